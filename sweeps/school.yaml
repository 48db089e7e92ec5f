# A heated building with a canteen, hourly, with no record of sun or occupants. The test is the holiday, when it cools below all training data.
name: school

prior:
  time: continuous
  dt: 1  # hours
  substeps: auto
  states: [T, Te]
  inputs: [Ph, Ta]
  parameters:
    Ci: {value: 100, fit: true, min: 0}
    Ce: {value: 1000, fit: true, min: 0}
    Rie: {value: 0.05, fit: true, min: 0}
    Rea: {value: 0.4, fit: true, min: 0}
  dynamics:
    T: ((Te - T)/Rie + Ph)/Ci
    Te: ((T - Te)/Rie + (Ta - Te)/Rea)/Ce
  outputs: {Ti: T}
  initial_state: {Te: {guess: Ti}}

data:
  root: ../data/school
  train: {file: demo_data.csv, time: 0, time_unit: 0.000277777778, rows: [336, 672]}
  validation: {file: demo_data.csv, time: 0, time_unit: 0.000277777778, rows: [336, 792], warmup: 336}
  test: {file: demo_data.csv, time: 0, time_unit: 0.000277777778, rows: [0, 336], warmup: 24}

search: {structure: auto}

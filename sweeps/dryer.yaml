# Hair dryer (DaISy, from Ljung): a first-order prior that lacks the air's transport delay.
name: dryer

prior:
  time: continuous
  dt: 0.08
  states: [T]
  inputs: [u]
  parameters:
    K: {value: 1, fit: true}
    tau: {value: 0.5, fit: true, min: 0.04}
    T0: {value: 0, fit: true}
  dynamics: {T: (K*u + T0 - T)/tau}
  outputs: {y: T}

data:
  root: ../data/daisy
  train: {file: dryer.dat, columns: &c {u: 0, y: 1}, rows: [0, 500]}
  validation: {file: dryer.dat, columns: *c, rows: [500, 700], warmup: 20}
  test: {file: dryer.dat, columns: *c, rows: [700, 1000], warmup: 20}

search: {structure: auto}

# A buck converter: the PWM stage's control voltage to the output voltage, from an oscilloscope. Coarsely quantised.
name: buck

prior:
  time: continuous
  dt: 1e-5
  states: [v, i]
  inputs: [u]
  parameters:  # the averaged LC filter; the duty cycle falls as u rises
    Vd: 24
    w: {value: 3000, fit: true, min: 0}
    z: {value: 0.5, fit: true, min: 0}
    d0: {value: 1.33, fit: true}
    d1: {value: 0.33, fit: true}
  dynamics: {v: w*i - 2*z*w*v, i: w*(Vd*(d0 - d1*u) - v)}
  outputs: {y: v}
  initial_state: {i: {guess: 14}}

data:
  root: ../data/buck
  train: {file: buck_id.csv, columns: &c {u: input, y: y}, rows: [0, 750]}
  validation: {file: buck_id.csv, columns: *c, warmup: 750}
  final: {file: buck_id.csv, columns: *c}
  test: {file: buck_valid.csv, columns: *c, warmup: 50}

search: {structure: auto}

# F-16 ground vibration test, multisine at level 1 (12.4 N): shaker force to the wing's acceleration. The prior has one mode of at least six.
# Every period repeats the same input, so training, validation and test are disjoint parts of ONE period.
name: f16

prior:
  time: continuous
  dt: 0.0025
  input_hold: linear
  states: [q, v]
  inputs: [F]
  parameters:
    w: {value: 46, fit: true, min: 0}
    z: {value: 0.01, fit: true, min: 0}
    b: {value: 0.005, fit: true}
    d: {value: 0, fit: true}
  definitions: {acc: b*F - 2*z*w*v - w^2*q}
  dynamics: {q: v, v: acc}
  outputs: {y: acc + d*F}

data:
  root: ../data/f16
  train: {file: F16Data_FullMSine_Level1.csv, columns: &c {F: Force, y: Acceleration2}, rows: [8192, 11192]}
  validation: {file: F16Data_FullMSine_Level1.csv, columns: *c, rows: [11192, 13192], warmup: 400}
  test: {file: F16Data_FullMSine_Level1.csv, columns: *c, rows: [13192, 16384], warmup: 400}

search: {structure: auto}

# Bouc-Wen hysteresis (Noël and Schoukens), simulated. The prior is a linear spring and lacks the hysteretic state.
name: boucwen

prior:
  time: continuous
  dt: 0.001333333333333
  states: [q, v]
  inputs: [u]
  parameters:
    m: {value: 2, fit: true}
    c: {value: 10, fit: true}
    k: {value: 1e5, fit: true}
  dynamics: {q: v, v: (u - c*v - k*q)/m}
  outputs: {y: q}

data:
  root: ../data/bouc_wen
  train: {file: train.h5, columns: &c {u: multisine.u, y: multisine.y}, rows: [0, 8192]}
  validation: {file: train.h5, columns: *c, rows: [32768, 40960], warmup: 50}
  test: {file: test.h5, columns: *c, warmup: 50}

search: {structure: auto}

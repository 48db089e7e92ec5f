# Wigren's two tanks (Uppsala), both levels measured. Not the Cascaded Tanks benchmark's record.
name: twotanks

prior:
  time: continuous
  dt: 5
  states: [upper, lower]
  inputs: [pump]
  parameters:
    k1: {value: 0.05, fit: true, min: 0}
    k2: {value: 0.05, fit: true, min: 0}
    k3: {value: 0.05, fit: true, min: 0}
    k4: {value: 0.05, fit: true, min: 0}
  dynamics:
    upper: k4*pump - k1*sqrt(max(upper, 1e-6))
    lower: k2*sqrt(max(upper, 1e-6)) - k3*sqrt(max(lower, 1e-6))
  outputs: {h1: upper, h2: lower}

data:
  root: ../data/twotanks
  train: {file: tank.mat, columns: &c {pump: u, h1: "y[1,:]", h2: "y[0,:]"}, rows: [750, 1250]}
  validation: {file: tank.mat, columns: *c, rows: [0, 750], warmup: 5}
  test: {file: tank.mat, columns: *c, rows: [1250, 2500], warmup: 5}

search: {structure: auto}

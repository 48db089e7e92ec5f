# Silverbox (Wigren and Schoukens) from a plain linear prior, which lacks the cubic spring. Trained on a quarter of the estimation data.
name: silverbox_plain

prior:
  states: [x1, x2]
  inputs: [u]
  parameters: {a1: {value: -0.93, fit: true}, a2: {value: 1.46, fit: true}, b0: {value: 0.45, fit: true}, b1: {value: 0.64, fit: true}}
  dynamics: {x1: x2 + b0*u, x2: a1*x1 + a2*x2 + b1*u}
  outputs: {y: x1}

data:
  root: ../data/silverbox
  train: {file: SNLS80mV.mat, columns: &c {u: V1, y: V2}, rows: [40650, 56650]}
  validation: {file: SNLS80mV.mat, columns: *c, rows: [85712, 105712], warmup: 50}
  test: {file: SNLS80mV.mat, columns: *c, rows: [105712, 127400], warmup: 50}

search: {structure: auto}

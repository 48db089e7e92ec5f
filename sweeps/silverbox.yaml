# Silverbox (Wigren and Schoukens, 2013): an electronic Duffing oscillator, in volts.
name: silverbox

prior:
  time: discrete
  dt: 0.0016384
  # The input is band-limited and not held between samples, so u1 and u2 keep its last two values.
  states: [x1, x2, u1, u2]
  inputs: [u]
  parameters:
    a1: {value: -0.93, fit: true}
    a2: {value: 1.46, fit: true}
    b0: {value: 0.45, fit: true}
    b1: {value: 0.64, fit: true}
    b2: {value: 0, fit: true}
    b3: {value: 0, fit: true}
    d: {value: 0, fit: true}
    square: {value: 0, fit: true}
    cube1: {value: 0, fit: true}
    cube2: {value: 0, fit: true}
    bias: {value: 0, fit: true}
    offset: {value: 0, fit: true}
  definitions:
    next: x2 + b0*u
    spring: square*next**2 + cube1*x1**3 + cube2*next**3
  dynamics:
    x1: next
    x2: a1*x1 + a2*x2 + b1*u + b2*u1 + b3*u2 + spring + bias
    u1: u
    u2: u1
  outputs: {y: x1 + d*u + offset}

data:
  root: ../data/silverbox
  train: {file: SNLS80mV.mat, columns: &columns {u: V1, y: V2}, rows: [40650, 66650]}
  validation: {file: SNLS80mV.mat, columns: *columns, rows: [66650, 105712], warmup: 50}
  final: {file: SNLS80mV.mat, columns: *columns, rows: [40650, 105712]}
  test:
    - {name: multisine, file: SNLS80mV.mat, columns: *columns, rows: [105712, 127400], warmup: 50}
    - {name: arrow, file: SNLS80mV.mat, columns: *columns, rows: [100, 40575], warmup: 50}
    - {name: arrow-inside, file: SNLS80mV.mat, columns: *columns, rows: [100, 32100], warmup: 50}

# Noise that grows to about twice the training amplitude.
regularization: {signals: {u: 0.05*k/2000*normal()}, samples: 2000}
network: {neurons: 10, activation: tanh, states: [x1, x2]}
training: {iterations: 150}

methods:
  baseline:
    training.weight_decay: {low: 1e-9, high: 1e-5, log: true}
  pgnn:
    gamma: {low: 1e-6, high: 1e-1, log: true}
    training.weight_decay: {low: 1e-9, high: 1e-5, log: true}
  wpgnn:
    gamma_x: {low: 1e-5, high: 1, log: true}
    sigma: {low: 0.2, high: 1, log: true}
    training.weight_decay: {low: 1e-9, high: 1e-5, log: true}

search: {sampler: tpe, trials: 12}
seeds: 3

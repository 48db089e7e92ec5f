# EMPS (Janot, Gautier and Brunot, 2019): a positioning stage with friction, in metres.
name: emps

prior:
  time: continuous
  dt: 0.001
  states: [q, v]
  inputs: [vir]
  parameters:
    M: 95.1089
    gain: 35.1507
    Fv: {value: 203.5034, fit: true, min: 0}
    Fc: {value: 20.3935, fit: true, min: 0}
    asymmetry: {value: 0, fit: true}      # of the viscous friction, between the two directions
    offset: {value: -3.1648, fit: true}
  definitions:
    # A steep tanh stands for sign(v), whose jump has no slope to learn from.
    friction: Fv*v + asymmetry*abs(v) + Fc*tanh(v/0.001)
  dynamics:
    q: v
    v: (gain*vir - friction - offset)/M
  outputs: {qm: q}

data:
  root: ../data/emps
  train: {file: DATA_EMPS.mat, rows: [0, 12420]}
  validation: {file: DATA_EMPS.mat, rows: [12420, null], warmup: 20}
  final: {file: DATA_EMPS.mat}
  test: {file: DATA_EMPS_PULSES.mat, warmup: 20}

# The friction drifts during the record, and the plant integrates every error. Validation decides what the network sees.
network:
  neurons: 6
  activation: tanh
  states: [v]
  inputs: {choices: [[v], [v, vir], [q, v], [q, v, vir]]}
training:
  iterations: 200
  weight_decay: {low: 1e-10, high: 1e-4, log: true}
search: {trials: 30}

# TCLab (APMonitor): two heaters and two temperatures, in kelvin. The first 450 samples are for estimation.
name: tclab

prior:
  time: continuous
  dt: 1
  states: [H1, H2, S1, S2]      # the heaters, and the sensors that lag behind them
  inputs: [Q1, Q2]
  parameters:
    capacity: 2                 # 0.004 kg at 500 J/(kg K)
    A: 1e-3
    As: 2e-4
    radiation: 5.103e-8         # an emissivity of 0.9 times the Stefan-Boltzmann constant
    Ta: 296.15
    U: {value: 10, fit: true, min: 0}
    alpha1: {value: 0.01, fit: true, min: 0}
    alpha2: {value: 0.0075, fit: true, min: 0}
    lag: {value: 15, fit: true, min: 1}
  definitions:
    across: As*(U*(H2 - H1) + radiation*(H2**4 - H1**4))
  dynamics:
    H1: (A*(U*(Ta - H1) + radiation*(Ta**4 - H1**4)) + across + alpha1*Q1)/capacity
    H2: (A*(U*(Ta - H2) + radiation*(Ta**4 - H2**4)) - across + alpha2*Q2)/capacity
    S1: (H1 - S1)/lag
    S2: (H2 - S2)/lag
  outputs: {T1: S1, T2: S2}
  initial_state: {H1: {guess: T1}, H2: {guess: T2}}

data:
  root: ../data/tclab
  train: &estimation
    file: mimo_steps_1s.txt
    time: Time (sec)
    rows: [0, 450]
    columns: &columns
      Q1: Heater 1 (%)
      Q2: Heater 2 (%)
      T1: {column: Temperature 1 (degC), offset: 273.15}
      T2: {column: Temperature 2 (degC), offset: 273.15}
  validation: {tail: 100}
  final: *estimation
  test: {file: mimo_steps_1s.txt, time: Time (sec), columns: *columns, warmup: 450}

regularization: {range: {Q1: [0, 100], Q2: [0, 100]}, samples: 3000}
network: {neurons: 6}
search: {trials: 40}

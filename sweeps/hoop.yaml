# The DC motor of a TecQuipment CE109 ball and hoop: command to speed. Trains forwards only; the tests also run in reverse.
name: hoop

prior:
  time: continuous
  dt: 0.1
  states: [w]
  inputs: [u]
  parameters:
    K: {value: 10, fit: true, min: 0}
    tau: {value: 1, fit: true, min: 0}
  dynamics: {w: (K*u - w)/tau}
  outputs: {y: w}

data:
  root: ../data/hoop
  train: {file: randomStepSequence.mat, rows: [0, 3000]}
  validation: {file: randomStepSequence.mat, rows: [3000, 4050], warmup: 5}
  test:
    - {name: stairs-forwards, file: fixedStepSequence.mat, rows: [0, 1050], warmup: 5}
    - {name: reverse, file: randomStepSequence.mat, rows: [4100, 8150], warmup: 5}
    - {name: closed-loop, file: closedLoop.mat, warmup: 5}

search: {structure: auto}

# A double pendulum (Kaheman et al.), with no input; angles from the upright. Tested on larger swings.
name: double_pendulum

prior:
  time: continuous
  dt: 0.01
  states: [q1, q2, w1, w2]
  parameters:
    g: 9.81
    L1: 0.1727
    m2: 0.1376
    m1: 0.0938
    a1: {value: 0.1, fit: true, min: 0}
    a2: 0.1168  # known, as the rest is otherwise determined only up to a scale
    I1: {value: 5e-4, fit: true, min: 0}
    I2: {value: 1e-3, fit: true, min: 0}
    k1: {value: 2e-4, fit: true, min: 0}
    k2: {value: 1e-5, fit: true, min: 0}
  mass:
    w1: {w1: I1 + m1*a1^2 + m2*L1^2, w2: m2*L1*a2*cos(q1 - q2)}
    w2: {w1: m2*L1*a2*cos(q1 - q2), w2: I2 + m2*a2^2}
  dynamics:
    q1: w1
    q2: w2
    w1: (m1*a1 + m2*L1)*g*sin(q1) - m2*L1*a2*sin(q1 - q2)*w2^2 - k1*w1 - k2*(w1 - w2)
    w2: m2*a2*g*sin(q2) + m2*L1*a2*sin(q1 - q2)*w1^2 + k2*(w1 - w2)
  outputs: {th1: q1, th2: q2}

data:
  root: ../data/double_pendulum
  train: &swings
    file: DoublePendulumDataForParameterEstimation.mat
    time: Time_id[*]
    resample: true
    columns: {th1: "Y_id[*][0,:]", th2: "Y_id[*][1,:]"}
    matches: [15, 26]
  validation: {<<: *swings, matches: [13, 15]}
  test: {<<: *swings, matches: [0, 8]}

horizon: 20
seeds: 3
search: {structure: auto}

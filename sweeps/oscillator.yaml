# A simulated oscillator whose speed is hidden. The prior misses a patch of friction around the rest position and a bump in
# the position sensor. Bayesian search covers γ, γx, γy, σ and ε.
name: oscillator

prior:
  time: continuous
  dt: 0.1
  states: [position, speed]
  inputs: [force]
  parameters: {stiffness: 2, damping: 0.8}
  dynamics:
    position: speed
    speed: force - stiffness*position - damping*speed
  outputs: {reading: position}
  initial_state: {position: 0, speed: 0}

system:
  dynamics:
    speed: force - stiffness*position - damping*speed - 2*speed*exp(-(speed/0.3)**2 - (position/0.4)**2)
  outputs:
    reading: position + 0.1*exp(-((position - 0.2)/0.2)**2)

# Validation swings wider than training, and the test wider still, so both need the fall-back to the physics.
data:
  train: {signals: {force: 0.6*sin(0.31*t) + 0.5*sin(1.13*t + 1) + 0.4*sin(2.3*t)}, samples: 800, snr_db: 40}
  validation: {signals: {force: 1.1*sin(0.43*t + 2) + 0.9*sin(1.27*t) + 0.6*sin(2.9*t)}, samples: 600, snr_db: 40}
  test: {signals: {force: 2.2*sin(0.21*t) + 1.5*sin(0.97*t + 1) + sin(1.9*t)}, samples: 800, snr_db: 40}

regularization: {range: {force: [-6, 6]}, samples: 1500}
network: {neurons: 10, activation: rbf, inputs: [position, speed], outputs: [reading]}

methods:
  baseline: {}
  pgnn:
    gamma: {low: 1e-6, high: 1e-1, log: true}
  wpgnn:
    gamma_x: {low: 1e-5, high: 1, log: true}
    gamma_y: {low: 1e-5, high: 1, log: true}
    sigma: {low: 0.05, high: 1, log: true}
    epsilon: {low: 0.01, high: 1, log: true}

search: {sampler: tpe, trials: 30, seed: 0}
seeds: 5

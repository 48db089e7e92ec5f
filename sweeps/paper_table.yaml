# Table 1 of Liu, Tóth and Schoukens (2024): the published settings, with no search.
name: paper-table

prior:
  time: discrete
  dt: 1
  states: [x]
  inputs: [u]
  parameters: {a: 0.8187, b: 0.1813}
  dynamics: {x: a*x + b*u}
  outputs: {y: x}
  initial_state: {x: 0}

system:
  dynamics:
    x: a*x + b*u + 0.2*(exp(-x**2/0.04) - exp(-(x + 0.3)**2/0.04))

data:
  seed: 0
  train: {signals: {u: sin(0.15*k) - 0.2}, samples: 200, snr_db: 40}
  validation: {signals: {u: 1.08*sin(0.15*k) - 0.2}, samples: 500, snr_db: 40}
  test:
    signals: {u: sin(0.01*k + 0.5) + sin(0.02*k - 0.1) - 2*sin(0.03*k + 0.2)}
    samples: 500
    snr_db: 40

regularization:
  signals: {u: "where(k < 500, 8*sin(0.2*k), (8 + 2*(k - 500)/500)*normal())"}
  samples: 1000

network: {neurons: 20, activation: rbf, inputs: [x]}
scaling: none

methods:
  baseline: {}
  pgnn: {gamma: 1e-3}
  wpgnn: {coverage: all, gamma_x: 1e-4, gamma_y: 1e-4, sigma: 0.0316227766, epsilon: 0.1}

seeds: 10

# Unbalanced disc (Beintema, TU Eindhoven): a motor swings an off-centre mass. The prior lacks dry friction and a lag.
name: disc

prior:
  time: continuous
  dt: 0.025
  substeps: 2
  states: [angle, w]
  inputs: [u]
  parameters:
    w0: {value: 11.34, fit: true}
    damping: {value: 1.33, fit: true}
    Ku: {value: 28.1, fit: true}
  dynamics: {angle: w, w: -w0^2*sin(angle) - damping*w + Ku*u}
  outputs: {th: angle}

data:
  root: ../data/unbalanced_disc
  train: {file: training-val-test-data.mat, rows: [0, 5000]}
  validation: {file: training-val-test-data.mat, rows: [21000, 28000], warmup: 50}
  test: {file: training-val-test-data.mat, rows: [28000, 35000], warmup: 50}

search: {structure: auto}

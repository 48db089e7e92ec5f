# A wpgnn sweep. Only name, prior, data.train and data.validation are needed; the rest has defaults.
# `wpgnn check sweep.yaml` shows what is understood, and `wpgnn sweep sweep.yaml` runs it.
name: my-plant

prior:
  time: continuous              # dynamics give derivatives; with discrete, they give the next state
  dt: 1                         # the time between samples
  substeps: auto                # the fewest Runge-Kutta steps a sample that integrate the fitted model well
  states: [T]
  inputs: [power]
  parameters:
    ambient: 20                                 # fixed; {value: 20, per_record: true} fits one for each log
    tau: {value: 60, fit: true, min: 1}         # estimated, from this first guess
    gain: {value: 0.5, fit: true, min: 0}
  dynamics:
    T: (ambient - T + gain*power)/tau
  outputs:
    temperature: T
  # initial_state: {T: 20}      # known, or steady for a start at rest; by default it is estimated for each record

data:
  # Columns are found by the signals' names, unless `columns` says otherwise.
  train:
    file: log.csv               # or many, as runs/*.csv
    # columns: {power: "Heater [%]", temperature: 2}
    # time: Time (s)            # checked against dt
  validation: {tail: 0.25}      # the last quarter of the training record; or a record of its own
  # test: {file: another.csv, warmup: 20}

# The inputs over which the model should fall back to the physics. Default: a widened training range.
# regularization: {range: {power: [0, 100]}}

# The search finds missing terms, extra states, what to correct, and the network's size. Whatever you set stays fixed.
search: {structure: auto}
# network: {extra_states: 0, states: [T]}

# With several outputs: have them count by their noise, and not by their size.
# training: {noise: auto}

# For a plant that is unstable or was logged in closed loop: train and score for this many samples ahead.
# horizon: 10

# Default: all three methods, with wide search spaces.
# methods:
#   baseline: {}
#   wpgnn:
#     gamma_x: {low: 1e-6, high: 1, log: true}
#     sigma: {choices: [0.1, 0.3, 1]}

# seeds: 5

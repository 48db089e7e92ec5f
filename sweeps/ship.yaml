# KVLCC2 tanker, free-sailing model tests by MARIN, in full-scale units. Trains on 10 and 20 degree zig-zags; tests on 35 degree turns.
name: ship

prior:
  time: continuous
  dt: 2
  states: [r]
  inputs: [rudder]
  parameters:  # Nomoto's first-order model with quadratic damping and a rudder offset
    b: {value: 0.0005, fit: true, min: 0}
    d1: {value: 0.005, fit: true, min: 0}
    d2: {value: 0.02, fit: true, min: 0}
    offset: {value: 0, fit: true}
  dynamics: {r: -b*(rudder - offset) - d1*r - d2*r*abs(r)}
  outputs: {yaw_rate: r}

data:
  root: ../data/ship
  train:
    - {name: zz10, file: MARIN_FREE_KVLCC2_zz_10_m.dat, columns: &c {rudder: 9, yaw_rate: 8}, time: 0, resample: true}
    - {name: zz-10, file: MARIN_FREE_KVLCC2_zz_-10_m.dat, columns: *c, time: 0, resample: true}
    - {name: zz20, file: MARIN_FREE_KVLCC2_zz_20_m.dat, columns: *c, time: 0, resample: true}
  validation:
    - {name: zz-20, file: MARIN_FREE_KVLCC2_zz_-20_m.dat, columns: *c, time: 0, resample: true, warmup: 5}
  test:  # Times have three digits, so the turns stop before 1,000 s.
    - {name: turn35, file: MARIN_FREE_KVLCC2_tc_35_m.dat, columns: *c, time: 0, resample: true, rows: [0, 7300], warmup: 5}
    - {name: turn-35, file: MARIN_FREE_KVLCC2_tc_-35_m.dat, columns: *c, time: 0, resample: true, rows: [0, 7300], warmup: 5}

search: {structure: auto}

# A full-size race car (Chrosniak, Ning and Behl): trained up to 15 m/s, tested up to 32 m/s.
name: racecar

prior:
  time: continuous
  dt: 0.04
  substeps: 4
  states: [vx, vy, r]
  inputs: [delta, throttle, brake]
  parameters:
    m: 790
    lf: 1.248
    lr: 1.7328
    Iz: {value: 1000, fit: true, min: 500, max: 2000}
    Cf: {value: 50000, fit: true, min: 1000}
    Cr: {value: 80000, fit: true, min: 1000}
    drive: {value: 85.6, fit: true}
    braking: {value: 1.7, fit: true}
    rolling: {value: 681, fit: true}
    drag: {value: 1.31, fit: true, min: 0}
  definitions:
    Ff: Cf*(delta - atan((vy + lf*r)/vx))
    Fr: Cr*atan((lr*r - vy)/vx)
    Fx: drive*throttle - braking*brake - rolling - drag*vx^2
  dynamics:
    vx: (Fx - Ff*sin(delta))/m + vy*r
    vy: (Fr + Ff*cos(delta))/m - vx*r
    r: (Ff*lf*cos(delta) - Fr*lr)/Iz
  outputs: {speed: vx, yaw_rate: r}

data:
  root: ../data/racecar
  train: {file: Putnam_park2023_run4_2.csv, columns: &c {speed: vx, yaw_rate: omega, delta: delta, throttle: throttle_ped_cmd, brake: brake_ped_cmd}, rows: [400, 4700]}
  validation: {file: Putnam_park2023_run4_2.csv, columns: *c, rows: [4700, 5900], warmup: 10}
  test: {file: Putnam_park2023_run4_2.csv, columns: *c, rows: [5900, 11900], warmup: 10}

search: {structure: auto}

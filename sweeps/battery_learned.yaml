# Panasonic 18650PF cell (Kollmeyer, University of Wisconsin-Madison, on Mendeley Data): trained on a gentle drive cycle,
# and tested at nearly four times the current. Both resistances are learned as curves of the charge.
name: battery_learned

prior:
  time: continuous
  dt: 1
  states: [soc, v1]
  inputs: [Current]
  parameters:
    Q: 2.997
    R0: {value: 0.037, fit: true, min: 0}
    R1: {value: 0.049, fit: true, min: 0}
    tau: {value: 60, fit: true, min: 1}
  tables:
    # The open-circuit curve is the discharge of a slow cycle. Its counter starts at 0.02958 Ah: soc = 1 + (Ah - 0.02958)/Q.
    ocv: {file: 25C_C20_OCV.mat, rows: [5, 1247], x: {column: Ah, scale: 0.333667, offset: 0.99013}, y: Voltage}
  learned: {r0: {}, r1: {}}
  dynamics: {soc: Current/(3600*Q), v1: (R1*exp(r1(soc))*Current - v1)/tau}
  outputs: {Voltage: ocv(soc) + R0*exp(r0(soc))*Current + v1}
  initial_state: {soc: 1, v1: 0}

data:
  root: ../data/battery
  train: {file: 25C_HWFET_a.mat, time: Time, resample: true}
  validation: {file: 25C_LA92.mat, time: Time, resample: true}
  test: {file: 25C_US06.mat, time: Time, resample: true}

search: {structure: auto}

# The paper's cube, which has eight tags on a 1 m cube, inside eight anchors on a 20 m cube.
# The original geometry and pose are from Table IV of Führling et al., "Fundamental Limits of Rigid Body
# Localization", arXiv 2507.22573. The paper's layout has a joint bound of 3.76 cm and 3.04°.
anchors:
  A1: [-10, -10, -10]
  A2: [10, -10, -10]
  A3: [10, 10, -10]
  A4: [-10, 10, -10]
  A5: [-10, -10, 10]
  A6: [10, -10, 10]
  A7: [-10, 10, 10]
  A8: [10, 10, 10]
tags:
  T1: [-0.5, -0.5, -0.5]
  T2: [0.5, -0.5, -0.5]
  T3: [0.5, 0.5, -0.5]
  T4: [-0.5, 0.5, -0.5]
  T5: [-0.5, -0.5, 0.5]
  T6: [0.5, -0.5, 0.5]
  T7: [-0.5, 0.5, 0.5]
  T8: [0.5, 0.5, 0.5]
pose:
  position: [-3, 0.5, 7]
  rpy_deg: [10, 20, 45]
measurements:
  - type: range
    noise: {model: normal, sigma: 0.1}
region: {min: [-8, -8, -6], max: [8, 8, 6], step: [0.5, 0.5, 6]}

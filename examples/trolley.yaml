# A real trolley with three UWB tags in the plane.
# The original coordinates are from Jiang, Wang, Shen, Li, Ren, Mu and Wu, "Efficient Planar Pose Estimation via
# UWB Measurements", ICRA 2023 (github.com/LIAS-CUHKSZ/Efficient-Pose-Estimation-via-UWB-measurements, MIT).
# In their layout, with tags only 30 cm apart, 10 cm of range noise leaves 4.2 cm in position but 8.7° in yaw.
anchors:
  a0: [-3.4203, 3.0053]
  a1: [0.0016, 3.011]
  a2: [3.6056, 2.9795]
  a3: [3.6011, -0.0008]
  a4: [3.5674, -3.0087]
  a5: [-0.0072, -2.9652]
  a6: [-3.4673, -2.9587]
  a7: [-3.4858, -0.0098]
tags:
  t0: [-0.0689, -0.1423]
  t1: [-0.075, 0.1402]
  t2: [0.2034, 0.1451]
pose:
  position: [-1.9298, -1.2368]
  yaw_deg: 60
measurements:
  - type: range
    noise: {model: normal, sigma: 0.1}
region: {min: [-3, -2.5], max: [3, 2.5], step: 0.1, yaw_deg: [0, 45, 90, 135]}

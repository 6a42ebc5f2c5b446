# A real drone with two UWB tags, whose pose is unobservable.
# The original coordinates are from the MILUV data set (github.com/decargroup/miluv, MIT).
# No range changes when the drone turns about the line through its tags; drone_imu mends that.
anchors:
  A0: [3.274, 3.464, 1.809]
  A1: [3.186, 0.274, 1.588]
  A2: [2.851, -2.923, 1.897]
  A3: [-2.498, -3.502, 1.773]
  A4: [-2.958, 0.613, 1.657]
  A5: [-2.735, 3.659, 1.89]
tags:
  T1: [0.13189, -0.17245, -0.05249]
  T2: [-0.17542, 0.15712, -0.05307]
pose:
  position: [0.5, -0.5, 0.8]
  rpy_deg: [2, -3, 40]
confined: {min: [-3, -3.5, 0], max: [3.3, 3.7, 1.6]}   # where it flies; a mirror image elsewhere is no rival
measurements:
  - type: range
    noise: {model: normal, sigma: 0.1}

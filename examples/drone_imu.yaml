# The two-tag drone with an IMU and an altimeter.
# The original coordinates are from the MILUV data set (github.com/decargroup/miluv, MIT).
# The IMU's tilt stops the free turn about the line through the tags. The data set's anchors are all at
# nearly one height, so without the altimeter a mirror image above them would fit the ranges too.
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
measurements:
  - type: range
    noise: {model: normal, sigma: 0.1}
prior_sigma: {roll: 0.5 deg, pitch: 0.5 deg, z: 3 cm}
region: {min: [-2, -2.5, 0.5], max: [2.5, 2.5, 1.5], step: [0.1, 0.1, 0.5], yaw_deg: [0, 45, 90, 135]}

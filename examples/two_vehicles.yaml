# One vehicle locating another, in the plane.
# The anchors are on the first car, which anchor_pose puts on the road. Ranges alone
# fix the distance well but the sideways position poorly, so the front corners measure azimuth too.
anchors:
  front_left: [2.2, 0.9]
  front_right: [2.2, -0.9]
  rear_left: [-2.2, 0.9]
  rear_right: [-2.2, -0.9]
anchor_pose: {position: [100, 50], yaw_deg: 10}
tags:
  FL: [2.1, 0.85]
  FR: [2.1, -0.85]
  RL: [-2.1, 0.85]
  RR: [-2.1, -0.85]
pose: {position: [118, 56], yaw_deg: 15}
measurements:
  - type: range
    noise: {model: normal, sigma: 0.3 ns}
  - type: azimuth
    anchors: [front_left, front_right]
    noise: {model: von_mises, sigma: 2 deg}
region: {min: [108, 42], max: [140, 66], step: 0.5}

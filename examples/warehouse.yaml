# A vehicle on UWB in a 40 × 25 × 6 m warehouse with shelves.
# The floor fixes its height and tilt. Shelves block links. The example comes with an antenna delay
# and a survey error for each anchor, and with even spacing along the walls, which 'posebound place' beats.
anchors:
  A1: {position: [0, 0, 5.5], position_sigma: &survey 2 cm}
  A2: {position: [10.8, 0, 5.5], position_sigma: *survey}
  A3: {position: [21.7, 0, 5.5], position_sigma: *survey}
  A4: {position: [32.5, 0, 5.5], position_sigma: *survey}
  A5: {position: [40, 3.3, 5.5], position_sigma: *survey}
  A6: {position: [40, 14.2, 5.5], position_sigma: *survey}
  A7: {position: [40, 25, 5.5], position_sigma: *survey}
  A8: {position: [29.2, 25, 5.5], position_sigma: *survey}
  A9: {position: [18.3, 25, 5.5], position_sigma: *survey}
  A10: {position: [7.5, 25, 5.5], position_sigma: *survey}
  A11: {position: [0, 21.7, 5.5], position_sigma: *survey}
  A12: {position: [0, 10.8, 5.5], position_sigma: *survey}
tags:
  front: [0.9, 0, 2.3]
  left: [-0.7, 0.5, 2.3]
  right: [-0.7, -0.5, 2.3]
pose: {position: [20, 12.5, 0], yaw_deg: 0}
known: [z, roll, pitch]
confined: {min: [0, 0, 0], max: [40, 25, 0]}
measurements:
  - type: range
    noise: {model: normal, sigma: 8 cm}
    bias: {per: anchor, sigma: 3 cm}
    max_range: 30
obstacles:
  - {min: [6, 5, 0], max: [18, 6.2, 2.8]}
  - {min: [22, 5, 0], max: [34, 6.2, 2.8]}
  - {min: [6, 9.6, 0], max: [18, 10.8, 2.8]}
  - {min: [22, 9.6, 0], max: [34, 10.8, 2.8]}
  - {min: [6, 14.2, 0], max: [18, 15.4, 2.8]}
  - {min: [22, 14.2, 0], max: [34, 15.4, 2.8]}
  - {min: [6, 18.8, 0], max: [18, 20, 2.8]}
  - {min: [22, 18.8, 0], max: [34, 20, 2.8]}
region: {min: [1.5, 1.5, 0], max: [38.5, 23.5, 0], step: 0.5, yaw_deg: [0, 180]}
placement:
  move: anchors
  within: [{min: [0, 0, 5.5], max: [40, 25, 5.5]}]   # anywhere under the roof
  min_spacing: 2 m
  objective: position

# Lighthouses and a tracker with four photodiodes.
# Each lighthouse turns two planes of light about its z axis, tilted by 30° either way.
# A photodiode reports the rotor's angle at which each plane met it.
anchors:
  B1: {position: [0, 0, 2.4], rpy_deg: [0, 25, 45], field_of_view: 150 deg}
  B2: {position: [4, 4, 2.4], rpy_deg: [0, 25, -135], field_of_view: 150 deg}
tags:
  P1: [0.05, 0.03, 0]
  P2: [-0.05, 0.03, 0.02]
  P3: [-0.04, -0.04, 0]
  P4: [0.04, -0.03, 0.03]
pose: {position: [1.5, 2.2, 1], yaw_deg: 20}
measurements:
  - {type: sweep, name: first, tilt_deg: -30, noise: {model: normal, sigma: 0.2 mrad}}
  - {type: sweep, name: second, tilt_deg: 30, noise: {model: normal, sigma: 0.2 mrad}}
region: {min: [0.5, 0.5, 1], max: [3.5, 3.5, 1], step: 0.1}
placement:                   # for place: a rail on two walls. A lighthouse keeps its tilt, and is turned to the room
  within:
    - {min: [0, 0, 2.4], max: [4, 0, 2.4]}
    - {min: [0, 4, 2.4], max: [4, 4, 2.4]}

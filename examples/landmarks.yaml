# A robot whose camera sees landmarks on the walls.
# The camera is the body's tag, and the landmarks are the anchors.
# A camera looks along its own x axis, and a negative pitch tilts it up.
anchors:
  L1: [6, 0.5, 0.6]
  L2: [6, 1.5, 1.8]
  L3: [6, 2.5, 0.9]
  L4: [6, 3.5, 1.6]
  L5: [5, 4, 0.7]
  L6: [4, 4, 1.5]
  L7: [5, 0, 1.4]
tags:
  camera: {position: [0.2, 0, 0.5], rpy_deg: [0, -10, 0]}
pose: {position: [1, 1.8, 0], yaw_deg: 5}
measurements:
  - type: pixel
    measured_at: body
    noise: {model: normal, sigma: 1 px}
    camera: {fx: 600, fy: 600, cx: 640, cy: 360, width: 1280, height: 720}
region: {min: [0, 1, 0], max: [2.5, 3, 0], step: 0.1, yaw_deg: [-10, 0, 10]}
placement:                   # for place: the wall ahead, and the ends of the side walls
  within:
    - {min: [6, 0, 0.3], max: [6, 4, 2.2]}
    - {min: [4, 0, 0.3], max: [6, 0, 2.2]}
    - {min: [4, 4, 0.3], max: [6, 4, 2.2]}
  min_spacing: 0.4 m

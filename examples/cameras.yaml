# Motion capture: cameras around a room see the markers of a small rigid body.
# A camera looks along its own x axis with z up, so a positive pitch tilts it towards the floor.
anchors:
  C1: {position: [0, 0, 2.8], rpy_deg: [0, 25, 40]}
  C2: {position: [6, 0, 2.8], rpy_deg: [0, 25, 140]}
  C3: {position: [6, 5, 2.8], rpy_deg: [0, 25, -140]}
  C4: {position: [0, 5, 2.8], rpy_deg: [0, 25, -40]}
tags:
  M1: [0.10, 0, 0]
  M2: [-0.05, 0.08, 0]
  M3: [-0.06, -0.07, 0.01]
  M4: [0, 0.02, 0.09]
pose: {position: [2.5, 2, 1], yaw_deg: 30}
measurements:
  - type: pixel              # each link gives two readings, pixel_u and pixel_v
    noise: {model: normal, sigma: 0.3 px}
    # Or the path of a ROS or OpenCV calibration file. The distortion is OpenCV's k1, k2, p1, p2, k3.
    camera: {fx: 900, fy: 900, cx: 640, cy: 512, width: 1280, height: 1024, distortion: [-0.2, 0.05, 0, 0, 0]}
region: {min: [0.5, 0.5, 1], max: [5.5, 4.5, 1], step: 0.1}
placement:                   # for place: a rail along each long wall
  within:
    - {min: [0, 0, 2.8], max: [6, 0, 2.8]}
    - {min: [0, 5, 2.8], max: [6, 5, 2.8]}
  min_spacing: 0.5 m

# A cart with three UWB tags in a room, with the most useful keys explained.
# Bare numbers are metres, radians and seconds. A number may carry a unit: 10 cm, 3 deg, 0.3 ns.
version: 1

# position_sigma is an anchor's survey error. Anchors all at one height let a mirror image fit the ranges.
anchors:                     # in the world frame; two coordinates everywhere make a planar problem
  A1: [0, 0, 2.9]
  A2: [12, 0, 0.3]
  A3: [12, 8, 2.9]
  A4: [0, 8, 0.3]
  A5: [6, 0, 0.3]
  A6: {position: [6, 8, 2.9], position_sigma: 1 cm}
# anchors_file: anchors.csv  # in place of 'anchors': a table, or your system's own layout file

tags:                        # in the body frame; with all at one height, the tilt is hard to tell
  T1: [0.5, 0, 0.2]
  T2: [-0.4, 0.4, 0.2]
  T3: [-0.4, -0.4, 0.9]

pose: {position: [4, 3, 1], rpy_deg: [0, 0, 30]}
confined: {min: [0, 0, 0], max: [12, 8, 2]}   # where the cart can be; a mirror image elsewhere is no rival

measurements:
  - type: range              # or squared_range, tdoa, rss, azimuth, elevation, adoa, pixel, sweep
    noise: {model: normal, sigma: 5 cm}
    # bias: {per: anchor, sigma: 5 cm}       # antenna delay that is not calibrated
    # max_range: 25

# known: [z, roll, pitch]                    # a vehicle on a flat floor
# prior_sigma: {roll: 0.5 deg, pitch: 0.5 deg}   # tilt from an IMU
# obstacles: [{min: [7, 2, 0], max: [8, 6, 2]}]  # a link through a box is lost

region:                      # for map, report and place
  min: [1, 1, 1]
  max: [11, 7, 1]
  step: 0.25
  yaw_deg: [0, 45, 90, 135]

placement:                   # for place: where anchors may be mounted
  move: anchors
  within:                    # the four walls
    - {min: [0, 0, 0.3], max: [12, 0, 2.9]}
    - {min: [0, 8, 0.3], max: [12, 8, 2.9]}
    - {min: [0, 0, 0.3], max: [0, 8, 2.9]}
    - {min: [12, 0, 0.3], max: [12, 8, 2.9]}
  min_spacing: 1 m
  objective: position

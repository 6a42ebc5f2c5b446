# A Bluetooth angle-of-arrival room: arrays on the ceiling, and a cart with two tags.
# As the example comes, each array faces down (rolled by 180°) and hears a 150° cone about its own z axis.
# It reports azimuth and elevation, with an error in its mounting angle that all its azimuths share.
anchors:
  NW: &array {position: [2.5, 6, 3], rpy_deg: [180, 0, 0], boresight: [0, 0, 1], field_of_view: 150 deg}
  NE: {<<: *array, position: [7.5, 6, 3]}
  SE: {<<: *array, position: [7.5, 2, 3]}
  SW: {<<: *array, position: [2.5, 2, 3]}
tags:
  front: [0.6, 0, 0]
  rear: [-0.6, 0, 0]
pose: {position: [4, 3.5, 1], yaw_deg: 20}
known: [roll, pitch]
confined: {min: [0, 0, 0], max: [10, 8, 2]}
measurements:
  - type: azimuth
    noise: {model: von_mises, sigma: 4 deg}
    bias: {per: anchor, sigma: 1 deg}
  - type: elevation
    noise: {model: normal, sigma: 5 deg}
region: {min: [0.8, 0.8, 1], max: [9.2, 7.2, 1], step: 0.2, yaw_deg: [0, 45, 90, 135]}

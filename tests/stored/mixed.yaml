version: 1
anchors:
  A1: {position: [0, 0, 2.9], yaw_deg: 40, field_of_view: 200 deg}
  A2: [12, 0, 0.3]
  A3: {position: [12, 8, 2.9], position_sigma: 2 cm}
  A4: [0, 8, 0.3]
  A5: [6, 0, 2.5]
tags:
  T1: [0.5, 0, 0.2]
  T2: {position: [-0.4, 0.4, 0.2], field_of_view_deg: 350}
  T3: [-0.4, -0.4, 0.2]
pose: {position: [4, 3, 1], rpy_deg: [0, 0, 30]}
measurements:
  - {type: range, noise: {model: student_t, scale: 3 cm, dof: 4}, bias: {per: anchor, sigma: 2 cm}, repeats: 2}
  - {type: tdoa, noise: {model: normal, sigma: 5 cm}, reference: A2, offsets: {A1: {T1: 3 cm}}}
  - {type: azimuth, noise: {model: von_mises, sigma: 2 deg}, measured_at: body, max_range: 30}
  - {type: rss, noise: {model: laplace, scale: 2}, exponent: 2, power_dbm: -40, name: power}
known: [roll]
prior_sigma: {pitch: 1 deg}
obstacles: [{min: [7, 2, 0], max: [8, 3, 2]}]
region: {min: [1, 1, 1], max: [11, 7, 1], step: 1, yaw_deg: [0, 90]}

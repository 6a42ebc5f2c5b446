import numpy as np
import pytest

import posebound as pb

SCENARIO = """
anchors: {A: [0, 0, 0], B: [5, 0, 3], C: [0, 5, 3], D: [5, 5, 0]}
tags: {T: [0.3, 0, 0], U: [0, 0.3, 0], V: [0, 0, 0.3]}
pose: {position: [2, 2, 1]}
measurements:
  - type: range
    noise: {model: normal, sigma: 3 cm}
    rate: 0.06 kHz
    schedule: round_robin
    bias: {per: link, sigma: 5 cm, correlation_time: 500 ms}
"""
KALIBR = """accelerometer_noise_density: 2.0e-3
accelerometer_random_walk: 3.0e-3
gyroscope_noise_density: 1.7e-4
gyroscope_random_walk: 1.9e-5
update_rate: 200.0
"""


def loaded(folder, motion):
    (folder / "site.yaml").write_text(f"{SCENARIO}motion: {motion}\n")
    return pb.load(folder / "site.yaml")


def test_rates_and_times_take_units(tmp_path):
    scenario = loaded(tmp_path, "{model: imu, mount: {position: [0, 0, 1 cm], yaw_deg: 90}}")
    group = scenario.measurements[0]
    assert (group.rate, group.schedule, group.bias[0].correlation_time) == (60, "round_robin", 0.5)
    assert scenario.motion.mount.position.tolist() == [0, 0, 0.01]


@pytest.mark.parametrize(
    "text",
    [KALIBR, "%YAML:1.0\n" + KALIBR, "imu0:\n" + "".join(f"  {line}\n" for line in KALIBR.split("\n"))],
)
def test_kalibr_gives_the_densities_that_the_scenario_leaves_out(tmp_path, text):
    (tmp_path / "imu.yaml").write_text(text)
    motion = loaded(tmp_path, "{model: imu, kalibr: imu.yaml, gyroscope_noise_density: 0.01}").motion
    assert (motion.accelerometer_noise_density, motion.gyroscope_noise_density) == (0.002, 0.01)


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        ("{model: constant_velocty}", "constant_velocity"),
        ("{model: odometry, acceleration_noise_density: 1}", "no parameter of the odometry model"),
        ("{model: odometry, velocity_noise_density: 0}", "must be above 0"),
        ("{model: imu, kalibr: absent.yaml}", "there is no file"),
        ("{model: imu, kalibr: site.yaml}", "not Kalibr's file"),
        ("{model: imu, mount: {position: [0, 0]}}", "mixed dimensions"),
    ],
)
def test_a_wrong_motion_is_refused(tmp_path, motion, message):
    with pytest.raises(pb.PoseboundError, match=message):
        loaded(tmp_path, motion)


def test_an_unknown_bias_has_no_correlation_time():
    with pytest.raises(pb.PoseboundError, match="needs a 'sigma'"):
        pb.Bias("link", correlation_time=1)


@pytest.mark.parametrize("per", ["all", "anchor", "tag", "link"])
def test_at_one_instant_a_constant_and_a_fading_bias_add_up(tmp_path, per):
    scenario = loaded(tmp_path, "{model: odometry}")
    two, one = (
        scenario.replace(measurements=scenario.measurements[0].replace(bias=bias))
        for bias in ([pb.Bias(per, 0.03), pb.Bias(per, 0.04, correlation_time=1)], pb.Bias(per, 0.05))
    )
    assert pb.bound(two).position_bound_m == pytest.approx(pb.bound(one).position_bound_m)
    many = [pb.bound_many(each, [[2, 2, 1]], np.eye(3)).position_bound_m for each in (two, one)]
    assert many[0] == pytest.approx(many[1])

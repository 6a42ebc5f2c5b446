import re
from dataclasses import replace

import numpy as np
import pytest
from moving import CRUISE, ODOMETRY, case, drone, errors, path_for, resting, rms, with_groups
from scipy.spatial.transform import Rotation
from support import random_scenario

import posebound as pb

BRISK = CRUISE.replace(acceleration_noise_density=1.0)
TROLLEY = with_groups(case("trolley_cruise"), rate=100, schedule="round_robin").replace(motion=BRISK)


def run_of(scenario, seconds=10, seed=0):
    return pb.synthetic_run(scenario, path_for(scenario, seconds), seed=seed)


def assert_honest(track, truth, since=0.25):
    """The errors are of the size that the track states."""
    later = slice(int(since * len(track)), None)
    position, orientation = errors(track, truth)
    assert (track.status[later] == "fine").mean() > 0.97
    assert rms(position[later]) < 1.6 * rms(track.position_bound_m[later])
    assert rms(orientation[later]) < 2 * rms(track.orientation_bound_rad[later]) + 1e-6


@pytest.mark.parametrize("model", ["constant_velocity", "odometry", "imu"])
def test_filter_and_smoother_reach_their_bounds(model):
    """Quick, noisy sensors forget soon, so that a few trials hold many independent errors."""
    imu = pb.Motion(
        "imu",
        accelerometer_noise_density=0.3,
        gyroscope_noise_density=0.05,
        mount=pb.Pose([0.2, 0, 0.1], rpy_deg=[180, 0, 90]),
    )
    motion = {
        "constant_velocity": BRISK,
        "odometry": ODOMETRY.replace(gyroscope_noise_density=0.05),
        "imu": imu,
    }[model]
    slow = pb.Bias("anchor", 0.01, correlation_time=0.1)
    scenario = with_groups(drone(motion=motion), noise=pb.Normal(0.02), rate=150, bias=slow)
    result = pb.simulate_track(scenario, path_for(scenario), trials=3)
    for row in result.rows[:2]:
        assert (row.position.ratio, row.orientation.ratio) == pytest.approx((1, 1), abs=0.1)
        assert 0.8 < row.nees < 1.25


def test_constant_velocity_reaches_its_bound_on_a_path_drawn_from_the_model():
    rng, dt, count = np.random.default_rng(0), 0.02, 4000
    # The anchors are far enough away for a random walk to stay among them.
    scenario = with_groups(TROLLEY, rate=10, schedule=None).replace(anchors=1000 * TROLLEY.anchors.positions)
    path = np.cumsum(np.cumsum(rng.normal(size=(count, 3)) * [1.0, 1.0, 0.1], axis=0), axis=0) * dt**1.5
    scenario = scenario.replace(motion=BRISK.replace(angular_acceleration_noise_density=0.1))
    path = pb.Trajectory(np.arange(count) * dt, path[:, :2], Rotation.from_euler("z", path[:, 2:]))
    run, bound = pb.synthetic_run(scenario, path), pb.bound_track(scenario, path)
    for smooth, bounds in ((False, bound.filter_position_bound_m), (True, bound.smoother_position_bound_m)):
        found = errors(pb.track(scenario, run.log, smooth=smooth), run.truth)[0]
        assert rms(found[5:]) == pytest.approx(rms(bounds[5:]), rel=0.1)


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_any_mix_of_readings_is_tracked(seed):
    scenario = with_groups(random_scenario(seed), rate=20).replace(motion=BRISK)
    run = run_of(scenario, 3, seed)
    assert_honest(pb.track(scenario, run.log), run.truth)


def test_a_fifth_of_the_readings_may_be_outliers():
    run, rng = run_of(TROLLEY), np.random.default_rng(0)
    wild = rng.random(run.log.readings.shape) < 0.2
    log = replace(run.log, readings=run.log.readings + wild * rng.uniform(1, 10, wild.shape))
    for smooth in (False, True):
        track = pb.track(TROLLEY, log, smooth=smooth)
        assert rms(errors(track, run.truth)[0][100:]) < 1.3 * rms(track.position_bound_m[100:])
        heard = ~np.isnan(log.readings)
        assert (track.outliers == wild)[100:][heard[100:]].mean() > 0.98


def test_a_gap_and_a_jump_are_survived_and_shown():
    run = run_of(TROLLEY, 20)
    # Ten seconds are cut out, so that the body jumps; later it is not heard for a minute.
    kept = (run.log.times < 2) | (run.log.times >= 7) & (run.log.times < 12) | (run.log.times > 16)
    times = run.log.times[kept]
    log = pb.Log(times - 5 * (times > 2) + 60 * (times > 16), run.log.readings[kept])
    truth = pb.Trajectory(times, run.truth.positions[kept], run.truth.rotations[kept])
    for smooth in (False, True):
        track = pb.track(TROLLEY, log, smooth=smooth)
        misses, fine = errors(track, truth)[0], track.status == "fine"
        assert np.sum(misses[fine] > 0.6) < 15
        assert fine[(times > 8) & (times < 12) | (times > 17)].all()
        assert smooth or {"poor_fit", "lost"} <= set(track.status[times > 7])


def test_the_live_tracker_is_the_same_filter():
    scenario = drone(tags=2)
    run, tracker, poses = run_of(scenario, 3), pb.Tracker(scenario), []
    whole, samples = pb.track(scenario, run.log, run.imu, smooth=False), 0
    for time, column, value in zip(run.log.times, run.log.events.columns, run.log.events.values, strict=True):
        # Readings lag behind the IMU.
        while samples < len(run.imu) and run.imu.times[samples] < time + 0.05:
            tracker.add_imu(
                run.imu.times[samples], run.imu.angular_velocity[samples], run.imu.acceleration[samples]
            )
            samples += 1
        link = scenario.links[column]
        poses.append(tracker.add_reading(time, link.tag, link.anchor, value))
        tracker.predict(time + 0.03)
    assert [pose.status for pose in poses] == whole.status.tolist()
    np.testing.assert_allclose([pose.position for pose in poses], whole.positions, atol=1e-9)
    np.testing.assert_allclose(poses[-1].covariance, whole.covariances[-1], rtol=1e-6)
    assert tracker.predict(3.2).position_bound_m > poses[-1].position_bound_m
    assert tracker.predict(100).status == "lost"
    for arguments, message in (
        ((1, "T1", "A1", 2.0), "is before"),
        ((4, "T1", "nowhere", 2.0), "no such link"),
    ):
        with pytest.raises(pb.PoseboundError, match=message):
            tracker.add_reading(*arguments)


def test_the_live_tracker_keeps_little():
    scenario = drone()
    tracker = pb.Tracker(scenario)
    for time in np.arange(1500) / 50:
        tracker.add_imu(time, [0, 0, 0], [0, 0, 9.8])
    assert len(tracker._samples.times) < 250
    assert sum(len(part.times) for part in tracker._bank._recent) < 1250


def test_one_tag_with_an_imu_finds_its_heading_only_by_moving():
    scenario = drone(tags=1)
    run = run_of(scenario, 12)
    assert_honest(pb.track(scenario, run.log, run.imu), run.truth)
    still = pb.synthetic_run(scenario, resting(scenario, 15))
    for smooth in (False, True):
        track = pb.track(scenario, still.log, still.imu, smooth)
        assert np.isinf(track.orientation_bound_rad[60:]).mean() > 0.95
        assert rms(errors(track, still.truth)[0][60:]) < 0.08


def test_anchors_in_a_plane_are_ambiguous_unless_the_body_is_confined():
    scenario = drone(tags=1, motion=BRISK)
    scenario = scenario.replace(anchors=scenario.anchors.positions * [1, 1, 0] + [0, 0, 3.5])
    run = run_of(scenario, 4)
    assert (pb.track(scenario, run.log).status == "ambiguous").all()
    track = pb.track(scenario.replace(confined=pb.Box([-9, -9, 0], [9, 9, 3])), run.log)
    assert (track.status == "fine").all()
    assert errors(track, run.truth)[0].max() < 0.4


def test_own_types_and_walls_work_without_the_compiler(monkeypatch):
    monkeypatch.setenv("POSEBOUND_COMPILE", "never")
    own = pb.MeasurementType("taxi", lambda x, y, z: np.sqrt(x**2 + 2 * y**2))
    scenario = TROLLEY.replace(
        tags=[[0, 0]],
        measurements=pb.Measurement(own, pb.Laplace(0.02), rate=10),
        walls=[pb.Wall([[-2, -5], [-2, 5]], material="brick")],
        materials={"brick": pb.Material(sigma=0.02, excess=0.5)},
    )
    run = run_of(scenario, 0.4)
    for smooth in (False, True):
        assert errors(pb.track(scenario, run.log, smooth=smooth), run.truth)[0].max() < 0.06


def test_an_imu_that_began_with_the_readings_is_matched_from_far_off():
    scenario = with_groups(drone(), noise=pb.Normal(0.02))
    run = run_of(scenario, 14)
    warnings = pb.track(scenario, run.log, replace(run.imu, times=run.imu.times + 7), smooth=False).warnings
    (message,) = (each.message for each in warnings if each.code == "sensor_clock")
    assert float(message.removesuffix(".").split()[-1]) == pytest.approx(-7, abs=0.05)


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (lambda imu: imu, None, ""),
        (lambda imu: replace(imu, acceleration=imu.acceleration / 9.81), "sensor_unit", "in g"),
        (lambda imu: replace(imu, angular_velocity=np.degrees(imu.angular_velocity)), "sensor_unit", "deg/s"),
        (
            lambda imu: pb.Imu(imu.times, imu.angular_velocity * [1, -1, -1], imu.acceleration * [1, -1, -1]),
            "imu_upside_down",
            "rpy_deg",
        ),
        (
            lambda imu: replace(imu, times=imu.times + 0.4),
            "sensor_clock",
            r"--imu-time-offset -0\.(3[5-9]|4[0-5])",
        ),
    ],
)
def test_a_wrong_imu_is_named(change, code, words):
    scenario = with_groups(drone(), noise=pb.Normal(0.02))
    run = run_of(scenario, 6)
    warnings = pb.track(scenario, run.log, change(run.imu), smooth=False).warnings
    assert [notice.code for notice in warnings[:1]] == [code] * bool(code)
    assert all(re.search(words, notice.message) for notice in warnings[:1])


def test_what_cannot_be_tracked_is_refused():
    scenario = drone()
    run = run_of(scenario, 1)
    for arguments, message in (
        ((scenario, run.log), "--imu"),
        ((scenario.replace(motion=CRUISE), run.log, run.imu), "would go unused"),
        ((scenario.replace(motion=None), run.log), "needs a motion model"),
        ((scenario, run.log, replace(run.imu, times=run.imu.times + 1e9)), "another clock"),
        ((scenario, run.log, replace(run.imu, acceleration=run.imu.acceleration - [0, 0, 9.8])), "gravity"),
        ((scenario, run.log, "imu.csv"), "read_imu"),
    ):
        with pytest.raises(pb.PoseboundError, match=message):
            pb.track(*arguments)


@pytest.mark.parametrize("smooth", [False, True], ids=["filter", "smoother"])
def test_a_body_that_runs_along_the_outer_wall_is_not_taken_for_one_behind_it(smooth):
    hall, times = [[0, 0], [24, 0], [24, 9], [12, 9], [12, 16], [0, 16], [0, 0]], np.arange(0, 60, 0.1)
    scenario = pb.Scenario(
        [[0.1, 0.1], [20.6, 0.1], [11.9, 15.9], [12.1, 0.1], [3.4, 15.9]],
        [[0, 0]],
        pb.Measurement("range", pb.Normal(0.05), rate=10, max_walls=2),
        walls=[pb.Wall(hall, material="board")],
        materials={"board": pb.Material(sigma=0.1, excess=0.1)},
        region=pb.Region(polygon=hall[:-1], step=1),
        motion=pb.Motion("constant_velocity", acceleration_noise_density=0.5),
    )
    run = pb.synthetic_run(
        scenario, pb.Trajectory(times, np.c_[18 + 5.5 * np.sin(times / 5), 0.1 + 0 * times])
    )
    track = pb.track(scenario, run.log, smooth=smooth)
    errors = np.linalg.norm(track.positions - run.truth.positions, axis=1)
    assert np.sqrt(np.mean(errors**2) / np.mean(track.position_bound_m**2)) == pytest.approx(1, abs=0.2)

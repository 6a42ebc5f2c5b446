import numpy as np
import pytest
from moving import TIME, case, path_for
from scipy.signal import lfilter
from support import shared

import posebound as pb
from posebound.studies.evaluation.tracked_bounds import correlated_epochs

SAMPLES = [[0.1, 0.2, 0.3, 1.0, 2.0, 9.5], [0.4, 0.5, 0.6, 3.0, 4.0, 9.9]]
ROS = [f"{name}.{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"]
EUROC = [f"w_RS_S_{axis} [rad s^-1]" for axis in "xyz"] + [f"a_RS_S_{axis} [m s^-2]" for axis in "xyz"]
SECONDS, NANOSECONDS = ["1700000000.0", "1700000000.5"], ["1700000000000000000", "1700000000500000000"]
IN_DEGREES_AND_G = np.repeat([180 / np.pi, 1 / 9.80665], 3)


@pytest.mark.parametrize(
    ("header", "stamps", "scale"),
    [
        (["#timestamp [ns]", *EUROC], NANOSECONDS, 1),
        (["%time", *(f"field.{name}" for name in ROS)], NANOSECONDS, 1),
        (["__time", *(f"/imu/{name.replace('.', '/')}" for name in ROS)], SECONDS, 1),
        (["t", "gx_dps", "gy_dps", "gz_dps", "ax_g", "ay_g", "az_g"], SECONDS, IN_DEGREES_AND_G),
        (
            [
                "Time (s)",
                *(f"Gyroscope {axis} (°/s)" for axis in "XYZ"),
                *(f"Accelerometer {axis} (g)" for axis in "XYZ"),
            ],
            SECONDS,
            IN_DEGREES_AND_G,
        ),
        (
            ["time", *(f"gyro_{axis}_rad_s" for axis in "xyz"), *(f"accel_{axis}_m_s2" for axis in "xyz")],
            SECONDS,
            1,
        ),
        ([], SECONDS, 1),
    ],
)
def test_imu_files_read_alike(tmp_path, header, stamps, scale):
    rows = [[stamp, *map(str, np.multiply(row, scale))] for stamp, row in zip(stamps, SAMPLES, strict=True)]
    (tmp_path / "imu.csv").write_text(
        "".join(",".join(row) + "\n" for row in [header, *rows] if row), "utf-8"
    )
    imu = pb.read_imu(tmp_path / "imu.csv")
    assert imu.times - 1.7e9 == pytest.approx([0, 0.5], abs=1e-6)
    np.testing.assert_allclose(np.c_[imu.angular_velocity, imu.acceleration], SAMPLES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,wx,wy,wz\n0,1,2,3\n", "linear_acceleration_x"),
        ("wx,wy,wz,ax,ay,az\n1,2,3,4,5,6\n", "time column"),
        ("time,wx [rpm],wy,wz,ax,ay,az\n0,1,2,3,4,5,6\n", "rad/s or deg/s"),
    ],
)
def test_an_imu_file_that_lacks_something_is_refused(tmp_path, text, message):
    (tmp_path / "imu.csv").write_text(text)
    with pytest.raises(pb.PoseboundError, match=message):
        pb.read_imu(tmp_path / "imu.csv")


def test_odometry_may_be_velocities_or_poses(tmp_path):
    times = np.arange(50) / 10
    circle = np.c_[times, 7 + 4 * np.sin(times / 2), 3 - 4 * np.cos(times / 2), np.degrees(times / 2)]
    np.savetxt(tmp_path / "poses.csv", circle, delimiter=",", header="time,x,y,yaw_deg", comments="")
    (tmp_path / "speeds.csv").write_text("time,speed,yaw_rate\n0,2,0.5\n1,2,0.5\n")
    for name in ("poses.csv", "speeds.csv"):
        odometry = pb.read_odometry(tmp_path / name, 2)
        assert np.abs(np.c_[odometry.velocity, odometry.angular_velocity] - [2, 0, 0, 0, 0, 0.5]).max() < 1e-3


def test_a_synthetic_run_is_tracked_and_scored_against_the_bound_over_time(cli):
    scenario = TIME / "trolley_odometry.yaml"
    written = cli(
        "simulate",
        scenario,
        "--trajectory",
        TIME / "path_plane.csv",
        "--log",
        "log.csv",
        "--truth",
        "truth.csv",
        "--json",
    )
    for flags, name in (((), "smoother"), (("--filter",), "filter")):
        assert (
            cli(
                "track",
                scenario,
                "log.csv",
                "--odometry",
                written.json["odometry"],
                "-o",
                "poses.csv",
                *flags,
            ).status
            == 0
        )
        result = cli("evaluate", scenario, "poses.csv", "--truth", "truth.csv", "--part", "3:", "--json").json
        assert f"poses compared with the {name}'s bound over time" in result["notes"]
        assert result["position"]["ratio"] == pytest.approx(1, abs=0.3)


def test_single_epochs_meet_their_own_bound_where_a_filter_gains_little():
    cruise = case("trolley_cruise")
    restless = pb.Motion(
        "constant_velocity", acceleration_noise_density=5, angular_acceleration_noise_density=5
    )
    scenario = cruise.replace(motion=restless, measurements=[cruise.measurements[0].replace(rate=10)])
    run = pb.synthetic_run(scenario, path_for(scenario, 5))
    fit = pb.estimate(scenario, run.log)
    poses = pb.Trajectory(
        run.log.times, fit.positions, fit.rotations, covariances=fit.covariances, status=fit.status
    )
    result = pb.evaluate(scenario, poses, run.truth)
    np.testing.assert_allclose(result.bounds[:, 0], fit.position_bound_m, rtol=0.01)
    assert not any("over time" in note for note in result.notes)


def test_a_track_without_rates_meets_the_bound_that_it_states():
    cruise = case("trolley_cruise")
    run = pb.synthetic_run(cruise, path_for(cruise, 5))
    jerky = cruise.motion.replace(acceleration_noise_density=10)  # only the heading gains from other epochs
    scenario = cruise.replace(motion=jerky, measurements=[cruise.measurements[0].replace(rate=None)])
    fit = pb.track(scenario, run.log)
    poses = pb.Trajectory(fit.times, fit.positions, fit.rotations, fit.covariances, fit.status)
    np.testing.assert_allclose(
        pb.evaluate(scenario, poses, run.truth).bounds[:, 1], fit.orientation_bound_rad
    )


def test_a_trackers_lasting_errors_count_as_fewer_epochs():
    white = np.random.default_rng(0).normal(size=(100_000, 3))
    assert correlated_epochs(white) == pytest.approx(1, abs=0.01)
    assert correlated_epochs(lfilter([1], [1, -0.9], white, axis=0)) == pytest.approx(1.81 / 0.19, rel=0.05)


def test_calibration_finds_the_slow_share_and_the_densities():
    true = case("trolley_slow_errors")
    group = true.measurements[0].replace(
        noise=pb.Normal(0.02), bias=pb.Bias("link", 0.04, correlation_time=0.3)
    )
    true = true.replace(
        measurements=group.replace(rate=20),
        motion=pb.Motion("odometry", velocity_noise_density=0.2, gyroscope_noise_density=0.3),
    )
    run = pb.synthetic_run(true, path_for(true))
    given = true.replace(
        measurements=group.replace(noise=pb.Normal(0.1), bias=None), motion=pb.Motion("odometry")
    )
    found = pb.calibrate(given, run.log, run.truth, odometry=run.odometry, covariance=False).scenario
    (group,), motion = found.measurements, found.motion
    assert (group.noise.sigma, group.bias[0].sigma, group.bias[0].correlation_time) == pytest.approx(
        (0.02, 0.04, 0.3), rel=0.25
    )
    assert (motion.velocity_noise_density, motion.gyroscope_noise_density) == pytest.approx(
        (0.2, 0.3), rel=0.35
    )
    white = pb.synthetic_run(
        true.replace(measurements=given.measurements[0].replace(rate=20)), path_for(true)
    )
    result = pb.calibrate(given, white.log, white.truth, covariance=False)
    assert not result.scenario.measurements[0].bias
    assert "densities_not_fitted" in [notice.code for notice in result.warnings]


def test_the_real_rig_is_tracked_with_its_imu(cli):
    rig = shared("data/rig")
    cli("calibrate", rig / "rig.yaml", rig / "ranges.csv", "--truth", rig / "truth.csv", "-o", "rig.yaml")
    tracked = cli(
        "track", "rig.yaml", rig / "ranges.csv", "--imu", rig / "imu.csv", "-o", "poses.csv", "--json"
    )
    assert not tracked.json["warnings"]
    result = cli("evaluate", "rig.yaml", "poses.csv", "--truth", rig / "truth.csv", "--json").json
    assert result["position"]["rmse"] < 0.10
    assert np.degrees(result["orientation"]["median"]) < 2.5
    assert 0.7 < result["position"]["ratio"] < 1.4


@pytest.mark.parametrize("flight", [1, 15])
def test_the_real_drone_is_tracked_on_tdoa(flight):
    folder, motion = shared("data/tdoa"), pb.Motion("constant_velocity", acceleration_noise_density=1.0)
    scenario = pb.load(folder / "arena.yaml").replace(motion=motion)
    track = pb.track(scenario, pb.read_log(folder / f"tdoa{flight}.csv", scenario))
    truth = pb.read_trajectory(folder / f"truth{flight}.csv", 3)
    places = np.column_stack([np.interp(track.times, truth.times, axis) for axis in truth.positions.T])
    assert np.sqrt(np.mean(np.sum((track.positions - places)[places[:, 2] > 0.5] ** 2, axis=1))) < 0.26
    # On the floor, reflections agree on a place 9 m above it.
    causal = pb.track(scenario, pb.read_log(folder / f"tdoa{flight}.csv", scenario), smooth=False)
    for each in (track, causal):
        fine = each.status == "fine"
        assert np.linalg.norm(each.positions - places, axis=1)[fine].max() < 1.5
        assert fine[places[:, 2] > 0.5].mean() > 0.99
        assert "far_beyond_anchors" in [warning.code for warning in each.warnings]

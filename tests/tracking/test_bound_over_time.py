import json

import numpy as np
import pytest
from moving import CRUISE, ODOMETRY, TIME, case, path_for, resting, with_groups
from support import obstructed, random_scenario

import posebound as pb
from posebound.bounds.settled import settled_bounds
from posebound.engine.chain import sweeps
from posebound.geometry.pose import Poses


@pytest.mark.parametrize("file", sorted(TIME.glob("*.yaml")), ids=lambda file: file.stem)
def test_matches_reference(cli, tmp_path, file):
    expected = json.loads(file.with_suffix(".expected.json").read_text())
    path = TIME / ("path_space.csv" if "drone" in file.stem else "path_plane.csv")
    cli("bound", file, "--trajectory", path, "--output", tmp_path / "bound.csv")
    table = np.genfromtxt(tmp_path / "bound.csv", delimiter=",", names=True)
    rows = table[np.isin(table["time"], expected["time"])]
    assert set(table.dtype.names) == expected.keys() - {"tracked"}
    for key in table.dtype.names:
        assert rows[key] == pytest.approx(expected[key], rel=3e-3)
    if "tracked" in expected:
        assert cli("bound", file, "--json").json["tracked"] == pytest.approx(expected["tracked"], rel=1e-5)


def test_smoother_matches_gtsam_for_an_imu_away_from_the_origin():
    gtsam = pytest.importorskip("gtsam")
    from gtsam.symbol_shorthand import B, L, V, X

    mount, rate, steps = np.array([0.3, -0.2, 0.1]), 10, 40
    scenario = with_groups(case("drone_imu"), rate=rate, schedule=None)
    scenario = scenario.replace(motion=scenario.motion.replace(mount=pb.Pose(mount)))
    settings = gtsam.PreintegrationCombinedParams.MakeSharedU(9.80665)
    settings.setAccelerometerCovariance(0.02**2 * np.eye(3))
    settings.setGyroscopeCovariance(0.002**2 * np.eye(3))
    settings.setBiasAccCovariance(0.002**2 * np.eye(3))
    settings.setBiasOmegaCovariance(0.0002**2 * np.eye(3))
    settings.setIntegrationCovariance(1e-14 * np.eye(3))
    graph, values, bias = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.imuBias.ConstantBias()
    graph.addPriorConstantBias(B(0), bias, gtsam.noiseModel.Diagonal.Sigmas(np.repeat([0.1, 0.01], 3)))
    for index, place in enumerate(scenario.anchors.positions):
        values.insert(L(index), place)
        graph.addPriorPoint3(L(index), place, gtsam.noiseModel.Isotropic.Sigma(3, 1e-6))
    state, poses = gtsam.NavState(gtsam.Rot3(), np.array([0, 0, 1.0]), np.array([0.3, 0, 0])), []
    for epoch in range(41):
        poses.append(state.pose().compose(gtsam.Pose3(gtsam.Rot3(), -mount)))
        values.insert(X(epoch), state.pose())
        values.insert(V(epoch), state.velocity())
        values.insert(B(epoch), bias)
        for tag in scenario.tags.positions:
            for index in range(len(scenario.anchors)):
                noise, offset = (
                    gtsam.noiseModel.Isotropic.Sigma(1, 0.1),
                    gtsam.Pose3(gtsam.Rot3(), tag - mount),
                )
                graph.add(gtsam.RangeFactorWithTransform3D(X(epoch), L(index), 1.0, noise, offset))
        summed = gtsam.PreintegratedCombinedMeasurements(settings, bias)
        for time in (epoch + np.arange(steps) / steps) / rate:
            force = [np.cos(2 * time), np.sin(3 * time), 9.80665]
            rates = np.array([0.1 * np.cos(2 * time), 0.0, 0.4])
            summed.integrateMeasurement(state.attitude().unrotate(np.array(force)), rates, 1 / rate / steps)
        if epoch < 40:
            keys = X(epoch), V(epoch), X(epoch + 1), V(epoch + 1), B(epoch), B(epoch + 1)
            graph.add(gtsam.CombinedImuFactor(*keys, summed))
        state = summed.predict(state, bias)
    turns = pb.Pose([0, 0, 0]).rotation.from_matrix([pose.rotation().matrix() for pose in poses])
    path = pb.Trajectory(np.arange(41) / rate, np.array([pose.translation() for pose in poses]), turns)
    found, marginals = pb.bound_track(scenario, path), gtsam.Marginals(graph, values)
    for epoch in (0, 20, 40):
        # GTSAM has the turn first, and both along the IMU's own axes.
        axes = poses[epoch].rotation().matrix()
        change = np.block([[axes @ np.cross(np.eye(3), mount), axes], [axes, np.zeros((3, 3))]])
        expected = change @ marginals.marginalCovariance(X(epoch)) @ change.T
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        assert np.abs((found.smoother_covariances[epoch] - expected) / scale).max() < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_the_first_epoch_is_the_bound_of_one_instant(seed):
    scenario = with_groups(obstructed(random_scenario(seed), seed), rate=1).replace(motion=CRUISE)
    first, instant = pb.bound_track(scenario, resting(scenario, 1)), pb.bound(scenario)
    assert first.filter_position_bound_m[0] == pytest.approx(instant.position_bound_m, rel=1e-5)
    assert first.filter_orientation_bound_rad[0] == pytest.approx(instant.orientation_bound_rad, rel=1e-5)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_the_settled_bound_is_where_the_recursion_ends(seed):
    scenario, groups = random_scenario(seed), []
    for index, group in enumerate(scenario.measurements):
        biases = [
            bias if bias._unknown else pb.Bias(bias.per, bias.sigma, bias.covariance, 0.7)
            for bias in group.bias
        ]
        schedule = "round_robin" if (seed // 2 + index) % 2 else "together"
        count = len(group.links) if schedule == "round_robin" else 1
        groups.append(group.replace(bias=biases, rate=count * (2 + index), schedule=schedule))
    anchors = scenario.anchors.replace(position_sigma=0)
    scenario = scenario.replace(anchors=anchors, measurements=groups, motion=[CRUISE, ODOMETRY][seed // 6])
    run, settled = pb.bound_track(scenario, resting(scenario, 150)), pb.bound(scenario).tracked
    last = run.times > 149 + 1e-9
    for key in ("position_bound_m", "orientation_bound_rad"):
        assert getattr(settled, key) == pytest.approx(
            np.sqrt(np.mean(getattr(run, f"filter_{key}")[last] ** 2)), rel=1e-4
        )


def test_constant_errors_never_average_out():
    scenario = with_groups(case("trolley_cruise"), bias=pb.Bias("link", 0.05))
    scenario = scenario.replace(anchors=scenario.anchors.replace(position_sigma=0.02))
    floor = pb.bound(with_groups(scenario, noise=pb.Normal(1e-6))).position_bound_m
    white = pb.bound(case("trolley_cruise")).tracked.position_bound_m
    settled = pb.bound(scenario).tracked.position_bound_m
    assert settled == pytest.approx(np.hypot(floor, white), rel=1e-4)
    assert settled == pytest.approx(
        pb.bound_track(scenario, resting(scenario, 100)).filter_position_bound_m[-1], rel=1e-3
    )


def test_an_imu_with_three_tags_settles_and_stays_accurate_for_an_hour():
    scenario = with_groups(case("drone_imu"), rate=0.25, schedule=None)
    tags = np.r_[scenario.tags.positions, [[0.2, 0.2, 0]]]
    scenario = scenario.replace(
        tags=tags,
        motion=scenario.motion.replace(mount=pb.Pose([0.3, 0, 0.2]), accelerometer_random_walk=0.02),
    )
    run, settled = pb.bound_track(scenario, resting(scenario, 3600)), pb.bound(scenario).tracked
    assert run.filter_position_bound_m[-1] == pytest.approx(settled.position_bound_m, rel=1e-3)
    assert run.filter_orientation_bound_rad[-1] == pytest.approx(settled.orientation_bound_rad, rel=1e-3)


def test_a_hovering_drone_with_one_tag_has_no_heading(cli):
    scenario = case("drone_imu_one_tag")
    run = pb.bound_track(scenario, resting(scenario, 30))
    assert [motion.description for motion in run.unobservable] == [
        "rotation about the line along z through T1"
    ]
    assert np.isinf(run.smoother_orientation_bound_rad).all()
    assert (run.smoother_position_bound_m < 0.1).all()
    tracked = cli("bound", TIME / "drone_imu_one_tag.yaml", "--json").json["tracked"]
    assert tracked["orientation_bound_rad"] is None
    assert tracked["position_bound_m"] == pytest.approx(
        np.sqrt(np.mean(run.filter_position_bound_m[-6:] ** 2)), rel=2e-3
    )


def test_a_free_turn_about_a_slanted_line_leaves_the_position_on_it_bounded():
    scenario = case("drone_imu").replace(tags=[[0.2, 0.1, 0.1], [-0.2, -0.1, -0.1]], motion=CRUISE)
    run, settled = pb.bound_track(scenario, resting(scenario, 60)), pb.bound(scenario).tracked
    for result in (run, settled):
        assert [motion.description for motion in result.unobservable] == [
            "rotation about the line through T1 and T2"
        ]
    assert np.sqrt(np.mean(run.filter_position_bound_m[-12:] ** 2)) == pytest.approx(settled.position_bound_m)
    assert (run.smoother_position_bound_m <= run.filter_position_bound_m * (1 + 1e-6)).all()


def test_a_batch_gives_each_pose_its_own_settled_bound():
    scenario = with_groups(case("trolley_odometry"), max_range=4)
    places = np.array([[0.0, 0, 0], [-2, 1, 0], [30, 0, 0], [6.5, 0, 0]])
    found = settled_bounds(scenario, Poses(places, np.tile(np.eye(3), (4, 1, 1))))
    alone = [pb.bound(scenario, pb.Pose(place[:2])).tracked for place in places]
    assert found[0] == pytest.approx([each.position_bound_m for each in alone])
    assert np.isinf(found[0]).tolist() == [False, False, True, True]


def test_walls_weaken_links_as_they_do_at_one_instant():
    wall = pb.Wall([[0, -5], [0, 5]], material="brick")
    scenario = case("trolley_cruise").replace(walls=[wall], materials={"brick": pb.Material(sigma=0.3)})
    run, instant = pb.bound_track(scenario, resting(scenario, 20)), pb.bound(scenario)
    assert run.filter_position_bound_m[0] == pytest.approx(instant.position_bound_m)
    assert run.filter_position_bound_m[-1] == pytest.approx(instant.tracked.position_bound_m)
    assert instant.tracked.position_bound_m > 1.1 * pb.bound(case("trolley_cruise")).tracked.position_bound_m


def test_maps_and_reports_can_show_the_settled_bound(cli, tmp_path):
    file = tmp_path / "site.yaml"
    region = "region: {min: [-1.9298, -1.2368], max: [-1.9, -1.2], step: 1}\n"
    file.write_text((TIME / "trolley_cruise.yaml").read_text() + region)
    limit = ("--require-position", "3.5cm", "--tracked", "--json")
    assert cli("map", file, *limit).json["position_bound_m"]["worst"] == pytest.approx(0.03085995286)
    assert cli("bound", file, *limit).json["requirement_met"]
    assert cli("report", file, "--output", tmp_path / "site.html", *limit).json["requirement_met"]
    assert "3.09 cm" in (tmp_path / "site.html").read_text()


def test_stretches_do_not_change_the_result(monkeypatch):
    scenario = case("trolley_slow_errors")
    whole = pb.bound_track(scenario, path_for(scenario, 5))
    monkeypatch.setattr(sweeps, "_TAPE_BYTES", 70_000)
    np.testing.assert_array_equal(
        pb.bound_track(scenario, path_for(scenario, 5)).smoother_covariances, whole.smoother_covariances
    )


def test_what_is_missing_is_named():
    scenario = case("trolley_cruise")
    for lacking, word in (
        (with_groups(scenario, rate=None), "rate: 20 Hz"),
        (scenario.replace(motion=pb.Motion("odometry")), "velocity_noise_density"),
    ):
        with pytest.raises(pb.PoseboundError, match=word):
            pb.bound_track(lacking, resting(scenario, 1))
        assert pb.bound(lacking).tracked is None
        assert word in pb.bound(lacking).warnings[-1].message
    with pytest.raises(pb.PoseboundError, match="limit"):
        pb.bound_track(scenario, resting(scenario, 1e9))

"""Rival poses, bodies that are not fully observable, and readings that an estimator might pass over."""

import csv

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT, cube, example, ranges, shared

import posebound as pb

pytestmark = pytest.mark.usefixtures("compiled")
FAULTS = ROOT / "tests" / "faults"


def fault(name):
    return pb.load(FAULTS / f"{name}.yaml")


def readings_at(scenario, count):
    return pb.sample_readings(scenario, np.tile(scenario.pose.position, (count, 1)))


def notice(warnings, code):
    return next((each for each in warnings if each.code == code), None)


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_two_headings_get_the_best_optimum_and_are_marked():
    scenario = fault("two_headings")
    readings = readings_at(scenario, 1000)
    fit, helped = pb.estimate(scenario, readings), pb.estimate(scenario, readings, initial=scenario.pose)
    assert (fit.misfit <= helped.misfit + 1e-5).all()
    far = (fit.rotations * scenario.pose.rotation.inv()).magnitude() > 5 * fit.orientation_bound_rad
    assert far.sum() > 100
    assert np.sum(far & (fit.status == "fine")) <= 1


@pytest.mark.parametrize(("name", "yaw"), [("two_headings", -51.7), ("flat_marker", -24.6)])
def test_a_bound_names_the_flipped_pose_and_a_batch_finds_it_too(name, yaw):
    from posebound.bounds.many_rivals import find_rivals
    from posebound.geometry.pose import Poses

    scenario = fault(name)
    assert notice(pb.bound(scenario).warnings, "mirror_ambiguity").pose.rpy_deg[2] == pytest.approx(
        yaw, abs=0.2
    )
    found = find_rivals(scenario, Poses.of(scenario.pose)).poses.pose(0, scenario.dimension)
    assert found.rpy_deg[2] == pytest.approx(yaw, abs=0.5)


def test_confined_rules_out_a_mirror_image_above_the_roof_but_not_one_inside():
    anchors = [[0, 0, 3], [8, 0, 3], [8, 6, 3], [0, 6, 3], [4, -1, 3]]
    ceiling = pb.Scenario(anchors, [[0, 0, 0]], ranges(0.03), pb.Pose([3, 2, 1]))
    for top, bottom, status, height in (
        (3, 0, "fine", 1),
        (9, 0, "ambiguous", 1),
        (9, 4, "fine", 5),
        (0, -1, "poor_fit", 1),
    ):
        scenario = ceiling.replace(confined=pb.Box([0, 0, bottom], [8, 6, top]))
        fit = pb.estimate(scenario, readings_at(ceiling, 20))
        assert set(fit.status) == {status}
        assert fit.positions[:, 2] == pytest.approx(height, abs=0.2)
        assert (notice(pb.bound(scenario).warnings, "mirror_ambiguity") is None) == (top < 5)


def test_a_moved_anchor_is_a_poor_fit_with_positions_and_is_named(cli):
    run = cli(
        "estimate", FAULTS / "one_tag.yaml", FAULTS / "one_tag_moved_anchor.csv", "-o", "p.csv", "--json"
    )
    assert run.json["statuses"]["poor_fit"] > 290
    assert [each["message"].count("without A2.") for each in run.json["warnings"]] == [1]
    assert all(row["x"] for row in rows_of("p.csv"))


def test_a_common_offset_is_named_and_sound_readings_get_no_warning():
    scenario = example("trolley")
    readings = readings_at(scenario, 50)
    assert pb.estimate(scenario, readings).warnings == ()
    (warning,) = pb.estimate(scenario, readings + 0.5).warnings
    assert warning.code == "common_offset"
    assert float(warning.message.split("off by ")[1].split()[0]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("confined", "status"), [(None, "ambiguous"), (pb.Box([0, 0, 0.9], [4, 1.3, 2]), "fine")]
)
def test_of_four_anchors_the_one_that_jumps_is_left_out(confined, status):
    scenario = fault("four_anchors").replace(confined=confined)
    fit = pb.estimate(scenario, pb.read_log(FAULTS / "four_anchors_jumps.csv", scenario), robust=True)
    assert fit.outliers[100:].tolist() == [[False, True, False, False]] * 200
    assert "A1" in notice(fit.warnings, "anchor_rejected").message
    assert notice(fit.warnings, "gross_misfit") is None
    assert np.median(fit.positions[100:], axis=0) == pytest.approx([1.5, 1.2, 1], abs=0.03)
    assert np.mean(fit.status[100:] == status) >= (1 if confined is None else 0.8)


def test_two_tags_in_space_get_their_own_places_and_the_remedy(cli):
    scenario = example("drone").replace(measurements=ranges(0.01))
    fit = pb.estimate(scenario, readings_at(scenario, 300))
    assert set(fit.status) == {"unobservable"}
    errors = np.linalg.norm(fit.tag_positions - scenario.tags.transformed(scenario.pose).positions, axis=2)
    assert np.sqrt(np.mean((errors / fit.tag_bounds_m) ** 2)) == pytest.approx(1, abs=0.1)
    assert "prior_sigma" in notice(fit.warnings, "unobservable").message
    assert set(pb.estimate(scenario, readings_at(scenario, 5) + np.eye(12)[3]).status) == {"poor_fit"}
    cli(
        "simulate",
        ROOT / "examples" / "drone.yaml",
        "--log",
        "log.csv",
        "--truth",
        "truth.csv",
        "--epochs",
        "5",
    )
    cli("estimate", ROOT / "examples" / "drone.yaml", "log.csv", "-o", "p.csv")
    assert all(row["tag_T1_x"] and not row["x"] for row in rows_of("p.csv"))


def test_a_simulation_judges_a_point_by_its_position():
    (row,) = pb.simulate(fault("one_tag").replace(pose=pb.Pose([3, 2])), trials=1000).rows
    assert (row.outcomes["fine"], row.unbounded, row.orientation.count) == (1000, 0, 0)
    assert [row.position.ratio, row.nees] == pytest.approx([1, 1], abs=0.07)


def test_tag_bounds_of_a_whole_pose_are_the_spread_of_the_tags():
    fit = pb.estimate(cube(), readings_at(cube(), 1000))
    errors = np.linalg.norm(fit.tag_positions - cube().tags.transformed(cube().pose).positions, axis=2)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(fit.tag_bounds_m[0], rel=0.06)


def test_other_sensors_count_epoch_by_epoch():
    scenario, rng, count = example("drone_imu"), np.random.default_rng(0), 400
    positions = np.c_[rng.uniform(-1, 1, (count, 2)), rng.uniform(0.5, 1.5, count)]
    angles = rng.uniform(-1, 1, (count, 3)) * [0.2, 0.2, 3]
    readings = pb.sample_readings(scenario, positions, Rotation.from_euler("xyz", angles))
    true = {"z": positions[:, 2], "roll": angles[:, 0], "pitch": angles[:, 1]}
    sensed = {name: rng.normal(true[name], sigma) for name, sigma in scenario.prior_sigma.items()}
    sensed["z"][7] = np.nan
    fit = pb.estimate(scenario.replace(pose=None), pb.Log(np.arange(count), readings, components=sensed))
    assert fit.notes == {}
    assert np.sqrt(
        np.mean(np.sum((fit.positions - positions) ** 2, axis=1) / fit.position_bound_m**2)
    ) == pytest.approx(1, abs=0.1)
    assert fit.covariances[7, 2, 2] > 5 * fit.covariances[8, 2, 2]
    assert pb.estimate(scenario, readings, components=sensed).positions == pytest.approx(fit.positions)
    assert "from the scenario's pose" in next(iter(pb.estimate(scenario, readings[:2]).notes))
    with pytest.raises(pb.PoseboundError, match=r"components\.yaw: would go unused"):
        pb.estimate(scenario, readings, components={"yaw": angles[:, 2]})


def test_a_window_uses_a_link_as_often_as_it_was_heard(tmp_path):
    scenario = fault("one_tag").replace(pose=pb.Pose([3, 2]))
    readings = readings_at(scenario, 3)
    lines = [
        f"{0.01 * (6 * turn + a):.2f},A{a},{value}"
        for turn in range(3)
        for a, value in enumerate(readings[turn])
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,anchor,value", *lines]))
    fit = pb.estimate(scenario, pb.read_log(tmp_path / "log.csv", scenario, window=1))
    thrice = pb.estimate(scenario.replace(measurements=ranges(0.05, repeats=3)), readings.T.ravel())
    assert (fit.readings_used.tolist(), fit.residuals.shape) == ([18], (1, 6))
    assert np.r_[fit.positions[0], fit.position_bound_m] == pytest.approx(
        np.r_[thrice.positions[0], thrice.position_bound_m]
    )


@pytest.mark.parametrize(("flight", "limit"), [(1, 0.30), (15, 0.33)])
def test_real_tdoa_is_accurate_in_the_air_and_never_fine_and_far_off(flight, limit):
    scenario = pb.load(shared("data/tdoa/arena.yaml"))
    log = pb.read_log(shared(f"data/tdoa/tdoa{flight}.csv"), scenario, window=0.2)
    truth, fit = (
        pb.read_trajectory(shared(f"data/tdoa/truth{flight}.csv"), 3),
        pb.estimate(scenario, log, robust=True),
    )
    true = np.stack([np.interp(log.times, truth.times, axis) for axis in truth.positions.T], axis=1)
    errors = np.linalg.norm(fit.positions - true, axis=1)
    assert np.sqrt(np.mean(errors[true[:, 2] > 0.5] ** 2)) < limit
    assert errors[fit.status == "fine"].max() < 3


def test_one_epoch_at_a_time_gives_what_a_batch_gives():
    for scenario in (cube(), example("room"), example("drone_imu")):
        readings, estimator = readings_at(scenario, 4), pb.Estimator(scenario)
        whole = pb.estimate(scenario, readings)
        for index, row in enumerate(readings):
            one = estimator.estimate(row)
            assert one.status.tolist() == [whole.status[index]]
            assert one.positions[0] == pytest.approx(whole.positions[index], abs=1e-9)
            assert one.covariances[0] == pytest.approx(whole.covariances[index], abs=1e-9)
    assert estimator.estimate(np.full(12, np.nan)).status.tolist() == ["unobservable"]


@pytest.mark.parametrize("flat", [False, True])
def test_a_camera_is_located_at_least_as_well_as_by_solvepnp(flat):
    rng, count, to_opencv = np.random.default_rng(1), 300, np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]])
    camera = pb.Camera(700, 700, 640, 360, 1280, 720, [-0.2, 0.05, 0.001, -0.002, 0])
    landmarks = rng.uniform(-0.5, 0.5, (8, 3)) * [not flat, 1, 1]
    scenario = pb.Scenario(
        landmarks, [[0, 0, 0]], pb.Measurement("pixel", pb.Normal(1.0), camera=camera, measured_at="body")
    )
    rotations = Rotation.from_euler("xyz", rng.uniform(-1, 1, (count, 3)) * [3, 0.7, 0.7])
    positions = rotations.apply(rng.uniform([-4, -0.3, -0.2], [-2.2, 0.3, 0.2], (count, 3)))
    readings = pb.sample_readings(scenario, positions, rotations)
    fit, theirs = pb.estimate(scenario, readings), []
    intrinsics = np.array([[700.0, 0, 640], [0, 700, 360], [0, 0, 1]])
    for row in readings:
        _, turn, shift = cv2.solvePnP(landmarks, row.reshape(-1, 2), intrinsics, np.array(camera.distortion))
        matrix = Rotation.from_rotvec(turn.ravel()).as_matrix()
        theirs.append((-matrix.T @ shift.ravel(), matrix.T @ to_opencv))
    their_positions, their_matrices = map(np.array, zip(*theirs, strict=True))
    assert np.linalg.norm(fit.positions - positions) <= 1.0001 * np.linalg.norm(their_positions - positions)
    ours, others = (np.linalg.norm(each - rotations.as_matrix()) for each in (fit.matrices, their_matrices))
    assert ours <= 1.0001 * others


def test_walls_are_allowed_for():
    scenario = pb.Scenario(
        [[0, 0], [9, 0], [9, 6], [0, 6], [2, 3]],
        [[0.4, 0], [-0.4, 0]],
        ranges(0.02),
        pb.Pose([2.5, 4.5]),
        walls=[pb.Wall([[5, -1], [5, 7]], material="brick")],
        materials={"brick": pb.Material(sigma=0.08, excess=0.3)},
    )
    (row,) = pb.simulate(scenario, trials=1000).rows
    assert [row.position.ratio, row.orientation.ratio, row.nees] == pytest.approx([1, 1, 1], abs=0.07)
    assert row.position.bound == pytest.approx(pb.bound(scenario).position_bound_m)
    assert row.outcomes["fine"] > 990


@pytest.mark.parametrize("robust", [False, True])
def test_an_estimate_beside_a_wall_is_not_held_on_its_wrong_side(robust):
    scenario = pb.Scenario(
        [[0, 0], [10, 0], [10, 8], [0, 8], [5, -1], [11, 4], [6, 9], [-1, 4]],
        [[0, 0]],
        ranges(0.03),
        walls=[pb.Wall([[4.3, 1], [4.3, 7]], material="brick")],
        materials={"brick": pb.Material(sigma=0.05, excess=0.3)},
    )
    places = np.random.default_rng(0).uniform([4, 0.5], [4.6, 7.5], (300, 2))
    fit = pb.estimate(scenario, pb.sample_readings(scenario, places), robust=robust)
    assert np.mean(fit.status == "fine") > 0.98
    squared = np.sum((fit.positions - places) ** 2, axis=1)
    assert np.sqrt(np.mean(squared / fit.position_bound_m**2)) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("place", [[23.4, 0.1], [23.4, -2.5]], ids=["by the outer wall", "outdoors"])
def test_the_outer_wall_is_taken_off_only_for_a_body_outdoors(place):
    hall = [[0, 0], [24, 0], [24, 9], [12, 9], [12, 16], [0, 16], [0, 0]]
    scenario = pb.Scenario(
        [[0.1, 0.1], [20.6, 0.1], [11.9, 15.9], [12.1, 0.1], [3.4, 15.9], [23.9, 8.9]][
            : 5 if place[1] > 0 else 6
        ],
        [[0, 0]],
        ranges(0.05),
        pb.Pose(place),
        walls=[pb.Wall(hall, material="board")],
        materials={"board": pb.Material(sigma=0.1, excess=0.1)},
        region=pb.Region(polygon=hall[:-1], step=1),
    )
    (row,) = pb.simulate(scenario, trials=1000).rows
    assert [row.position.ratio, row.nees] == pytest.approx([1, 1], abs=0.1)


def test_too_many_repeats_are_refused_at_once():
    with pytest.raises(pb.PoseboundError, match="6,400,000 readings, above the limit"):
        pb.simulate(cube(ranges(repeats=100_000)), trials=2)

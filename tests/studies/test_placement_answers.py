"""That a placement can be installed, and that it says so where it cannot."""

import csv
from pathlib import Path

import numpy as np
import pytest
from small_hall import hall
from support import example, ranges, rms_position

import posebound as pb
from posebound.io.layouts.reader import read_layout
from posebound.io.mounting_list import mounting_list, write_mounting_list
from posebound.studies.placement.mounting_error import MountingError
from posebound.studies.placement.mounts import Mounts

FAULTS = Path(__file__).parents[1] / "faults"


def coarse(scenario, step):
    return scenario.replace(region=scenario.region.replace(step=step))


def messages(result):
    return {notice.code: notice.message for notice in result.warnings}


def moved(scenario, shifts):
    return scenario.replace(anchors=scenario.anchors.replace(positions=scenario.anchors.positions + shifts))


def test_no_anchor_looks_through_a_slit_unless_it_is_mounted_exactly():
    """Behind a slit of 6 cm is the only mount from which the links cross at right angles."""
    slit = [pb.Box([5, -9], [5.01, 2.97]), pb.Box([5, 3.03], [5.01, 15])]
    mounts = [pb.Box([4.99, 2], [4.99, 4]), pb.Box([6, -4], [12, -4])]
    scenario = hall([[4.99, 3], [8, -4]], within=mounts).replace(
        obstacles=slit, region=pb.Region([7, 2], [9, 4], 1), confined=pb.Box([6, 0], [10, 6])
    )
    exact = pb.place(scenario, scenario.placement.replace(mounting_error=0), starts=1)
    assert exact.scenario.anchors.positions[:, 0].min() == 4.99
    assert rms_position(moved(exact.scenario, [0, 0.25])) == np.inf
    result = pb.place(scenario, starts=1)
    assert rms_position(moved(result.scenario, [0, 0.25])) < 1.05 * result.objective_after


def test_a_requirement_that_needs_exact_mounting_is_missed():
    slit = [pb.Box([5, -9], [5.01, 2.97]), pb.Box([5, 3.03], [5.01, 15])]
    scenario = hall(
        [[4.99, 3], [6, -4], [12, -4]], within=[pb.Box([4.99, 3], [4.99, 3.01])], fixed=["A2", "A3"]
    )
    scenario = scenario.replace(obstacles=slit, region=pb.Region([7, 2], [9, 4], 1))
    result = pb.place(scenario, requirement=pb.Requirement(0.09), starts=1)
    assert (result.within_share, result.requirement_met, result.mounting_error_m) == (1, False, 0.25)
    assert "only if it is mounted exactly" in messages(result)["requirement_missed"]


def test_a_mounting_error_goes_along_a_wall_and_not_into_it():
    wall = pb.Box([0, -1], [10, 0])
    scenario = hall(within=[pb.Box([0, 0], [10, 0])]).replace(obstacles=[wall])
    error = MountingError(
        scenario.placement, scenario, Mounts(scenario.placement, scenario), np.zeros((1, 3))
    )
    offsets = np.array([[[0.15, 0.2, 0]], [[0.15, -0.2, 0]]])
    assert error.displaced(np.array([[5.0, 0, 0]]), offsets)[:, 0] == pytest.approx(
        np.array([[5.15, 0.2, 0], [5.25, 0, 0]])
    )


def test_the_fewest_anchors_between_shelves_hold_when_mounted_off():
    shelves = [pb.Box([2, 1.6], [8, 2.4]), pb.Box([2, 3.6], [8, 4.4])]
    scenario, limit = hall().replace(obstacles=shelves), pb.Requirement(0.12)
    result, rng = pb.place(scenario, requirement=limit, share=0.9, fewest=True), np.random.default_rng(5)
    assert result.requirement_met
    shares = []
    for angles in rng.uniform(0, 2 * np.pi, (10, len(result.scenario.anchors))):
        installed = moved(result.scenario, 0.25 * np.c_[np.cos(angles), np.sin(angles)])
        shares.append(pb.coverage(installed, rivals=0).summary(limit).within_share)
    assert min(shares) >= 0.9


def test_two_tags_in_aisles_are_told_that_the_heading_is_the_cause_and_that_a_third_helps():
    scenario = coarse(pb.load(FAULTS / "hall_two_tags.yaml"), 4)
    limits = pb.Requirement(0.2, np.radians(5))
    result = pb.place(scenario, requirement=limits, share=0.95, fewest=True)
    assert sorted(result.tried) == [4, 8, 16, 32, 64]
    for part in ("No number of anchors up to 64", "The cause is heading 0°", "A third tag helps"):
        assert part in messages(result)["requirement_missed"]
    grid = [[x, y, 6] for x in np.arange(2.25, 60, 4.5) for y in np.arange(2.25, 30, 4.5) if x < 30 or y < 15]
    plain = pb.coverage(scenario.replace(anchors=np.array(grid)), result.after.region, rivals=0)
    assert len(grid) >= 64
    assert result.after.summary(limits).within_share > plain.summary(limits).within_share


def test_a_limit_that_is_too_tight_is_answered_with_one_that_holds():
    result = pb.place(hall(), requirement=pb.Requirement(0.01), starts=1)
    worst = result.after.summary().position_bound_m.worst
    assert f"would meet limits of about {100 * worst:.3g} cm" in messages(result)["requirement_missed"]


def test_anchors_leave_their_plane_where_the_body_could_be_at_its_mirror_image():
    room = example("room")
    room = room.replace(
        tags=[[0.5, 0, 0], [-0.4, 0.4, 0], [-0.4, -0.4, 0]],
        confined=None,
        region=pb.Region([2, 2, 1], [10, 6, 1], 4),
    )
    result = pb.place(room, starts=1)
    assert result.warnings == ()
    assert np.ptp(result.scenario.anchors.positions[:, 2]) > 1
    assert result.objective_after < 0.9 * result.objective_before


def test_ceiling_arrays_stay_level_and_a_badge_is_judged_by_its_position():
    badge = coarse(pb.load(FAULTS / "badge.yaml"), 1.6)
    result = pb.place(badge, requirement=pb.Requirement(0.7, 0.01), starts=1)
    assert result.scenario.anchors.rotations == pytest.approx(badge.anchors.rotations)
    assert result.objective_after < result.objective_before
    assert (result.requirement_met, result.warnings) == (True, ())
    with pytest.raises(pb.PoseboundError, match="single point"):
        pb.place(badge, badge.placement.replace(objective="orientation"))


def test_arrays_are_pointed_at_a_region_that_they_would_not_see():
    badge = coarse(pb.load(FAULTS / "badge.yaml"), 2)
    beside = badge.replace(
        anchors=badge.anchors.replace(field_of_view=np.radians(90)),
        placement=pb.Placement([pb.Box([0, -6, 3], [10, -6, 3])]),
    )
    result = pb.place(beside, starts=1)
    assert "sensors_tilted" in messages(result)
    assert result.after.summary().unobservable_share == 0


def test_cameras_that_look_away_are_turned_to_the_body_and_stay_upright():
    scenario = coarse(example("cameras"), 2)
    away = scenario.replace(
        anchors=scenario.anchors.replace(rotations=pb.Pose([0, 0, 0], rpy_deg=[0, -80, 0]).matrix)
    )
    result = pb.place(away, starts=1)
    assert result.objective_before == np.inf
    assert result.objective_after < rms_position(scenario)
    assert result.scenario.anchors.rotations[:, 2, 1] == pytest.approx(0, abs=1e-9)


def test_a_camera_on_the_body_is_turned_to_the_landmarks():
    scenario = coarse(example("landmarks"), 1)
    backwards = scenario.tags.replace(rotations=pb.Pose([0, 0, 0], yaw_deg=180).matrix)
    mast = pb.Placement([pb.Box([-0.2, -0.2, 0.3], [0.2, 0.2, 0.6])], move="tags")
    result = pb.place(scenario.replace(tags=backwards), mast, starts=2)
    assert result.objective_before == np.inf
    assert result.objective_after < rms_position(scenario)


def test_lighthouses_keep_their_tilt():
    scenario = coarse(example("lighthouse"), 1.5)
    result = pb.place(scenario, starts=1)
    assert result.objective_after < result.objective_before
    assert result.scenario.anchors.rotations[:, 2] == pytest.approx(scenario.anchors.rotations[:, 2])


@pytest.mark.parametrize("independent", [False, True])
def test_tdoa_with_any_reference_gains_and_loses_anchors(independent):
    scenario = hall(group=pb.Measurement("tdoa", pb.Normal(0.1), reference="any", independent=independent))
    three, five = (pb.place(coarse(scenario, 4), count=count, starts=1) for count in (3, 5))
    assert five.objective_after == pytest.approx(rms_position(five.scenario))
    assert five.objective_after < 0.8 * three.objective_after
    with pytest.raises(pb.PoseboundError, match="at least 2"):
        pb.place(scenario, count=1)


def test_the_worst_anchor_to_lose_is_named():
    result = pb.place(coarse(hall(), 4), survive_loss=True, starts=1)
    anchors = result.scenario.anchors
    without = [
        rms_position(result.scenario.replace(anchors=np.delete(anchors.positions, lost, axis=0)))
        for lost in range(4)
    ]
    assert result.worst_loss.anchor == anchors.names[np.argmax(without)]
    assert result.worst_loss.objective == pytest.approx(max(without))


def test_a_tracker_needs_fewer_anchors():
    motion = pb.Motion(
        "constant_velocity", acceleration_noise_density=0.3, angular_acceleration_noise_density=0.5
    )
    scenario, limit = coarse(hall(group=ranges(rate=20)), 2).replace(motion=motion), pb.Requirement(0.045)
    result = pb.place(scenario, requirement=limit, share=0.9, fewest=True, tracked=True, starts=1)
    assert len(result.scenario.anchors) <= 4
    assert pb.coverage(result.scenario, tracked=True).summary(limit).within_share >= 0.9
    assert pb.coverage(result.scenario).summary(limit).within_share == 0
    with pytest.raises(pb.PoseboundError, match="needs a motion model"):
        pb.place(hall(), tracked=True)


def test_a_lost_anchor_keeps_its_turns_as_one_that_is_walled_in_does():
    motion = pb.Motion(
        "constant_velocity", acceleration_noise_density=1, angular_acceleration_noise_density=1
    )
    scenario = coarse(hall(group=ranges(rate=20, schedule="round_robin")), 6).replace(motion=motion)
    square = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]])
    walled_in = [
        pb.coverage(scenario.replace(walls=[pb.Wall(place + 0.01 * square)]), tracked=True).position_bound_m
        for place in scenario.anchors.positions
    ]
    found = pb.coverage(scenario, tracked=True, survive_loss=True).position_bound_m
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, np.max(walled_in, axis=0), rtol=1e-6)


def test_progress_is_asked_within_the_first_start_and_its_exception_cancels(monkeypatch):
    class Cancelled(Exception):
        pass

    def cancel(done, total):
        raise Cancelled(done)

    ticks = iter(range(10**6))
    monkeypatch.setattr("posebound.studies.placement.pace.monotonic", lambda: 0.1 * next(ticks))
    with pytest.raises(Cancelled) as stop:
        pb.place(hall(), progress=cancel)
    assert stop.value.args == (0.0,)


def test_the_mounting_list_reads_back_as_a_layout(tmp_path):
    scenario = pb.load(FAULTS / "badge.yaml")
    scenario = scenario.replace(
        anchors=scenario.anchors.replace(rotations=pb.Pose([0, 0, 0], rpy_deg=[170, 20, 30]).matrix),
        placement=pb.Placement(candidates={"=beam": [2.5, 6, 3], "pillar": [1, 1, 3]}),
    )
    write_mounting_list(tmp_path / "list.csv", scenario)
    layout = read_layout(tmp_path / "list.csv")
    assert layout.names == scenario.anchors.names
    assert layout.positions == pytest.approx(scenario.anchors.positions)
    assert layout.rotations == pytest.approx(scenario.anchors.rotations)
    rows = list(csv.DictReader((tmp_path / "list.csv").read_text().splitlines()))
    assert [row["mount"] for row in rows] == ["'=beam", "", "", ""]
    assert [float(rows[0][f"aim_{axis}"]) for axis in "xyz"] == pytest.approx(
        layout.rotations[0, :, 2], abs=1e-4
    )
    assert list(mounting_list(hall())) == ["name", "x_m", "y_m"]


def test_the_command_names_the_candidates_and_keeps_their_file_in_reach(cli):
    Path("spots.csv").write_text("name,x,y\nsw,0,0\nse,10,0\nne,10,6\nnw,0,6\ndoor,1,0\n")
    Path("site.yaml").write_text(
        "anchors: {A1: [0, 0], A2: [1, 0], A3: [2, 0], A4: [3, 0]}\ntags: {T: [0, 0]}\npose: {position: [5, 3]}\n"
        "measurements: [{type: range, noise: {model: normal, sigma: 0.1}}]\nplacement: {candidates_file: spots.csv}\n"
    )
    Path("out").mkdir()
    run = cli("place", "site.yaml", "-o", "out/new.yaml", "--starts", "1", "--survive-loss")
    assert "on nw" in run.out
    assert "The worst anchor to lose is A" in run.out
    assert "Orientation" not in run.out
    assert len(pb.load("out/new.yaml").placement.candidate_names) == 5
    rows = list(csv.DictReader(Path("out/new_mounting.csv").read_text().splitlines()))
    assert {"ne", "nw", "se"} < {row["mount"] for row in rows}


def test_no_number_of_anchors_in_a_line_helps_against_its_mirror_image():
    scenario = coarse(hall(within=[pb.Box([0, 0], [10, 0])]), 2).replace(tags=[[0, 0]])
    result = pb.place(scenario, requirement=pb.Requirement(1), share=0.9, fewest=True)
    assert max(result.tried) <= 8
    assert "'confined'" in messages(result)["requirement_missed"]
    assert set(result.tried.values()) == {0}


def test_shares_that_rivals_would_lower_are_not_taken_for_the_best():
    scenario = coarse(hall(within=[pb.Box([0, 0], [10, 0])]), 2).replace(tags=[[0, 0]])
    limit = pb.Requirement(1.1 * pb.place(scenario, count=5, starts=1).after.position_bound_m.max())
    result = pb.place(scenario, requirement=limit, share=0.95, fewest=True, starts=1)
    assert min(result.tried) < len(result.scenario.anchors)
    assert set(result.tried.values()) == {0}
    assert "would meet" not in messages(result)["requirement_missed"]


def test_one_tag_off_the_origin_is_told_so_and_promised_nothing():
    scenario = coarse(hall(), 3).replace(tags=[[0.5, 0]])
    result = pb.place(scenario, requirement=pb.Requirement(1), share=0.9, fewest=True, starts=1)
    assert set(result.tried.values()) == {0}
    assert "put it at the body's origin" in messages(result)["tag_off_origin"]
    assert "unobservable" not in messages(result)
    assert "tag_off_origin" not in messages(pb.coverage(scenario.replace(known=["yaw"])))

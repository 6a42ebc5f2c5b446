import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import cube, example

import posebound as pb


def test_each_cell_is_the_bound_at_that_pose_with_the_poses_tilt():
    scenario = cube(region=pb.Region([-2, 0, 1], [2, 0.3, 2], [2, 0.1, 1], [0, 70]))
    result = pb.coverage(scenario)
    assert result.region.shape == (3, 4, 2)
    expected = [
        [pb.bound(scenario, pb.Pose(place, rpy_deg=[10, 20, yaw])).orientation_bound_rad for yaw in (0, 70)]
        for place in result.positions
    ]
    assert result.orientation_bounds_rad == pytest.approx(np.array(expected), rel=1e-9)
    assert result.orientation_bound_rad == pytest.approx(np.max(expected, axis=1), rel=1e-9)
    assert pb.coverage(scenario, headings="best").orientation_bound_rad == pytest.approx(
        np.min(expected, axis=1), rel=1e-9
    )
    spread = result.summary().orientation_bound_rad
    assert [spread.median, spread.p95] == pytest.approx(np.percentile(np.max(expected, axis=1), [50, 95]))
    assert pb.bound(scenario, spread.worst_pose).orientation_bound_rad == pytest.approx(np.max(expected))


def test_unobservable_places_count_against_a_requirement_and_those_in_obstacles_do_not():
    trolley = example("trolley")
    scenario = trolley.replace(
        measurements=trolley.measurements[0].replace(max_range=20),
        region=pb.Region([0, 0], [60, 0], 30),
        obstacles=[pb.Box([59, -1], [61, 1])],
    )
    summary = pb.coverage(scenario).summary(pb.Requirement(0.1))
    assert (summary.places, summary.places_in_obstacles) == (2, 1)
    assert (summary.unobservable_share, summary.within_share) == (0.5, 0.5)
    assert summary.position_bound_m.p95 == np.inf


def test_along_a_trajectory_rows_without_a_pose_are_left_out():
    turns = Rotation.random(3, rng=0)
    result = pb.coverage(
        cube(), pb.Trajectory(np.arange(3.0), np.array([[1, 2, 3], [np.nan] * 3, [9, 9, 9]]), turns)
    )
    assert result.times.tolist() == [0, 2]
    assert result.position_bound_m[1] == pytest.approx(
        pb.bound(cube(), pb.Pose([9, 9, 9], turns[2])).position_bound_m
    )


def test_a_huge_region_is_refused_with_a_step_that_fits():
    with pytest.raises(pb.PoseboundError, match="would fit") as refusal:
        pb.coverage(cube(), pb.Region([0, 0, 0], [1000, 1000, 0], 1e-4, [0, 90]))
    step = float(str(refusal.value).split("step of ")[1].split()[0])
    assert 1.5e7 < 2 * np.prod(pb.Region([0, 0, 0], [1000, 1000, 0], step).shape) <= 2e7


def test_a_mirror_ambiguity_is_reported():
    assert [
        notice.code
        for notice in pb.coverage(
            example("warehouse").replace(known=[], confined=None), pb.Region([20, 3, 0], [20, 9, 0], 3)
        ).warnings
    ] == ["mirror_ambiguity"]


def test_a_heading_that_puts_a_tag_into_an_obstacle_does_not_count():
    scenario = pb.Scenario(
        [[-9, -9], [9, -9], [0, -4], [9, 0], [-9, 0]],
        [[1, 0], [0.5, 0]],
        pb.Measurement("range", pb.Normal(0.05)),
        obstacles=[pb.Box([-1, 0.7], [1, 2])],
        region=pb.Region([0, 0], [0, 0], 1, [90, 0]),
        placement=pb.Placement([pb.Box([-9, -9], [9, 0])]),
    )
    expected = pb.bound(scenario, pb.Pose([0, 0], yaw_deg=0)).position_bound_m
    for rule in ("worst", "rms", "best"):
        spread = pb.coverage(scenario, headings=rule).summary().position_bound_m
        assert (spread.worst, spread.worst_pose.rpy_deg[2]) == pytest.approx((expected, 0))
    assert pb.place(scenario, starts=1).objective_before == pytest.approx(expected)

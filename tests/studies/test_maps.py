import numpy as np
import pytest
import shapely
from support import ROOT, ranges

import posebound as pb
from posebound.bounds.joint import Joint
from posebound.engine.system import System
from posebound.geometry.pose import Poses
from posebound.model.subsets import tiles, with_anchors
from posebound.studies.maps.bounds import radius_95

RING = [[0, 0], [10, 0], [20, 0], [20, 12], [10, 12], [0, 12]]
TWO_TAGS = [[0.5, 0], [-0.5, 0]]


def hall(measurement=None, tags=TWO_TAGS, **keys):
    keys.setdefault("region", pb.Region([4, 3], [16, 9], 2, [0, 90]))
    return pb.Scenario(RING, tags, measurement or ranges(0.05), **keys)


def tunnel():
    anchors = [[0, 0], [0, 6], [10, 0], [10, 6], [20, 0], [20, 6], [30, 3], [40, 3], [50, 3]]
    region = pb.Region([22, 0.5], [40, 5.5], [2, 1], [0, 90])
    return pb.Scenario(anchors, TWO_TAGS, ranges(0.03, max_range=16), region=region)


def test_places_with_a_rival_are_marked_and_meet_no_requirement():
    result, limits = pb.coverage(tunnel()), pb.Requirement(0.3)
    x = result.positions[:, 0]
    assert result.ambiguous[x > 36].all()
    assert not result.ambiguous[x < 35].any()
    summary = result.summary(limits)
    assert summary.within_share == pytest.approx(1 - summary.ambiguous_share)
    assert summary.ambiguity_sample is None
    assert set(result.causes(limits)[result.ambiguous]) == {"ambiguous"}
    assert [notice.code for notice in result.warnings] == ["mirror_ambiguity"]


def test_a_large_map_checks_a_sample_and_says_so_and_the_check_can_be_left_out():
    sampled = pb.coverage(tunnel(), rivals=60)
    assert sampled.summary().ambiguity_sample == 30
    assert sampled.summary().ambiguous_share == pytest.approx(0.25, abs=0.07)
    unchecked = pb.coverage(tunnel(), rivals=0).summary(pb.Requirement(0.3))
    assert (unchecked.ambiguous_share, unchecked.within_share) == (None, 1)


@pytest.mark.parametrize("independent", [False, True])
def test_a_hidden_reference_fails_the_places_where_a_log_would_have_no_pose(independent):
    group = pb.Measurement("tdoa", pb.Normal(0.05), reference="A1", independent=independent)
    scenario = hall(group, obstacles=pb.Box([1.5, 1], [2.5, 2]), region=pb.Region([4, 3], [16, 9], 1))
    result = pb.coverage(scenario, rivals=0)
    unread = (
        np.isnan(pb.sample_readings(scenario, result.positions)).reshape(-1, 5, 2).all(axis=1).any(axis=1)
    )
    assert 0.5 < unread.mean() < 0.9
    np.testing.assert_array_equal(result.reference_hidden, unread)
    assert result.summary(pb.Requirement(0.1)).within_share == pytest.approx(1 - unread.mean())
    assert "reference: any" in result.warnings[0].message
    free = pb.coverage(scenario.replace(measurements=group.replace(reference="any")), rivals=0)
    assert free.summary(pb.Requirement(0.1)).within_share == 1


def test_a_hidden_reference_does_no_harm_where_other_readings_suffice():
    groups = [pb.Measurement("tdoa", pb.Normal(0.05), reference="A1"), ranges(0.05)]
    summary = pb.coverage(hall(groups, obstacles=pb.Box([1.5, 1], [2.5, 2])), rivals=0).summary(
        pb.Requirement(0.1)
    )
    assert summary.reference_hidden_share > 0.5
    assert summary.within_share == 1


def test_a_point_is_judged_by_its_position():
    summary = pb.coverage(hall(tags=[[0, 0]])).summary(pb.Requirement(0.1, 0.01))
    assert (summary.unobservable_share, summary.within_share) == (0, 1)
    assert summary.orientation_bound_rad.median == np.inf
    assert pb.coverage(hall(tags=[[0, 0]])).summary(pb.Requirement(None, 0.01)).within_share == 0


@pytest.mark.parametrize("covariance", [[[1, 0], [0, 1]], [[4, 1.5], [1.5, 1]], [[0, 0], [0, 9]]])
def test_the_horizontal_radius_holds_95_percent(covariance):
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 400_000)
    radius = radius_95(np.array([covariance], dtype=float))[0]
    assert np.mean(np.linalg.norm(errors, axis=1) <= radius) == pytest.approx(0.95, abs=0.001)


GROUPS = {
    "ranges": ranges(0.05, max_range=15, offsets={("T1", "A2"): 0.1}, bias=pb.Bias("anchor", 0.03)),
    "links": ranges(0.05, links=[(tag, f"A{number}") for number in range(1, 6) for tag in ("T1", "T2")]),
    "covariance": pb.Measurement("range", covariance=0.002 * (np.eye(12) + 0.5)),
    "arrivals": pb.Measurement("tdoa", pb.Normal(0.05), reference="A2"),
    "differences": pb.Measurement("tdoa", pb.Normal(0.05), reference="A2", independent=True),
    "pairs": pb.Measurement("tdoa", pb.Normal(0.05), reference="any", independent=True),
}


@pytest.mark.parametrize("group", GROUPS.values(), ids=GROUPS)
def test_the_worst_loss_is_that_of_leaving_out_each_anchors_rows(group):
    scenario = hall([group, pb.Measurement("azimuth", pb.Normal(0.3))], region=pb.Region([5, 3], [15, 9], 5))
    result, rows = pb.coverage(scenario, survive_loss=True), scenario._rows
    system = System.at(scenario, Poses.checked(result.positions, np.eye(3), 2))
    each = [
        Joint.of(system.without((rows.anchor == lost) | (rows.reference == lost))).position_bound
        for lost in range(6)
    ]
    np.testing.assert_allclose(result.position_bound_m, np.max(each, axis=0), rtol=1e-7)
    named = [scenario.anchors.names.index(name) for name in result.critical_anchor]
    np.testing.assert_allclose(np.choose(named, each), result.position_bound_m, rtol=1e-7)


def test_each_failing_place_gets_its_cause():
    cell = pb.Wall([[1, 1], [3, 1], [3, 3], [1, 3], [1, 1]])
    brick = pb.Wall([[7, 5], [9, 5], [9, 7], [7, 7], [7, 5]], material="brick")
    scenario = hall(walls=[cell, brick], materials={"brick": pb.Material(sigma=0.5)})
    path = pb.Trajectory(np.arange(4.0), np.array([[2, 2], [8, 6], [14, 6], [14, 300]], dtype=float))
    result = pb.coverage(scenario, path, rivals=0)
    assert result.causes(pb.Requirement(0.05)).tolist() == ["too_few_anchors", "walls", "", "position"]
    assert result.causes(pb.Requirement(None, 0.01))[2] == "orientation"
    assert result.anchors_heard.tolist() == [0, 5, 5, 6]
    just = pb.Requirement(1.01 * result.position_bound_m[2])
    assert pb.coverage(scenario, path, survive_loss=True, rivals=0).causes(just)[2] == "anchor_loss"


def test_a_polygon_keeps_its_edge_and_leaves_out_the_rest_of_its_box():
    corners = [[2, 2], [18, 2], [18, 6], [10, 6], [10, 10], [2, 10]]
    scenario = hall(
        region=pb.Region(polygon=corners, step=2), obstacles=pb.Obstacle([[3, 3], [6, 3], [3, 6]])
    )
    result = pb.coverage(scenario, rivals=0)
    summary = result.summary()
    assert (summary.places, summary.places_in_obstacles, result.outside.sum()) == (36, 1, 8)
    x, y = pb.synthetic_log(scenario, 200)[1].positions.T
    assert not ((x > 10) & (y > 6)).any()


def test_tiles_with_the_anchors_in_range_give_the_bounds_of_all_anchors():
    rng = np.random.default_rng(0)
    scenario = pb.Scenario(rng.uniform(0, 100, (150, 2)), TWO_TAGS, ranges(0.05, max_range=12))
    positions = rng.uniform(-30, 130, (300, 2))
    expected = Joint.of(System.at(scenario, Poses.checked(positions, np.eye(3), 2))).position_bound
    found, sizes = np.zeros(len(positions)), []
    for tile, near in tiles(scenario, positions, few_poses=20):
        found[tile] = pb.bound_many(near, positions[tile]).position_bound_m
        sizes.append(len(near.anchors))
    assert max(sizes) < 60
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    corner = positions[positions.max(axis=1) < 40]
    np.testing.assert_allclose(
        pb.bound_many(scenario, corner).position_bound_m, expected[positions.max(axis=1) < 40], rtol=1e-6
    )
    assert with_anchors(scenario, np.zeros(150, dtype=bool)) is None


@pytest.mark.parametrize("in_plan", [False, True])
def test_a_body_does_not_reach_through_a_wall(in_plan):
    line = [[9, 1], [11, 11]]
    walls = {"floor_plan": pb.FloorPlan([line])} if in_plan else {"walls": pb.Wall(line)}
    result = pb.coverage(hall(region=pb.Region([8, 0], [12, 12], 0.23, 30), **walls), rivals=0)
    arm = 0.5 * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    bodies = shapely.linestrings(np.stack([result.positions - arm, result.positions + arm], axis=1))
    expected = shapely.intersects(bodies, shapely.LineString(line))
    assert expected.sum() > 100
    np.testing.assert_array_equal(result.in_obstacle, expected)


def test_the_command_writes_the_marks_and_causes_of_each_place(cli):
    scenario, flags = (
        ROOT / "tests/faults/tunnel.yaml",
        ["--step", "2.5", "--require-position", "30cm", "--json"],
    )
    run = cli("map", scenario, *flags, "-o", "map.csv", "-o", "map.npz")
    table = np.genfromtxt("map.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert run.status == 1
    assert run.json["causes"]["ambiguous"] == np.mean(table["cause"] == "ambiguous") > 0
    assert run.json["ambiguous_share"] == table["ambiguous"].mean()
    assert (table["x"][table["ambiguous"]] > 35).all()
    np.testing.assert_array_equal(table["within_requirement"], table["cause"] == "")
    np.testing.assert_array_equal(np.load("map.npz")["ambiguous"].ravel(), table["ambiguous"])
    lossy = cli("map", scenario, *flags, "--survive-loss", "--rivals", "0").json
    assert lossy["position_bound_m"]["median"] > run.json["position_bound_m"]["median"]
    assert lossy["ambiguous_share"] is None

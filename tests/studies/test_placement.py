import itertools

import numpy as np
import pytest
from small_hall import hall
from support import candidate_case, cube, example, exhaustive_best, ranges, rms_position

import posebound as pb


def gaps(points):
    return [np.linalg.norm(a - b) for a, b in itertools.combinations(points, 2)]


@pytest.mark.parametrize("count", [4, 5, 8])
def test_free_anchors_reach_the_limit_for_one_pose(count):
    start = np.random.default_rng(0).uniform(5, 6, (count, 3))
    scenario = cube(
        anchors=start,
        region=None,
        pose=pb.Pose([0, 0, 0]),
        placement=pb.Placement([pb.Box([-10] * 3, [10] * 3)]),
    )
    assert pb.bound(pb.place(scenario).scenario).position_bound_m == pytest.approx(
        0.3 / np.sqrt(8 * count), rel=0.005
    )


@pytest.mark.parametrize("seed", range(8))
def test_candidates_match_exhaustive_search(seed):
    scenario = candidate_case(seed)
    assert rms_position(pb.place(scenario, seed=seed).scenario) == pytest.approx(
        exhaustive_best(scenario), rel=1e-7
    )


def test_mounts_spacing_and_fixed_anchors_are_honoured_from_an_unobservable_start():
    walls = [pb.Box([0, 0], [10, 0]), pb.Box([0, 6], [10, 6])]
    scenario = hall(
        [[30, 30], [30, 30], [30, 30], [30, 30], [0, 3]],
        ranges(max_range=9),
        within=walls,
        min_spacing=4,
        fixed=["A5"],
    )
    result = pb.place(scenario)
    anchors = result.scenario.anchors.positions
    assert result.objective_before == np.inf
    assert result.objective_after == pytest.approx(rms_position(result.scenario))
    assert result.after.summary().unobservable_share == 0
    assert anchors[4].tolist() == [0, 3]
    assert set(anchors[:4, 1]) == {0, 6}
    assert min(gaps(anchors)) >= 4 - 1e-7
    assert result.after.region.step.tolist() == [0.5, 0.5]
    assert pb.place(scenario).scenario.anchors.positions.tolist() == anchors.tolist()


def test_each_objective_wins_by_its_own_measure():
    requirement = pb.Requirement(0.1, 0.15)
    scenario = hall(group=ranges(bias=pb.Bias("anchor", 0.1)))
    names = ["position", "orientation", "requirements", "worst_case", "log_det"]
    table = []
    for name in names:
        result = pb.place(scenario, scenario.placement.replace(objective=name), requirement=requirement)
        cover = pb.coverage(result.scenario)
        position, orientation = cover.position_bounds_m, cover.orientation_bounds_rad
        ratio = np.maximum(position / 0.1, orientation / 0.15)
        poses = [pb.Pose(place, yaw_deg=yaw) for place in cover.positions for yaw in (0, 90)]
        log_det = np.mean(
            [np.linalg.slogdet(pb.bound(result.scenario, pose).covariance)[1] for pose in poses]
        )
        table.append(
            [*(np.sqrt(np.mean(each**2)) for each in (position, orientation, ratio)), ratio.max(), log_det]
        )
        assert result.objective_after == pytest.approx(table[-1][len(table) - 1], rel=1e-6)
    assert np.diag(table) == pytest.approx(np.min(table, axis=0), rel=0.01)


def test_the_trace_does_not_see_geometry_and_says_so():
    result = pb.place(hall(objective="trace"))
    assert [result.objective_before, result.objective_after] == pytest.approx([0.2 / np.sqrt(12)] * 2)
    assert "trace_objective" in [notice.code for notice in result.warnings]


def test_angle_sensors_are_aimed():
    anchors = pb.Layout([[0, 0], [0, 1], [0, 2]], "abc", field_of_view=2.0, boresight=[-1, 0])
    scenario = hall(
        group=pb.Measurement("azimuth", pb.Normal(0.01)), within=[pb.Box([-3, -3], [13, -3])]
    ).replace(anchors=anchors)
    result = pb.place(scenario)
    assert result.before.summary().unobservable_share == 1
    assert result.after.summary().unobservable_share == 0


def test_tags_move_to_the_corners_of_the_body():
    scenario = hall(
        [[0, 0], [10, 0], [10, 6], [0, 6]],
        within=[pb.Box([-0.5, -0.5], [0.5, 0.5])],
        move="tags",
        objective="orientation",
    )
    result = pb.place(scenario, count=4)
    assert sorted(result.scenario.tags.positions.tolist()) == [
        [-0.5, -0.5],
        [-0.5, 0.5],
        [0.5, -0.5],
        [0.5, 0.5],
    ]
    assert result.scenario.anchors.positions.tolist() == scenario.anchors.positions.tolist()


def test_one_more_goes_where_it_helps_most_and_joins_the_group():
    scenario = hall(group=ranges(anchors=["A1", "A2", "A3", "A4"]))
    result = pb.place(scenario, add=1).scenario
    assert result.anchors.positions[:4].tolist() == scenario.anchors.positions.tolist()
    others = (
        hall([*scenario.anchors.positions, [x, y]])
        for x in np.arange(0, 10.1, 1.25)
        for y in (0, 1.5, 4.5, 6)
    )
    assert rms_position(result) <= min(map(rms_position, others))


@pytest.mark.parametrize("survive_loss", [False, True])
def test_the_fewest_anchors_meet_the_requirement_and_one_fewer_does_not(survive_loss):
    requirement = pb.Requirement(0.057)
    result = pb.place(
        hall(), requirement=requirement, share=0.95, fewest=True, survive_loss=survive_loss, starts=2
    )
    anchors = result.scenario.anchors.positions
    # Whatever the geometry, the bound is at least 2σ/√links, so four working anchors are too few.
    assert len(anchors) >= 6 if survive_loss else len(anchors) == 5
    assert result.tried[len(anchors) - 1] < 0.95 <= result.within_share
    for kept in (
        [np.delete(anchors, lost, axis=0) for lost in range(len(anchors))] if survive_loss else [anchors]
    ):
        assert pb.coverage(hall(kept)).summary(requirement).within_share >= 0.95


def test_an_impossible_requirement_gives_the_best_found():
    result = pb.place(hall(min_spacing=5), requirement=pb.Requirement(0.01), fewest=True, starts=1)
    assert result.requirement_met is False
    assert len(result.scenario.anchors) == max(result.tried) >= 5


def test_an_own_type_is_placed_like_the_built_in_one():
    own = pb.Measurement(lambda x, y, z: np.hypot(x, y), pb.Normal(0.1))
    rules = {"within": [], "candidates": [[0, 0], [10, 0], [10, 6], [0, 6], [5, 0], [5, 6]]}
    scenarios = [hall([[0, 0], [5, 0], [10, 0]], group, **rules) for group in (own, ranges())]
    results = [pb.place(each.replace(region=pb.Region([1, 1], [9, 5], 2)), starts=4) for each in scenarios]
    assert results[0].objective_after == pytest.approx(results[1].objective_after, rel=1e-6)


def test_an_interruption_keeps_the_best_so_far_and_a_good_start_is_never_made_worse():
    def interrupt(done, total):
        raise KeyboardInterrupt

    stopped = pb.place(hall(), progress=interrupt)
    assert stopped.interrupted
    assert stopped.objective_after < 0.7 * stopped.objective_before
    good = pb.place(hall()).scenario
    again = pb.place(good, starts=1, seed=5)
    assert rms_position(again.scenario) <= rms_position(good)


def test_a_ceiling_layout_is_reported_as_ambiguous():
    room = example("room")
    scenario = room.replace(
        region=pb.Region([3, 3, 1], [9, 5, 1], 2),
        placement=pb.Placement([pb.Box([0, 0, 3], [12, 8, 3])]),
        confined=None,
    )
    assert "mirror_ambiguity" in [notice.code for notice in pb.place(scenario, starts=1).warnings]


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (hall(min_spacing=9), {}, "room for only 2 of 4 anchors"),
        (hall(within=[], candidates=[[0, 0], [1, 1], [1, 1]]), {}, "but there are 2"),
        (hall(fixed=["A1", "A2", "A3", "A4"]), {}, "nothing can move"),
        (hall(), {"fewest": True}, "needs a requirement"),
        (hall(), {"count": 3, "add": 1}, "give one of them"),
        (hall().replace(placement=None), {}, "placement: is needed"),
    ],
)
def test_bad_input(scenario, options, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.place(scenario, **options)

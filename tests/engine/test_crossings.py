import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import ranges

import posebound as pb
from posebound.bounds.joint import Joint
from posebound.engine.compiled.plan import make_plan
from posebound.engine.crossings import crossings
from posebound.engine.links import linearise
from posebound.engine.system import System
from posebound.geometry.pose import Poses

# One metre of excess for each crossing makes the mean a count.
COUNTED = {"counted": pb.Material(excess=1.0), "brick": pb.Material(sigma=0.3, excess=10.0)}
# On a small lattice, many links run through corners, end on walls or graze them.
LATTICE = st.tuples(st.integers(0, 6), st.integers(0, 6))
LINKS = st.lists(st.tuples(LATTICE, LATTICE).filter(lambda ends: ends[0] != ends[1]), min_size=5, max_size=12)
POLYLINES = st.lists(st.lists(LATTICE, min_size=2, max_size=4, unique=True), min_size=1, max_size=5)
FRAMES = st.sampled_from([(0.0, 0.0), (0.7, 0.0), (2.0, 5e6)])


def site(dimension=2, measurement=None, **keys):
    anchors = np.zeros((1, dimension)) - 50
    return pb.Scenario(anchors, np.zeros((1, dimension)), measurement or ranges(), materials=COUNTED, **keys)


def moved(points, frame):
    """Turned, and far from the origin as in map coordinates, so that no coincidence is exact any more."""
    angle, shift = frame
    return np.array(points) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + shift


def shapely_count(start, end, polylines):
    """The separate stretches that a link shares with walls, other than its own end and the anchor's wall."""
    link = shapely.LineString([start, end])
    pieces = [shapely.LineString(line[at : at + 2]) for line in polylines for at in range(len(line) - 1)]
    shared = [link.intersection(piece) for piece in pieces if not piece.intersects(shapely.Point(start))]
    shared = [part.buffer(1e-6) for part in shared if not part.is_empty and part != shapely.Point(end)]
    return len(shapely.get_parts(shapely.union_all(shared))) if shared else 0


@settings(max_examples=max(100, settings().max_examples))
@given(POLYLINES, LINKS, FRAMES)
def test_walls_are_crossed_as_shapely_says(polylines, links, frame):
    scenario = site(walls=[pb.Wall(moved(line, frame), material="counted") for line in polylines])
    starts, ends = moved(links, frame).swapaxes(0, 1)
    expected = [shapely_count(start, end, polylines) for start, end in links]
    assert crossings(scenario, starts, ends).mean.tolist() == expected


@settings(max_examples=max(60, settings().max_examples))
@given(st.lists(LATTICE, min_size=3, max_size=7, unique=True), LINKS, FRAMES)
def test_an_obstacle_counts_once_where_shapely_finds_its_inside(corners, links, frame):
    corners.sort(key=lambda corner: np.arctan2(corner[1] - 3.1, corner[0] - 2.9))
    polygon = shapely.Polygon(corners)
    assume(polygon.is_valid)
    scenario = site(obstacles=pb.Obstacle(moved(corners, frame), material="counted"))
    starts, ends = moved(links, frame).swapaxes(0, 1)
    expected = shapely.relate_pattern(shapely.linestrings(links), polygon, "T********")
    assert crossings(scenario, starts, ends).mean.tolist() == expected.tolist()


@pytest.mark.usefixtures("compiled")
def test_the_compiled_index_agrees_with_shapely_among_many_walls_of_many_heights():
    rng = np.random.default_rng(0)
    middles, runs = rng.uniform(0, 60, (400, 1, 2)), rng.normal(0, 2, (400, 1, 2)) * [[-1], [1]]
    pieces, tops = middles + runs, rng.uniform(0.5, 3, 400)
    pieces[0] = [[-900, 20], [900, 45]]
    walls = [pb.Wall(piece, [0, top], "counted") for piece, top in zip(pieces, tops, strict=True)]
    starts, ends = rng.uniform([-20, -20, 0], [80, 80, 3], (2, 2500, 3))
    lines, faces = shapely.linestrings(np.stack([starts, ends], axis=1)[..., :2]), shapely.linestrings(pieces)
    link, wall = shapely.STRtree(faces).query(lines, predicate="intersects")
    share = shapely.line_locate_point(
        lines[link], shapely.intersection(lines[link], faces[wall]), normalized=True
    )
    low = starts[link, 2] + share * (ends - starts)[link, 2] < tops[wall]
    mounted = shapely.dwithin(shapely.points(starts[link, :2]), faces[wall], 1e-3)
    expected = np.bincount(link[low & ~mounted], minlength=len(starts))
    assert expected.mean() > 5
    np.testing.assert_array_equal(crossings(site(3, walls=walls), starts, ends).mean, expected)


@pytest.mark.parametrize(
    ("start", "end", "count"),
    [
        ([-1, 0.5, 3], [3, 0.5, 2.1], 0),
        ([0.5, 0.5, 3], [0.6, 0.5, -1], 1),
        ([0.5, 0.5, 3], [0.5, 0.5, 1], 1),
        ([0.5, 0.5, 3], [0.5, 0.5, 2], 0),
        ([1.5, 1.5, 3], [1.5, 1.5, 0], 0),
        ([0.9998, 0.9998, 1], [5, -2.9, 1], 0),
        ([0.9998, 0.9998, 1], [-1, -1, 1], 1),
    ],
    ids=["over", "through top", "upright", "onto top", "beside", "mounted", "mounted, facing in"],
)
def test_an_obstacle_has_a_top_and_may_carry_an_anchor(start, end, count):
    scenario = site(3, obstacles=pb.Obstacle([[0, 0], [2, 0], [0, 2]], [0, 2], "counted"))
    assert crossings(scenario, [start], [end]).mean == [count]


def test_many_boxes_act_as_few_do():
    rng = np.random.default_rng(1)
    boxes = [pb.Box(low, low + rng.uniform(0, 2, 3)) for low in rng.uniform(0, 12, (40, 3))]
    scenario = pb.Scenario(rng.uniform(0, 12, (5, 3)), [[0, 0, 0]], ranges(), obstacles=boxes)
    poses = Poses(rng.uniform(0, 12, (30, 3)), np.tile(np.eye(3), (30, 1, 1)))
    halves = [linearise(scenario.replace(obstacles=half), poses).present for half in (boxes[:20], boxes[20:])]
    present = linearise(scenario, poses).present
    assert 0.2 < present.mean() < 0.9
    np.testing.assert_array_equal(present, halves[0] & halves[1])


def upright_faces(*places):
    return [[[x, -5], [x, 5]] for x in places]


@pytest.mark.parametrize(
    ("faces", "materials", "start", "excess"),
    [
        ((2, 2.15), "counted", 0, 1),
        ((2, 2.4, 2.8), "counted", 0, 1),
        ((2, 2.51), "counted", 0, 2),
        ((2, 2.15), ["counted", "brick"], 0, 10),
        ((2, 2.15), ["brick", "counted"], 0, 10),
        ((2, 2.15), "counted", 2, 1),
        ((2, 2.15), "counted", 2.15, 0),
        ((2, 2.15, 4), [None, None, "counted"], 2.07, 1),
        ((2,), "counted", 1.95, 1),
    ],
)
def test_the_faces_of_a_wall_count_once_and_never_hide_an_anchor_between_them(
    faces, materials, start, excess
):
    scenario = site(floor_plan=pb.FloorPlan(upright_faces(*faces), materials))
    found = crossings(scenario, [[start, 0]], [[9, 0]])
    assert (found.lost[0], found.mean[0]) == (False, excess)


def test_max_walls_loses_a_link():
    walls = [pb.Wall(face, material="counted") for face in upright_faces(1, 2, 3)]
    scenario = site(walls=walls, measurement=ranges(max_walls=2))
    assert crossings(scenario, [0, 0], [[2.5, 0], [3.5, 0]]).lost.tolist() == [False, True]


@pytest.mark.parametrize(
    ("kind", "keys", "variance", "mean"),
    [
        ("range", {}, 0.04, 0.1),
        ("azimuth", {}, 0.0009, 0),
        ("rss", {"exponent": 2}, 0, -7),
        ("squared_range", {}, 4 * 4.1**2 * 0.04 + 2 * 0.04**2, 4.1**2 + 0.04 - 16),
        ("tdoa", {"reference": "A2", "independent": True}, 0.12, -0.1),
    ],
)
def test_each_type_takes_its_own_values_from_a_material(kind, keys, variance, mean):
    scenario = pb.Scenario(
        [[4, 0], [6, 1]],
        [[0, 0]],
        pb.Measurement(kind, pb.Normal(0.1), **keys),
        walls=[pb.Wall(face, material="wall") for face in upright_faces(2, 5)],
        materials={"wall": pb.Material(sigma=0.2, excess=0.1, angle_sigma=0.03, loss_db=7)},
    )
    here = linearise(scenario, Poses.of(pb.Pose([0, 0])))
    assert (here.extra_variance[0, 0], here.extra_mean[0, 0]) == pytest.approx((variance, mean))


def test_light_passes_no_material():
    sweep = pb.Measurement("sweep", pb.Normal(0.001), tilt_deg=30)
    scenario = site(3, sweep, walls=pb.Wall(upright_faces(2)[0], material="counted"))
    assert crossings(scenario, [0, 0, 0], [[1, 0, 0], [3, 0, 0]]).lost.tolist() == [False, True]


def office(seed=0, **keys):
    rng = np.random.default_rng(seed)
    lines = rng.uniform(0, 20, (12, 1, 2)) + rng.normal(0, 3, (12, 2, 2))
    materials = {"thin": pb.Material(0.06, 0.03, 0.02, 3), "brick": pb.Material(0.25, 0.2, 0.05, 8)}
    return pb.Scenario(
        np.r_[rng.uniform([0, 0, 0], [20, 20, 3], (11, 3)), [[2.07, 1, 2]]],
        0.5 * np.eye(3),
        walls=[pb.Wall(line, [0, 2], name) for line, name in zip(lines, 4 * [*materials, None], strict=True)],
        obstacles=[pb.Obstacle([[8, 8], [11, 9], [9, 12]], material="brick"), pb.Box([1, 15, 0], [3, 17, 2])],
        floor_plan=pb.FloorPlan(upright_faces(2, 2.15)),
        materials=materials,
        **keys,
    )


@pytest.mark.usefixtures("compiled")
def test_the_kernel_gives_the_bound_of_the_careful_path():
    scenario = office(
        measurements=[
            ranges(max_walls=1, repeats=3, bias=pb.Bias("anchor", 0.02)),
            pb.Measurement("squared_range", pb.Normal(1.0), max_range=12),
            pb.Measurement("tdoa", pb.Normal(0.1), reference="A12", independent=True),
        ]
    )
    positions = np.random.default_rng(1).uniform([0, 0, 0], [20, 20, 3], (70, 3))
    poses = Poses(positions, np.tile(np.eye(3), (70, 1, 1)))
    expected = Joint.of(System.at(scenario, poses)).position_bound
    bare = pb.bound_many(
        scenario.replace(walls=(), obstacles=(), floor_plan=None), positions
    ).position_bound_m
    assert np.median(expected / bare) > 1.1
    assert make_plan(scenario) is not None
    np.testing.assert_allclose(pb.bound_many(scenario, positions).position_bound_m, expected, rtol=1e-8)

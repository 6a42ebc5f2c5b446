import numpy as np
import pytest
import shapely
from support import ranges

import posebound as pb
from posebound.studies.placement.mounts import Mounts

ELL = [[0, 0], [10, 0], [10, 3], [4, 3], [4, 8], [0, 8]]
TEXT = """
anchors: {A1: [1, 1, 2], A2: [2, 1, 2], A3: [3, 1, 2]}
tags: {T: [0, 0, 0]}
measurements: [{type: range, noise: {model: normal, sigma: 0.1}}]
placement: """


def building(*mounts, gate=False, **changes):
    """An L whose walls are 20 cm thick. The gate leaves its south wall open from x = 4 to 7."""
    inner = shapely.Polygon(ELL)
    walls = inner.buffer(0.2, join_style="mitre").difference(inner)
    rings = shapely.get_rings(walls.difference(shapely.box(4, -1, 7, 1)) if gate else walls)
    faces = [np.stack([ring.coords[:-1], ring.coords[1:]], axis=1) for ring in rings]
    plan = pb.FloorPlan(np.concatenate(faces), height=3)
    keys = {"floor_plan": plan, "placement": pb.Placement(mounts)} | changes
    return pb.Scenario([[1, 1, 2], [2, 1, 2], [3, 1, 2]], [[0, 0, 0]], ranges(), **keys)


def places(scenario):
    """Random places, and those nearest to points far and wide."""
    mounts, rng = Mounts(scenario.placement, scenario), np.random.default_rng(0)
    points = np.r_[mounts.sample(300, rng), mounts.nearest(rng.uniform(-5, 15, (300, 3)))[0]]
    assert mounts.holds(points).all()
    return points, shapely.points(points[:, :2])


def test_wall_mounts_stand_off_the_inner_faces_and_leave_out_a_gate():
    points, spots = places(building(pb.Mount("walls", z=[1, 2.5]), gate=True))
    with_jambs = shapely.Polygon(ELL).union(shapely.box(4, -0.2, 7, 0))
    assert shapely.contains(with_jambs, spots).all()
    assert np.median(shapely.distance(shapely.LinearRing(ELL), spots)) == pytest.approx(0.05, abs=1e-3)
    assert shapely.distance(with_jambs.boundary, spots).max() < 0.08
    assert not shapely.contains(shapely.box(4.2, -1, 6.8, 1), spots).any()
    assert [points[:, 2].min(), points[:, 2].max()] == [1, 2.5]


def test_a_typed_wall_has_two_sides_and_a_polygon_chooses_one():
    wall = {"floor_plan": None, "walls": [pb.Wall([[5, 0], [5, 6]])]}
    both, _ = places(building(pb.Mount("walls", z=2), **wall))
    west, _ = places(building(pb.Mount("walls", polygon=[[0, 1], [5, 1], [5, 5], [0, 5]], z=2), **wall))
    assert [both[:, 0].min(), both[:, 0].max()] == pytest.approx([4.95, 5.05])
    assert west[:, 0] == pytest.approx(4.95)


@pytest.mark.parametrize("mount", [pb.Mount("ceiling"), pb.Mount(polygon=ELL, z=3)])
def test_an_area_is_used_whole_and_not_left(mount):
    points, spots = places(building(mount))
    assert shapely.distance(shapely.Polygon(ELL), spots).max() < 1e-9
    assert (points[:, 2] == 3).all()
    assert (shapely.distance(shapely.LinearRing(ELL), spots) > 0.5).sum() > 30


@pytest.mark.parametrize(
    ("mount", "changes", "message"),
    [
        (pb.Mount("walls"), {}, r"within\[0\]: needs 'z'"),
        (pb.Mount("walls", z=2), {"floor_plan": None}, "needs a 'floor_plan' or 'walls'"),
        (pb.Mount("ceiling", z=2), {"floor_plan": None}, "needs a 'floor_plan' to follow"),
        (pb.Mount("ceiling", polygon=[[20, 20], [30, 20], [30, 30]]), {}, "holds no part of the ceiling"),
    ],
)
def test_a_surface_that_is_not_there_is_refused(mount, changes, message):
    with pytest.raises(pb.PoseboundError, match=message):
        places(building(mount, **changes))


def loaded(folder, section):
    (folder / "site.yaml").write_text(TEXT + section)
    return pb.load(folder / "site.yaml").placement


def test_candidates_have_names_in_the_file_or_in_a_table(tmp_path):
    (tmp_path / "spots.csv").write_text("name,x,y,z\nnorth,0,6,2.5\n007,0,0,2.5\n")
    for section in (
        "{candidates: {north: [0, 6, 250 cm], 007: [0, 0, 2.5]}}",
        "{candidates_file: spots.csv}",
    ):
        placement = loaded(tmp_path, section)
        assert placement.candidate_names == ("north", "007")
        assert placement.candidates.tolist() == [[0, 6, 2.5], [0, 0, 2.5]]
    assert placement.replace(min_spacing=1).candidate_names == ("north", "007")
    assert placement.replace(candidates=[[1, 2, 3]]).candidate_names is None


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("{within: [{surface: wals}]}", "walls"),
        ("{within: [{min: [0, 0, 0], surface: walls}]}", "needs either 'min' and 'max'"),
        ("{within: [{z: 2}]}", "or a 'polygon'"),
        ("{within: [{surface: walls, z: [3, 2]}]}", "lowest, highest"),
        ("{within: [{surface: walls}], move: tags}", "is for anchors"),
        ("{within: [{surface: walls}], mounting_error: -1 cm}", "0 or more"),
        ("{candidates: {a: [0, 0, 1], b: [0, 0]}}", r"candidates\.b"),
        ("{candidates: {a: 5}}", r"candidates\.a: expected points"),
        ("{candidates: {}}", "the mounts are empty"),
        ("{candidates_file: none.csv}", "there is no file"),
    ],
)
def test_bad_sections(tmp_path, section, message):
    with pytest.raises(pb.PoseboundError, match=message):
        loaded(tmp_path, section)


@pytest.mark.parametrize("on_wall", [True, False])
def test_places_on_a_slanted_edge_are_whole_millimetres_and_stay_on_their_side(on_wall):
    corners = np.array([[0, 0], [9, 2], [4, 7], [0, 0]]) + np.array([565_123, 5_934_567])
    scenario = pb.Scenario(
        corners[:3],
        [[0, 0]],
        ranges(),
        floor_plan=pb.FloorPlan(np.stack([corners[:-1], corners[1:]], axis=1)),
    )
    mount = pb.Mount(surface="walls") if on_wall else pb.Mount(polygon=corners)
    mounts = Mounts(pb.Placement(within=[mount]), scenario)
    places = mounts.rounded(mounts.sample(200, np.random.default_rng(0)), 3)
    assert max(len(repr(value).partition(".")[2]) for value in places.ravel().tolist()) == 3
    assert mounts.holds(places).all()
    assert shapely.intersects_xy(shapely.Polygon(corners).buffer(-0.049 * on_wall), *places[:, :2].T).all()

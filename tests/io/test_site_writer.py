"""Walls, regions and fixed devices are written as an edit of the user's file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import posebound as pb
from posebound.io.scenarios.reader import parse_scenario
from posebound.io.scenarios.writer import write_scenario

BARE = """\
anchors: {A1: [0, 0, 2], A2: [9, 0, 2], A3: [9, 9, 2]}
tags: {T: [0, 0, 0]}
pose: {position: [4, 4, 1]}
measurements: [{type: range, noise: {model: normal, sigma: 5 cm}}]
materials: {"no": {sigma: 6 cm}}
"""
SITE = f"""\
{BARE}walls:
  - {{points: [[100 cm, 0], [1, 5]]}}  # the kitchen
  - points: [[2, 0], [2, 5]]  # the office
    material: "no"
  - {{points: [[3, 0], [3, 5]], z: [0, 2]}}  # the store
region: {{polygon: [[0, 0], [9, 0], [9, 9]], step: 50 cm}}  # where it drives
placement: {{within: [{{min: [0, 0, 2], max: [9, 9, 2]}}], fixed: [A1]}}
"""


def written(folder, text, suffix=".yaml", **changes):
    source = parse_scenario(text, folder / "old.yaml")
    path = folder / f"new{suffix}"
    write_scenario(path, source, source.scenario.replace(**changes))
    return pb.load(path), path.read_text()


def described(walls):
    return [(wall.points.tolist(), np.array(wall.z).tolist(), wall.material) for wall in walls]


@given(
    st.lists(st.integers(0, 4), max_size=6),
    st.sampled_from([SITE, BARE]),
    st.sampled_from([".yaml", ".json"]),
)
def test_any_list_of_walls_reads_back_and_those_that_stay_keep_their_comments(tmp_path, chosen, text, suffix):
    old = parse_scenario(SITE, tmp_path / "old.yaml").scenario.walls
    choices = [*old, pb.Wall([[5, 0], [5, 5], [6, 6]], [0, 1], "no"), pb.Wall([[7, 0], [7, 5]])]
    walls = [choices[index] for index in chosen]
    scenario, new_text = written(tmp_path, text, suffix, walls=walls)
    assert described(scenario.walls) == described(walls)
    if suffix == ".yaml" and text is SITE and chosen == sorted(set(chosen)):
        for index, room in enumerate(("kitchen", "office", "store")):
            assert (f"  # the {room}\n" in new_text) == (index in chosen)


def test_a_wall_that_stays_keeps_its_text(tmp_path):
    old = parse_scenario(SITE, tmp_path / "old.yaml").scenario.walls
    text = written(tmp_path, SITE, walls=[old[0], old[2], pb.Wall([[7, 0], [7, 5]])])[1]
    assert "  - {points: [[100 cm, 0], [1, 5]]}  # the kitchen\n" in text
    assert "  - {points: [[3, 0], [3, 5]], z: [0, 2]}  # the store\n  - {points: [[7, 0], [7, 5]]}\n" in text


@pytest.mark.parametrize("text", [SITE, BARE], ids=["changed", "added"])
@pytest.mark.parametrize(
    "region",
    [
        pb.Region([1, 1, 0], [5, 5, 2], [0.5, 0.5, 1], [0, 90]),
        pb.Region(polygon=[[0, 0], [9, 0], [9, 9], [0, 8]], z=[0.5, 1.5], step=0.5),
        pb.Region(polygon=[[0, 0], [9, 0], [9, 9]], z=2, step=1),
    ],
)
def test_a_region_reads_back(tmp_path, text, region):
    found = written(tmp_path, text, region=region)[0].region
    for key in ("min", "max", "step", "polygon", "yaw_deg"):
        np.testing.assert_array_equal(getattr(found, key), getattr(region, key))


@pytest.mark.parametrize("fixed", [(), ("A2", "A3")])
def test_fixed_anchors_read_back(tmp_path, fixed):
    rules = parse_scenario(SITE, tmp_path / "old.yaml").scenario.placement.replace(fixed=fixed)
    assert written(tmp_path, SITE, placement=rules)[0].placement.fixed == fixed

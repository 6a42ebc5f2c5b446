import numpy as np
import pytest
from support import cube, ranges

import posebound as pb


def lost(anchor=(0, 0, 0), tag=(10, 0, 0), box=None):
    obstacles = [pb.Box(*box)] if box else []
    scenario = pb.Scenario([anchor], [np.zeros(len(tag))], [ranges()], pb.Pose(tag), obstacles=obstacles)
    return [link.reason for link in pb.bound(scenario).lost_links]


@pytest.mark.parametrize(
    ("box", "blocked"),
    [
        (([4, -1, -1], [5, 1, 1]), True),
        (([4, -1, -1], [4, 1, 1]), True),  # a wall without thickness
        (([9, -1, -1], [11, 1, 1]), True),  # the tag is inside
        (([4, 0, -1], [5, 1, 1]), False),  # along a face
        (([-1, -1, -1], [0, 1, 1]), False),  # the anchor is mounted on it
        (([11, -1, -1], [12, 1, 1]), False),  # beyond the tag
    ],
)
def test_obstacles(box, blocked):
    assert lost(box=box) == ["obstacle"] * blocked
    assert lost((0, 0), (10, 0), [corner[:2] for corner in box]) == ["obstacle"] * blocked


def test_obstacles_agree_with_walking_along_the_link():
    rng, box = np.random.default_rng(0), ([-1, -2, -1], [2, 1, 1])
    for anchor, tag in rng.uniform(-4, 4, (60, 2, 3)):
        walk = np.linspace(anchor, tag, 20_000)
        assert bool(lost(anchor, tag, box)) == ((walk > box[0]) & (walk < box[1])).all(axis=1).any()


def test_lost_links_count_for_nothing():
    limited = pb.bound(cube(ranges(max_range=20)))
    assert {(link.link.anchor, link.reason) for link in limited.lost_links} == {
        (name, "max_range") for name in ("A1", "A2", "A3", "A4")
    }
    heard = [link[:2] for link in cube().links if link not in [entry.link for entry in limited.lost_links]]
    assert limited.position_bound_m == pytest.approx(pb.bound(cube(ranges(links=heard))).position_bound_m)


def test_fields_of_view_turn_with_the_anchor_and_the_body():
    def reasons(anchor_yaw, body_yaw):
        turn = pb.Pose([0, 0], yaw_deg=anchor_yaw).matrix
        anchors = pb.Layout([[0, 0]], "A", rotations=turn, field_of_view=np.radians(90))
        tags = pb.Layout([[0, 0]], "T", field_of_view=np.radians(60), boresight=[0, 1])
        bound = pb.bound(pb.Scenario(anchors, tags, [ranges()], pb.Pose([5, 0], yaw_deg=body_yaw)))
        return [link.reason for link in bound.lost_links]

    assert reasons(44, 119) == reasons(-45, 60) == []
    assert reasons(46, 90) == ["anchor_field_of_view"]
    assert reasons(0, 121) == ["tag_field_of_view"]


def test_a_hidden_tdoa_reference():
    def bound(reference, **keys):
        return pb.bound(
            cube(pb.Measurement("tdoa", pb.Normal(0.1), reference=reference, max_range=23, **keys))
        )

    assert bound("A2").position_bound_m == pytest.approx(bound("A8").position_bound_m)
    assert "reference_hidden" in {notice.code for name in ("A2", "A8") for notice in bound(name).warnings}
    assert "reference_lost" in {link.reason for link in bound("A2", independent=True).lost_links}

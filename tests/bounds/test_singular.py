import numpy as np
import pytest
from support import cube, example, ranges

import posebound as pb

SQUARE = [[0, 0, 3], [5, 0, 3], [5, 9, 3], [0, 9, 3]]


def words(scenario):
    return [motion.description for motion in pb.bound(scenario).unobservable]


def codes(scenario):
    return [warning.code for warning in pb.bound(scenario).warnings]


def test_two_tags_leave_their_line_free():
    bound = pb.bound(example("drone"))
    (motion,) = bound.unobservable
    assert motion.description == "rotation about the line through T1 and T2"
    np.testing.assert_allclose(pb.information(example("drone")).gradients @ motion.direction, 0, atol=1e-12)
    assert bound.covariance is None
    assert bound.position_bound_m == np.inf


def test_position_stays_finite_when_the_origin_is_on_the_free_line():
    bound = pb.bound(cube(ranges(tags=["T1", "T8"])))
    assert not bound.observable
    assert bound.orientation_bound_rad == np.inf
    pinned = pb.bound(cube(ranges(tags=["T1", "T8"]), prior_sigma={"yaw": 1.0}))
    assert bound.position_bound_m == pytest.approx(pinned.position_bound_m, rel=1e-9)


def test_free_motions_in_words():
    level = pb.Scenario(SQUARE, [[0, 0, 0]], [ranges()], pb.Pose([2, 4, 3]), known=["roll", "pitch", "yaw"])
    assert words(level) == ["translation along z"]
    assert np.isfinite(pb.bound(level).position_std_m).tolist() == [True, True, False]
    assert words(cube(ranges(anchors=["A1", "A8"]))) == ["rotation about the line through A1 and A8"]
    assert words(pb.Scenario([[0, 0]], [[1, 0], [0, 1], [0, 0]], [ranges()], pb.Pose([3, 2]))) == [
        "rotation about A1"
    ]


def test_one_tag_keeps_roll_and_pitch_finite_only_with_priors():
    scenario = pb.Scenario(SQUARE, [[0, 0, 0]], [ranges()], pb.Pose([2, 4, 1], rpy_deg=[10, 20, 30]))
    bound = pb.bound(scenario.replace(prior_sigma={"roll": 0.01, "pitch": 0.02}))
    assert bound.rpy_std_rad == pytest.approx([0.01, 0.02, np.inf])


def test_no_readings_at_all_is_an_answer():
    bound = pb.bound(cube(ranges(max_range=1)))
    assert (len(bound.unobservable), len(bound.lost_links), bound.contributions.links) == (6, 64, ())
    assert bound.decoupled.translation_approx == bound.point_bounds_m["T1"] == np.inf


def test_essential_parts_are_marked():
    parts = pb.bound(cube(ranges(tags=["T1", "T2"]), ranges(links=[("T3", "A1")]))).contributions
    assert [entry.name[:2] for entry in parts.links if entry.essential] == [("T3", "A1")]
    assert [entry.name for entry in parts.anchors if entry.essential] == ["A1"]


@pytest.mark.parametrize(
    ("group", "position"),
    [
        (ranges(), [0, 0, 3]),
        (pb.Measurement("azimuth", pb.Normal(0.1)), [0, 0, 1]),
        (pb.Measurement("elevation", pb.Normal(0.1)), [0, 0, 1]),
        (pb.Measurement("adoa", pb.Normal(0.1), reference="A2"), [-2, 0, 3]),
    ],
)
def test_a_reading_without_a_gradient_is_left_out_and_named(group, position):
    bound = pb.bound(pb.Scenario(SQUARE, [[0, 0, 0]], [group], pb.Pose(position)))
    assert [(lost.link.anchor, lost.reason) for lost in bound.lost_links] == [("A1", "no_gradient")]
    assert "T1–A1" in bound.warnings[0].message


def test_euler_angles_are_unbounded_at_gimbal_lock_but_the_orientation_is_not():
    locked = cube(pose=pb.Pose([1, 2, 3], rpy_deg=[10, 90, 20]))
    assert np.isinf(pb.bound(locked).rpy_std_rad).all()
    assert pb.bound(locked).orientation_bound_rad < 0.06
    assert codes(locked) == ["gimbal_lock"]
    with pytest.raises(pb.PoseboundError, match="same axis"):
        pb.bound(locked.replace(known=["roll"]))


def test_other_warnings():
    assert codes(cube()) == []
    assert codes(cube(ranges(2))) == ["large_orientation_bound"]
    assert codes(cube(pb.Measurement("azimuth", pb.VonMises(sigma=0.1, as_published=True)), ranges())) == [
        "as_published"
    ]
    assert codes(cube(pb.Measurement("azimuth", pb.Normal(3)), ranges())) == ["wide_angle_noise"]

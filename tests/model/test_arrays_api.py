import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import cube, ranges

import posebound as pb
from posebound.geometry import rotations


@pytest.mark.parametrize("seed", range(5))
def test_every_orientation_form_agrees_with_scipy_even_when_rounded(seed):
    turn = Rotation.random(rng=np.random.default_rng(seed))
    forms = {
        "rpy_deg": turn.as_euler("xyz", degrees=True),
        "quaternion_xyzw": turn.as_quat(),
        "quaternion_wxyz": turn.as_quat(scalar_first=True),
        "matrix": turn.as_matrix(),
    }
    for key, value in forms.items():
        np.testing.assert_allclose(pb.Pose([0, 0, 0], **{key: value}).matrix, turn.as_matrix(), atol=1e-14)
        rounded = pb.Pose([0, 0, 0], **{key: value.round(3)}).matrix
        np.testing.assert_allclose(rounded @ rounded.T, np.eye(3), atol=1e-14)
        np.testing.assert_allclose(rounded, turn.as_matrix(), atol=3e-3)
    np.testing.assert_allclose(pb.Pose([0, 0, 0], turn).rpy_deg, forms["rpy_deg"])
    assert rotations.from_rotation_vectors(turn.as_rotvec()) == pytest.approx(turn.as_matrix())


def test_links_are_ordered_by_group_then_anchor_then_tag():
    scenario = cube(
        ranges(links=[("T2", "A3"), ("T1", "A3"), ("T5", "A1")]), ranges(anchors=["A2", "A1"], tags="T1")
    )
    assert [f"{link.anchor}{link.tag}" for link in scenario.links] == ["A1T5", "A3T1", "A3T2", "A1T1", "A2T1"]


def test_a_scenario_keeps_its_own_copy_and_pickles():
    anchors = cube().anchors.positions.copy()
    scenario = cube(anchors=anchors)
    anchors[:] = 0
    assert (
        pb.bound(pickle.loads(pickle.dumps(scenario))).position_bound_m == pb.bound(cube()).position_bound_m
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cube(anchors=np.zeros((3, 8))), r"expected shape \(n, 2\) or \(n, 3\).*\(3, 8\)"),
        (lambda: cube(tags=[[0, 0, np.nan]]), "finite"),
        (lambda: cube(tags=[[0, 0]]), "mixed dimensions"),
        (lambda: cube(pose=[0, 0, 0]), "expected a Pose"),
        (lambda: pb.bound(cube(pose=None)), "needs a pose"),
        (lambda: pb.bound("cube.yaml"), "posebound.load"),
        (lambda: pb.Pose([0, 0], rpy_deg=[5, 0, 0]), "planar"),
        (lambda: pb.Measurement("range", 0.1), "noise model"),
        (lambda: pb.Normal("5 cm"), "without a unit"),
    ],
)
def test_bad_arguments_raise_the_one_exception(build, message):
    with pytest.raises(pb.PoseboundError, match=message):
        build()

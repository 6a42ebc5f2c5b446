import numpy as np
import oracle
import pytest
from support import cube, example, random_pose, ranges, shared

import posebound as pb
from posebound.bounds.many_rivals import find_rivals
from posebound.geometry.pose import Poses

CEILING = np.array([[0, 0, 3], [8, 0, 3], [8, 6, 3], [0, 6, 3], [4, -1, 3]])
TRIANGLE = [[0.6, 0, 0], [-0.4, 0.5, 0.1], [-0.4, -0.5, 0]]
FLAT = pb.Scenario(CEILING, TRIANGLE, [ranges(0.03)], pb.Pose([3, 2, 1], rpy_deg=[5, -10, 40]))


def mirror(scenario):
    return next(
        (warning.pose for warning in pb.bound(scenario).warnings if warning.code == "mirror_ambiguity"), None
    )


@pytest.mark.parametrize("seed", range(8))
def test_anchors_in_any_plane_give_a_pose_with_the_same_readings(seed):
    turn = random_pose(np.random.default_rng(seed))
    pose = pb.Pose(turn.matrix @ FLAT.pose.position + turn.position, turn.rotation * FLAT.pose.rotation)
    scenario = FLAT.replace(anchors=FLAT.anchors.transformed(turn), pose=pose)
    other = mirror(scenario)
    assert np.linalg.norm(other.position - pose.position) > 3
    np.testing.assert_allclose(
        oracle.readings(scenario.replace(pose=other)), oracle.readings(scenario), atol=1e-6
    )


def test_anchors_on_a_line_in_the_plane():
    scenario = pb.Scenario(
        [[0, 0], [4, 4], [9, 9]], [[1, 0], [-1, 0]], [ranges()], pb.Pose([6, 2], yaw_deg=10)
    )
    np.testing.assert_allclose(mirror(scenario).position, [2, 6], atol=1e-6)


def test_nearly_coplanar_anchors_depend_on_the_noise(tmp_path):
    text = f"""
        anchors_file: {{path: {shared("layouts/miluv_anchors.yaml")}, key: 1}}
        tags_file: {{path: {shared("layouts/miluv_tags.yaml")}, key: ifo001}}
        pose: {{position: [0.5, -0.5, 0.8]}}
        known: [roll, pitch]
        measurements: [{{type: range, noise: {{model: normal, sigma: 0.1}}}}]
    """
    (tmp_path / "s.yaml").write_text(text)
    scenario = pb.load(tmp_path / "s.yaml")
    assert mirror(scenario).position[2] == pytest.approx(2.15, abs=0.05)
    assert mirror(scenario.replace(measurements=[ranges(1e-5)])) is None


@pytest.mark.parametrize(
    "changes",
    [
        {"known": ["z"]},
        {"prior_sigma": {"z": 0.1}},
        {"measurements": [ranges(0.03), pb.Measurement("elevation", pb.Normal(0.1), anchors="A1")]},
        {"anchors": np.r_[CEILING, [[4, 3, 0]]]},
        {"anchors": FLAT.anchors.replace(boresight=[0, 0, -1], field_of_view=np.pi)},
        {"tags": cube().tags},
    ],
)
def test_quiet_where_something_rules_the_mirror_out(changes):
    assert mirror(FLAT.replace(**changes)) is None


def test_azimuths_and_a_vague_prior_do_not_rule_it_out():
    assert mirror(FLAT.replace(measurements=[ranges(0.03), pb.Measurement("azimuth", pb.Normal(0.01))]))
    assert mirror(FLAT.replace(prior_sigma={"z": 10}))


@pytest.mark.parametrize(
    "name", ["cube", "trolley", "room", "drone_imu", "warehouse", "ble_room", "two_vehicles"]
)
def test_sound_layouts_are_quiet(name):
    assert mirror(example(name)) is None


@pytest.mark.parametrize("shared_errors", [False, True])
def test_a_batch_finds_the_rivals_that_single_bounds_find(shared_errors):
    rng = np.random.default_rng(0)
    anchors = pb.Layout(
        CEILING + rng.normal(size=(5, 1)) * [0, 0, 0.35], "ABCDE", position_sigma=0.02 * shared_errors
    )
    bias = pb.Bias("anchor", 0.04) if shared_errors else None
    scenario = FLAT.replace(anchors=anchors, measurements=ranges(0.01 if shared_errors else 0.03, bias=bias))
    poses = [pb.Pose(rng.uniform([1, 1, 0], [7, 5, 2]), rpy_deg=rng.uniform(-40, 40, 3)) for _ in range(20)]
    single = [mirror(scenario.replace(pose=pose)) is not None for pose in poses]
    assert 3 <= sum(single) <= 17
    assert find_rivals(scenario, Poses.joined([Poses.of(pose) for pose in poses])).found.tolist() == single

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import random_pose, ranges

import posebound as pb

gtsam = pytest.importorskip("gtsam")
BODY = 0


def noise(size, sigma):
    return gtsam.noiseModel.Isotropic.Sigma(size, sigma)


def layout(seed, dimension):
    rng = np.random.default_rng(seed)
    return rng.uniform(-9, 9, (7, dimension)), rng.uniform(-1, 1, (4, dimension)), random_pose(rng, dimension)


def world_covariance(graph, values, pose):
    """GTSAM's tangent space is in the body's axes, and in space has the rotation first."""
    local = gtsam.Marginals(graph, values).marginalCovariance(BODY)
    to_world = block_diag(pose.matrix, 1) if pose.dimension == 2 else np.kron([[0, 1], [1, 0]], pose.matrix)
    return to_world @ local @ to_world.T


def spatial_graph(anchors, pose, survey):
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    values.insert(BODY, gtsam.Pose3(gtsam.Rot3(pose.matrix), pose.position))
    for key, anchor in enumerate(anchors, 1):
        values.insert(key, anchor)
        graph.add(gtsam.PriorFactorPoint3(key, anchor, noise(3, survey)))
    return graph, values


def assert_same(scenario, expected):
    np.testing.assert_allclose(
        pb.bound(scenario).covariance, expected, rtol=0, atol=1e-8 * np.abs(expected).max()
    )


@pytest.mark.parametrize("survey", [0, 0.07])
@pytest.mark.parametrize("seed", range(3))
def test_ranges_and_survey_error(seed, survey):
    anchors, tags, pose = layout(seed, 3)
    graph, values = spatial_graph(anchors, pose, survey or 1e-7)
    for key in range(1, 8):
        for tag in tags:
            graph.add(
                gtsam.RangeFactorWithTransform3D(
                    BODY, key, 1.0, noise(1, 0.1), gtsam.Pose3(gtsam.Rot3(), tag)
                )
            )
    scenario = pb.Scenario(pb.Layout(anchors, "abcdefg", position_sigma=survey), tags, [ranges()], pose)
    assert_same(scenario, world_covariance(graph, values, pose))


@pytest.mark.parametrize("per", ["all", "anchor", "tag", "link"])
@pytest.mark.parametrize("seed", range(3))
def test_bias_with_survey_error(seed, per):
    anchors, tags, pose = layout(seed, 3)
    graph, values = spatial_graph(anchors, pose, 0.05)
    linear, biases = graph.linearize(values), set()
    for key in range(1, 8):
        for number, tag in enumerate(tags):
            factor = gtsam.RangeFactorWithTransform3D(
                BODY, key, 1.0, noise(1, 1), gtsam.Pose3(gtsam.Rot3(), tag)
            )
            row = factor.linearize(values).jacobian()[0]
            bias = 100 + {"all": 0, "anchor": key, "tag": number, "link": 10 * key + number}[per]
            biases.add(bias)
            linear.add(BODY, row[:, :6], key, row[:, 6:], bias, np.ones((1, 1)), np.zeros(1), noise(1, 0.1))
    for bias in biases:
        values.insert(bias, 0.0)
        linear.add(bias, np.ones((1, 1)), np.zeros(1), noise(1, 0.15))
    local = gtsam.Marginals(linear, values).marginalCovariance(BODY)
    to_world = np.kron([[0, 1], [1, 0]], pose.matrix)
    surveyed = pb.Layout(anchors, "abcdefg", position_sigma=0.05)
    assert_same(
        pb.Scenario(surveyed, tags, [ranges(bias=pb.Bias(per, 0.15))], pose), to_world @ local @ to_world.T
    )


@pytest.mark.parametrize("seed", range(3))
def test_planar_bearings_and_ranges(seed):
    anchors, _, pose = layout(seed, 2)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    body = gtsam.Pose2(*pose.position, np.radians(pose.rpy_deg[2]))
    values.insert(BODY, body)
    for key, anchor in enumerate(anchors, 1):
        values.insert(key, anchor)
        graph.add(gtsam.PriorFactorPoint2(key, anchor, noise(2, 1e-7)))
        graph.add(gtsam.BearingFactor2D(BODY, key, body.bearing(anchor), noise(1, 0.03)))
        graph.add(gtsam.RangeFactor2D(BODY, key, body.range(anchor), noise(1, 0.1)))
    groups = [pb.Measurement("azimuth", pb.Normal(0.03), measured_at="body"), ranges()]
    assert_same(pb.Scenario(anchors, [[0, 0]], groups, pose), world_covariance(graph, values, pose))

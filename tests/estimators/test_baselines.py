import numpy as np
import pytest
from support import cube, example, random_pose, random_rotations, ranges

import posebound as pb

METHODS = ["least_squares", "mds", "robust_egoistic", "smds", "smds_angles"]


def exact_case(dimension, tag_count):
    rng = np.random.default_rng(tag_count)
    anchors = pb.Layout(
        rng.uniform(-9, 9, (7, dimension)) + 100, range(7), rotations=random_rotations(rng, 7, dimension)
    )
    groups = [ranges(1e-12), pb.Measurement("azimuth", pb.Normal(1e-13))]
    pose = random_pose(rng, dimension)
    scenario = pb.Scenario(
        anchors,
        rng.uniform(0, 2, (tag_count, dimension)),
        groups,
        pb.Pose(pose.position + 100, pose.rotation),
    )
    return scenario, pb.sample_readings(scenario, [scenario.pose.position])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dimension", "tag_count"), [(2, 2), (2, 4), (3, 3), (3, 5)])
def test_each_is_exact_on_complete_exact_readings(method, dimension, tag_count):
    scenario, readings = exact_case(dimension, tag_count)
    fit = pb.estimate(scenario, np.r_[readings, np.nan * readings], method=method)
    assert fit.positions[0] == pytest.approx(scenario.pose.position, abs=1e-8)
    assert fit.matrices[0] == pytest.approx(scenario.pose.matrix, abs=1e-8)
    assert fit.status[1] == "unobservable"
    assert np.isnan(fit.positions[1]).all()


@pytest.mark.parametrize("method", METHODS[:4])
def test_missing_links_spoil_only_the_methods_that_fill_them_in(method):
    scenario, readings = exact_case(3, 5)
    readings[0, [1, 7, 13]] = np.nan
    error = np.linalg.norm(pb.estimate(scenario, readings, method=method).positions - scenario.pose.position)
    assert 1e-4 < error < 1 if "mds" in method else error < 1e-8


def test_errors_on_the_cube_match_an_independent_trial():
    expected = {
        "least_squares": (0.0378, 0.0743),
        "mds": (0.0404, 0.0797),
        "robust_egoistic": (0.0412, 0.0816),
        "smds": (0.0389, 0.0781),
    }
    for row in pb.simulate(cube(), expected.keys(), trials=3000).rows:
        assert (row.position.rmse, row.rotation_matrix_rmse) == pytest.approx(
            expected[row.estimator], rel=0.04
        )


@pytest.mark.parametrize(
    ("scenario", "method", "message"),
    [
        (example("warehouse"), "mds", "not in one plane"),
        (example("drone"), "least_squares", "3 tags"),
        (cube(pb.Measurement("azimuth", pb.Normal(0.1))), "smds", "needs ranges"),
        (cube(), "smds_angles", "needs azimuths"),
        (cube(ranges(bias=pb.Bias("all"))), "robust_egoistic", "unknown bias"),
    ],
)
def test_each_says_when_a_scenario_does_not_suit_it(scenario, method, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.estimate(scenario, np.ones((1, len(scenario.links))), method=method)


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_unknown_shape_is_recovered_and_has_no_orientation(dimension):
    scenario, readings = exact_case(dimension, 5)
    readings[0, 3] = np.nan
    tags = scenario.tags.transformed(scenario.pose).positions
    fit = pb.estimate_shape(scenario.replace(tags=0 * tags), readings)
    assert fit.centroids[0] + fit.shapes[0] == pytest.approx(tags, abs=1e-7)
    assert fit.distances[0, 0, 1] == pytest.approx(np.linalg.norm(tags[0] - tags[1]))
    with pytest.raises(pb.PoseboundError, match="undefined"):
        _ = fit.rotations

import numpy as np
import pytest
from support import ranges

import posebound as pb

TRUE = {"thin": pb.Material(0.06, 0.04, 0.05, 3), "brick": pb.Material(0.25, 0.3, 0.1, 8)}


def rooms(measurements, materials):
    return pb.Scenario(
        [[0.2, 0.2], [10, 0.2], [19.8, 0.2], [19.8, 11.8], [10, 11.8], [0.2, 11.8]],
        [[0.4, 0], [-0.4, 0]],
        measurements,
        pb.Pose([9, 6]),
        walls=[pb.Wall([[5, 0], [5, 8]], material="thin"), pb.Wall([[14, 4], [15, 12]], material="brick")],
        materials=materials,
        region=pb.Region([1, 1], [19, 11], 1),
    )


def calibrated(measurements):
    log, path = pb.synthetic_log(rooms(measurements, TRUE), 1500)
    guess = rooms(measurements, dict.fromkeys(TRUE, pb.Material(0.1, 0.1, 0.01, 1)))
    return pb.calibrate(guess, log, path)


def test_sampled_readings_have_the_errors_of_the_walls_and_repeats_share_them():
    scenario = rooms(ranges(0.02, repeats=2, links=[("T1", "A4")]), TRUE)
    readings = pb.sample_readings(scenario, np.tile([2.0, 4.0], (20_000, 1)))
    assert readings.mean() == pytest.approx(np.hypot(17.4, 7.8) + 0.34, abs=0.006)
    shared = 0.06**2 + 0.25**2
    assert np.cov(readings.T) == pytest.approx(shared + 0.02**2 * np.eye(2), rel=0.03)
    assert np.diff(readings).std() == pytest.approx(0.02 * np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("keys", [{}, {"reference": "A2"}, {"reference": "any"}], ids=str)
def test_calibration_finds_the_materials_and_keeps_them_out_of_the_noise_and_the_offsets(keys):
    result = calibrated(pb.Measurement("tdoa" if keys else "range", pb.Normal(0.04), **keys))
    for name, true in TRUE.items():
        found = result.scenario.materials[name]
        assert (found.sigma, found.excess) == pytest.approx((true.sigma, true.excess), rel=0.12)
    assert set(result.fitted) == {"material thin", "material brick"}
    assert not result.warnings
    expected = pb.bound(rooms(pb.Measurement("tdoa" if keys else "range", pb.Normal(0.04), **keys), TRUE))
    assert pb.bound(result.scenario).position_bound_m == pytest.approx(expected.position_bound_m, rel=0.1)


def test_angles_and_signal_strengths_give_their_own_values():
    groups = [pb.Measurement("azimuth", pb.Normal(0.03)), pb.Measurement("rss", pb.Normal(2), exponent=2)]
    brick = calibrated(groups).scenario.materials["brick"]
    assert (brick.angle_sigma, brick.loss_db, brick.sigma) == pytest.approx((0.1, 8, 0.1), rel=0.06)


def test_a_body_that_stands_still_cannot_tell_a_wall_from_an_offset():
    scenario = rooms(ranges(0.04), TRUE)
    result = pb.calibrate(
        scenario, pb.sample_readings(scenario, np.tile([9.0, 6.0], (200, 1))), scenario.pose
    )
    assert result.scenario.materials == TRUE
    assert "material_not_fitted" in {notice.code for notice in result.warnings}


@pytest.mark.parametrize("keys", [{}, {"reference": "any"}], ids=str)
def test_without_a_truth_the_walls_stay_out_of_the_noise(keys):
    group = pb.Measurement("tdoa" if keys else "range", pb.Normal(0.03), **keys)
    scenario = rooms(group, TRUE)
    result = pb.calibrate(scenario, pb.synthetic_log(scenario, 500)[0])
    assert result.groups[0].noise_model == "normal"
    assert result.groups[0].sigma == pytest.approx(0.03, rel=0.05)
    assert (result.fitted, result.scenario.materials) == ((), TRUE)


def test_a_wall_that_every_link_passes_does_not_count_twice():
    box = pb.Wall([[0.5, 0.5], [19.5, 0.5], [19.5, 11.5], [0.5, 11.5], [0.5, 0.5]], material="thin")
    scenario = rooms(ranges(0.04), TRUE).replace(walls=[box])
    readings = pb.sample_readings(scenario, np.tile([9.0, 6.0], (500, 1)))
    result = pb.calibrate(scenario, readings, scenario.pose, covariance=False)
    assert result.groups[0].sigma == pytest.approx(0.04, rel=0.08)
    assert "noise_behind_walls" in {notice.code for notice in result.warnings}

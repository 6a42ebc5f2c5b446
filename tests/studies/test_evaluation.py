from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import example, ranges

import posebound as pb

TROLLEY = example("trolley")
POINT = TROLLEY.replace(tags=[[0, 0]])


def estimated(scenario, epochs=400, **options):
    log, truth = pb.synthetic_log(scenario, epochs, **options)
    fit = pb.estimate(scenario, log)
    return pb.Trajectory(log.times, fit.positions, fit.rotations, fit.covariances, tuple(fit.status)), truth


def test_a_point_is_judged_by_its_position_against_the_readings_that_it_had():
    poses, truth = estimated(POINT, observed=0.7)
    result = pb.evaluate(POINT, poses, truth, fine_only=True)
    assert result.position.ratio == pytest.approx(1, abs=0.07)
    assert result.position.bound > 1.15 * pb.evaluate(POINT, truth, truth).position.bound
    assert (result.orientation.count, result.hints) == (0, ())
    assert not [why for why in result.notes if "orientation" in why or "infinite" in why]


def test_the_median_and_the_95th_percentile_ignore_a_wild_pose():
    truth = pb.synthetic_log(POINT, 101)[1]
    errors = np.r_[np.arange(100) / 100, 1e13]
    score = pb.evaluate(
        POINT, replace(truth, positions=truth.positions + np.outer(errors, [1, 0])), truth
    ).position
    assert (score.median, score.p95) == pytest.approx((0.5, 0.95))


def test_a_calibrated_scenario_is_not_told_to_calibrate():
    poses, truth = estimated(POINT)
    slow = replace(poses, positions=poses.positions + 0.1 * np.sin(np.arange(400) / 3)[:, None] + 0.1)
    rough, calibrated = (
        [hint.message for hint in pb.evaluate(each, slow, truth).hints]
        for each in (POINT, POINT.replace(measurements=ranges(scale=1.001)))
    )
    assert ["calibrate" in message for message in rough + calibrated] == [True, True, False, False]


def test_alignment_undoes_a_rigid_motion_in_spite_of_wild_poses():
    poses, truth = estimated(TROLLEY)
    turn = Rotation.from_euler("z", 2.0)
    elsewhere = replace(
        truth,
        positions=truth.positions @ turn.as_matrix()[:2, :2].T + [100, -40],
        rotations=turn * truth.rotations,
    )
    plain = pb.evaluate(TROLLEY, poses, truth)
    aligned = pb.evaluate(TROLLEY, poses, elsewhere, align=True)
    assert aligned.alignment.rpy_deg[2] == pytest.approx(-np.degrees(2.0), abs=0.2)
    for key in ("position", "orientation"):
        found, expected = getattr(aligned, key), getattr(plain, key)
        assert (found.rmse, found.bound) == pytest.approx((expected.rmse, expected.bound), rel=0.01)
    poses.positions[::50] = 1e9
    assert pb.evaluate(TROLLEY, poses, elsewhere, align=True).position.median == pytest.approx(
        plain.position.median, rel=0.05
    )


def test_alignment_names_a_mirror_image_and_refuses_a_standing_body():
    poses, truth = estimated(POINT)
    mirrored = replace(truth, positions=truth.positions * [1, -1])
    assert pb.evaluate(POINT, poses, mirrored, align=True).hints[0].code == "mirrored_frame"
    with pytest.raises(pb.PoseboundError, match="needs a truth that moves"):
        pb.evaluate(POINT, poses, pb.Pose([0, 0]), align=True)

from dataclasses import replace

import numpy as np
import pytest
from support import example, random_covariance

import posebound as pb

NOMINAL = example("trolley")
OFFSETS = dict(
    zip((link[:2] for link in NOMINAL.links), np.random.default_rng(0).normal(0.1, 0.1, 24), strict=True)
)


def recorded(noise=None, epochs=2000, scenario=NOMINAL, **keys):
    if "covariance" not in keys:
        keys["noise"] = noise or pb.Normal(0.05)
    return pb.synthetic_log(scenario.replace(measurements=pb.Measurement("range", **keys)), epochs)


def codes(notices):
    return [notice.code for notice in notices]


def trajectory(scenario, log, **options):
    fit = pb.estimate(scenario, log, **options)
    return pb.Trajectory(log.times, fit.positions, fit.rotations, fit.covariances)


def test_clean_readings_get_no_terms():
    result = pb.calibrate(NOMINAL, *recorded())
    assert (result.fitted, result.warnings) == ((), ())
    assert result.scenario.measurements[0].noise.sigma == pytest.approx(0.05, rel=0.01)


def test_offsets_scale_and_tags_are_recovered_in_spite_of_outliers_and_gaps():
    tags = NOMINAL.tags.replace(positions=NOMINAL.tags.positions + np.array([[0.04, 0], [0, -0.03], [0, 0]]))
    log, truth = recorded(scenario=NOMINAL.replace(tags=tags), offsets=OFFSETS, scale=1.02)
    draws = np.random.default_rng(1).random((2, *log.readings.shape))
    log.readings[:] += np.where(draws[0] < 0.2, np.nan, (draws[0] > 0.95) * (1 + 20 * draws[1]))
    result = pb.calibrate(NOMINAL, log, truth)
    group = result.scenario.measurements[0]
    assert group.scale == pytest.approx(1.02, abs=1e-3)
    assert group.offsets == pytest.approx(OFFSETS, abs=0.006)
    assert result.scenario.tags.positions == pytest.approx(tags.positions, abs=0.003)
    assert group.noise.sigma == pytest.approx(0.05, rel=0.02)
    assert result.groups[0].outlier_share == pytest.approx(0.05 / 0.8, rel=0.05)
    assert codes(result.warnings) == ["outliers"]


def test_heavy_tails_are_recovered():
    noise = pb.calibrate(NOMINAL, *recorded(pb.StudentT(0.04, 4))).scenario.measurements[0].noise
    assert (noise.scale, noise.dof) == pytest.approx((0.04, 4), rel=0.06)


def test_a_covariance_is_recovered_and_shrunk_where_data_is_short():
    covariance = random_covariance(np.random.default_rng(2), 24, 0.05)
    long, short = (
        pb.calibrate(NOMINAL, *recorded(epochs=epochs, covariance=covariance)) for epochs in (5000, 80)
    )
    assert long.scenario.measurements[0].covariance == pytest.approx(covariance, abs=0.08 * covariance.max())
    assert long.groups[0].shrinkage < 0.25 <= short.groups[0].shrinkage


@pytest.mark.parametrize(
    "group",
    [
        pb.Measurement("range", pb.Normal(0.05), bias=pb.Bias("anchor", 0.2), repeats=2),
        pb.Measurement("tdoa", pb.Normal(0.03), reference="a0", bias=pb.Bias("anchor", 0.2)),
        pb.Measurement("azimuth", pb.VonMises(sigma=0.01), measured_at="body", bias=pb.Bias("link", 1.0)),
    ],
    ids=lambda group: group.type.name,
)
def test_after_calibration_the_error_meets_the_bound(group):
    log, truth = pb.synthetic_log(NOMINAL.replace(measurements=group), 1200)
    guess = NOMINAL.replace(measurements=group.replace(noise=pb.Normal(0.3), bias=None))
    scenario = pb.calibrate(
        guess, replace(log, times=log.times[:600], readings=log.readings[:600]), truth
    ).scenario
    result = pb.evaluate(scenario, trajectory(scenario, log), truth)
    assert [result.position.ratio, result.orientation.ratio, result.nees] == pytest.approx(
        [1, 1, 1], abs=0.07
    )
    assert result.hints == ()


def test_a_fixed_pose_gives_offsets_alone():
    log, _ = recorded(scenario=NOMINAL.replace(region=None), epochs=300, offsets=OFFSETS)
    result = pb.calibrate(NOMINAL, log.readings, NOMINAL.pose)
    assert (result.fitted, codes(result.warnings)) == (("link offsets",), ["one_pose"])
    assert result.scenario.measurements[0].offsets == pytest.approx(OFFSETS, abs=0.012)


def test_faulty_anchors_are_named():
    places = NOMINAL.anchors.positions.copy()
    places[[1, 4]] = places[[4, 1]]
    places[6] += 0.4, -0.3
    log, truth = recorded(
        scenario=NOMINAL.replace(anchors=NOMINAL.anchors.replace(positions=places)), scale=1.02
    )
    log.readings[:, 6:9] *= 1000
    result = pb.calibrate(NOMINAL, log, truth)
    assert codes(result.warnings) == ["anchor_swapped", "anchor_units", "anchor_swapped", "anchor_moved"]
    for notice, text in zip(
        result.warnings,
        ["a1 fit the place of a4", "a2 look like mm", "a4 fit", "a6 looks moved"],
        strict=True,
    ):
        assert text in notice.message
    assert result.scenario.measurements[0].scale == pytest.approx(1.02, abs=2e-3)
    with pytest.raises(pb.PoseboundError, match="--length-unit cm"):
        pb.calibrate(NOMINAL, replace(log, readings=100 * recorded()[0].readings), truth)


def test_a_moved_anchor_can_be_fitted():
    places = NOMINAL.anchors.positions + np.outer(np.arange(8) == 2, [0.5, 0.3])
    result = pb.calibrate(
        NOMINAL,
        *recorded(scenario=NOMINAL.replace(anchors=NOMINAL.anchors.replace(positions=places))),
        move_anchors=True,
    )
    assert result.scenario.anchors.positions == pytest.approx(places, abs=0.02)


def test_clocks_that_differ_are_pointed_out_and_times_that_do_not_overlap_are_refused():
    log, truth = recorded()
    result = pb.calibrate(NOMINAL, replace(log, times=log.times - 0.23), truth)
    assert float(result.warnings[0].message.split("--time-offset ")[1].split()[0]) == pytest.approx(
        0.23, abs=0.01
    )
    with pytest.raises(pb.PoseboundError, match="only 0 of 2,000 epochs"):
        pb.calibrate(NOMINAL, replace(log, times=log.times + 3600), truth)


def test_evaluate_interpolates_the_truth_and_names_what_the_model_lacks():
    log, truth = recorded(pb.Normal(0.1))
    poses = trajectory(NOMINAL, log)
    sparse = pb.Trajectory(
        np.repeat(truth.times[::3], 2),
        np.repeat(truth.positions[::3], 2, axis=0),
        truth.rotations[np.arange(0, 2000, 3).repeat(2)],
    )
    result = pb.evaluate(NOMINAL, poses, sparse)
    assert result.notes == {"poses without a truth at their time": 1}
    assert result.position.rmse == pytest.approx(
        np.sqrt(np.mean(np.sum((poses.positions - truth.positions) ** 2, axis=1))), rel=2e-3
    )
    wild = np.outer(np.arange(2000) % 100 == 0, [1, 1])
    slow = 0.06 * np.sin(np.arange(2000) / 3)[:, None]
    for code, changed in {
        "offset": replace(poses, positions=poses.positions + 0.05),
        "body_offset": replace(poses, positions=poses.positions + truth.rotations.apply([0.07, 0, 0])[:, :2]),
        "time_offset": replace(poses, times=poses.times + 0.2),
        "outliers": replace(poses, positions=poses.positions + wild),
        "slow_bias": replace(poses, positions=poses.positions + slow),
        "noise_understated": replace(poses, positions=2 * poses.positions - truth.positions),
        "below_bound": replace(poses, positions=(poses.positions + truth.positions) / 2),
    }.items():
        assert codes(pb.evaluate(NOMINAL, changed, truth).hints) == [code]

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import example, random_covariance, ranges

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


def test_a_lag_is_found_beside_the_offset_that_it_causes():
    times = np.arange(600) / 10
    path = np.c_[0.1 * times + 0.1 * np.sin(times), 0.1 * np.cos(times)] - [3, 0]
    truth = pb.Trajectory(times, path, Rotation.identity(600))
    late = replace(truth, times=times - 0.8)
    hints = {hint.code: hint.message for hint in pb.evaluate(NOMINAL, late, truth).hints}
    assert float(hints["time_offset"].split()[-1].rstrip(".")) == pytest.approx(0.8, abs=0.1)


def test_evaluate_tells_a_turned_frame_and_missing_readings_from_noise():
    log, truth = recorded(pb.Normal(0.1))
    turned = replace(truth, rotations=truth.rotations * Rotation.from_euler("z", np.pi))
    assert codes(pb.evaluate(NOMINAL, trajectory(NOMINAL, log), turned).hints) == ["frames_differ"]
    log.readings[np.random.default_rng(0).random(log.readings.shape) < 0.4] = np.nan
    found = codes(pb.evaluate(NOMINAL, trajectory(NOMINAL, log), truth).hints)
    assert "fewer_readings" in found
    assert "noise_understated" not in found


def test_evaluate_does_not_score_the_stand_in_for_an_unbounded_orientation():
    scenario = NOMINAL.replace(tags=[[0, 0], [0.5, 0], [0, 0.5]])
    log, truth = recorded(pb.Normal(0.1), 400, scenario)
    log.readings[:100, np.arange(24) % 3 > 0] = np.nan
    result = pb.evaluate(scenario, trajectory(scenario, log), truth)
    assert (result.position.count, result.orientation.count) == (400, 300)
    assert result.orientation.ratio == pytest.approx(1, abs=0.12)


def rms_bound(scenario, truth):
    return np.sqrt(np.mean(pb.coverage(scenario, truth).position_bound_m ** 2))


def calibrated_over_true(actual, guess, added):
    """``added`` gives errors that change with each epoch, from a generator of normal draws."""
    log, truth = pb.synthetic_log(NOMINAL.replace(measurements=actual.replace(bias=None)), 1000)
    log.readings[:] += added(lambda count: np.random.default_rng(5).normal(size=(1000, count)))
    result = pb.calibrate(NOMINAL.replace(measurements=guess), log, truth)
    assert result.warnings == ()
    return rms_bound(result.scenario, truth) / rms_bound(NOMINAL.replace(measurements=actual), truth)


@pytest.mark.parametrize(("per", "spread"), [("link", 1), ("anchor", 3)])
def test_an_error_that_repeats_share_is_not_averaged_away(per, spread):
    actual = pb.Measurement("range", pb.Normal(0.03), repeats=8, bias=pb.Bias(per, 0.05))
    ratio = calibrated_over_true(
        actual, actual.replace(bias=None), lambda draw: 0.05 * draw(24 // spread).repeat(8 * spread, axis=1)
    )
    assert ratio == pytest.approx(1, abs=0.05)


def test_an_unknown_clock_that_drifts_is_not_taken_for_noise():
    actual = pb.Measurement("range", pb.Normal(0.05), bias=pb.Bias("tag"))
    ratio = calibrated_over_true(
        actual, actual.replace(noise=pb.Normal(0.3)), lambda draw: 3 * np.tile(draw(3), 8)
    )
    assert ratio == pytest.approx(1, abs=0.05)


def test_a_large_error_common_to_all_links_is_not_shrunk_away():
    actual = pb.Measurement("range", pb.Normal(0.02), bias=pb.Bias("all", 0.3))
    assert calibrated_over_true(
        actual, actual.replace(bias=None), lambda draw: 0.3 * draw(1)
    ) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("kind", "name", "sigma"), [("tdoa", "trolley", 0.01), ("adoa", "room", 0.001)])
def test_a_misplaced_reference_is_named_and_fitted(kind, name, sigma):
    anchors = example(name).anchors.replace(position_sigma=0.0)
    group = pb.Measurement(kind, pb.Normal(sigma), reference=anchors.names[0])
    guess, places = example(name).replace(anchors=anchors, measurements=group), anchors.positions.copy()
    places[0, :2] += 0.3, -0.28
    log, truth = pb.synthetic_log(guess.replace(anchors=anchors.replace(positions=places)), 1000)
    assert pb.calibrate(guess, log, truth).warnings[0].message.startswith(f"{anchors.names[0]} looks moved")
    fitted = pb.calibrate(guess, log, truth, move_anchors=True).scenario
    assert fitted.anchors.positions == pytest.approx(places, abs=0.03)


def test_a_survey_error_does_not_count_twice_and_a_covariance_can_be_declined():
    log, truth = recorded(covariance=random_covariance(np.random.default_rng(2), 24, 0.05))
    guess = NOMINAL.replace(anchors=NOMINAL.anchors.replace(position_sigma=0.1))
    fitted = pb.calibrate(guess, log, truth, covariance=False).scenario
    assert not fitted.anchors.position_sigma.any()
    assert fitted.measurements[0].covariance is None


def test_swapped_tags_are_not_mended_in_silence():
    swapped = NOMINAL.tags.replace(positions=NOMINAL.tags.positions[[1, 0, 2]])
    assert "tags_moved" in codes(
        pb.calibrate(NOMINAL, *recorded(scenario=NOMINAL.replace(tags=swapped))).warnings
    )


@pytest.mark.parametrize(("last", "expected"), [(0.02, []), (1.5, ["A5 reads 1.3 m more than the others"])])
def test_among_few_anchors_only_an_offset_far_beyond_the_usual_is_named(last, expected):
    anchors = [[0, 0], [9, 0], [9, 6], [0, 6], [4, 7]]
    site = pb.Scenario(anchors, {"T": [0, 0]}, ranges(0.02), region=pb.Region([1, 1], [8, 5], 1))
    offsets = {("T", f"A{n + 1}"): offset for n, offset in enumerate([0.2, 0.2, 0.21, 0.19, last])}
    log, truth = pb.synthetic_log(site.replace(measurements=ranges(0.02, offsets=offsets)), 300)
    assert [each.message.partition(":")[0] for each in pb.calibrate(site, log, truth).warnings] == expected

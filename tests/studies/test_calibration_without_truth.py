import re

import numpy as np
import pytest
from support import ROOT, example, ranges, shared

import posebound as pb

TROLLEY = example("trolley")
PLANE = TROLLEY.replace(tags=[[0, 0]])
SPACE = pb.Scenario(
    [[0, 0, 3], [8, 0, 0.3], [8, 6, 3], [0, 6, 0.3], [0, 0, 0.3], [8, 0, 3], [8, 6, 0.3], [0, 6, 3]],
    [[0, 0, 0]],
    ranges(),
    region=pb.Region([0.5, 0.5, 0.3], [7.5, 5.5, 2.7], 1),
)


def codes(result):
    return [notice.code for notice in result.warnings]


def with_anchors_at(scenario, places):
    return scenario.replace(anchors=scenario.anchors.replace(positions=places))


def with_offsets(scenario, group, size):
    ends = dict.fromkeys(
        link[:2] for link in scenario.replace(measurements=group.replace(independent=False)).links
    )
    draws = np.random.default_rng(0).normal(size, size, (len(ends), len(group.type._parts))).squeeze()
    return scenario.replace(measurements=group.replace(offsets=dict(zip(ends, draws.tolist(), strict=True))))


@pytest.mark.parametrize(
    ("site", "group", "size"),
    [
        (TROLLEY, ranges(0.03, scale=1.015), 0.1),
        (SPACE, ranges(0.03), 0.1),
        (PLANE, pb.Measurement("tdoa", pb.Normal(0.03), reference="a0"), 0.1),
        (PLANE, pb.Measurement("tdoa", pb.Normal(0.03), reference="any"), 0.1),
        (PLANE, pb.Measurement("tdoa", pb.Normal(0.03), reference="any", independent=True), 0.1),
        (PLANE, pb.Measurement("azimuth", pb.Normal(0.01)), 0.03),
    ],
    ids=["three tags", "space", "tdoa", "arrivals", "pairs", "azimuth"],
)
def test_offsets_and_noise_are_found_within_their_deviations(site, group, size):
    actual = with_offsets(site, group, size)
    log, _ = pb.synthetic_log(actual, 600)
    result = pb.calibrate(site.replace(measurements=group.replace(noise=pb.Normal(size), scale=1.0)), log)
    fitted = result.scenario.measurements[0]
    assert result.warnings == ()
    # The plain residuals would give up to 25 % less, as the poses take that up.
    assert fitted.noise.sigma == pytest.approx(group.noise.sigma, rel=0.04)
    assert fitted.scale == pytest.approx(group.scale, abs=0.003)
    errors = np.array(
        [fitted.offsets[ends] - offset for ends, offset in actual.measurements[0].offsets.items()]
    )
    errors -= errors.mean() * (group.reference == "any")
    deviations = np.array([each.deviation for each in result.corrections if each.term == "link offsets"])
    assert np.abs(errors).max() < size / 4
    assert (np.abs(errors) < 3.5 * deviations).all()


def test_clean_readings_get_no_terms():
    result = pb.calibrate(PLANE, pb.synthetic_log(PLANE, 500)[0])
    assert (result.fitted, result.warnings, result.corrections) == ((), (), ())


def test_a_body_that_stood_still_gets_no_offsets():
    log, _ = pb.synthetic_log(with_offsets(TROLLEY, ranges(0.2), 0.2).replace(region=None), 200)
    result = pb.calibrate(TROLLEY, log)
    assert (result.fitted, result.scenario.measurements[0].offsets) == ((), {})
    assert "moved too little" in result.warnings[0].message


def test_an_offset_of_all_bearings_is_said_to_be_a_turn_of_the_body():
    group = pb.Measurement("azimuth", pb.Normal(0.01), measured_at="body")
    result = pb.calibrate(
        PLANE.replace(measurements=group), pb.synthetic_log(with_offsets(PLANE, group, 0.03), 300)[0]
    )
    assert codes(result) == ["undetermined"]
    assert np.mean([*result.scenario.measurements[0].offsets.values()]) == pytest.approx(0, abs=1e-3)


def test_readings_that_only_just_fix_a_pose_are_refused():
    scenario = PLANE.replace(measurements=ranges(anchors=["a0", "a1"]))
    with pytest.raises(pb.PoseboundError, match="more readings than their pose needs"):
        pb.calibrate(scenario, pb.synthetic_log(scenario, 50)[0])


@pytest.mark.parametrize("has_truth", [True, False])
def test_a_moved_anchor_is_named_and_no_offset_hides_it(has_truth):
    places = PLANE.anchors.positions + np.outer(np.arange(8) == 2, [0.4, -0.3])
    log, truth = pb.synthetic_log(with_anchors_at(PLANE, places).replace(measurements=ranges(0.03)), 500)
    result = pb.calibrate(PLANE, log, truth if has_truth else None)
    assert codes(result) == ["anchor_moved"]
    shift = re.match(r"a2 looks moved by about \((.*), (.*)\) m", result.warnings[0].message).groups()
    assert list(map(float, shift)) == pytest.approx([0.4, -0.3], abs=0.03)
    assert result.scenario.measurements[0].offsets == {}
    mended = pb.calibrate(PLANE, log, truth if has_truth else None, move_anchors=True)
    assert mended.warnings == ()
    assert mended.scenario.anchors.positions == pytest.approx(places, abs=0.02)


@pytest.mark.parametrize("has_truth", [True, False])
def test_swapped_neighbours_are_called_swapped_in_spite_of_offsets(has_truth):
    actual = with_offsets(
        with_anchors_at(PLANE, PLANE.anchors.positions[[0, 2, 1, 3, 4, 5, 6, 7]]), ranges(0.05), 0.15
    )
    log, truth = pb.synthetic_log(actual, 500)
    result = pb.calibrate(PLANE, log, truth if has_truth else None)
    assert codes(result) == ["anchor_swapped"] * 2
    assert "a1 fit the place of a2" in result.warnings[0].message
    assert result.scenario.measurements[0].offsets == pytest.approx(actual.measurements[0].offsets, abs=0.03)


def test_a_lone_tag_may_lie_well_off_the_origin():
    log, truth = pb.synthetic_log(PLANE.replace(tags=[[0.16, 0]], measurements=ranges(0.05)), 300)
    result = pb.calibrate(PLANE, log, truth)
    assert result.warnings == ()
    assert result.scenario.tags.positions == pytest.approx(np.array([[0.16, 0]]), abs=0.01)


def test_a_move_of_the_tags_that_is_distrusted_is_not_written():
    swapped = TROLLEY.tags.replace(positions=TROLLEY.tags.positions[[1, 0, 2]])
    result = pb.calibrate(TROLLEY, *pb.synthetic_log(TROLLEY.replace(tags=swapped), 300))
    assert "tags_moved" in codes(result)
    assert result.scenario.tags.positions.tolist() == TROLLEY.tags.positions.tolist()


@pytest.mark.parametrize(("name", "size"), [("cameras", 3.0), ("lighthouse", 0.003)])
def test_optical_sensors_are_calibrated_and_evaluated(name, size):
    guess = example(name)
    groups = [with_offsets(guess, group, size).measurements[0] for group in guess.measurements]
    log, truth = pb.synthetic_log(guess.replace(measurements=groups), 200)
    fitted = pb.calibrate(guess, log, truth).scenario
    fit = pb.estimate(fitted, log.select(slice(100)))
    result = pb.evaluate(
        fitted, pb.Trajectory(log.times[:100], fit.positions, fit.rotations), truth, fine_only=True
    )
    assert result.position.ratio == pytest.approx(1, abs=0.25)


def median_error(scenario, log, truth):
    """Of the tags' centre, which two tags fix although the pose is unobservable."""
    found = pb.estimate(scenario, log, robust=True).tag_positions.mean(axis=1)
    centres = truth.positions + truth.rotations.apply(scenario.tags.positions.mean(axis=0))
    true = np.column_stack([np.interp(log.times, truth.times, axis) for axis in centres.T])
    return np.nanmedian(np.linalg.norm(found - true, axis=1))


def test_real_tdoa_gets_no_harmful_correction_and_no_false_alarm():
    arena = pb.load(shared("data/tdoa/arena.yaml"))
    log, truth = (
        pb.read_log(shared("data/tdoa/tdoa1.csv"), arena, window=0.2),
        pb.read_trajectory(shared("data/tdoa/truth1.csv"), 3),
    )
    other = pb.read_log(shared("data/tdoa/tdoa15.csv"), arena, window=0.2).select(slice(40, 240, 5))
    other_truth = pb.read_trajectory(shared("data/tdoa/truth15.csv"), 3)
    with_truth, without = pb.calibrate(arena, log, truth), pb.calibrate(arena, log)
    assert not {"anchor_moved", "anchor_swapped", "tags_moved"} & {*codes(with_truth), *codes(without)}
    assert not with_truth.scenario.tags.positions.any()
    assert median_error(with_truth.scenario, other, other_truth) < median_error(arena, other, other_truth)
    assert (without.fitted, codes(without)[0]) == ((), "undetermined")


def test_the_real_trolley_needs_no_truth():
    log, truth = (
        pb.read_log(shared("data/trolley/ranges.csv"), TROLLEY),
        pb.read_trajectory(shared("data/trolley/truth.csv"), 2),
    )
    result, second = pb.calibrate(TROLLEY, log.select(slice(0, 6740, 5))), log.select(slice(6740, None, 20))
    fit = pb.estimate(result.scenario, second)
    poses = pb.Trajectory(second.times, fit.positions, status=tuple(fit.status))
    assert result.warnings == ()
    assert pb.evaluate(result.scenario, poses, truth, fine_only=True).position.rmse < 0.042


def test_the_command_prints_nothing_but_json_with_each_deviation(cli):
    pb.write_log("log.csv", TROLLEY, pb.synthetic_log(with_offsets(TROLLEY, ranges(0.03), 0.1), 200)[0])
    result = cli("calibrate", ROOT / "examples" / "trolley.yaml", "log.csv", "-o", "fit.yaml", "--json").json
    assert [0 < each["deviation"] < 0.02 for each in result["corrections"]] == [True] * 24
    assert len(pb.load("fit.yaml").measurements[0].offsets) == 24


def test_readings_that_fit_no_pose_are_refused():
    with pytest.raises(pb.PoseboundError, match="fit no pose"):
        pb.calibrate(PLANE, 3.28 * pb.synthetic_log(PLANE, 60)[0].readings)

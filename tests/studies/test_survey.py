import itertools

import numpy as np
import polars as pl
import pytest
from support import example, ranges, shared

import posebound as pb
from posebound.geometry.rotations import fit_poses

FLAT = np.array([[0, 0], [9, 0], [9, 6], [0, 6], [4, 7], [5, -1.0]])
ROOM = np.array(
    [[0, 0, 3.5], [9, 0, 0.5], [9, 6, 3.7], [0, 6, 0.4], [4, 7, 3.9], [5, -1, 3.2], [-1, 3, 2.4], [10, 3, 1]]
)
SIGMA = 0.03


def codes(result):
    return [notice.code for notice in result.warnings]


def site(places, known=0, tags=None, heights=False):
    anchors = {
        f"A{number + 1}": place if number < known else {"z": place[2]} if heights else {}
        for number, place in enumerate(places)
    }
    return pb.Scenario(anchors, tags or [[0] * places.shape[1]], ranges(SIGMA))


def taped(places, pairs=None, seed=0, offset=0.0):
    rng = np.random.default_rng(seed)
    return [
        (f"A{a + 1}", f"A{b + 1}", np.linalg.norm(places[a] - places[b]) + offset + SIGMA * rng.normal())
        for a, b in pairs or itertools.combinations(range(len(places)), 2)
    ]


def walked(places, low=(1, 1, 0.3), high=(8, 5, 3), epochs=120, seed=0, tags=None):
    size, rng = places.shape[1], np.random.default_rng(seed)
    path = rng.uniform(low[:size], high[:size], (epochs, size))
    return pb.sample_readings(site(places, len(places), tags), path, seed=seed), path


def deviations(result, places):
    """How many of its own deviations the worst anchor is off."""
    anchors = result.scenario.anchors
    return np.max(
        np.linalg.norm(anchors.positions - places, axis=1)
        / (1e-9 + np.linalg.norm(anchors.position_sigma, axis=1))
    )


def aligned_rms(found, places):
    position, matrix = fit_poses(found, places)
    return np.sqrt(np.mean(np.sum((found @ matrix.T + position - places) ** 2, axis=1)))


def test_ranges_between_anchors_with_gaps_an_outlier_and_a_delay():
    places = np.vstack([FLAT, [[2, 3], [7, 2]]])
    between = taped(places, offset=0.4)[3:]
    between[8] = (*between[8][:2], between[8][2] + 1.5)
    result = pb.survey(site(places, known=3), between=between)
    assert codes(result) == ["outliers"]
    assert "A2–A7 (+1.5 m)" in result.warnings[0].message
    assert result.corrections[0].value == pytest.approx(0.4, abs=3 * result.corrections[0].deviation)
    assert deviations(result, places) < 2.5
    assert not result.scenario.anchors.position_sigma[:3].any()


def test_without_a_known_anchor_the_frame_is_a_convention_and_the_mirror_image_is_named():
    result = pb.survey(site(FLAT), between=taped(FLAT))
    assert result.scenario.anchors.positions == pytest.approx(FLAT, abs=0.1)
    assert result.scenario.anchors.positions[[0, 0, 1], [0, 1, 1]].tolist() == [0, 0, 0]
    assert "A1 is the origin; A2 lies along x" in result.frame
    assert codes(result) == ["mirror_ambiguity"]


def test_known_heights_stay_and_level_the_frame():
    result = pb.survey(site(ROOM, heights=True), between=taped(ROOM))
    assert result.scenario.anchors.positions == pytest.approx(ROOM, abs=0.1)
    assert result.scenario.anchors.positions[:, 2].tolist() == ROOM[:, 2].tolist()
    assert not result.scenario.anchors.position_sigma[:, 2].any()


def test_a_loose_anchor_gets_no_position_and_the_suggested_range_fixes_it():
    pairs = [*itertools.combinations(range(5), 2), (0, 5)]
    for code in ("flexible", "mirror_ambiguity"):
        result = pb.survey(site(FLAT, known=3), between=taped(FLAT, pairs))
        assert codes(result) == [code]
        assert "A6" in result.warnings[0].message
        assert np.isnan(result.scenario.anchors.positions).any(axis=1).tolist() == [False] * 5 + [
            code == "flexible"
        ]
        pairs.append(tuple(int(name[1]) - 1 for name in result.suggestion.anchors))
    result = pb.survey(site(FLAT, known=3), between=taped(FLAT, pairs))
    assert (codes(result), deviations(result, FLAT) < 2.5) == ([], True)


def test_the_suggestion_gains_what_it_promises():
    pairs = [pair for pair in itertools.combinations(range(6), 2) if pair not in ((2, 4), (3, 5), (1, 5))]

    def rms_deviation(chosen):
        result = pb.survey(site(FLAT, known=3), between=taped(FLAT, chosen))
        return np.sqrt(np.einsum("aii", result.covariances).sum()), result.suggestion

    before, suggestion = rms_deviation(pairs)
    gains = {
        (f"A{a + 1}", f"A{b + 1}"): 1 - rms_deviation([*pairs, (a, b)])[0] / before
        for a, b in ((2, 4), (3, 5), (1, 5))
    }
    assert suggestion.anchors == max(gains, key=gains.get)
    assert suggestion.gain == pytest.approx(gains[suggestion.anchors], abs=0.01)


def test_a_walk_with_three_tags_needs_nothing_else_and_has_no_mirror_image():
    tags = [[0.4, 0], [-0.4, 0], [0, 0.4]]
    readings, path = walked(FLAT * [1, -1], (1, -5), (8, -1), tags=tags)
    readings[np.random.default_rng(1).random(readings.shape) < 0.02] += 2.0
    result = pb.survey(site(FLAT, tags=tags), readings + 0.3)
    assert result.scenario.anchors.positions == pytest.approx(FLAT * [1, -1], abs=0.04)
    assert np.median(np.abs(result.path - [0, 0.4 / 3] - path)) < 0.02
    assert list(result.scenario.measurements[0].offsets.values()) == pytest.approx([0.3] * 18, abs=0.02)
    assert codes(result) == []


def test_a_walk_in_a_line_leaves_each_side_open_and_a_standing_body_finds_nothing():
    line = pb.survey(site(FLAT, known=3), walked(FLAT, (1, 3), (8, 3), 60)[0])
    assert "mirrored place for A4, A5 and A6" in line.warnings[0].message
    still = pb.survey(site(FLAT[:5], known=4), walked(FLAT[:5], (3, 3), (3, 3), 60)[0])
    assert np.isnan(still.scenario.anchors.positions[4]).all()
    assert (codes(still)[0], still.scenario.measurements[0].offsets) == ("flexible", {})


def test_rough_anchors_are_refined_by_tdoa_but_unknown_ones_are_refused():
    actual = pb.Scenario(
        FLAT, [[0, 0]], pb.Measurement("tdoa", pb.Normal(0.01), reference="any", independent=True)
    )
    readings = pb.sample_readings(actual, walked(FLAT)[1])
    rough = np.arange(6) > 2
    guess = actual.anchors.replace(positions=FLAT + 0.3 * rough[:, None], position_sigma=0.4 * rough)
    result = pb.survey(actual.replace(anchors=guess), readings)
    assert result.scenario.anchors.positions == pytest.approx(FLAT, abs=0.04)
    with pytest.raises(pb.PoseboundError, match="only ranges can find"):
        pb.survey(actual.replace(anchors=site(FLAT, known=5).anchors), readings)


def gtsam_marginals(places, path, known):
    gtsam = pytest.importorskip("gtsam")
    size, graph, values = places.shape[1], gtsam.NonlinearFactorGraph(), gtsam.Values()
    factor, prior = getattr(gtsam, f"RangeFactor{size}"), getattr(gtsam, f"PriorFactorPoint{size}")
    for key, point in enumerate([*places, *path]):
        values.insert(key, point)
        if key < known:
            graph.add(prior(key, point, gtsam.noiseModel.Isotropic.Sigma(size, 1e-7)))
    for anchor, epoch in itertools.product(range(len(places)), range(len(path))):
        graph.add(factor(anchor, len(places) + epoch, 1.0, gtsam.noiseModel.Isotropic.Sigma(1, SIGMA)))
    marginals = gtsam.Marginals(graph, values)
    return np.array([marginals.marginalCovariance(key) for key in range(len(places))])


@pytest.mark.parametrize("places", [FLAT, ROOM], ids=["plane", "space"])
def test_the_bound_of_a_walk_agrees_with_gtsam(places):
    known, (readings, path) = places.shape[1] + 1, walked(places, epochs=600)
    result = pb.survey(site(places, known), readings)
    expected = gtsam_marginals(places, path, known)
    # The survey measures its own noise, and linearises at its own estimate.
    assert np.sqrt(np.einsum("aii->ai", result.covariances)[known:]) == pytest.approx(
        np.sqrt(np.einsum("aii->ai", expected)[known:]), rel=0.07
    )
    assert (codes(result), deviations(result, places) < 2.5) == ([], True)


def fitted(result, term):
    return {each.term: each.value for each in result.corrections}.get(term, 0.0)


@pytest.mark.parametrize(("places", "scale"), [(FLAT, 1.015), (ROOM, 0.93)], ids=["plane", "space"])
def test_known_anchors_show_the_scale_of_a_walk_and_of_ranges_between_anchors(places, scale):
    known = site(places, places.shape[1] + 1)
    walk = pb.survey(known, scale * walked(places)[0] + 0.15)
    radios = pb.survey(known, between=[(*ends, scale * value) for *ends, value in taped(places)])
    assert walk.scenario.measurements[0].scale == pytest.approx(scale, abs=0.006)
    assert fitted(radios, "scale between anchors") == pytest.approx(scale - 1, abs=0.004)
    assert max(deviations(walk, places), deviations(radios, places)) < 2.5
    assert "taken as exact" not in walk.frame + radios.frame


def test_one_taped_range_gives_a_walk_its_size_and_without_it_the_assumption_is_said():
    readings = 1.05 * walked(FLAT)[0] + 0.15
    result = pb.survey(site(FLAT), readings, [("A1", "A3", np.linalg.norm(FLAT[2]), 0.005)])
    assert fitted(result, "scale") == pytest.approx(0.05, abs=0.008)
    assert aligned_rms(result.scenario.anchors.positions, FLAT) < 0.02
    assert "taken as exact" not in result.frame
    alone = pb.survey(site(FLAT), readings)
    assert aligned_rms(alone.scenario.anchors.positions, 1.05 * FLAT) < 0.04
    assert "taken as exact" in alone.frame


def test_what_walls_add_is_taken_off_where_the_frame_is_known_and_is_named_elsewhere():
    room = [[-0.05, -1.05], [9.05, -1.05], [9.05, 7.05], [-0.05, 7.05], [-0.05, -1.05]]
    walls = {
        "walls": [pb.Wall(points, material="brick") for points in (room, [[4.3, 1], [4.3, 5]])],
        "materials": {"brick": pb.Material(sigma=0.03, excess=0.3)},
    }
    readings = pb.sample_readings(site(FLAT, 6).replace(**walls), walked(FLAT, epochs=200)[1])
    result = pb.survey(site(FLAT, known=3).replace(**walls), readings)
    assert result.scenario.anchors.positions == pytest.approx(FLAT, abs=0.02)
    assert (codes(result), result.scenario.measurements[0].scale) == ([], 1)
    assert "walls_ignored" in codes(pb.survey(site(FLAT).replace(**walls), readings[:60]))


def test_errors_that_last_widen_the_deviations():
    readings, _ = walked(FLAT, epochs=1000)
    slow = np.random.default_rng(3).normal(0, 2 * SIGMA, (20, 6)).repeat(50, axis=0)
    white, lasting = (pb.survey(site(FLAT, known=3), each) for each in (readings, readings + slow))
    assert lasting.scenario.anchors.position_sigma.max() > 6 * white.scenario.anchors.position_sigma.max()
    assert deviations(lasting, FLAT) < 2.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "a survey needs"),
        ({"between": "tape.csv"}, "read_between"),
        ({"between": pl.DataFrame({"from": ["A1"], "to": ["A2"], "value": [9]})}, "data frame"),
        ({"between": [("A1", "B2", 3.0)]}, "B2"),
        ({"between": [("A1", "A1", 3.0)]}, "to itself"),
        ({"between": [("A1", "A2", -3.0)]}, "above 0"),
        ({"between": [("A1", "A2")]}, "expected .from, to, value."),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.survey(site(FLAT), **arguments)


def test_the_command_writes_a_scenario_whose_survey_error_reaches_the_bound(cli, tmp_path):
    (tmp_path / "site.yaml").write_text(
        "anchors:\n  A1: [0, 0]\n  A2: [9, 0]\n  A3: [9, 6]\n  A4: {}   # by the door\n  A5: {}\n  A6: {}\n"
        "tags: {T: [0, 0]}\npose: {position: [4, 3]}\n"
        "measurements: [{type: range, noise: {model: normal, sigma: 3 cm}}]\n"
    )
    rows = [f"{a};{b.lower()};{100 * value:.1f}".replace(".", ",") for a, b, value in taped(FLAT)]
    (tmp_path / "tape.csv").write_text("\n".join(["From;To;Distance (cm)", *rows, "A1;A2;"]))
    result = cli(
        "survey", "site.yaml", "--between", "tape.csv", "-o", "found.yaml", "--plot", "found.png", "--json"
    ).json
    assert result["anchors"]["A4"]["position"] == pytest.approx([0, 6], abs=0.1)
    assert result["between_notes"] == {"rows without a range above zero, skipped": 1}
    assert "# before the survey: by the door" in (tmp_path / "found.yaml").read_text().splitlines()[5]
    found = pb.load(tmp_path / "found.yaml")
    exact = found.replace(anchors=found.anchors.replace(position_sigma=0.0))
    assert pb.bound(found).position_bound_m > 1.05 * pb.bound(exact).position_bound_m
    assert "A4" in cli("survey", "site.yaml", "--between", "tape.csv", "-o", "found.yaml").out


def test_the_real_trolley_finds_all_its_anchors():
    trolley = example("trolley")
    log = pb.read_log(shared("data/trolley/ranges.csv"), trolley).select(slice(None, None, 20))
    found = pb.survey(
        trolley.replace(anchors={name: {} for name in trolley.anchors.names}), log
    ).scenario.anchors
    error, stated = (
        aligned_rms(found.positions, trolley.anchors.positions),
        np.sqrt(2 * np.mean(found.position_sigma**2)),
    )
    assert error < 0.09
    assert 0.5 < stated / error < 2


def test_an_anchor_that_an_outlier_folds_over_is_brought_back_or_doubted():
    for seed in (6, 44):
        rng = np.random.default_rng(seed)
        places = rng.uniform(0, 20, (10, 2))
        between = [
            (
                f"A{a + 1}",
                f"A{b + 1}",
                np.linalg.norm(places[a] - places[b])
                + 0.3
                + 0.05 * rng.normal()
                + (rng.random() < 0.05) * rng.uniform(1, 4),
            )
            for a, b in itertools.combinations(range(10), 2)
            if rng.random() < 0.8
        ]
        result = pb.survey(site(places, known=3), between=between, between_sigma=0.05)
        assert deviations(result, places) < 3 or (seed == 44 and "poor_fit" in codes(result))

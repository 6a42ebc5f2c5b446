"""TDoA between whichever anchors are heard."""

import numpy as np
import pytest
from support import cube

import posebound as pb

SIGMA = 0.1


def tdoa(reference="any", **keys):
    return pb.Measurement("tdoa", pb.Normal(SIGMA), reference=reference, **keys)


def test_arrivals_give_the_bound_of_any_one_reference():
    assert pb.bound(cube(tdoa())).covariance == pytest.approx(pb.bound(cube(tdoa("A3"))).covariance)


def test_independent_pairs_count_each_pair_once_and_an_anchors_delay_has_both_signs():
    scenario = cube(tdoa(independent=True, bias=pb.Bias("anchor", 0.2), offsets={("T1", "A1"): 0.5}))
    assert len(scenario.links) == 8 * 28
    assert scenario.links[0] == ("T1", "A2", "tdoa", 0, "A1")
    ranges = pb.information(cube())
    row = {link[:2]: index for index, link in enumerate(ranges.links)}
    mix, delays = np.zeros((8 * 28, 64)), np.zeros((8 * 28, 8))
    for index, link in enumerate(scenario.links):
        for anchor, sign in ((link.anchor, 1), (link.reference, -1)):
            mix[index, row[link.tag, anchor]] = delays[index, int(anchor[1]) - 1] = sign
    rows, errors = mix @ ranges.gradients, SIGMA**2 * np.eye(len(mix)) + 0.2**2 * delays @ delays.T
    expected = np.linalg.inv(rows.T @ np.linalg.solve(errors, rows))
    assert pb.bound(scenario).covariance == pytest.approx(expected, abs=1e-12)
    many = pb.bound_many(scenario, [scenario.pose.position], covariance=True)
    assert many.covariance[0] == pytest.approx(expected, abs=1e-12)
    quiet = cube(scenario.measurements[0].replace(noise=pb.Normal(1e-12), bias=None))
    offsets = 0.5 * (np.arange(64) == row["T1", "A1"])
    assert pb.sample_readings(quiet, [quiet.pose.position])[0] == pytest.approx(
        mix @ (ranges.values + offsets)
    )


@pytest.mark.parametrize("independent", [False, True])
def test_no_anchor_is_needed_more_than_another(independent):
    scenario = cube(tdoa(independent=independent, max_range=20))
    assert (np.linalg.norm(scenario.anchors.positions - scenario.pose.position, axis=1) > 21).any()
    (row,) = pb.simulate(scenario, trials=250).rows
    assert row.outcomes["fine"] == 250
    assert row.position.ratio == pytest.approx(1, abs=0.1)


def test_an_anchor_named_any_is_still_meant():
    scenario = pb.Scenario({"any": [0, 0], "B": [5, 0], "C": [0, 5]}, [[0, 0]], tdoa(independent=True))
    assert [link.anchor for link in scenario.links] == ["B", "C"]

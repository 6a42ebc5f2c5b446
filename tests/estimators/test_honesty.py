"""A pose that is called fine is where its bound says, and a bound warns where estimates flip.

POSEBOUND_SCENARIOS=1000 runs these at length.
"""

import os

import numpy as np
import pytest
from support import random_rotations

import posebound as pb

pytestmark = pytest.mark.usefixtures("compiled")
SCENARIOS, EPOCHS = int(os.environ.get("POSEBOUND_SCENARIOS", "24")), 200
SIGMAS = {
    "range": (0.01, 0.3),
    "tdoa": (0.01, 0.3),
    "azimuth": (0.001, 0.06),
    "elevation": (0.001, 0.06),
    "rss": (0.3, 3),
}


def drawn_group(rng, kind, names):
    sigma = np.exp(rng.uniform(*np.log(SIGMAS[kind])))
    keys = {"anchors": [name for name in names if rng.random() < 0.75] or names[:1]}
    if kind == "tdoa":
        keys = {"reference": rng.choice([names[0], "any"])}
    if kind == "rss":
        keys["exponent"] = 2
    if kind in ("azimuth", "elevation") and rng.random() < 0.25:
        keys["measured_at"] = "body"
    return pb.Measurement(kind, pb.Normal(sigma), **keys)


def drawn_scenario(seed):
    """Few anchors, often nearly in a plane or a line, and a small body: geometry that has rivals."""
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    extent = np.array([12, 8, 3][:size]) * ([1] * (size - 1) + [rng.choice([1, 1, 0.1])])
    anchors = {
        f"A{index}": point
        for index, point in enumerate(rng.uniform(0, extent, (rng.integers(size + 1, 8), size)))
    }
    tags = rng.normal(size=(rng.integers(1, 5), size)) * rng.choice([0.1, 0.3, 0.8])
    kinds = ["range", "range", "tdoa", "azimuth", "rss"] + ["elevation"] * (size == 3)
    groups = [drawn_group(rng, str(kind), list(anchors)) for kind in rng.choice(kinds, rng.integers(1, 4))]
    pose = pb.Pose(rng.uniform(-1, [13, 9, 2][:size]), random_rotations(rng, 1, size)[0])
    known = ["roll", "pitch"] if size == 3 and rng.random() < 0.3 else []
    return pb.Scenario(anchors, tags * (len(tags) > 1), groups, pose, known=known)


def deviations(scenario, fit, position_bound, orientation_bound):
    """Each epoch's errors in position and orientation over these bounds, whichever is larger."""
    with np.errstate(all="ignore"):
        position = np.linalg.norm(fit.positions - scenario.pose.position, axis=1) / position_bound
        orientation = (fit.rotations * scenario.pose.rotation.inv()).magnitude() / orientation_bound
    return np.fmax(position, np.where(np.isnan(fit.matrices[:, 0, 0]), 0, orientation))


def trial(seed):
    """The fine epochs, those of them that are over 5σ out or not at the best optimum, and a missing warning."""
    scenario = drawn_scenario(seed)
    readings = pb.sample_readings(scenario, np.tile(scenario.pose.position, (EPOCHS, 1)), seed=seed)
    fit, helped = pb.estimate(scenario, readings), pb.estimate(scenario, readings, initial=scenario.pose)
    fine, bound = fit.status == "fine", pb.bound(scenario)
    far = deviations(scenario, fit, fit.position_bound_m, fit.orientation_bound_rad) > 5
    flips = np.mean(deviations(scenario, fit, bound.position_bound_m, bound.orientation_bound_rad) > 5)
    warned = {"mirror_ambiguity", "large_orientation_bound", "large_position_bound"} & {
        each.code for each in bound.warnings
    }
    solvable = bound.observable or (scenario._is_point and np.isfinite(bound.position_bound_m))
    better = helped.misfit**2 < fit.misfit**2 - 1e-3
    return fine.sum(), np.sum(fine & far), np.sum(fine & better), solvable and flips > 0.02 and not warned


def test_fine_means_fine_and_flips_are_foretold():
    fine, far, bettered, unwarned = np.array([trial(seed) for seed in range(SCENARIOS)]).T
    assert fine.sum() > 0.4 * SCENARIOS * EPOCHS
    assert far.sum() < fine.sum() / 1000
    assert np.flatnonzero(bettered).tolist() == []
    assert np.flatnonzero(unwarned).tolist() == []

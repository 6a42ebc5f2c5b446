"""Scenarios and helpers that many tests share."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import posebound as pb

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is not here")
    return path


def example(name):
    return pb.load(ROOT / "examples" / f"{name}.yaml")


def cube(*measurements, **changes):
    scenario = example("cube").replace(**changes)
    return scenario.replace(measurements=measurements) if measurements else scenario


def ranges(sigma=0.1, **keys):
    return pb.Measurement("range", pb.Normal(sigma), **keys)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def random_rotations(rng, count, dimension):
    if dimension == 3:
        return Rotation.random(count, rng=rng)
    return Rotation.from_euler("z", rng.uniform(-np.pi, np.pi, (count, 1)))


def random_pose(rng, dimension=3):
    return pb.Pose(rng.uniform(-2, 2, dimension), random_rotations(rng, 1, dimension)[0])


def random_covariance(rng, size, sigma):
    root = rng.normal(size=(size, size + 3))
    return sigma**2 * (root @ root.T / size + 0.2 * np.eye(size))


def random_group(rng, anchors, tags, dimension, systems):
    kinds = ["range", "range", "squared_range", "azimuth", "adoa"] + ["elevation"] * (dimension == 3)
    kind = rng.choice(kinds + ["tdoa", "tdoa", "rss"] * systems)
    sigma = {"squared_range": 1.0, "rss": 0.5, "range": 0.1, "tdoa": 0.1}.get(kind, 0.02) * rng.uniform(
        0.5, 2
    )
    keys = {"repeats": int(rng.choice([1, 1, 3]))}
    noises = [pb.Normal(sigma)] + [pb.Laplace(sigma), pb.StudentT(sigma, 4)] * systems
    if kind in ("adoa", "tdoa"):
        keys["reference"] = rng.choice(anchors)
    if kind == "tdoa":
        keys["independent"] = rng.random() < 0.4
    if kind == "rss":
        keys |= {"exponent": 2.2, "power_dbm": -40}
    if kind in ("azimuth", "elevation"):
        noises.append(pb.VonMises(sigma=sigma))
        keys["measured_at"] = "body" if systems and rng.random() < 0.4 else "anchor"
    if kind == "range":
        noises += [pb.NormalPathloss(2, 1e-4), pb.Gamma(sigma=sigma), pb.Nakagami(2000.0)]
    noise = noises[rng.integers(len(noises))]
    keys["links"] = [
        (t, a) for a in anchors for t in tags if a != keys.get("reference") and rng.random() < 0.9
    ]
    if systems:
        scopes = rng.permutation(["all", "anchor", "tag", "link"])[: rng.choice([0, 0, 1, 1, 2])]
        unknown = [scope in ("all", "tag") and rng.random() < 0.4 for scope in scopes]
        keys["bias"] = [
            pb.Bias(scope, None if free else sigma) for scope, free in zip(scopes, unknown, strict=True)
        ]
        covariance, draw = random_covariance(rng, len(keys["links"]), sigma), rng.random()
        if draw < 0.1 and not keys.get("independent"):
            noise, keys["covariance"] = None, covariance
        elif draw < 0.2 and "link" not in scopes:
            keys["bias"].append(pb.Bias("link", covariance=covariance))
    return pb.Measurement(kind, noise, **keys)


def random_scenario(seed, systems=True):
    """A scenario with a random mix of features; without ``systems``, only the paper's."""
    rng = np.random.default_rng(seed)
    dimension = 2 if seed % 3 == 0 else 3
    count = int(rng.integers(6, 9))
    anchors = pb.Layout(
        rng.uniform(-8, 8, (count, dimension)),
        [f"A{index}" for index in range(count)],
        rotations=random_rotations(rng, count, dimension),
        position_sigma=rng.choice([0, 0.05], (count, dimension)) * (systems and rng.random() < 0.4),
    )
    tags = {f"T{index}": rng.uniform(-1, 1, dimension) for index in range(rng.integers(3, 5))}
    groups = [
        random_group(rng, anchors.names, list(tags), dimension, systems) for _ in range(rng.integers(1, 4))
    ]
    names = rng.permutation(["x", "y", "yaw"] if dimension == 2 else ["x", "y", "z", "roll", "pitch", "yaw"])
    known, priors = (rng.choice([0, 0, 1]) * systems, rng.choice([0, 0, 2]) * systems)
    return pb.Scenario(
        anchors,
        tags,
        groups,
        random_pose(rng, dimension),
        known=names[:known],
        prior_sigma=dict.fromkeys(names[known : known + priors], 0.03),
    )


def obstructed(scenario, seed):
    """The scenario with obstacles, fields of view and a maximum range."""
    rng, size = np.random.default_rng(seed), scenario.dimension
    corners = rng.uniform(-6, 4, (2, size))
    return scenario.replace(
        anchors=scenario.anchors.replace(field_of_view=rng.choice([4.5, 2 * np.pi], len(scenario.anchors))),
        tags=scenario.tags.replace(field_of_view=5.0, boresight=rng.normal(size=(len(scenario.tags), size))),
        measurements=[group.replace(max_range=11) for group in scenario.measurements],
        obstacles=[pb.Box(corner, corner + 2) for corner in corners],
    )


def rms_position(scenario):
    return np.sqrt(np.mean(pb.coverage(scenario).position_bounds_m ** 2))


def candidate_case(seed):
    """Four anchors to choose from eleven candidates, with a wall in some cases and biases in others."""
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    candidates = rng.uniform(-8, 8, (11, size))
    return pb.Scenario(
        candidates[:4],
        rng.uniform(-0.5, 0.5, (4, size)),
        ranges(bias=pb.Bias("anchor", 0.1) if seed % 3 == 0 else None),
        obstacles=[pb.Box([4.1] + [-3] * (size - 1), [4.2] + [3] * (size - 1))] * (seed % 4 < 2),
        region=pb.Region([-3] * size, [3] * size, 3, [0, 60]),
        placement=pb.Placement(candidates=candidates),
    )


def exhaustive_best(scenario):
    choices = itertools.combinations(scenario.placement.candidates, len(scenario.anchors))
    return min(rms_position(scenario.replace(anchors=np.array(choice))) for choice in choices)

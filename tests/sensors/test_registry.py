"""Every registered type, with every noise model that it allows, gives the same on every path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import posebound as pb
from posebound.bounds.batch import bound_runner
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.sensors.noise.registry import BUILT_IN_NOISES
from posebound.sensors.types.registry import BUILT_IN_TYPES

pytestmark = pytest.mark.usefixtures("compiled")
NOISES = [
    pb.Normal(0.02),
    pb.NormalPathloss(1.5, 1e-5),
    pb.VonMises(sigma=0.02),
    pb.Gamma(sigma=0.02),
    pb.Gamma(shape=6, scale=0.01),
    pb.Nakagami(3e4),
    pb.Nakagami(3, 1e-3),
    pb.Laplace(0.02),
    pb.StudentT(0.02, 4),
    pb.Mixture([(0.8, 0, 0.02), (0.2, 0.03, 0.06)]),
]


def allowed_groups():
    """Whatever Measurement accepts."""
    for kind in BUILT_IN_TYPES:
        keys = {key.name: key.example for key in kind.traits.parameters}
        keys |= {"reference": "A0"} if kind.needs_reference else {}
        for form in ({}, {"measured_at": "body"}, {"independent": True}):
            for noise in NOISES:
                try:
                    group = pb.Measurement(kind.name, noise, **keys, **form)
                except pb.PoseboundError:
                    continue
                yield pytest.param(group, id=f"{kind.name}-{'-'.join(form)}-{type(noise).__name__}")


GROUPS = list(allowed_groups())


def scenario_with(group, seed):
    """Anchors and tags that are turned at random, but face one another well enough for a camera."""
    rng, (site, body) = np.random.default_rng(seed), Rotation.random(2, rng=seed)
    anchors = site.apply(rng.uniform([-6, -2.5, -1.5], [-4, 2.5, 1.5], (6, 3)))
    facing = site * Rotation.from_rotvec(0.15 * rng.normal(size=(6, 3)))
    back = (
        body.inv()
        * site
        * Rotation.from_euler("z", np.pi)
        * Rotation.from_rotvec(0.15 * rng.normal(size=(4, 3)))
    )
    return pb.Scenario(
        pb.Layout(anchors, [f"A{n}" for n in range(6)], rotations=facing),
        pb.Layout(
            rng.uniform(-0.8, 0.8, (4, 3)), "TUVW", rotations=back if group.measured_at == "body" else None
        ),
        group,
        pb.Pose(rng.uniform(-0.3, 0.3, 3), body),
        prior_sigma=dict.fromkeys("xyz", 1.0),
    )


def seen_values(scenario, pose):
    """Each term's value, from the type's formula and a change of axes that is written out here."""
    (group,), rows = scenario.measurements, scenario._rows
    anchors, tags = scenario.anchors.positions, pose.position + scenario.tags.positions @ pose.matrix.T
    kind, values = group._row_type, []
    for anchor, tag, reference, part in zip(rows.anchor, rows.tag, rows.reference, rows.part, strict=True):
        axes, sight = scenario.anchors.rotations[anchor], tags[tag] - anchors[anchor]
        if group.measured_at == "body":
            axes, sight = pose.matrix @ scenario.tags.rotations[tag], -sight
        further = (anchors[reference] - anchors[anchor]) @ axes if kind.needs_reference else []
        further = further if group._constants is None else [group._constants[part]]
        values.append(group._gain * kind.value(*(sight @ axes), *further))
    return np.array(values)


def test_nothing_registered_is_left_out():
    assert {type(noise) for noise in NOISES} == set(BUILT_IN_NOISES)
    assert {each.values[0].type for each in GROUPS} == set(BUILT_IN_TYPES)


@pytest.mark.parametrize("group", GROUPS)
@settings(max_examples=max(2, settings().max_examples // 25))
@given(seed=st.integers(0, 2**32 - 1))
def test_numpy_both_kernels_and_finite_differences_agree(group, seed):
    scenario = scenario_with(group, seed)
    pose, information = scenario.pose, pb.information(scenario)
    truth, heard = Poses.of(pose), information.intensities > 0
    assert heard.mean() > 0.5
    assert information.values == pytest.approx(seen_values(scenario, pose), rel=1e-10)
    ahead, back = (
        np.array(
            [seen_values(scenario, truth.moved(side * step[None]).pose(0, 3)) for step in 1e-6 * np.eye(6)]
        )
        for side in (1, -1)
    )
    differences = ((ahead - back) / 2e-6).T[heard]
    assert information.gradients[heard] == pytest.approx(differences, abs=1e-6 * np.abs(differences).max())

    covariance = information.bound().covariance
    assert bound_runner(scenario, 1.0) is not None
    many = pb.bound_many(scenario, [pose.position], covariance=True).covariance[0]
    assert many == pytest.approx(covariance, abs=1e-7 * covariance.max())

    compiled, plain = (Likelihood(Problem(scenario, flag)) for flag in (True, False))
    assert compiled.loop is not None
    epochs = Epochs(
        plain.problem.values(pb.sample_readings(scenario, [pose.position], seed=seed)), truth.components()
    )
    start = Solution.starting(truth, plain.problem.nuisance_count)
    if plain.problem.has_pivots:
        start.nuisances[:] = -information.values[scenario._rows.pivot]
    assert compiled.inverse_information(epochs, start)[0][0] == pytest.approx(
        covariance, abs=1e-7 * covariance.max()
    )
    ours, theirs = (each.descend(epochs, np.arange(1), start, 1e-3, 0.0, 2) for each in (compiled, plain))
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6, abs=1e-6)
    assert ours.poses.minus(theirs.poses) == pytest.approx(0, abs=1e-6)
    terms, step = (
        plain.terms(truth, start.nuisances, epochs),
        1e-9 * np.random.default_rng(seed).normal(size=(1, 6)),
    )
    rise = (
        plain.terms(truth.moved(step), start.nuisances, epochs).cost
        - plain.terms(truth.moved(-step), start.nuisances, epochs).cost
    )
    assert rise / 2 == pytest.approx(
        terms.slope[:, :6] @ step[0], abs=1e-3 * np.abs(terms.slope[:, :6] * step).sum()
    )

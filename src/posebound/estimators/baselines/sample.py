"""What the paper's baselines share. They use ranges alone, and no known component, prior or bias."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.errors import PoseboundError
from posebound.engine.epochs import Epochs
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.estimators import fit
from posebound.estimators.goodness import POOR, Goodness
from posebound.estimators.multilateration import range_matrix
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import embedded


class Sample(NamedTuple):
    """A chunk of epochs, about the anchors' centre. Ranges are (epochs, tags, anchors)."""

    anchors: Floats
    tags: Floats
    distances: Floats
    weights: Floats
    problem: Problem
    values: Floats


# Positions (epochs, η) and matrices (epochs, η, η), NaN where the method has no answer.
Solver = Callable[[Sample], tuple[Floats, Floats]]


def spans(scatter: Floats, rank: int) -> Bools:
    """Whether points with this scatter matrix span at least ``rank`` dimensions."""
    sizes = np.linalg.eigvalsh(scatter)
    return np.asarray(sizes[..., -rank] > 1e-10 * sizes[..., -1])


def require_suitable(problem: Problem, name: str, known_shape: bool = True) -> None:
    scenario, size = problem.scenario, problem.scenario.dimension
    ranged = [group.type._traits.distance_power > 0 for group in scenario.measurements]
    used = np.array(ranged)[scenario._rows.group]
    anchors, tags = (
        scenario.anchors.positions[scenario._rows.anchor[used]],
        scenario.tags.positions[scenario._rows.tag[used]],
    )
    if not any(ranged):
        fault = "needs ranges, and this scenario has none"
    elif len(anchors) < 2 or not spans(np.cov(anchors.T), size):
        fault = f"needs ranges to {size + 1} anchors that are not in one {'plane' if size == 3 else 'line'}"
    elif known_shape and (np.ptp(tags, axis=0).max() == 0 or not spans(np.cov(tags.T), size - 1)):
        fault = f"needs ranges from {'3 tags that are not in one line' if size == 3 else '2 tags'}"
    elif any(
        bias._unknown
        for group, has in zip(scenario.measurements, ranged, strict=True)
        for bias in group.bias
        if has
    ):
        fault = "cannot handle a wholly unknown bias"
    else:
        return
    raise PoseboundError(f"{name} {fault}; the default method, ml, has no such limit")


def sample_of(problem: Problem, values: Floats) -> tuple[Sample, Floats]:
    """The sample, and the origin of its coordinates."""
    anchors = problem.scenario.anchors.positions
    origin = anchors.mean(axis=0)
    return Sample(
        anchors - origin, problem.scenario.tags.positions, *range_matrix(problem, values), problem, values
    ), origin


class Baseline:
    """Makes an estimator of a solver."""

    def __init__(self, solve: Solver, problem: Problem) -> None:
        require_suitable(problem, solve.__name__)
        self.solve, self.problem = solve, problem
        self.likelihood, self.goodness = Likelihood(problem), Goodness(problem)

    def __call__(self, epochs: Epochs, _initial: Poses | None) -> fit.Outcome:
        problem, values = self.problem, epochs.values
        sample, origin = sample_of(problem, values)
        positions, matrices = self.solve(sample)
        failed = np.isnan(positions).any(axis=1)
        poses = Poses(in_space(positions + origin), embedded(matrices))
        poses[failed] = Poses(np.zeros(3), np.eye(3))
        nuisances = np.zeros((len(values), problem.nuisance_count))
        terms = self.likelihood.terms(poses, nuisances, epochs, expected=True)
        misfit, surprise = self.goodness.judge(values, terms.cost, nuisances)
        poor, misfit[failed] = ~(surprise < POOR), np.nan
        poses.positions[failed] = poses.matrices[failed] = terms.predicted[failed] = np.nan
        status = np.select([failed, poor], [fit.UNOBSERVABLE, fit.POOR_FIT], fit.FINE)
        return fit.Outcome(
            poses,
            status,
            misfit,
            None,
            terms.predicted,
            np.zeros(values.shape, dtype=bool),
            np.zeros_like(failed),
        )


def blanked(positions: Floats, matrices: Floats, solved: Bools) -> tuple[Floats, Floats]:
    """A solver's result, with the epochs that it could not solve marked."""
    return np.where(solved[:, None], positions, np.nan), matrices


def solve_where(matrices: Floats, vectors: Floats, regular: Bools) -> Floats:
    """Solutions of the systems that are ``regular``, and some finite numbers for the others."""
    safe = np.where(regular[..., None, None], matrices, np.eye(matrices.shape[-1]))
    return np.asarray(np.linalg.solve(safe, vectors[..., None])[..., 0])


def fixes_pose(tags: Floats, chosen: Bools) -> Bools:
    """Whether the ``chosen`` tags (epochs, tags) determine an orientation."""
    arms = (tags - tags[chosen.argmax(axis=1), None]) * chosen[..., None]
    return spans(np.swapaxes(arms, 1, 2) @ arms, tags.shape[1] - 1)

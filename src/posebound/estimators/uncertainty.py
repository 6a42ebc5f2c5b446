"""The bound at many poses, each with its own set of readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.bounds.joint import Joint, careful_chunk
from posebound.engine.descent import Quadratic
from posebound.engine.likelihood import Likelihood
from posebound.engine.system import System
from posebound.geometry.pose import Poses

_WELL_CONDITIONED = 1e6


def covariances(
    likelihood: Likelihood, poses: Poses, nuisances: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """The covariance (epochs, 6, 6) as ``Joint`` gives it, and the predicted value of each slot."""
    problem = likelihood.problem
    free = len(problem.freedom.free)
    terms = likelihood.terms(poses, nuisances, values, expected=True)
    with np.errstate(all="ignore"):
        information = Quadratic.of(problem, terms, poses, nuisances, None)
        matrix = information.regular(1e-15, free)
        broken = ~np.isfinite(matrix.sum(axis=(1, 2)))
        matrix[broken] = np.eye(matrix.shape[1])
        inverse = np.linalg.solve(matrix, np.eye(matrix.shape[1], free))[:, :free]
        variance, own = (
            np.diagonal(inverse, axis1=1, axis2=2),
            np.diagonal(information.curvature, axis1=1, axis2=2),
        )
        sound = (
            (variance > 0)
            & (own[:, :free] > 0)
            & (variance * information.scale[:, :free] < _WELL_CONDITIONED)
        )
    if free < 6 or problem.freedom.by_euler:
        basis = problem.freedom.basis(poses)
        inverse = basis @ inverse @ swapped(basis)
    result = (inverse + swapped(inverse)) / 2
    doubtful = np.flatnonzero(broken | ~sound.all(axis=1))
    size = careful_chunk(problem.scenario) if len(doubtful) else 1
    for start in range(0, len(doubtful), size):
        which = doubtful[start : start + size]
        system = System.at(problem.scenario, poses[which], visibility=False)
        counts = np.add.reduceat(~np.isnan(values[which]), problem.first_slot, axis=1, dtype=float)
        result[which] = Joint.of(
            replace(system, weight=system.weight * counts / problem.scenario._rows.repeats)
        ).covariance
    return result, terms.predicted


def block_bounds(matrices: Floats) -> tuple[Floats, Floats]:
    """The position and orientation bounds of covariances (n, 6, 6)."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    return np.sqrt(variances[:, :3].sum(axis=1)), np.sqrt(variances[:, 3:].sum(axis=1))


def squared_distances(differences: Floats, matrices: Floats, least: float = 1e-12) -> tuple[Floats, Floats]:
    """Mahalanobis distances, squared, and their degrees of freedom.

    A direction that is unbounded does not count, nor one that is known: with a variance below the share ``least``
    of its block's largest.
    """
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    finite = np.where(np.isfinite(variances), variances, 0.0)
    # One scale for a whole block, or an axis that lies almost along a known direction would be blown up.
    largest = np.repeat(finite.reshape(-1, 2, 3).max(axis=2), 3, axis=1)
    counts = np.isfinite(variances) & (largest > 1e-24 * largest.max(axis=1, keepdims=True))
    scale = np.where(counts, largest, np.inf) ** -0.5
    correlation = np.nan_to_num(matrices, posinf=0.0) * scale[:, :, None] * scale[:, None]
    sizes, directions = np.linalg.eigh(correlation)
    along = ((differences * scale)[:, None] @ directions)[:, 0]
    return np.sum(along**2 / np.where(sizes > least, sizes, np.inf), axis=1), np.sum(sizes > least, axis=1)

"""The bound at many poses, each with its own set of readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.bounds.joint import Joint, careful_chunk, masked_covariance
from posebound.engine.compiled.results import UNBOUNDED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.engine.system import System
from posebound.geometry.pose import Poses


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """For each epoch. It is *loose* where a free motion of the body may leave some of its tags where they are."""

    covariance: Floats  # (epochs, 6, 6), as ``Joint`` gives it
    predicted: Floats  # the value of each slot
    nullity: Ints
    loose: Bools
    tag_covariances: (
        Floats  # (epochs, tags, 3, 3), filled where an epoch is loose, and NaN for an unbounded tag
    )

    def at(self, which: Ints) -> tuple[Floats, Bools, Floats]:
        """What ``separation`` takes."""
        return self.covariance[which], self.loose[which], self.tag_covariances[which[self.loose[which]]]

    def __getitem__(self, which: Ints) -> Uncertainty:
        return Uncertainty(*(getattr(self, key)[which] for key in self.__dataclass_fields__))

    def __setitem__(self, which: Bools | Ints, other: Uncertainty) -> None:
        for key in self.__dataclass_fields__:
            getattr(self, key)[which] = getattr(other, key)


def uncertainty_at(likelihood: Likelihood, epochs: Epochs, solution: Solution) -> Uncertainty:
    return completed(
        likelihood.problem, epochs, solution.poses, *likelihood.inverse_information(epochs, solution)
    )


def completed(
    problem: Problem, epochs: Epochs, poses: Poses, covariance: Floats, doubtful: Bools, predicted: Floats
) -> Uncertainty:
    """From a fast inverse: what it left unbounded becomes infinite, and what it doubted is computed with care."""
    scenario, count = problem.scenario, len(covariance)
    free = covariance.reshape(count, 36)[:, ::7] > UNBOUNDED
    nullity = free.sum(axis=1)
    if free.any():
        covariance = masked_covariance(covariance, free)
        # Only the orientation of a point is plainly free. Otherwise the careful path tells what is.
        doubtful = doubtful | (
            free.any(axis=1) & ~(scenario._is_point & ~free[:, :3].any(axis=1) & free[:, 5])
        )
        doubtful |= nullity > problem.structural_nullity
    # Pages that are never written cost nothing.
    result = Uncertainty(
        covariance, predicted, nullity, np.zeros(count, bool), np.zeros((count, len(scenario.tags), 3, 3))
    )
    if doubtful.any():
        which, size = np.flatnonzero(doubtful), careful_chunk(scenario)
        for part in (which[start : start + size] for start in range(0, len(which), size)):
            joint = _careful(problem, epochs[part], poses[part])
            result.covariance[part], result.nullity[part] = joint.covariance, joint.inverse.nullity
            result.loose[part] = ~joint.observable
            result.tag_covariances[part] = joint.point_covariances(scenario.tags._xyz)
    return result


def _careful(problem: Problem, epochs: Epochs, poses: Poses) -> Joint:
    system, present = System.at(problem.scenario, poses, visibility=False), ~np.isnan(epochs.values)
    weights = present if epochs.shares is None else present * epochs.shares**2
    counts = np.add.reduceat(weights, problem.first_slot, axis=1, dtype=float)
    return Joint.of(replace(system, weight=system.weight * counts / problem.scenario._rows.repeats))

"""Levenberg-Marquardt on the pose and the nuisances, for many epochs at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem, Terms
from posebound.geometry.pose import Poses

ITERATIONS = 100
# A search ends when its next step would gain less than this in χ²; that step is still taken.
FINE, ROUGH = 1e-8, 1e-3
# Damping relative to the information: none to speak of, and enough for a start that is far off.
UNDAMPED, DAMPED = 1e-10, 1e-2


@dataclass(frozen=True, eq=False)
class Solution:
    """For each epoch. The cost is the negative log-posterior, without its constant."""

    poses: Poses
    nuisances: Floats
    cost: Floats
    converged: Bools
    sensed: Floats  # (epochs, 6): what other sensors give for the components that are known or have a prior

    @classmethod
    def starting(cls, problem: Problem, poses: Poses, sensed: Floats) -> Solution:
        count = len(poses)
        nuisances = np.zeros((count, problem.nuisance_count))
        return cls(poses.copy(), nuisances, np.full(count, np.inf), np.zeros(count, bool), sensed)

    def __getitem__(self, which: Any) -> Solution:
        return Solution(
            self.poses[which],
            self.nuisances[which],
            self.cost[which],
            self.converged[which],
            self.sensed[which],
        )

    def __setitem__(self, which: Any, other: Solution) -> None:
        self.poses[which], self.nuisances[which] = other.poses, other.nuisances
        self.cost[which], self.converged[which] = other.cost, other.converged

    def copy(self) -> Solution:
        return self[np.arange(len(self.cost))]


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The negative log-posterior near some poses, in their free parameters and then the nuisances."""

    cost: Floats
    slope: Floats
    curvature: Floats
    scale: Floats  # the readings' information on each parameter, alike for the axes of a block

    @classmethod
    def of(
        cls, problem: Problem, terms: Terms, poses: Poses, nuisances: Floats, sensed: Floats | None
    ) -> Quadratic:
        """Without ``sensed`` values, only the curvature counts the priors."""
        freedom, free = problem.freedom, len(problem.freedom.free)
        cost, slope, curvature, _ = terms
        scale = np.diagonal(curvature, axis1=1, axis2=2).copy()
        for block in (slice(0, 3), slice(3, 6)):
            scale[:, block] = scale[:, block].mean(axis=1, keepdims=True)
        if freedom.by_euler:
            rates = freedom.full_basis(poses)
            slope[:, :6] = (slope[:, None, :6] @ rates)[:, 0]
            curvature[:, :6] = swapped(rates) @ curvature[:, :6]
            curvature[:, :, :6] = curvature[:, :, :6] @ rates
        if free < 6:
            kept = np.r_[freedom.free, 6 : slope.shape[1]].astype(np.intp)
            slope, curvature, scale = slope[:, kept], curvature[:, kept[:, None], kept], scale[:, kept]
        if freedom.prior_weight.any():
            weight = freedom.prior_weight[freedom.free]
            curvature[:, range(free), range(free)] += weight**2
            if sensed is not None:
                misses = freedom.prior_misses(poses, sensed)
                cost += 0.5 * np.sum(misses**2, axis=1)
                slope[:, :free] += misses * weight
        if problem.nuisance_count:
            pull = nuisances @ problem.precision
            cost += 0.5 * np.sum(pull * nuisances, axis=1)
            slope[:, free:] += pull
            curvature[:, free:, free:] += problem.precision
        return cls(cost, slope, curvature, scale)

    def regular(self, damping: Floats | float, free: int) -> Floats:
        """The curvature with damping on the pose, and just enough on the rest to make it invertible."""
        own = np.diagonal(self.curvature, axis1=1, axis2=2)
        added = 1e-14 * np.abs(own) + (own + self.scale <= 0)
        added[:, :free] += np.reshape(damping, (-1, 1)) * self.scale[:, :free]
        added[:, free:] += 1e-12 * self.scale[:, free:]
        matrix = self.curvature.copy()
        np.einsum("...ii->...i", matrix)[...] += added
        return matrix

    def usable(self) -> Bools:
        return np.asarray(np.isfinite(self.cost + self.slope.sum(axis=1) + self.scale.sum(axis=1)))

    def __getitem__(self, which: Any) -> Quadratic:
        return Quadratic(self.cost[which], self.slope[which], self.curvature[which], self.scale[which])

    def __setitem__(self, which: Any, other: Quadratic) -> None:
        self.cost[which], self.slope[which] = other.cost, other.slope
        self.curvature[which], self.scale[which] = other.curvature, other.scale


def descend(
    likelihood: Likelihood, values: Floats, start: Solution, damping: Floats | float, tolerance: float = FINE
) -> Solution:
    """The local optimum nearest to each start."""
    problem, result = likelihood.problem, start.copy()
    freedom, free = problem.freedom, len(problem.freedom.free)
    is_turn = np.array(freedom.free) >= 3

    def near(poses: Poses, nuisances: Floats, which: Any) -> Quadratic:
        with np.errstate(all="ignore"):
            terms = likelihood.terms(poses, nuisances, values[which])
            return Quadratic.of(problem, terms, poses, nuisances, start.sensed[which])

    here = near(result.poses, result.nuisances, slice(None))
    result.cost[:], result.converged[:] = np.inf, False
    active = np.flatnonzero(here.usable())
    here, brake, refused = (
        here[active],
        np.broadcast_to(damping, len(values))[active],
        np.zeros(len(active), bool),
    )
    for iteration in range(ITERATIONS):
        step = -np.linalg.solve(here.regular(brake, free), here.slope[..., None])[..., 0]
        gain = -np.sum(step * here.slope, axis=1)
        # The model holds for small turns only.
        step[:, :free][:, is_turn] /= np.maximum(
            np.abs(step[:, :free][:, is_turn]).max(axis=1, initial=0.0), 1.0
        )[:, None]
        poses = freedom.stepped(result.poses[active], step[:, :free])
        nuisances = result.nuisances[active] + step[:, free:]
        # Damping alone can make a step small, so that counts only if a bolder one has just failed.
        small = np.abs(gain) < tolerance + 1e-13 * np.abs(here.cost)
        done = small & (refused | (brake <= UNDAMPED))
        result.cost[active] = here.cost
        result.converged[active] = done | ((iteration == ITERATIONS - 1) & (np.abs(gain) < ROUGH))
        if done.any():
            taken = done & ~refused
            result.poses[active[taken]], result.nuisances[active[taken]] = poses[taken], nuisances[taken]
            active, brake, small, gain = (each[~done] for each in (active, brake, small, gain))
            here, poses, nuisances = here[~done], poses[~done], nuisances[~done]
        if not len(active) or iteration == ITERATIONS - 1:
            break
        there = near(poses, nuisances, active)
        better = there.usable() & (there.cost <= here.cost)
        result.poses[active[better]], result.nuisances[active[better]] = poses[better], nuisances[better]
        # Large residuals can make steps swing about the optimum, each gaining a little.
        refused = ~better | (here.cost - there.cost < 0.15 * gain)
        there[~better] = here[~better]
        here = there
        brake = np.where(
            refused, np.maximum(brake * 8, 1e-5), np.maximum(brake * np.where(small, 1e-4, 0.3), 1e-13)
        )
    return result

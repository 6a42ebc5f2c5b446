"""The likelihood of a problem's readings, and the descent to its optima: compiled where that pays, else on NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.engine.compiled.choice import compiled_if_worthwhile
from posebound.engine.compiled.plan import likelihood_plan
from posebound.engine.compiled.results import UNBOUNDED
from posebound.engine.damping import FINE, ITERATIONS
from posebound.engine.descent import Quadratic, descend
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel, bias_slope, widened_slope

if TYPE_CHECKING:
    from posebound.engine.compiled.loop import Loop

# NumPy's time for one step of one epoch: whatever its size, for each slot, and for each product in its matrix.
_STEP_SECONDS, _SLOT_SECONDS, _PRODUCT_SECONDS = 4e-6, 1.5e-7, 1e-10
_STEPS = 12
_WELL_CONDITIONED = 1e6
# Entries of the Jacobians that NumPy holds at once: few enough to stay in the cache.
_CHUNK_ENTRIES = 200_000


class Terms(NamedTuple):
    """The readings' negative log-likelihood, its slope and curvature in x, y, z, rx, ry, rz and the nuisances."""

    cost: Floats
    slope: Floats
    curvature: Floats
    predicted: Floats  # (epochs, slots)


def _loop(problem: Problem, noises: Sequence[NoiseModel]) -> Loop | None:
    from posebound.engine.compiled.loop import Loop

    plan = likelihood_plan(problem, noises)
    return None if plan is None else Loop(problem, plan)


def descent_seconds(problem: Problem) -> float:
    """About how long NumPy takes for one descent."""
    products = (len(problem.row) + problem.nuisance_count) * (6 + problem.nuisance_count) ** 2
    return _STEPS * (_STEP_SECONDS + len(problem.row) * _SLOT_SECONDS + products * _PRODUCT_SECONDS)


def compile_if_worthwhile(problem: Problem, descents: float) -> Problem:
    """The problem, marked as compiled if NumPy would take longer for so many descents than the wait."""
    prepare = partial(_loop, problem, problem.noises)
    problem.compiled = compiled_if_worthwhile(descents * descent_seconds(problem), prepare) is not None
    return problem


class Likelihood:
    """The readings' likelihood under ``noises``, one for each group; by default the scenario's."""

    def __init__(self, problem: Problem, noises: Sequence[NoiseModel] = ()) -> None:
        self.problem, self.noises = problem, noises or problem.noises

    @cached_property
    def loop(self) -> Loop | None:
        """The compiled form, if the problem is to have one and can."""
        if not self.problem.compiled:
            return None
        return compiled_if_worthwhile(np.inf, partial(_loop, self.problem, self.noises))

    def descend(
        self,
        epochs: Epochs,
        which: Ints,
        start: Solution,
        damping: Floats | float,
        tolerance: float = FINE,
        iterations: int = ITERATIONS,
        held: Floats | None = None,
    ) -> Solution:
        """The local optimum nearest to each start. ``which`` is the epoch of each, and ``held`` as in ``Probes``."""
        if self.loop is not None:
            return self.loop.descend(epochs, which, start, damping, tolerance, iterations, held)
        result, brake, size = start.copy(), np.broadcast_to(damping, len(start)), self.chunk_size
        for first in range(0, len(start), size):
            part = slice(first, first + size)
            objective = partial(self._objective, epochs[which[part]], None if held is None else held[part])
            result[part] = descend(
                objective, self.problem.freedom, start[part], brake[part], tolerance, iterations
            )
        return result

    def inverse_information(self, epochs: Epochs, solution: Solution) -> tuple[Floats, Bools, Floats]:
        """The covariance from the normal equations, where those are too badly conditioned, and the predicted values.

        A component that no reading touches has a variance above ``UNBOUNDED``.
        """
        if self.loop is not None:
            return self.loop.information_at(epochs, solution)[1:]
        covariance, doubtful = np.empty((len(epochs), 6, 6)), np.empty(len(epochs), dtype=bool)
        predicted, size = np.empty(epochs.values.shape), self.chunk_size
        for part in (slice(start, start + size) for start in range(0, len(epochs), size)):
            covariance[part], doubtful[part], predicted[part] = self._inverted(epochs[part], solution[part])
        return covariance, doubtful, predicted

    def _inverted(self, epochs: Epochs, solution: Solution) -> tuple[Floats, Bools, Floats]:
        freedom, free = self.problem.freedom, len(self.problem.freedom.free)
        information, predicted = self.quadratic(solution.poses, solution.nuisances, epochs, expected=True)
        with np.errstate(all="ignore"):
            matrix = information.regular(1e-15, free)
            broken = ~np.isfinite(matrix.sum(axis=(1, 2)))
            matrix[broken] = np.eye(matrix.shape[1])
            inverse = np.linalg.solve(matrix, np.eye(matrix.shape[1], free))[:, :free]
            variance, scale = np.diagonal(inverse, axis1=1, axis2=2).copy(), information.scale[:, :free]
            own = np.diagonal(information.curvature, axis1=1, axis2=2)[:, :free]
            blind = (own + scale == 0) & (not freedom.by_euler)
            sound = blind | ((variance > 0) & (own > 0) & (variance * scale < _WELL_CONDITIONED))
        inverse[:, range(free), range(free)] = np.where(blind, UNBOUNDED**2, variance)
        if free < 6 or freedom.by_euler:
            basis = freedom.basis(solution.poses)
            inverse = basis @ inverse @ swapped(basis)
        return (inverse + swapped(inverse)) / 2, broken | ~sound.all(axis=1), predicted

    @property
    def chunk_size(self) -> int:
        """How many epochs NumPy should take at once."""
        width = 6 + self.problem.nuisance_count
        return max(1, _CHUNK_ENTRIES // ((len(self.problem.row) + width) * width))

    def _objective(
        self, epochs: Epochs, held: Floats | None, poses: Poses, nuisances: Floats, which: Ints
    ) -> Quadratic:
        return self.quadratic(poses, nuisances, epochs[which], held=None if held is None else held[which])[0]

    def quadratic(
        self,
        poses: Poses,
        nuisances: Floats,
        epochs: Epochs,
        expected: bool = False,
        held: Floats | None = None,
    ) -> tuple[Quadratic, Floats]:
        """With the priors of the pose and of the nuisances; also the predicted value of each slot."""
        problem, free = self.problem, len(self.problem.freedom.free)
        with np.errstate(all="ignore"):
            cost, slope, curvature, predicted = self.terms(poses, nuisances, epochs, expected)
            result = Quadratic.of(problem.freedom, poses, epochs.sensed, cost, slope, curvature, held)
            if problem.nuisance_count:
                pull = nuisances @ problem.precision
                result.cost[:] += 0.5 * np.sum(pull * nuisances, axis=1)
                result.slope[:, free:] += pull
                result.curvature[:, free:, free:] += problem.precision
        return result, predicted

    def terms(self, poses: Poses, nuisances: Floats, epochs: Epochs, expected: bool = False) -> Terms:
        """With ``expected``, the curvature is the Fisher information."""
        problem, shares = self.problem, epochs.shares
        here, predicted = problem.linearised(poses, nuisances)
        values, centres = problem.unbiased(epochs.values, nuisances), problem.unbiased(predicted, nuisances)
        if shares is not None:
            values = centres + shares * problem.residuals(values, centres)
        cost, slope, curvature = problem.misfits(self.noises, values, centres)
        with np.errstate(all="ignore"):
            by_bias = slope
            if problem.varying.any() and (problem.nuisance_count or shares is not None):
                moved = bias_slope(
                    lambda r, g, noises: problem.misfits(noises, r, g),
                    values,
                    centres,
                    self.noises,
                    curvature,
                )
                by_bias = np.where(problem.varying, moved, slope)
            if expected:
                curvature = np.where(np.isnan(values), 0.0, problem.intensities(centres))
            if shares is not None:
                slope, by_bias, curvature = (
                    widened_slope(slope, by_bias, shares),
                    shares * by_bias,
                    shares**2 * curvature,
                )
            jacobian = problem.jacobian(here)
            slopes = (slope[:, None] @ jacobian)[:, 0]
            if problem.bias_apart.any():
                slopes[:, 6:] += (by_bias - slope) @ problem.incidence
            return Terms(
                cost.sum(axis=1), slopes, swapped(jacobian) @ (curvature[..., None] * jacobian), predicted
            )

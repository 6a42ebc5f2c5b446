"""Finding gross outliers, by how far each reading lies from what the others predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.descent import UNDAMPED, Quadratic, Solution, descend
from posebound.engine.likelihood import Likelihood
from posebound.estimators.goodness import Goodness
from posebound.sensors.noise import (
    laplace,
)
from posebound.sensors.noise.definition import Formulas
from posebound.sensors.noise.laplace import Laplace

# The deviance beyond which a reading is an outlier: four deviations of normal noise.
GROSS = 16.0
_ROUNDS = 8


@dataclass(frozen=True)
class Huber(Laplace):
    """Normal within one ``scale`` and Laplace beyond. It is convex, so it leads a search from afar."""

    @property
    def _formulas(self) -> Formulas:
        return Formulas(laplace.laplace_misfit, np.array([self.scale, self.scale]))


def deviances(
    goodness: Goodness, likelihood: Likelihood, values: Floats, left_out: Bools, solution: Solution
) -> Floats:
    """Of each slot, with its residual scaled by how much the fit has absorbed or adds to it."""
    problem, poses = goodness.problem, solution.poses
    terms = likelihood.terms(poses, solution.nuisances, np.where(left_out, np.nan, values), expected=True)
    free, rows = len(problem.freedom.free), problem.jacobian(problem.linearised(poses, solution.nuisances)[0])
    rows = np.concatenate([rows[..., :6] @ problem.freedom.basis(poses), rows[..., 6:]], axis=-1)
    with np.errstate(all="ignore"):
        matrix = Quadratic.of(problem, terms, poses, solution.nuisances, None).regular(1e-12, free)
        values, centres = (problem.unbiased(each, solution.nuisances) for each in (values, terms.predicted))
        leverage = np.sum((rows @ np.linalg.inv(matrix)) * rows, axis=-1) * problem.intensities(centres)
        errors = problem.residuals(values, centres) - goodness.mean_error
        errors /= np.sqrt(np.maximum(1 + np.where(left_out, leverage, -leverage), 1e-4))
        cost = problem.misfits(problem.noises, values, values - goodness.mean_error - errors)[0]
    return np.asarray(np.nan_to_num(2 * (cost - goodness.perfect_costs(values)), nan=np.inf))


def trim(
    goodness: Goodness, likelihood: Likelihood, values: Floats, rough: Solution
) -> tuple[Solution, Bools]:
    """From a robust fit, leave out and take back readings until the rest agree."""
    problem, solution = goodness.problem, rough.copy()
    errors = (
        problem.residuals(values, problem.linearised(rough.poses, rough.nuisances)[1]) - goodness.mean_error
    )
    left_out = errors**2 > GROSS * problem.per_slot(goodness.sigmas) ** 2
    active = np.arange(len(values))
    for rounds_left in reversed(range(_ROUNDS)):
        kept = np.where(left_out[active], np.nan, values[active])
        solution[active] = descend(likelihood, kept, solution[active], UNDAMPED)
        if not rounds_left:
            break
        scores = deviances(goodness, likelihood, values[active], left_out[active], solution[active])
        # One outlier raises its neighbours' scores too, so only the worst goes in each round.
        worst = np.where(left_out[active], 0.0, scores).argmax(axis=1)
        verdict = (scores > GROSS) & (left_out[active] | (np.arange(values.shape[1]) == worst[:, None]))
        changed = (verdict != left_out[active]).any(axis=1)
        left_out[active], active = verdict, active[changed]
        if not len(active):
            break
    return solution, left_out

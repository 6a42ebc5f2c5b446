"""The likelihood of a problem's readings, with its slope and curvature."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.engine.problem import Problem, Terms
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel


class Likelihood:
    """The readings' likelihood under ``noises``, one for each group; by default the scenario's."""

    def __init__(self, problem: Problem, noises: Sequence[NoiseModel] = ()) -> None:
        self.problem, self.noises = problem, noises or problem.noises

    def terms(self, poses: Poses, nuisances: Floats, values: Floats, expected: bool = False) -> Terms:
        """With ``expected``, the curvature is the Fisher information and every slot is predicted."""
        problem = self.problem
        here, predicted = problem.linearised(poses, nuisances)
        values, centres = problem.unbiased(values, nuisances), problem.unbiased(predicted, nuisances)
        cost, slope, curvature = problem.misfits(self.noises, values, centres)
        if expected:
            curvature = np.where(np.isnan(values), 0.0, problem.intensities(centres))
        jacobian = problem.jacobian(here)
        with np.errstate(all="ignore"):
            matrix = swapped(jacobian) @ (curvature[..., None] * jacobian)
            slopes = (slope[:, None] @ jacobian)[:, 0]
            if problem.bias_apart.any():
                # There a bias moves the reading, and leaves the width of its noise alone.
                step = 1e-4 / np.sqrt(curvature + (curvature <= 0))
                above, below = (
                    problem.misfits(self.noises, values + side, centres)[0] for side in (step, -step)
                )
                by_bias = (below - above) / (2 * step)
                slopes[:, 6:] += np.where(problem.bias_apart, by_bias - slope, 0.0) @ problem.incidence
            return Terms(cost.sum(axis=1), slopes, matrix, predicted)

"""Whether a fit explains its readings as well as their noise models promise."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.normal import Normal

# In standard normal deviations: a chance of one in a million, and of one in a thousand.
POOR, DOUBTFUL = 4.75, 3.1


def typical_values(problem: Problem) -> Floats:
    """For each group, its value for a body that is somewhere about the anchors."""
    anchors = problem.scenario.anchors._xyz
    aside = np.array([0.31, 0.17, 0.13 * (problem.scenario.dimension == 3)]) * site_size(problem)
    poses = Poses((anchors.mean(axis=0) + aside)[None], np.eye(3)[None])
    values = np.nan_to_num(problem.linearised(poses, np.zeros((1, problem.nuisance_count)))[1][0])
    return np.array([np.median(values[span]) for span in problem.spans])


def site_size(problem: Problem) -> float:
    """The RMS distance of the anchors from their centre, or failing that of the tags, or a metre."""
    layouts = (problem.scenario.anchors, problem.scenario.tags)
    return next(
        (size for layout in layouts if (size := float(np.sqrt(layout.positions.var(axis=0).sum())))), 1.0
    )


class Goodness:
    """The deviance is twice the cost above that of a perfect fit: χ² for normal noise. For other noise it is
    taken as a scaled χ² with the mean and variance that the model's own samples give.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, typical = problem, typical_values(problem)
        pairs = list(zip(problem.noises, typical, strict=True))
        self.sigmas = [float(noise.information(value)) ** -0.5 for noise, value in pairs]
        self.moments = problem.per_slot([_deviance_moments(*pair) for pair in pairs])
        self.mean_error = problem.per_slot([noise._mean_error for noise in problem.noises])
        self.is_normal = all(type(noise) is Normal for noise in problem.noises)

    def perfect_costs(self, values: Floats) -> Floats:
        """The cost of each slot if it were fitted alone."""
        if self.is_normal:
            return np.zeros((len(values), 1))
        return np.asarray(self.problem.misfits(self.problem.noises, values, values - self.mean_error)[0])

    def redundancy(self, values: Floats) -> Floats:
        """How many more readings and priors there are than unknowns."""
        problem, present = self.problem, (~np.isnan(values)).astype(float)
        unknown = np.sum(present @ np.abs(problem.incidence[:, np.diag(problem.precision) == 0]) > 0, axis=1)
        free = len(problem.freedom.free) - np.count_nonzero(problem.freedom.prior_weight)
        return np.asarray(present.sum(axis=1) - unknown - free)

    def judge(self, values: Floats, cost: Floats, nuisances: Floats) -> tuple[Floats, Floats]:
        """The root of the deviance over its mean, and that as a standard normal variable (Wilson and Hilferty)."""
        present = (~np.isnan(values)).astype(float)
        count = np.maximum(present.sum(axis=1), 1)
        mean, variance = (present @ self.moments).T / count
        # Without redundancy a fit should be exact; one degree of freedom still catches a gross misfit.
        spare = np.maximum(self.redundancy(values), 1)
        centre = np.maximum(spare + count * (mean - 1), 0.5 * spare)
        spread = np.maximum(variance, 2) * spare / centre**2 / 9
        perfect = self.perfect_costs(self.problem.unbiased(values, nuisances)).sum(axis=1)
        deviance = np.maximum(2 * (cost - perfect), 0)
        return np.sqrt(deviance / centre), (np.cbrt(deviance / centre) - 1 + spread) / np.sqrt(spread)


def _deviance_moments(noise: NoiseModel, value: float) -> tuple[float, float]:
    if type(noise) is Normal:
        return 1.0, 2.0
    values = np.full(20_000, value)
    readings = noise.sample(values, np.random.default_rng(0))
    with np.errstate(all="ignore"):
        deviance = 2 * (
            noise._misfit(readings, values)[0] - noise._misfit(readings, readings - noise._mean_error)[0]
        )
    deviance = deviance[np.isfinite(deviance)]
    return float(deviance.mean()), float(deviance.var())

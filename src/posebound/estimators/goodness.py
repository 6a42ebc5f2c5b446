"""Whether a fit explains its readings as well as their noise models promise."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.engine import starts
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.normal import Normal

# In standard normal deviations: a chance of one in a million, and of one in a thousand.
POOR, DOUBTFUL = 4.75, 3.1


class Goodness:
    """The deviance is twice the cost above that of a perfect fit: χ² for normal noise. For other noise it is
    taken as a scaled χ² with the mean and variance that the model's own samples give.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.moments = problem.per_slot(list(map(_deviance_moments, problem.noises, problem.typical_values)))
        self.mean_error = problem.per_slot([noise._mean_error for noise in problem.noises])
        self.is_normal = all(type(noise) is Normal for noise in problem.noises)
        self._unknown = abs(problem.incidence[:, problem.priors[0] == 0]) if problem.nuisance_count else None
        self._free = len(problem.freedom.free) - np.count_nonzero(problem.freedom.prior_weight)

    @cached_property
    def scattered(self) -> Poses:
        return starts.scattered_starts(self.problem.scenario)

    @cached_property
    def ranges(self) -> starts.RangeTables:
        return starts.range_tables(self.problem)

    def perfect_costs(self, values: Floats) -> Floats:
        """The cost of each slot if it were fitted alone."""
        if self.is_normal:
            return np.zeros((len(values), 1))
        return np.asarray(self.problem.misfits(self.problem.noises, values, values - self.mean_error)[0])

    def redundancy(self, values: Floats, nullity: Ints | None = None) -> Ints:
        """How many more readings and priors there are than unknowns. Free motions are no unknowns."""
        present = values == values
        spare = present.sum(axis=1) - self._free
        if self._unknown is not None:
            spare -= np.count_nonzero(present @ self._unknown, axis=1)
        return np.asarray(spare + (self.problem.structural_nullity if nullity is None else nullity))

    def judge(
        self, values: Floats, cost: Floats, nuisances: Floats, nullity: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """The root of the deviance over its mean, and that as a standard normal variable (Wilson and Hilferty)."""
        # Without redundancy a fit should be exact; one degree of freedom still catches a gross misfit.
        centre = spare = np.maximum(self.redundancy(values, nullity), 1)
        variance = 2.0
        if not self.is_normal:
            present = (values == values).astype(float)
            count = np.maximum(present.sum(axis=1), 1)
            mean, variance = (present @ self.moments).T / count
            centre, variance = np.maximum(spare + count * (mean - 1), 0.5 * spare), np.maximum(variance, 2)
            cost = cost - self.perfect_costs(self.problem.unbiased(values, nuisances)).sum(axis=1)
        ratio, spread = np.maximum(2 * cost / centre, 0), variance * spare / (9 * centre**2)
        return np.sqrt(ratio), (np.cbrt(ratio) - 1 + spread) / np.sqrt(spread)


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

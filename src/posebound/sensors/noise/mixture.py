"""A mixture of normal errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.checks import above, finite
from posebound.base.errors import PoseboundError, within
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit
from posebound.sensors.noise.quadrature import location_information

MAX_COMPONENTS = 16


def mixture_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: the number of components, then ln(weight/σ), mean and 1/σ² of each."""
    error = r - g
    peak = 0.0 * error - np.inf
    for at in range(1, 1 + 3 * int(p[0]), 3):
        peak = np.maximum(peak, p[at] - 0.5 * p[at + 2] * (error - p[at + 1]) ** 2)
    total, pull, curvature = 0.0 * error, 0.0 * error, 0.0 * error
    for at in range(1, 1 + 3 * int(p[0]), 3):
        share = np.exp(p[at] - 0.5 * p[at + 2] * (error - p[at + 1]) ** 2 - peak)
        total = total + share
        pull = pull + share * p[at + 2] * (error - p[at + 1])
        curvature = curvature + share * p[at + 2]
    return -peak - np.log(total), -pull / total, curvature / total


@dataclass(frozen=True)
class Mixture(BuiltInNoise):
    """A mixture of normal errors; ``components`` holds ``(weight, mean, sigma)`` for each."""

    components: Sequence[Sequence[float]]

    _name: ClassVar[str] = "mixture"
    _units: ClassVar[Units] = {"components": "components"}

    def __post_init__(self) -> None:
        table = finite(self.components, "components")
        if table.ndim != 2 or table.shape[1] != 3 or not 1 <= len(table) <= MAX_COMPONENTS:
            raise PoseboundError(
                f"expected 1 to {MAX_COMPONENTS} components of weight, mean and sigma", ("components",)
            )
        for index, (weight, _, sigma) in enumerate(table):
            with within("components", index):
                above(weight, "weight")
                above(sigma, "sigma")
        total = table[:, 0].sum()
        if abs(total - 1) > 0.011:
            raise PoseboundError(f"the weights must add up to 1, got {total:g}", ("components",))
        object.__setattr__(self, "components", tuple(map(tuple, (table / [total, 1, 1]).tolist())))

    @property
    def _columns(self) -> Floats:
        return np.array(self.components).T

    @cached_property
    def _constant_information(self) -> float:
        _, means, sigmas = self._columns
        grid = means + np.linspace(-9, 9, 73)[:, None] * sigmas
        return location_information(lambda error: np.exp(self.log_density(error, 0.0)), grid.ravel())

    @property
    def _mean_error(self) -> float:
        weights, means, _ = self._columns
        return float(means[weights.argmax()])

    @property
    def _formulas(self) -> Formulas:
        weights, means, sigmas = self._columns
        table = np.stack([np.log(weights / sigmas), means, sigmas**-2], axis=1)
        return Formulas(mixture_misfit, np.r_[len(table), table.ravel()])

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        weights, means, sigmas = self._columns
        drawn = rng.choice(len(weights), np.shape(g), p=weights)
        return np.asarray(g + means[drawn] + sigmas[drawn] * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Mixture:
        return Mixture((self._columns.T * [1, factor, factor]).tolist())

"""Noise models with heavy tails."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.checks import above, finite
from posebound.base.errors import PoseboundError, within
from posebound.sensors.noise import likelihoods
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise
from posebound.sensors.noise.definition import Formulas
from posebound.sensors.noise.quadrature import location_information

MAX_COMPONENTS = 16


@dataclass(frozen=True)
class Laplace(BuiltInNoise):
    """Laplace error; its standard deviation is ``√2 · scale``."""

    scale: float

    def __post_init__(self) -> None:
        self._require_above("scale")

    @property
    def _constant_information(self) -> float:
        return self.scale**-2

    @property
    def _formulas(self) -> Formulas:
        return Formulas(likelihoods.laplace_misfit, np.array([self.scale, 0.05 * self.scale]))

    @property
    def _log_normaliser(self) -> float:
        return math.log(2 * self.scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + rng.laplace(0.0, self.scale, np.shape(g)))

    def scaled(self, factor: float) -> Laplace:
        return Laplace(self.scale * factor)


@dataclass(frozen=True)
class StudentT(BuiltInNoise):
    """Student t error with ``dof`` degrees of freedom."""

    scale: float
    dof: float

    def __post_init__(self) -> None:
        self._require_above("scale", "dof")

    @property
    def _constant_information(self) -> float:
        return (self.dof + 1) / ((self.dof + 3) * self.scale**2)

    @property
    def _formulas(self) -> Formulas:
        return Formulas(likelihoods.student_misfit, np.array([self.dof + 1, self.dof * self.scale**2]))

    @property
    def _log_normaliser(self) -> float:
        gammas = math.lgamma(self.dof / 2) - math.lgamma((self.dof + 1) / 2)
        return gammas + math.log(self.scale * math.sqrt(self.dof * math.pi))

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.scale * rng.standard_t(self.dof, np.shape(g)))

    def scaled(self, factor: float) -> StudentT:
        return StudentT(self.scale * factor, self.dof)


@dataclass(frozen=True)
class Mixture(BuiltInNoise):
    """A mixture of normal errors; ``components`` holds ``(weight, mean, sigma)`` for each."""

    components: Sequence[Sequence[float]]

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
        return Formulas(likelihoods.mixture_misfit, np.r_[len(table), table.ravel()])

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        weights, means, sigmas = self._columns
        drawn = rng.choice(len(weights), np.shape(g), p=weights)
        return np.asarray(g + means[drawn] + sigmas[drawn] * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Mixture:
        return Mixture((self._columns.T * [1, factor, factor]).tolist())

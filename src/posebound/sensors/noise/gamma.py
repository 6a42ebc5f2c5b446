"""Gamma noise."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit
from posebound.sensors.noise.positive_error import NO_BOUND, positive_error_misfit

# The asymptotic series below are good to 1e-13 once their argument has been raised by this much.
_SHIFT = 12


def trigamma(k: Real) -> Real:
    total = 0.0 * k
    for step in range(_SHIFT):
        total = total + 1.0 / ((k + step) * (k + step))
    u = 1.0 / (k + _SHIFT)
    s = u * u
    return total + u + s / 2.0 + u * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))


def stirling_remainder(k: Real) -> tuple[Real, Real]:
    """``ln Γ(k)`` minus Stirling's formula, and its derivative; this form does not cancel at large k."""
    u = 1.0 / (k + _SHIFT)
    s = u * u
    value = u * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    slope = -s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    for step in range(_SHIFT):
        x = k + step
        growth = np.log1p(1.0 / x)
        value = value + (x + 0.5) * growth - 1.0
        slope = slope + growth - (x + 0.5) / (x * (x + 1.0))
    return value, slope


def gamma_reading_information(g: Real, p: Floats) -> Real:
    """p: 1/σ²."""
    k = g * g * p[0]
    return (4.0 * k * trigamma(k) - 3.0) * p[0]


def gamma_reading_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    k = g * g * p[0]
    excess = (r - g) / g
    deviance = excess - np.log1p(excess)
    remainder, remainder_slope = stirling_remainder(k)
    slope = (2.0 * k * (deviance + remainder_slope) - 1.0 - k * excess) / g
    return k * deviance + np.log(r / g) + remainder, slope, gamma_reading_information(g, p)


@dataclass(frozen=True)
class Gamma(BuiltInNoise):
    """Gamma noise: an additive error (``shape`` and ``scale``), or a reading of mean g (``sigma``)."""

    _: KW_ONLY
    shape: float | None = None
    scale: float | None = None
    sigma: float | None = None
    _name: ClassVar[str] = "gamma"
    _units: ClassVar[Units] = {"shape": "number", "scale": "reading", "sigma": "reading"}
    _positive_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if [self.shape is None, self.scale is None] != [self.sigma is not None] * 2:
            raise PoseboundError(
                "gamma takes 'shape' and 'scale' (an additive error), or 'sigma' alone (a reading of mean g)"
            )
        if self.sigma is None:
            self._require_above("shape", floor=2, why=NO_BOUND)
        self._require_above("scale" if self.sigma is None else "sigma")

    @property
    def _law(self) -> tuple[float, float]:
        return self.shape or 0.0, self.scale or 0.0

    @property
    def _constant_information(self) -> float | None:
        shape, scale = self._law
        return None if self.sigma else 1 / (scale**2 * (shape - 2))

    @property
    def _mean_error(self) -> float:
        return math.prod(self._law)

    @property
    def _formulas(self) -> Formulas:
        if self.sigma:
            parameters = np.array([self.sigma**-2])
            return Formulas(gamma_reading_misfit, parameters, gamma_reading_information)
        shape, scale = self._law
        return Formulas(
            positive_error_misfit,
            np.array([1 / scale, 0, shape - 1, 0.02 * scale]),
            smoothed=True,
            one_sided=True,
        )

    @property
    def _log_normaliser(self) -> float:
        if self.sigma:
            return HALF_LOG_TAU + math.log(self.sigma)
        shape, scale = self._law
        return math.lgamma(shape) + shape * math.log(scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        if self.sigma:
            return np.asarray(rng.gamma(np.square(g) / self.sigma**2, self.sigma**2 / np.asarray(g)))
        return np.asarray(g + rng.gamma(*self._law, np.shape(g)))

    def scaled(self, factor: float) -> Gamma:
        return Gamma(sigma=self.sigma * factor) if self.sigma else replace(self, scale=self._law[1] * factor)

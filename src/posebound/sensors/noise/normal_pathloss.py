"""Normal noise that grows with the distance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.checks import number
from posebound.base.errors import PoseboundError
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit


def pathloss_information(g: Real, p: Floats) -> Real:
    """p: alpha, beta."""
    return 1.0 / (p[1] * g ** p[0]) + 0.5 * p[0] * p[0] / (g * g)


def pathloss_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    variance = p[1] * g ** p[0]
    error = r - g
    squared = error * error / variance
    slope = -error / variance + 0.5 * p[0] * (1.0 - squared) / g
    return 0.5 * (squared + np.log(variance)), slope, pathloss_information(g, p)


@dataclass(frozen=True)
class NormalPathloss(BuiltInNoise):
    """Normal error of variance ``beta · g^alpha``."""

    alpha: float
    beta: float
    _name: ClassVar[str] = "normal_pathloss"
    _units: ClassVar[Units] = {"alpha": "number", "beta": "number"}
    _positive_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._require_above("beta")
        object.__setattr__(self, "alpha", number(self.alpha, "alpha"))
        if not 0 <= self.alpha <= 10:
            raise PoseboundError(
                f"a path-loss exponent lies between 0 and 10, got {self.alpha:g}", ("alpha",)
            )

    @property
    def _formulas(self) -> Formulas:
        parameters = np.array([self.alpha, self.beta])
        return Formulas(pathloss_misfit, parameters, pathloss_information)

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + np.sqrt(self.beta * np.power(g, self.alpha)) * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> NormalPathloss:
        return NormalPathloss(self.alpha, self.beta * factor**2)

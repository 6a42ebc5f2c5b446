"""Normal noise of a fixed size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit


def normal_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: 1/σ²."""
    error = r - g
    return 0.5 * p[0] * error * error, -p[0] * error, p[0] + 0.0 * error


@dataclass(frozen=True)
class Normal(BuiltInNoise):
    """Normal error of standard deviation ``sigma``, in the reading's own unit."""

    sigma: float

    _name: ClassVar[str] = "normal"
    _units: ClassVar[Units] = {"sigma": "reading"}

    def __post_init__(self) -> None:
        self._require_above("sigma")

    @property
    def _constant_information(self) -> float:
        return self.sigma**-2

    @property
    def _formulas(self) -> Formulas:
        return Formulas(normal_misfit, np.array([self._constant_information]))

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU + math.log(self.sigma)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.sigma * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Normal:
        return Normal(self.sigma * factor)

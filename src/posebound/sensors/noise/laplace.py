"""Laplace noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.sensors.noise.built_in import BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit


def laplace_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: scale, and the half-width within which the kink is rounded off."""
    error = r - g
    size = np.maximum(np.abs(error), p[1])
    curvature = 1.0 / (p[0] * size)
    return 0.5 * (error * error + size * size) * curvature, -error * curvature, curvature


@dataclass(frozen=True)
class Laplace(BuiltInNoise):
    """Laplace error; its standard deviation is ``√2 · scale``."""

    scale: float

    _name: ClassVar[str] = "laplace"
    _units: ClassVar[Units] = {"scale": "reading"}

    def __post_init__(self) -> None:
        self._require_above("scale")

    @property
    def _constant_information(self) -> float:
        return self.scale**-2

    @property
    def _formulas(self) -> Formulas:
        return Formulas(laplace_misfit, np.array([self.scale, 0.05 * self.scale]), smoothed=True)

    @property
    def _log_normaliser(self) -> float:
        return math.log(2 * self.scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + rng.laplace(0.0, self.scale, np.shape(g)))

    def scaled(self, factor: float) -> Laplace:
        return Laplace(self.scale * factor)

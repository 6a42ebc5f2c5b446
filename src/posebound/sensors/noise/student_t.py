"""Student t noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.sensors.noise.built_in import BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit


def student_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: dof + 1, dof · scale²."""
    error = r - g
    curvature = p[0] / (p[1] + error * error)
    return 0.5 * p[0] * np.log1p(error * error / p[1]), -error * curvature, curvature


@dataclass(frozen=True)
class StudentT(BuiltInNoise):
    """Student t error with ``dof`` degrees of freedom."""

    scale: float
    dof: float

    _name: ClassVar[str] = "student_t"
    _units: ClassVar[Units] = {"scale": "reading", "dof": "number"}

    def __post_init__(self) -> None:
        self._require_above("scale", "dof")

    @property
    def _constant_information(self) -> float:
        return (self.dof + 1) / ((self.dof + 3) * self.scale**2)

    @property
    def _formulas(self) -> Formulas:
        return Formulas(student_misfit, np.array([self.dof + 1, self.dof * self.scale**2]))

    @property
    def _log_normaliser(self) -> float:
        gammas = math.lgamma(self.dof / 2) - math.lgamma((self.dof + 1) / 2)
        return gammas + math.log(self.scale * math.sqrt(self.dof * math.pi))

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.scale * rng.standard_t(self.dof, np.shape(g)))

    def scaled(self, factor: float) -> StudentT:
        return StudentT(self.scale * factor, self.dof)

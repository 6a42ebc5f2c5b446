"""Nakagami noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError
from posebound.sensors.noise.built_in import BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit
from posebound.sensors.noise.positive_error import NO_BOUND, positive_error_misfit


def nakagami_reading_information(g: Real, p: Floats) -> Real:
    """p: m."""
    return 4.0 * p[0] / (g * g)


def nakagami_reading_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    excess = (r * r - g * g) / (g * g)
    cost = p[0] * (excess - np.log1p(excess)) + np.log(r)
    return cost, -2.0 * p[0] * excess / g, nakagami_reading_information(g, p)


@dataclass(frozen=True)
class Nakagami(BuiltInNoise):
    """Nakagami noise: an additive error of mean square ``spread``, or without it a reading of mean square g²."""

    m: float
    spread: float | None = None
    _name: ClassVar[str] = "nakagami"
    _units: ClassVar[Units] = {"m": "number", "spread": "squared"}
    _positive_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.spread is not None:
            self._require_above("m", floor=1, why=NO_BOUND)
            self._require_above("spread")
        self._require_above("m")
        if self.m < 0.5:
            raise PoseboundError(f"a Nakagami law needs m of at least 0.5, got {self.m:g}", ("m",))

    @property
    def _constant_information(self) -> float | None:
        return self.m * (4 * self.m - 3) / (self.spread * (self.m - 1)) if self.spread else None

    @property
    def _mean_error(self) -> float:
        return math.exp(math.lgamma(self.m + 0.5) - math.lgamma(self.m)) * math.sqrt(
            (self.spread or 0) / self.m
        )

    @property
    def _formulas(self) -> Formulas:
        if self.spread:
            parameters = np.array([0, self.m / self.spread, 2 * self.m - 1, 0.01 * math.sqrt(self.spread)])
            return Formulas(positive_error_misfit, parameters, smoothed=True, one_sided=True)
        return Formulas(nakagami_reading_misfit, np.array([self.m]), nakagami_reading_information)

    @property
    def _log_normaliser(self) -> float:
        shared = math.lgamma(self.m) - math.log(2) - self.m * math.log(self.m)
        return shared + self.m * (math.log(self.spread) if self.spread else 1)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        unit = np.sqrt(rng.gamma(self.m, 1 / self.m, np.shape(g)))
        return np.asarray(g + unit * math.sqrt(self.spread) if self.spread else g * unit)

    def scaled(self, factor: float) -> Nakagami:
        return Nakagami(self.m, self.spread * factor**2) if self.spread else Nakagami(self.m / factor**2)

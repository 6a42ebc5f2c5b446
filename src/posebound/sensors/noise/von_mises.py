"""Von Mises noise, for angles."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError
from posebound.sensors.noise.built_in import BuiltInNoise, Units
from posebound.sensors.noise.definition import Formulas, Misfit


def von_mises_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: concentration."""
    half = np.sin(0.5 * (r - g))
    return 2.0 * p[0] * half * half, -p[0] * np.sin(r - g), p[0] + 0.0 * half


@dataclass(frozen=True)
class VonMises(BuiltInNoise):
    """Von Mises error of an angle. Give ``concentration``, or ``sigma`` for a concentration of 1/sigma².

    ``as_published`` swaps the true information for the paper's ω²/2, which is wrong.
    """

    _: KW_ONLY
    concentration: float | None = None
    sigma: float | None = None
    as_published: bool = False
    _name: ClassVar[str] = "von_mises"
    _units: ClassVar[Units] = {"concentration": "number", "sigma": "reading", "as_published": "flag"}
    _angles_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if (self.concentration is None) == (self.sigma is None):
            raise PoseboundError("von_mises takes either 'concentration' or 'sigma'")
        self._require_above("concentration" if self.sigma is None else "sigma")

    @property
    def _omega(self) -> float:
        return self.concentration or float(self.sigma or 0) ** -2

    @cached_property
    def _constant_information(self) -> float:
        if self.as_published:
            return self._omega**2 / 2
        from scipy.special import i0e, i1e

        return float(self._omega * i1e(self._omega) / i0e(self._omega))

    @property
    def _formulas(self) -> Formulas:
        return Formulas(von_mises_misfit, np.array([self._omega]))

    @property
    def _log_normaliser(self) -> float:
        from scipy.special import i0e

        return math.log(math.tau * i0e(self._omega))

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + rng.vonmises(0.0, self._omega, np.shape(g)))

    def scaled(self, factor: float) -> VonMises:
        return VonMises(concentration=self._omega / factor**2, as_published=self.as_published)

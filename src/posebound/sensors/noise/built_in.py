"""What the built-in noise models share."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above
from posebound.sensors.noise import likelihoods
from posebound.sensors.noise.definition import Formulas, NoiseModel

HALF_LOG_TAU = 0.5 * math.log(math.tau)


class BuiltInNoise(NoiseModel):
    """A model whose density and information are formulas in ``likelihoods``."""

    @property
    @abstractmethod
    def _formulas(self) -> Formulas: ...

    @property
    @abstractmethod
    def _log_normaliser(self) -> float:
        """What the misfit lacks of the negative log-density."""

    def information(self, g: ArrayLike) -> Floats:
        formulas = self._formulas
        if formulas.information is None:
            return np.full(np.shape(g), self._constant_information)
        return np.asarray(formulas.information(np.asarray(g, dtype=float), formulas.parameters))

    def log_density(self, reading: ArrayLike, g: ArrayLike) -> Floats:
        misfit, parameters, _ = self._formulas
        if misfit in (likelihoods.positive_error_misfit, likelihoods.laplace_misfit):
            # Their last parameter smooths the density for the estimator.
            parameters = np.r_[parameters[:-1], 1e-100 * parameters[-1]]
        reading, g = np.asarray(reading, dtype=float), np.asarray(g, dtype=float)
        with np.errstate(all="ignore"):
            cost = misfit(reading, g, parameters)[0]
        impossible = np.isnan(cost) & ~np.isnan(reading + g)
        if misfit is likelihoods.positive_error_misfit:
            impossible |= reading <= g
        return np.where(impossible, -np.inf, -cost - self._log_normaliser)

    def _misfit(self, reading: Floats, g: Floats) -> likelihoods.Misfit:
        return self._formulas.misfit(reading, g, self._formulas.parameters)

    def _require_above(self, *names: str, floor: float = 0.0, why: str = "") -> None:
        for name in names:
            object.__setattr__(self, name, above(getattr(self, name), name, floor, why))

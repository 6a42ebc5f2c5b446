"""What the built-in noise models share."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above
from posebound.sensors.noise.definition import Formulas, Misfit, NoiseModel

HALF_LOG_TAU = 0.5 * math.log(math.tau)

# For each parameter, what a scenario file gives: a number in the reading's unit or its square, a bare number, true or
# false, or a list of a mixture's components.
Units = dict[str, Literal["reading", "squared", "number", "flag", "components"]]


class BuiltInNoise(NoiseModel):
    """A model whose density and information are formulas in its own file."""

    _name: ClassVar[str]  # in scenario files
    _units: ClassVar[Units]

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
        misfit, parameters, _, smoothed, one_sided = self._formulas
        if smoothed:
            parameters = np.r_[parameters[:-1], 1e-100 * parameters[-1]]
        reading, g = np.asarray(reading, dtype=float), np.asarray(g, dtype=float)
        with np.errstate(all="ignore"):
            cost = misfit(reading, g, parameters)[0]
        impossible = np.isnan(cost) & ~np.isnan(reading + g)
        if one_sided:
            impossible |= reading <= g
        return np.where(impossible, -np.inf, -cost - self._log_normaliser)

    def _misfit(self, reading: Floats, g: Floats) -> Misfit:
        if self._overrides("log_density"):
            return super()._misfit(reading, g)
        return self._formulas.misfit(reading, g, self._formulas.parameters)

    def _require_above(self, *names: str, floor: float = 0.0, why: str = "") -> None:
        for name in names:
            object.__setattr__(self, name, above(getattr(self, name), name, floor, why))

"""What every noise model offers.

In a formula, ``g`` is the noise-free value, ``r`` the reading and ``p`` the model's parameters. A *misfit* returns
the negative log-density without its constant, its slope in ``g``, and a positive curvature to step with. Formulas
are component-wise arithmetic, so they run on NumPy arrays and inside Numba alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError
from posebound.geometry.components import select

Misfit = tuple[Real, Real, Real]

# The cost of a reading outside a density's support: high enough that a search leaves, and finite so that it can.
_IMPOSSIBLE = 1e3


class Formulas(NamedTuple):
    """A model in the form that can be compiled."""

    misfit: Callable[[Real, Real, Floats], Misfit]
    parameters: Floats
    information: Callable[[Real, Floats], Real] | None = None  # None where it is constant
    smoothed: bool = False  # the last parameter is a width over which a kink is rounded off for the estimator
    one_sided: bool = False  # the error is always positive


def numeric_misfit(
    log_density: Callable[[Real, Real], Real], r: Real, g: Real, information: Real, mean_error: float
) -> Misfit:
    """The misfit of a model that gives only its density and its information."""
    step = 1e-4 / np.sqrt(information)
    slope = (log_density(r, g - step) - log_density(r, g + step)) / (2 * step)
    error = r - g - mean_error
    # The secant through the centre keeps steps short in a light tail and long in a heavy one.
    curvature = select(error * error * information > 1, np.abs(slope / error), information)
    # Outside the support, a parabola leads back to it.
    inside = np.isfinite(slope)
    return (
        select(inside, -log_density(r, g), _IMPOSSIBLE + 0.5 * information * error * error),
        select(inside, slope, -information * error),
        select(inside, curvature, information),
    )


def bias_slope(misfit: Callable[..., Any], r: Real, g: Real, p: Any, curvature: Real) -> Real:
    """The slope of the cost in a bias, which moves the reading and leaves the width of its noise alone."""
    step = 1e-4 / np.sqrt(select(curvature > 0, curvature, 1.0))
    return (misfit(r - step, g, p)[0] - misfit(r + step, g, p)[0]) / (2 * step)


def widened_slope(slope: Real, by_bias: Real, share: Real) -> Real:
    """The slope in ``g`` where only a ``share`` of the error counts. The rest of the reading then moves with ``g``."""
    return slope - (1.0 - share) * by_bias


class NoiseModel(ABC):
    """How a reading scatters about its noise-free value ``g``. Subclass it for a model of your own."""

    # Whether the model makes sense for angles only, or for positive distances only.
    _angles_only: ClassVar[bool] = False
    _positive_only: ClassVar[bool] = False

    @abstractmethod
    def information(self, g: ArrayLike) -> Floats:
        """The Fisher information λ that one reading holds about ``g``."""

    @abstractmethod
    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        """One reading for each value in ``g``."""

    @abstractmethod
    def log_density(self, reading: ArrayLike, g: ArrayLike) -> Floats:
        """The log-density of a reading, given ``g``."""

    def scaled(self, factor: float) -> NoiseModel:
        """The same model with errors ``factor`` times as large; only noise sweeps need it."""
        raise PoseboundError(f"{type(self).__name__} has no scaled(factor) method, which a noise sweep needs")

    @property
    def _mean_error(self) -> float:
        """The typical ``reading - g``, which a first guess takes off."""
        return 0.0

    @property
    def _constant_information(self) -> float | None:
        """λ, where it is known not to depend on ``g``."""
        return None

    @property
    def _fixed_information(self) -> float | None:
        """The same, unless a user's subclass has changed the information."""
        return None if self._overrides("information") else self._constant_information

    def _overrides(self, method: str) -> bool:
        """Whether a method is the user's own code, which the formulas of a built-in parent do not describe."""
        return not str(getattr(type(self), method).__module__).startswith("posebound.")

    def _misfit(self, reading: Floats, g: Floats) -> Misfit:
        return numeric_misfit(self.log_density, reading, g, self.information(g), self._mean_error)

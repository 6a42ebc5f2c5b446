"""An additive error from any ``scipy.stats`` distribution."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError, shown
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.quadrature import location_information


@dataclass(frozen=True)
class Additive(NoiseModel):
    """An additive error from a frozen continuous ``scipy.stats`` distribution, times ``factor``.

    Its information comes from quadrature, and a distribution without a finite one is refused.
    """

    distribution: Any
    factor: float = 1.0
    _unit_information: float = field(init=False, repr=False, compare=False)
    _median: float = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        law = self.distribution
        if not all(
            hasattr(law, method) for method in ("dist", "pdf", "ppf", "rvs", "support")
        ) or not hasattr(law.dist, "pdf"):
            raise PoseboundError(
                "expected a noise model, such as Normal(0.1), or a frozen continuous scipy.stats "
                f"distribution, such as scipy.stats.logistic(scale=0.1); got {shown(law)}"
            )
        with np.errstate(all="ignore"):
            median = np.asarray(law.ppf(0.5))
            if median.ndim or not np.isfinite(median):
                raise PoseboundError(f"scipy.stats.{law.dist.name} needs one valid value for each parameter")
            information = self._quadrature()
        if not 0 < information < np.inf:
            raise PoseboundError(
                f"the Fisher information of this {law.dist.name} distribution is not finite: its density jumps, "
                "or meets zero too steeply, so there is no Cramér-Rao bound. Use a smooth distribution"
            )
        object.__setattr__(self, "_unit_information", information)
        object.__setattr__(self, "_median", float(median))

    def _quadrature(self) -> float:
        law = self.distribution
        low, high = law.support()
        tail = np.logspace(-14, -2.5, 47)
        grid = np.r_[
            low if np.isfinite(low) else law.ppf(tail),
            law.ppf(np.linspace(0.01, 0.99, 99)),
            high if np.isfinite(high) else law.isf(tail),
        ]
        # The density is zero at an edge, so that a jump there shows.
        return location_information(
            lambda x: np.where((low < x) & (x < high), law.pdf(x), 0.0), grid[np.isfinite(grid)]
        )

    @property
    def _constant_information(self) -> float:
        return self._unit_information / self.factor**2

    @property
    def _mean_error(self) -> float:
        return self._median * self.factor

    def information(self, g: ArrayLike) -> Floats:
        return np.full(np.shape(g), self._constant_information)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.factor * self.distribution.rvs(size=np.shape(g), random_state=rng))

    def log_density(self, reading: ArrayLike, g: ArrayLike) -> Floats:
        error = np.subtract(reading, g) / self.factor
        return np.asarray(self.distribution.logpdf(error) - np.log(self.factor))

    def scaled(self, factor: float) -> Additive:
        return Additive(self.distribution, self.factor * factor)

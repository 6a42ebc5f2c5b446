"""The paper's noise models, and the names of all built-in ones."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.checks import number
from posebound.base.errors import PoseboundError
from posebound.sensors.noise import likelihoods
from posebound.sensors.noise.built_in import HALF_LOG_TAU, BuiltInNoise
from posebound.sensors.noise.definition import Formulas, NoiseModel
from posebound.sensors.noise.heavy_tails import Laplace, Mixture, StudentT

_NO_BOUND = "otherwise the density meets zero so steeply that its information is not finite"


@dataclass(frozen=True)
class Normal(BuiltInNoise):
    """Normal error of standard deviation ``sigma``, in the reading's own unit."""

    sigma: float

    def __post_init__(self) -> None:
        self._require_above("sigma")

    @property
    def _constant_information(self) -> float:
        return self.sigma**-2

    @property
    def _formulas(self) -> Formulas:
        return Formulas(likelihoods.normal_misfit, np.array([self._constant_information]))

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU + math.log(self.sigma)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.sigma * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Normal:
        return Normal(self.sigma * factor)


@dataclass(frozen=True)
class NormalPathloss(BuiltInNoise):
    """Normal error of variance ``beta · g^alpha``."""

    alpha: float
    beta: float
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
        return Formulas(likelihoods.pathloss_misfit, parameters, likelihoods.pathloss_information)

    @property
    def _log_normaliser(self) -> float:
        return HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + np.sqrt(self.beta * np.power(g, self.alpha)) * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> NormalPathloss:
        return NormalPathloss(self.alpha, self.beta * factor**2)


@dataclass(frozen=True)
class VonMises(BuiltInNoise):
    """Von Mises error of an angle. Give ``concentration``, or ``sigma`` for a concentration of 1/sigma².

    ``as_published`` swaps the true information for the paper's ω²/2, which is wrong.
    """

    _: KW_ONLY
    concentration: float | None = None
    sigma: float | None = None
    as_published: bool = False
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
        return Formulas(likelihoods.von_mises_misfit, np.array([self._omega]))

    @property
    def _log_normaliser(self) -> float:
        from scipy.special import i0e

        return math.log(math.tau * i0e(self._omega))

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + rng.vonmises(0.0, self._omega, np.shape(g)))

    def scaled(self, factor: float) -> VonMises:
        return VonMises(concentration=self._omega / factor**2, as_published=self.as_published)


@dataclass(frozen=True)
class Gamma(BuiltInNoise):
    """Gamma noise: an additive error (``shape`` and ``scale``), or a reading of mean g (``sigma``)."""

    _: KW_ONLY
    shape: float | None = None
    scale: float | None = None
    sigma: float | None = None
    _positive_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if [self.shape is None, self.scale is None] != [self.sigma is not None] * 2:
            raise PoseboundError(
                "gamma takes 'shape' and 'scale' (an additive error), or 'sigma' alone (a reading of mean g)"
            )
        if self.sigma is None:
            self._require_above("shape", floor=2, why=_NO_BOUND)
        self._require_above("scale" if self.sigma is None else "sigma")

    @property
    def _law(self) -> tuple[float, float]:
        return self.shape or 0.0, self.scale or 0.0

    @property
    def _constant_information(self) -> float | None:
        shape, scale = self._law
        return None if self.sigma else 1 / (scale**2 * (shape - 2))

    @property
    def _mean_error(self) -> float:
        return math.prod(self._law)

    @property
    def _formulas(self) -> Formulas:
        if self.sigma:
            parameters = np.array([self.sigma**-2])
            return Formulas(
                likelihoods.gamma_reading_misfit, parameters, likelihoods.gamma_reading_information
            )
        shape, scale = self._law
        return Formulas(likelihoods.positive_error_misfit, np.array([1 / scale, 0, shape - 1, 0.02 * scale]))

    @property
    def _log_normaliser(self) -> float:
        if self.sigma:
            return HALF_LOG_TAU + math.log(self.sigma)
        shape, scale = self._law
        return math.lgamma(shape) + shape * math.log(scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        if self.sigma:
            return np.asarray(rng.gamma(np.square(g) / self.sigma**2, self.sigma**2 / np.asarray(g)))
        return np.asarray(g + rng.gamma(*self._law, np.shape(g)))

    def scaled(self, factor: float) -> Gamma:
        return Gamma(sigma=self.sigma * factor) if self.sigma else replace(self, scale=self._law[1] * factor)


@dataclass(frozen=True)
class Nakagami(BuiltInNoise):
    """Nakagami noise: an additive error of mean square ``spread``, or without it a reading of mean square g²."""

    m: float
    spread: float | None = None
    _positive_only: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.spread is not None:
            self._require_above("m", floor=1, why=_NO_BOUND)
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
            return Formulas(likelihoods.positive_error_misfit, parameters)
        return Formulas(
            likelihoods.nakagami_reading_misfit, np.array([self.m]), likelihoods.nakagami_reading_information
        )

    @property
    def _log_normaliser(self) -> float:
        shared = math.lgamma(self.m) - math.log(2) - self.m * math.log(self.m)
        return shared + self.m * (math.log(self.spread) if self.spread else 1)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        unit = np.sqrt(rng.gamma(self.m, 1 / self.m, np.shape(g)))
        return np.asarray(g + unit * math.sqrt(self.spread) if self.spread else g * unit)

    def scaled(self, factor: float) -> Nakagami:
        return Nakagami(self.m, self.spread * factor**2) if self.spread else Nakagami(self.m / factor**2)


NOISE_NAMES: dict[str, type[BuiltInNoise]] = {
    "normal": Normal,
    "normal_pathloss": NormalPathloss,
    "von_mises": VonMises,
    "gamma": Gamma,
    "nakagami": Nakagami,
    "laplace": Laplace,
    "student_t": StudentT,
    "mixture": Mixture,
}


def noise_name(model: type[NoiseModel]) -> str:
    """The name that a scenario file uses for a model, or the class name for a user's own."""
    return next((name for name, kind in NOISE_NAMES.items() if model is kind), model.__name__)

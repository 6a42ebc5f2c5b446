"""The built-in noise models."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from posebound.errors import PoseboundError, within
from posebound.model import likelihoods
from posebound.model.arrays import Floats, Real, above, finite, number
from posebound.model.noise import Formulas, NoiseModel
from posebound.model.quadrature import location_information

_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_NO_BOUND = "otherwise the density meets zero so steeply that its information is not finite"
MAX_COMPONENTS = 16


class _BuiltIn(NoiseModel):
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


@dataclass(frozen=True)
class Normal(_BuiltIn):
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
        return _HALF_LOG_TAU + math.log(self.sigma)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.sigma * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Normal:
        return Normal(self.sigma * factor)


@dataclass(frozen=True)
class NormalPathloss(_BuiltIn):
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
        return _HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + np.sqrt(self.beta * np.power(g, self.alpha)) * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> NormalPathloss:
        return NormalPathloss(self.alpha, self.beta * factor**2)


@dataclass(frozen=True)
class VonMises(_BuiltIn):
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
class Gamma(_BuiltIn):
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
            return _HALF_LOG_TAU + math.log(self.sigma)
        shape, scale = self._law
        return math.lgamma(shape) + shape * math.log(scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        if self.sigma:
            return np.asarray(rng.gamma(np.square(g) / self.sigma**2, self.sigma**2 / np.asarray(g)))
        return np.asarray(g + rng.gamma(*self._law, np.shape(g)))

    def scaled(self, factor: float) -> Gamma:
        return Gamma(sigma=self.sigma * factor) if self.sigma else replace(self, scale=self._law[1] * factor)


@dataclass(frozen=True)
class Nakagami(_BuiltIn):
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


@dataclass(frozen=True)
class Laplace(_BuiltIn):
    """Laplace error; its standard deviation is ``√2 · scale``."""

    scale: float

    def __post_init__(self) -> None:
        self._require_above("scale")

    @property
    def _constant_information(self) -> float:
        return self.scale**-2

    @property
    def _formulas(self) -> Formulas:
        return Formulas(likelihoods.laplace_misfit, np.array([self.scale, 0.05 * self.scale]))

    @property
    def _log_normaliser(self) -> float:
        return math.log(2 * self.scale)

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + rng.laplace(0.0, self.scale, np.shape(g)))

    def scaled(self, factor: float) -> Laplace:
        return Laplace(self.scale * factor)


@dataclass(frozen=True)
class StudentT(_BuiltIn):
    """Student t error with ``dof`` degrees of freedom."""

    scale: float
    dof: float

    def __post_init__(self) -> None:
        self._require_above("scale", "dof")

    @property
    def _constant_information(self) -> float:
        return (self.dof + 1) / ((self.dof + 3) * self.scale**2)

    @property
    def _formulas(self) -> Formulas:
        return Formulas(likelihoods.student_misfit, np.array([self.dof + 1, self.dof * self.scale**2]))

    @property
    def _log_normaliser(self) -> float:
        gammas = math.lgamma(self.dof / 2) - math.lgamma((self.dof + 1) / 2)
        return gammas + math.log(self.scale * math.sqrt(self.dof * math.pi))

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        return np.asarray(g + self.scale * rng.standard_t(self.dof, np.shape(g)))

    def scaled(self, factor: float) -> StudentT:
        return StudentT(self.scale * factor, self.dof)


@dataclass(frozen=True)
class Mixture(_BuiltIn):
    """A mixture of normal errors; ``components`` holds ``(weight, mean, sigma)`` for each."""

    components: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        table = finite(self.components, "components")
        if table.ndim != 2 or table.shape[1] != 3 or not 1 <= len(table) <= MAX_COMPONENTS:
            raise PoseboundError(
                f"expected 1 to {MAX_COMPONENTS} components of weight, mean and sigma", ("components",)
            )
        for index, (weight, _, sigma) in enumerate(table):
            with within("components", index):
                above(weight, "weight")
                above(sigma, "sigma")
        total = table[:, 0].sum()
        if abs(total - 1) > 0.011:
            raise PoseboundError(f"the weights must add up to 1, got {total:g}", ("components",))
        object.__setattr__(self, "components", tuple(map(tuple, (table / [total, 1, 1]).tolist())))

    @property
    def _columns(self) -> Floats:
        return np.array(self.components).T

    @cached_property
    def _constant_information(self) -> float:
        _, means, sigmas = self._columns
        grid = means + np.linspace(-9, 9, 73)[:, None] * sigmas
        return location_information(lambda error: np.exp(self.log_density(error, 0.0)), grid.ravel())

    @property
    def _mean_error(self) -> float:
        weights, means, _ = self._columns
        return float(means[weights.argmax()])

    @property
    def _formulas(self) -> Formulas:
        weights, means, sigmas = self._columns
        table = np.stack([np.log(weights / sigmas), means, sigmas**-2], axis=1)
        return Formulas(likelihoods.mixture_misfit, np.r_[len(table), table.ravel()])

    @property
    def _log_normaliser(self) -> float:
        return _HALF_LOG_TAU

    def sample(self, g: Real, rng: np.random.Generator) -> Floats:
        weights, means, sigmas = self._columns
        drawn = rng.choice(len(weights), np.shape(g), p=weights)
        return np.asarray(g + means[drawn] + sigmas[drawn] * rng.standard_normal(np.shape(g)))

    def scaled(self, factor: float) -> Mixture:
        return Mixture((self._columns.T * [1, factor, factor]).tolist())


NOISE_NAMES: dict[str, type[_BuiltIn]] = {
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

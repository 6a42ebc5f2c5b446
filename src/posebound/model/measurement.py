"""A measurement group: one type of reading, its noise, and the links that deliver it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above, covariance_matrix, finite, number, whole
from posebound.base.errors import PoseboundError, choice, listed, shown, unknown, within
from posebound.sensors.noise.additive import Additive
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.registry import noise_name
from posebound.sensors.types.definition import MeasurementType
from posebound.sensors.types.registry import BUILT_IN_TYPES, PARAMETERS, find_type

BIAS_SCOPES = ("all", "anchor", "tag", "link")
SCHEDULES = ("together", "round_robin")


class Link(NamedTuple):
    """One tag and one anchor in the measurement group numbered ``group``."""

    tag: str
    anchor: str
    type: str
    group: int


class PairLink(NamedTuple):
    """A link of independent TDoA with ``reference: any``: the range to ``anchor`` minus that to ``reference``."""

    tag: str
    anchor: str
    type: str
    group: int
    reference: str


@dataclass(frozen=True, eq=False)
class Bias:
    """An offset that readings share: one for ``all`` links, or one for each ``anchor``, ``tag`` or ``link``.

    ``sigma`` is its prior deviation; without one it is wholly unknown. Biases of links may have a
    ``covariance`` instead, in link order. Over time a bias is constant, unless it has a
    ``correlation_time`` in seconds, over which it fades as a first-order Gauss-Markov process.
    """

    per: Literal["all", "anchor", "tag", "link"]
    sigma: float | None = None
    covariance: Floats | None = None
    correlation_time: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "per", choice("scope", self.per, BIAS_SCOPES, ("per",)))
        if self.sigma is not None:
            object.__setattr__(self, "sigma", above(self.sigma, "sigma", why="for no bias, leave 'bias' out"))
        if self.covariance is not None:
            if self.per != "link" or self.sigma is not None:
                raise PoseboundError("goes with 'per: link', in place of 'sigma'", ("covariance",))
            object.__setattr__(self, "covariance", covariance_matrix(self.covariance, "covariance", False))
        if self.correlation_time is not None:
            if self._unknown:
                raise PoseboundError(
                    "needs a 'sigma'; a wholly unknown bias is new in each epoch", ("correlation_time",)
                )
            object.__setattr__(self, "correlation_time", above(self.correlation_time, "correlation_time"))

    @property
    def _unknown(self) -> bool:
        return self.sigma is None and self.covariance is None


@dataclass(frozen=True, eq=False, init=False)
class Measurement:
    """Readings of one ``type`` with one ``noise``, between every anchor and tag unless narrowed.

    The arguments are the keys of a group in a scenario file, in metres and radians. ``type`` may be a
    ``MeasurementType`` or a function, and ``noise`` a frozen ``scipy.stats`` distribution.
    ``links`` holds ``(tag, anchor)`` pairs, and ``offsets`` maps such pairs to numbers. The keys that
    one type takes, such as ``camera``, are attributes too, and ``parameters`` holds those that were given.
    """

    type: MeasurementType
    noise: NoiseModel | None
    name: str | None
    anchors: tuple[str, ...] | None
    tags: tuple[str, ...] | None
    links: tuple[tuple[str, str], ...] | None
    repeats: int
    reference: str | None
    independent: bool
    measured_at: str
    exponent: float | None
    power_dbm: float | None
    max_range: float | None
    bias: tuple[Bias, ...]
    covariance: Floats | None
    offsets: Mapping[tuple[str, str], Any]
    scale: float
    max_walls: int | None
    parameters: Mapping[str, Any] | None
    rate: float | None
    schedule: str | None

    def __init__(
        self,
        type: str | MeasurementType,
        noise: NoiseModel | Any = None,
        *,
        name: str | None = None,
        anchors: Iterable[object] | None = None,
        tags: Iterable[object] | None = None,
        links: Iterable[Sequence[object]] | None = None,
        repeats: int = 1,
        reference: object = None,
        independent: bool = False,
        measured_at: str = "anchor",
        exponent: float | None = None,
        power_dbm: float | None = None,
        max_range: float | None = None,
        bias: Bias | Iterable[Bias] | None = None,
        covariance: ArrayLike | None = None,
        offsets: Mapping[tuple[str, str], Any] | None = None,
        scale: float = 1.0,
        max_walls: int | None = None,
        rate: float | None = None,
        schedule: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        with within("noise"):
            model = None if noise is None else as_noise(noise)
        kind = find_type(type)
        settings = _settings(
            kind, {**(parameters or {}), **keys, "exponent": exponent, "power_dbm": power_dbm}
        )
        values = {
            "type": kind,
            "noise": model,
            "name": None if name is None else str(name),
            "anchors": names(anchors),
            "tags": names(tags),
            "links": None if links is None else pairs(links, "links"),
            "repeats": whole(repeats, "repeats"),
            "reference": None if reference is None else str(reference),
            "independent": bool(independent),
            "measured_at": choice("place", measured_at, ("anchor", "body"), ("measured_at",)),
            "exponent": settings.pop("exponent", None),
            "power_dbm": settings.pop("power_dbm", None),
            "parameters": settings or None,
            "max_range": None if max_range is None else above(max_range, "max_range"),
            "bias": _biases(bias),
            "covariance": None if covariance is None else covariance_matrix(covariance, "covariance", True),
            "offsets": _offsets(offsets or {}),
            "scale": above(scale, "scale"),
            "max_walls": None if max_walls is None else whole(max_walls, "max_walls", 0),
            "rate": None if rate is None else above(rate, "rate"),
            "schedule": None if schedule is None else choice("schedule", schedule, SCHEDULES, ("schedule",)),
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)
        self._check_keys()
        self._check_noise()

    def replace(self, **changes: Any) -> Measurement:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in PARAMETERS:
                raise AttributeError(f"'Measurement' object has no attribute {name!r}")
            return (self.parameters or {}).get(name)

    @property
    def _by_arrivals(self) -> bool:
        """Whether this is TDoA with noise on each arrival, computed as ranges with an unknown offset."""
        return self.type._traits.arrival is not None and not self.independent and self.covariance is None

    @property
    def _row_type(self) -> MeasurementType:
        arrival = self.type._traits.arrival
        return arrival if arrival is not None and self._by_arrivals else self.type

    def _with_role(self, role: str) -> list[float]:
        values = (getattr(self, key.name) for key in self.type._traits.parameters if key.role == role)
        return [value for value in values if value is not None]

    @property
    def _gain(self) -> float:
        """What multiplies the type's value."""
        return self.scale * math.prod(self._with_role("gain"))

    @cached_property
    def _constants(self) -> Floats | None:
        """(parts, constants): what the type's formulas take beside the geometry."""
        constants = self.type._traits.constants
        if constants is None:
            return None
        return np.array(
            [constants(self.parameters or {}, part) for part in range(len(self.type._parts))], float
        )

    @property
    def _white_noise(self) -> NoiseModel:
        """The noise that no other link shares. Of a covariance, that is half its least eigenvalue."""
        if self.noise is not None:
            return self.noise
        assert self.covariance is not None
        return Normal(float(np.sqrt(np.linalg.eigvalsh(self.covariance)[0] / 2)))

    def _check_keys(self) -> None:
        kind = self.type
        keys: tuple[tuple[str, bool, Callable[[MeasurementType], bool]], ...] = (
            ("reference", self.reference is not None, lambda each: each.needs_reference),
            ("independent", self.independent, lambda each: each._traits.arrival is not None),
            (
                "measured_at",
                self.measured_at == "body",
                lambda each: each._traits.aimed and not each.needs_reference,
            ),
            ("scale", self.scale != 1, lambda each: each._scalable),
        )
        for key, given, takes in keys:
            if given and not takes(kind):
                raise _foreign(key, kind, filter(takes, BUILT_IN_TYPES))
        if kind.needs_reference and self.reference is None:
            or_any = " or 'any'" if kind._traits.arrival else ""
            raise PoseboundError(f"{kind.name} needs 'reference', the name of an anchor{or_any}")
        for ends, offset in self.offsets.items():
            if np.size(offset) != len(kind._parts):
                raise PoseboundError(
                    f"expected one number for {listed(kind._parts)} each", ("offsets", *ends[::-1])
                )
        if self.links is not None and (self.anchors is not None or self.tags is not None):
            raise PoseboundError("give either 'links', or 'anchors' and 'tags'", ("links",))

    def _check_noise(self) -> None:
        if self.noise is None:
            if self.covariance is None:
                raise PoseboundError("needs 'noise', such as {model: normal, sigma: 0.1}, or a 'covariance'")
            if self.independent:
                raise PoseboundError(
                    "contradicts 'covariance', which is that of the differences", ("independent",)
                )
            return
        if self.covariance is not None:
            raise PoseboundError(
                "is the whole noise, so it takes the place of 'noise'. "
                "To add correlated errors to the noise, use 'bias: {per: link, covariance: ...}'",
                ("covariance",),
            )
        check_fit(self.noise.__class__, self._row_type, self.type.name)


def _foreign(key: str, kind: MeasurementType, owners: Iterable[MeasurementType]) -> PoseboundError:
    return PoseboundError(
        f"belongs to {listed(each.name for each in owners)}, not to {kind.name}; remove it", (key,)
    )


def _settings(kind: MeasurementType, given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked values of the keys that belong to one type."""
    own, settings = {key.name: key for key in kind._traits.parameters}, {}
    for name, value in given.items():
        if name not in PARAMETERS:
            raise unknown("key", name, [*Measurement.__dataclass_fields__, *PARAMETERS], (name,))
        if value is None:
            continue
        if name not in own:
            raise _foreign(
                name, kind, (each for each in BUILT_IN_TYPES if PARAMETERS[name] in each.traits.parameters)
            )
        with within(name):
            settings[name] = own[name].check(value)
    for name, key in own.items():
        if key.required and name not in settings:
            raise PoseboundError(f"{kind.name} needs '{name}', {key.meaning}")
    return settings


def check_fit(noise: type[NoiseModel], kind: MeasurementType, name: str) -> None:
    """Refuse a noise model that makes no sense for a type."""
    if noise._angles_only and kind.quantity != "angle":
        needs, remedy = "angles", "normal, laplace or student_t"
    elif noise._positive_only and not kind.positive:
        needs, remedy = "positive distances", "von_mises or normal" if kind.quantity == "angle" else "normal"
    else:
        return
    raise PoseboundError(
        f"{noise_name(noise)} noise is for {needs}, and does not fit {name}; use {remedy}", ("noise", "model")
    )


def as_noise(noise: NoiseModel | Any) -> NoiseModel:
    return noise if isinstance(noise, NoiseModel) else Additive(noise)


def names(given: Iterable[object] | object | None) -> tuple[str, ...] | None:
    """Names as text; one name stands for a list of it."""
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (str(given),)
    return tuple(str(name) for name in given)


def pairs(links: Iterable[Sequence[object]], key: str) -> tuple[tuple[str, str], ...]:
    result = []
    for index, link in enumerate(links):
        ends = names(link[:2] if isinstance(link, Link | PairLink) else link) or ()
        if len(ends) != 2:
            raise PoseboundError(f"expected [tag, anchor], got {shown(link)}", (key, index))
        result.append((ends[0], ends[1]))
    return tuple(result)


def _offsets(offsets: Mapping[tuple[str, str], Any]) -> dict[tuple[str, str], Any]:
    """A number for each link, or several where a link gives several readings."""
    if not isinstance(offsets, Mapping):
        raise PoseboundError("expected a mapping from (tag, anchor) to a number", ("offsets",))
    values = (
        tuple(finite(value, "offsets").tolist()) if np.ndim(value) else number(value, "offsets")
        for value in offsets.values()
    )
    return dict(zip(pairs(offsets, "offsets"), values, strict=True))


def _biases(given: Bias | Iterable[Bias] | None) -> tuple[Bias, ...]:
    biases = () if given is None else tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(bias, Bias) for bias in biases):
        raise PoseboundError(f"expected a Bias, such as Bias('anchor', 0.05), got {shown(given)}", ("bias",))
    scopes = [(bias.per, bias.correlation_time) for bias in biases]
    if len(set(scopes)) < len(scopes):
        raise PoseboundError(
            "two biases have the same 'per'; keep one, or give them different correlation times", ("bias",)
        )
    return biases

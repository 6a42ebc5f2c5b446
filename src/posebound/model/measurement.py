"""A measurement group: one type of reading, its noise, and the links that deliver it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above, covariance_matrix, number, whole
from posebound.base.errors import PoseboundError, choice, shown, within
from posebound.sensors.noise.additive import Additive
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.registry import noise_name
from posebound.sensors.types import registry as types
from posebound.sensors.types.registry import MeasurementType

BIAS_SCOPES = ("all", "anchor", "tag", "link")
SCHEDULES = ("together", "round_robin")


class Link(NamedTuple):
    """One tag and one anchor in the measurement group numbered ``group``."""

    tag: str
    anchor: str
    type: str
    group: int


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
    ``links`` holds ``(tag, anchor)`` pairs, and ``offsets`` maps such pairs to numbers.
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
    offsets: Mapping[tuple[str, str], float]
    scale: float
    max_walls: int | None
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
        offsets: Mapping[tuple[str, str], float] | None = None,
        scale: float = 1.0,
        max_walls: int | None = None,
        rate: float | None = None,
        schedule: str | None = None,
    ) -> None:
        with within("noise"):
            model = None if noise is None else as_noise(noise)
        values = {
            "type": types.find_type(type),
            "noise": model,
            "name": None if name is None else str(name),
            "anchors": names(anchors),
            "tags": names(tags),
            "links": None if links is None else pairs(links, "links"),
            "repeats": whole(repeats, "repeats"),
            "reference": None if reference is None else str(reference),
            "independent": bool(independent),
            "measured_at": choice("place", measured_at, ("anchor", "body"), ("measured_at",)),
            "exponent": None if exponent is None else above(exponent, "exponent"),
            "power_dbm": None if power_dbm is None else number(power_dbm, "power_dbm"),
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

    @property
    def _by_arrivals(self) -> bool:
        """Whether this is TDoA with noise on each arrival, computed as ranges with an unknown offset."""
        return self.type == types.TDOA and not self.independent and self.covariance is None

    @property
    def _row_type(self) -> MeasurementType:
        return types.RANGE if self._by_arrivals else self.type

    @property
    def _gain(self) -> float:
        """What multiplies the type's value; the path-loss exponent is just that."""
        return self.scale * (self.exponent or 1.0)

    @property
    def _white_noise(self) -> NoiseModel:
        """The noise that no other link shares. Of a covariance, that is half its least eigenvalue."""
        if self.noise is not None:
            return self.noise
        assert self.covariance is not None
        return Normal(float(np.sqrt(np.linalg.eigvalsh(self.covariance)[0] / 2)))

    def _check_keys(self) -> None:
        kind = self.type
        is_angle = kind in (types.AZIMUTH, types.ELEVATION)
        is_own = not isinstance(kind, types.BuiltInType) and not kind.needs_reference
        for key, given, allowed, owners in (
            ("reference", self.reference is not None, kind.needs_reference, "adoa and tdoa"),
            ("independent", self.independent, kind == types.TDOA, "tdoa"),
            ("measured_at", self.measured_at == "body", is_angle or is_own, "azimuth and elevation"),
            ("exponent", self.exponent is not None, kind == types.RSS, "rss"),
            ("power_dbm", self.power_dbm is not None, kind == types.RSS, "rss"),
            ("scale", self.scale != 1, kind.quantity != "angle", "readings other than angles"),
        ):
            if given and not allowed:
                raise PoseboundError(f"belongs to {owners}, not to {kind.name}; remove it", (key,))
        if kind.needs_reference and self.reference is None:
            raise PoseboundError(f"{kind.name} needs 'reference', the name of an anchor")
        if kind == types.RSS and self.exponent is None:
            raise PoseboundError("rss needs 'exponent', the path-loss exponent (2 in free space)")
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
        ends = names(link[:2] if isinstance(link, Link) else link) or ()
        if len(ends) != 2:
            raise PoseboundError(f"expected [tag, anchor], got {shown(link)}", (key, index))
        result.append((ends[0], ends[1]))
    return tuple(result)


def _offsets(offsets: Mapping[tuple[str, str], float]) -> dict[tuple[str, str], float]:
    if not isinstance(offsets, Mapping):
        raise PoseboundError("expected a mapping from (tag, anchor) to a number", ("offsets",))
    values = (number(value, "offsets") for value in offsets.values())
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

"""Measurement types: the geometry half of a reading."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, choice, shown
from posebound.geometry.rotations import wrap
from posebound.sensors.types import geometry

ReadingQuantity = Literal["length", "area", "angle", "power", "number"]
_QUANTITIES = ("length", "area", "angle", "power", "number")
_STEP = 1e-4


@dataclass(frozen=True)
class MeasurementType:
    """What a reading measures: ``value(x, y, z)`` of the tag as the anchor sees it.

    ``x, y, z`` are arrays, in the anchor's axes (z is 0 in the plane). ``gradient`` takes the same and
    returns three derivatives; without it they are found numerically. With ``needs_reference`` both also
    take ``kx, ky, kz``, the reference anchor in the same axes. ``quantity`` decides which units and noise
    models fit, and ``positive`` says that the value is always above zero.
    """

    name: str
    value: Callable[..., Any]
    gradient: Callable[..., Sequence[Any]] | None = None
    _: KW_ONLY
    quantity: ReadingQuantity = "length"
    positive: bool = False
    needs_reference: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.value):
            raise PoseboundError("expected MeasurementType(name, function)")
        object.__setattr__(self, "quantity", choice("quantity", self.quantity, _QUANTITIES, ("quantity",)))

    def _values(self, arguments: Sequence[Floats]) -> Floats:
        return self._call(self.value, arguments, 1)[0]

    def _gradient(self, arguments: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The gradient (..., 3), and the distance to where there is none."""
        gradient = (
            self._differences(arguments, 0) if self.gradient is None else self._given_gradient(arguments)
        )
        return gradient, np.where(np.isfinite(gradient).all(axis=-1), np.inf, 0.0)

    def _reference_gradient(self, arguments: Sequence[Floats]) -> Floats:
        return self._differences(arguments, 3)

    def _given_gradient(self, arguments: Sequence[Floats]) -> Floats:
        assert self.gradient is not None
        gradient = np.stack(self._call(self.gradient, arguments, 3), axis=-1)
        sample = slice(0, None, max(1, arguments[0].size // 16))
        given = gradient.reshape(-1, 3)[sample]
        found = self._differences([part.ravel()[sample] for part in arguments], 0)
        # In the plane z is 0 throughout, and its derivative goes unused.
        used = slice(0, 3 if arguments[2].any() else 2)
        miss = np.linalg.norm((given - found)[:, used], axis=-1)
        if (miss > 1e-3 * np.nan_to_num(np.linalg.norm(found, axis=-1)).max(initial=0.0) + 1e-12).any():
            worst = np.nanargmax(miss)
            raise PoseboundError(
                f"the gradient of type {shown(self.name)} is {given[worst].tolist()} where finite "
                f"differences give {found[worst].tolist()}; correct it, or leave it out"
            )
        return gradient

    def _differences(self, arguments: Sequence[Floats], first: int) -> Floats:
        """Fourth-order central differences; NaN at a kink or a pole, where the step size matters."""
        step = _STEP * geometry.distance(*arguments[first : first + 3])
        centre = self._values(arguments)
        slopes, doubts = [], []
        for axis in range(first, first + 3):
            changes = []
            for multiple in (-2, -1, 1, 2):
                moved = [*arguments[:axis], arguments[axis] + multiple * step, *arguments[axis + 1 :]]
                change = self._values(moved) - centre
                changes.append(wrap(change) if self.quantity == "angle" else change)
            far_back, back, ahead, far_ahead = changes
            slopes.append((8 * (ahead - back) - (far_ahead - far_back)) / 12)
            doubts.append(
                np.abs(2 * (ahead - back) - (far_ahead - far_back))
                + np.abs(4 * (ahead + back) - (far_ahead + far_back))
            )
        slope = np.stack(slopes, axis=-1)
        smooth = sum(doubts) <= 1e-2 * np.linalg.norm(slope, axis=-1) + 1e-11 * np.abs(centre)
        return np.where(smooth[..., None], slope / step[..., None], np.nan)

    def _call(self, function: Callable[..., Any], arguments: Sequence[Floats], outputs: int) -> list[Floats]:
        try:
            try:
                result = function(*arguments)
            except (TypeError, ValueError):
                # A function written with `math` or `if` takes one point at a time.
                single = function if outputs == 1 else lambda *point: tuple(function(*point))
                result = np.vectorize(single, otypes=[float] * outputs)(*arguments)
            parts = [result] if outputs == 1 else list(result)
            if len(parts) != outputs:
                raise ValueError(f"it returned {len(parts)} components, not {outputs}")
            return [np.broadcast_to(np.asarray(part, dtype=float), arguments[0].shape) for part in parts]
        except (TypeError, ValueError, ArithmeticError) as error:
            signature = "x, y, z, kx, ky, kz" if self.needs_reference else "x, y, z"
            raise PoseboundError(
                f"type {shown(self.name)} failed when called with {signature}: {error}"
            ) from error


@dataclass(frozen=True)
class BuiltInType(MeasurementType):
    """A type from ``geometry``: its gradient is trusted and brings its own clearance."""

    reference_gradient: Callable[..., Sequence[Any]] | None = None

    def _gradient(self, arguments: Sequence[Floats]) -> tuple[Floats, Floats]:
        assert self.gradient is not None
        *gradient, clearance = self.gradient(*arguments)
        return np.stack(gradient, axis=-1), clearance

    def _reference_gradient(self, arguments: Sequence[Floats]) -> Floats:
        assert self.reference_gradient is not None
        return np.stack(self.reference_gradient(*arguments)[:3], axis=-1)


RANGE = BuiltInType("range", geometry.distance, geometry.distance_gradient, positive=True)
SQUARED_RANGE = BuiltInType(
    "squared_range",
    geometry.squared_distance,
    geometry.squared_distance_gradient,
    quantity="area",
    positive=True,
)
AZIMUTH = BuiltInType("azimuth", geometry.azimuth, geometry.azimuth_gradient, quantity="angle")
ELEVATION = BuiltInType("elevation", geometry.elevation, geometry.elevation_gradient, quantity="angle")
RSS = BuiltInType("rss", geometry.path_loss, geometry.path_loss_gradient, quantity="power")
ADOA = BuiltInType(
    "adoa",
    geometry.angle_between,
    geometry.angle_between_gradient,
    geometry.angle_between_reference_gradient,
    quantity="angle",
    needs_reference=True,
)
TDOA = BuiltInType(
    "tdoa",
    geometry.distance_difference,
    geometry.distance_difference_gradient,
    geometry.distance_difference_reference_gradient,
    needs_reference=True,
)
BUILT_IN_TYPES = (RANGE, SQUARED_RANGE, AZIMUTH, ELEVATION, RSS, ADOA, TDOA)
TYPE_NAMES: dict[str, MeasurementType] = {kind.name: kind for kind in BUILT_IN_TYPES} | {"aoa": AZIMUTH}


def find_type(kind: str | MeasurementType, own: Sequence[MeasurementType] = ()) -> MeasurementType:
    """The type that a name means, among the built-in ones and a user's ``own``."""
    if isinstance(kind, MeasurementType):
        return kind
    if callable(kind):
        return MeasurementType(getattr(kind, "__name__", "custom"), kind)
    table = TYPE_NAMES | {extra.name: extra for extra in own}
    return table[choice("type", kind, table, ("type",))]

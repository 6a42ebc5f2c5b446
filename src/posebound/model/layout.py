"""Named points: the anchors in the world, or the tags on the body."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, in_space
from posebound.base.checks import finite, mixed_dimensions, number, point
from posebound.base.errors import KeyPath, PoseboundError, choice, listed, shown, unknown, within
from posebound.geometry.pose import Pose
from posebound.geometry.rotations import checked_matrices, require_planar

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

    from posebound.model.notice import Notice


@dataclass(frozen=True, eq=False, init=False)
class Layout:
    """Anchors or tags, with what is known of each. One value of an option stands for all points.

    ``rotations`` map an anchor's axes to the world's. ``position_sigma`` is its survey error: one number,
    one for each point, or (n, η) along the world axes. ``field_of_view`` is the full angle of a cone about
    ``boresight`` (by default the x axis), which is in the anchor's axes, or for a tag in the body's.
    In ``positions``, a masked array marks the coordinates that ``survey`` is to find; they then read as NaN.
    """

    positions: Floats
    names: tuple[str, ...]
    rotations: Floats
    position_sigma: Floats
    field_of_view: Floats
    boresight: Floats
    # A warning from the reader of its file. It is no field, since it decides no result.
    _doubt = cast("Notice | None", None)

    def __init__(
        self,
        positions: ArrayLike,
        names: Iterable[object],
        *,
        rotations: Rotation | ArrayLike | None = None,
        position_sigma: ArrayLike = 0.0,
        field_of_view: ArrayLike = 2 * np.pi,
        boresight: ArrayLike = (1.0, 0.0, 0.0),
    ) -> None:
        points = _points(positions)
        count, dimension = points.shape
        labels = tuple(str(name) for name in names)
        if len(labels) != count:
            raise PoseboundError(f"expected {count} names, one for each point, got {len(labels)}")
        for name, uses in Counter(labels).items():
            if uses > 1 or not name.strip():
                raise PoseboundError(
                    f"the name {shown(name)} is empty or used twice; give each point its own"
                )
        with within("rotations"):
            axes = _each(np.eye(3) if rotations is None else checked_matrices(rotations), (count, 3, 3))
            if dimension == 2:
                require_planar(axes)
        with within("position_sigma"):
            sigma = finite(position_sigma)
            sigma = _each(sigma[:, None] if sigma.ndim == 1 else sigma, (count, dimension))
        with within("field_of_view"):
            cone = _each(finite(field_of_view), (count,))
        with within("boresight"):
            aim = _each(in_space(np.atleast_1d(finite(boresight))), (count, 3))
        lengths = np.linalg.norm(aim, axis=1)
        for key, bad, message in (
            ("position_sigma", (sigma < 0).any(axis=1), "must not be negative"),
            ("field_of_view", (cone <= 0) | (cone > 2 * np.pi + 1e-9), _CONE),
            ("boresight", lengths == 0, "must be a direction, not zero"),
        ):
            if bad.any():
                raise PoseboundError(message, (labels[int(bad.argmax())], key))
        values = (points, labels, axes, sigma, cone, finite(aim / lengths[:, None]))
        for key, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, key, value)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def dimension(self) -> int:
        return int(self.positions.shape[1])

    def replace(self, **changes: Any) -> Layout:
        """A copy with some arguments changed."""
        own = {key: getattr(self, key) for key in self.__dataclass_fields__}
        if self._unplaced:
            own["positions"] = np.ma.masked_invalid(self.positions)
        copy = Layout(**(own | changes))
        object.__setattr__(copy, "_doubt", self._doubt)
        return copy

    def transformed(self, pose: Pose) -> Layout:
        """The layout as a rigid body carried to ``pose``."""
        if pose.dimension != self.dimension:
            raise PoseboundError(
                mixed_dimensions(pose.dimension, "the points", self.dimension), ("position",)
            )
        self._require_placed()
        positions = self.positions @ pose.matrix.T + pose.position
        return self.replace(positions=positions, rotations=pose._axes @ self.rotations)

    @cached_property
    def _unplaced(self) -> list[str]:
        """The points with a coordinate that is unknown."""
        return [self.names[index] for index in np.flatnonzero(np.isnan(self.positions).any(axis=1))]

    def _require_placed(self) -> None:
        if self._unplaced:
            raise PoseboundError(
                f"no position is given for {listed(self._unplaced, 6)}. Give one, or find it with 'posebound survey'",
                ("anchors", self._unplaced[0]),
            )

    @cached_property
    def _xyz(self) -> Floats:
        self._require_placed()
        return in_space(self.positions)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def _index(self, name: object, what: str, path: KeyPath = ()) -> int:
        index = self._numbers.get(str(name))
        if index is None:
            raise unknown(what, str(name), self.names, path)
        return index

    def _take(self, which: Sequence[int], names: Iterable[str] | None = None) -> Layout:
        """Some of the points; with new ``names`` a point may be taken twice."""
        arrays = {key: getattr(self, key)[list(which)] for key in self.__dataclass_fields__ if key != "names"}
        return Layout(names=[self.names[index] for index in which] if names is None else names, **arrays)

    def _joined(self, other: Layout) -> Layout:
        arrays: dict[str, Any] = {
            key: np.concatenate([getattr(self, key), getattr(other, key)])
            for key in self.__dataclass_fields__
        }
        return Layout(**arrays)


_CONE = "must be above 0 and at most 360°; a bare number is in radians, so write '120 deg'"
LayoutLike = Layout | Mapping[Any, ArrayLike | Mapping[str, float]] | ArrayLike


def as_layout(points: LayoutLike, prefix: str, dimension: int | None = None) -> Layout:
    """A layout from a mapping of names to positions, or from an array with names made up."""
    if isinstance(points, Layout):
        return points
    if isinstance(points, Mapping):
        return Layout(named_points(points.items(), dimension), points)
    positions = _points(points)
    return Layout(points, (f"{prefix}{index + 1}" for index in range(len(positions))))


def named_points(items: Iterable[tuple[object, Any]], dimension: int | None = None) -> Floats:
    """Positions of one dimension; an error names the point at fault.

    With a ``dimension``, a point may be a mapping of the coordinates that are known. The others are masked.
    """
    positions: list[Floats] = []
    for name, value in items:
        if dimension and isinstance(value, Mapping):
            with within(str(name)):
                positions.append(_partial_point(value, dimension))
        else:
            positions.append(point(value, str(name)))
        if len(positions[-1]) != len(positions[0]):
            message = mixed_dimensions(len(positions[-1]), "the points before", len(positions[0]))
            raise PoseboundError(message, (str(name),))
    masked: Floats = np.ma.masked_invalid(np.array(positions))
    return masked


def _partial_point(known: Mapping[str, float], dimension: int) -> Floats:
    axes, position = ("x", "y", "z")[:dimension], np.full(dimension, np.nan)
    for axis, value in known.items():
        position[axes.index(choice("coordinate", axis, axes, (axis,)))] = number(value, axis)
    return position


def _points(positions: ArrayLike) -> Floats:
    if isinstance(positions, np.ma.MaskedArray):
        points = np.where(positions.mask, np.nan, finite(np.where(positions.mask, 0.0, positions.data)))
        points.flags.writeable = False
    else:
        points = finite(positions)
    if not points.size:
        raise PoseboundError("needs at least one point")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise PoseboundError(f"expected shape (n, 2) or (n, 3), one point a row, got {points.shape}")
    return points


def _each(values: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return finite(np.broadcast_to(values, shape))
    except ValueError:
        raise PoseboundError(f"expected one value, or shape {shape}, got {values.shape}") from None

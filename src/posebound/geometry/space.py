"""Boxes, polygons, and the region that a map covers."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import finite, mixed_dimensions, point
from posebound.base.errors import PoseboundError, shown

# In metres. Polygons grow or shrink by this much, so that rounding does not decide what is on their edge.
HAIR = 1e-7


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """An axis-aligned box from ``min`` to ``max``. It may be flat, like a wall.

    As an obstacle it may name a ``material``.
    """

    min: Floats
    max: Floats
    material: str | None

    def __init__(self, min: ArrayLike, max: ArrayLike, material: str | None = None) -> None:
        low, high = point(min, "min"), point(max, "max")
        if len(low) != len(high):
            raise PoseboundError(mixed_dimensions(len(high), "those of 'min'", len(low)), ("max",))
        if (high < low).any():
            axis = int((high < low).argmax())
            raise PoseboundError(
                f"is empty: its {'xyz'[axis]} ends at {high[axis]:g}, below the {low[axis]:g} of 'min'; swap them",
                ("max",),
            )
        object.__setattr__(self, "min", low)
        object.__setattr__(self, "max", high)
        object.__setattr__(self, "material", None if material is None else str(material))

    @property
    def dimension(self) -> int:
        return len(self.min)


@dataclass(frozen=True, eq=False, init=False)
class Region(Box):
    """The grid ``min + k · step``, up to and including ``max``, at the headings ``yaw_deg``.

    ``step`` is one number or one for each axis. Roll and pitch come from the scenario's pose, and so does
    yaw where ``yaw_deg`` is absent.

    In place of ``min`` and ``max``, a region may have a ``polygon`` (n, 2), or no extent, which means the
    ``free_space`` of the scenario's floor plan. ``z`` is then its height, or its lowest and highest, by default
    that of the scenario's pose. ``min`` and ``max`` become the box about it.
    """

    material: None = field(default=None, init=False, repr=False)
    step: Floats
    yaw_deg: Floats | None
    polygon: Floats | None
    free_space: bool | None

    def __init__(
        self,
        min: ArrayLike | None = None,
        max: ArrayLike | None = None,
        step: ArrayLike | None = None,
        yaw_deg: ArrayLike | None = None,
        *,
        polygon: ArrayLike | None = None,
        z: ArrayLike | None = None,
        free_space: bool | None = None,
    ) -> None:
        corners = None if polygon is None else outline(polygon, "polygon")
        if min is None and max is None:
            free_space = corners is None
            min, max = _box_about(np.zeros((1, 2)) if corners is None else corners, z)
        elif min is None or max is None:
            raise PoseboundError("needs both 'min' and 'max'")
        elif z is not None:
            raise PoseboundError(
                "goes with a polygon or a floor plan; 'min' and 'max' hold a box's heights", ("z",)
            )
        super().__init__(min, max)
        if step is None:
            raise PoseboundError("needs 'step', the distance between the places of its grid")
        steps = finite(step, "step")
        if steps.shape not in ((), self.min.shape) or (steps < 1e-30).any():
            raise PoseboundError(f"expected one number above 0, or {self.dimension} of them", ("step",))
        headings = None if yaw_deg is None else np.atleast_1d(finite(yaw_deg, "yaw_deg"))
        if headings is not None and (headings.ndim != 1 or not headings.size):
            raise PoseboundError("expected a list of at least one heading", ("yaw_deg",))
        object.__setattr__(self, "step", np.broadcast_to(steps, self.min.shape))
        object.__setattr__(self, "yaw_deg", headings)
        object.__setattr__(self, "polygon", corners)
        object.__setattr__(self, "free_space", free_space or None)

    def replace(self, **changes: Any) -> Region:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of grid points along each axis."""
        # The slack keeps an end such as 0.3 = 3 · 0.1, also in map coordinates far from the origin.
        slack = 1e-9 * self.step + 4 * np.spacing(np.maximum(np.abs(self.min), np.abs(self.max)))
        return tuple(math.floor(count) + 1 for count in (self.max - self.min + slack) / self.step)

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The grid's coordinates along each axis."""
        return tuple(
            low + step * np.arange(count)
            for low, step, count in zip(self.min, self.step, self.shape, strict=True)
        )


def _box_about(corners: Floats, z: ArrayLike | None) -> tuple[Floats, Floats]:
    heights = np.empty(0) if z is None else np.atleast_1d(finite(z, "z"))
    if heights.ndim > 1 or len(heights) > 2 or (np.diff(heights) < 0).any():
        raise PoseboundError("expected one height, or [lowest, highest]", ("z",))
    return np.r_[corners.min(axis=0), heights[:1]], np.r_[corners.max(axis=0), heights[-1:]]


def plane_points(given: ArrayLike, key: str) -> Floats:
    points = finite(given, key)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise PoseboundError(
            f"expected a list of [x, y], got {shown(points.tolist())}; heights go under 'z'", (key,)
        )
    return points


def outline(given: ArrayLike, key: str) -> Floats:
    """The corners of a polygon that has an area and does not cross itself."""
    import shapely

    corners = plane_points(given, key)
    if len(np.unique(corners, axis=0)) < 3 or not shapely.Polygon(corners).is_valid:
        raise PoseboundError(
            "expected at least three corners in their order around an area, with no edge that crosses another",
            (key,),
        )
    return corners

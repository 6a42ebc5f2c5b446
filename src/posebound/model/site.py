"""Walls, obstacles and what they are made of."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Real
from posebound.base.checks import finite, number
from posebound.base.errors import KeyPath, PoseboundError, shown, unknown
from posebound.geometry.space import Box, outline, plane_points

# A device this near to a wall is mounted on it. That is enough for coordinates in whole millimetres.
MOUNTED = 1e-3


@dataclass(frozen=True)
class Material:
    """What each crossing adds to a link: an independent normal error, which the link's repeats share.

    A range or an arrival gains the mean ``excess`` and the deviation ``sigma``, an angle gains the deviation
    ``angle_sigma``, and a signal strength drops by ``loss_db``.
    """

    sigma: float = 0.0
    excess: float = 0.0
    angle_sigma: float = 0.0
    loss_db: float = 0.0

    def __post_init__(self) -> None:
        for key in (part.name for part in dataclasses.fields(self)):
            value = number(getattr(self, key), key)
            if value < 0 and key != "excess":
                raise PoseboundError(f"must be 0 or more, got {value:g}", (key,))
            object.__setattr__(self, key, value)


@dataclass(frozen=True, eq=False, init=False)
class Wall:
    """An upright wall without thickness along ``points`` (n, 2), between the two heights ``z``.

    Without ``z`` it reaches from floor to ceiling. Without a ``material`` it loses the links that cross it.
    """

    points: Floats
    z: Floats | None
    material: str | None

    def __init__(self, points: ArrayLike, z: ArrayLike | None = None, material: str | None = None) -> None:
        corners = plane_points(points, "points")
        if not np.ptp(corners, axis=0).any():
            raise PoseboundError("a wall needs at least two different points", ("points",))
        object.__setattr__(self, "points", corners)
        _set_height_and_material(self, z, material)


@dataclass(frozen=True, eq=False, init=False)
class Obstacle:
    """A solid whose footprint is a ``polygon`` (n, 2). It takes ``z`` and ``material`` as a ``Wall`` does."""

    polygon: Floats
    z: Floats | None
    material: str | None

    def __init__(self, polygon: ArrayLike, z: ArrayLike | None = None, material: str | None = None) -> None:
        object.__setattr__(self, "polygon", outline(polygon, "polygon"))
        _set_height_and_material(self, z, material)


def _set_height_and_material(part: Wall | Obstacle, z: ArrayLike | None, material: str | None) -> None:
    heights = None if z is None else finite(z, "z")
    if heights is not None and (heights.shape != (2,) or heights[0] >= heights[1]):
        raise PoseboundError(f"expected [bottom, top], such as [0, 2.5], got {heights.tolist()}", ("z",))
    object.__setattr__(part, "z", heights)
    object.__setattr__(part, "material", None if material is None else str(material))


def squared_gap(x: Real, y: Real, from_x: Real, from_y: Real, to_x: Real, to_y: Real) -> Real:
    """The squared distance of a point from a straight piece of wall."""
    x, y, run_x, run_y = x - from_x, y - from_y, to_x - from_x, to_y - from_y
    share = np.minimum(np.maximum((x * run_x + y * run_y) / (run_x**2 + run_y**2 + 1e-200), 0.0), 1.0)
    return (x - share * run_x) ** 2 + (y - share * run_y) ** 2


def heights_of(part: Wall | Obstacle | Box, dimension: int) -> tuple[float, float]:
    """Bottom and top. A planar problem has no heights, so there nothing passes over a wall."""
    if dimension == 3 and isinstance(part, Box):
        return part.min[2], part.max[2]
    if dimension == 2 or isinstance(part, Box) or part.z is None:
        return -np.inf, np.inf
    return part.z[0], part.z[1]


def footprint_of(obstacle: Obstacle | Box) -> Floats:
    """The corners (n, 2) of an obstacle, seen from above."""
    if isinstance(obstacle, Obstacle):
        return obstacle.polygon
    (west, south), (east, north) = obstacle.min[:2], obstacle.max[:2]
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def parts(given: Any, key: str, kinds: tuple[type, ...], example: str) -> tuple[Any, ...]:
    """Walls or obstacles as a tuple; one stands for a list of it."""
    result = tuple(given) if isinstance(given, Iterable) else (given,)
    for index, part in enumerate(result):
        if not isinstance(part, kinds):
            raise PoseboundError(f"expected {example}, got {shown(part)}", (key, index))
    return result


def named_materials(given: Mapping[str, Material] | None) -> dict[str, Material]:
    materials = {} if given is None else given
    if not isinstance(materials, Mapping) or not all(isinstance(one, Material) for one in materials.values()):
        raise PoseboundError("expected a mapping, such as {'brick': Material(sigma=0.2)}", ("materials",))
    return {str(name): material for name, material in materials.items()}


def check_materials(
    materials: Mapping[str, Material],
    walls: Iterable[Wall],
    obstacles: Iterable[Obstacle | Box],
    in_plan: Iterable[str | None],
) -> None:
    """Refuse a material that is used, but not defined."""
    uses: dict[str | None, KeyPath] = dict.fromkeys(in_plan, ("floor_plan",))
    uses |= {wall.material: ("walls", index, "material") for index, wall in enumerate(walls)}
    uses |= {solid.material: ("obstacles", index, "material") for index, solid in enumerate(obstacles)}
    for name, path in uses.items():
        if name is None or name in materials:
            continue
        if materials:
            raise unknown("material", name, materials, path)
        raise PoseboundError(
            f"the material {shown(name)} is not defined; add it under 'materials', with values such as "
            "{sigma: 6 cm, excess: 3 cm}",
            path,
        )

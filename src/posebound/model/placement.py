"""What a placement may change, and what it aims for."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above, finite, number
from posebound.base.errors import PoseboundError, choice, within
from posebound.geometry.space import Box, outline
from posebound.model.layout import Layout, as_layout
from posebound.model.measurement import names
from posebound.model.site import parts

OBJECTIVES = ("position", "orientation", "requirements", "worst_case", "log_det", "trace")
SURFACES = ("walls", "ceiling")


@dataclass(frozen=True, eq=False, init=False)
class Mount:
    """A ``surface`` of the building, ``"walls"`` or ``"ceiling"``, or the area of a ``polygon`` (n, 2).

    With both, it is the part of the surface that lies in the polygon. ``z`` is the height, or the lowest and the
    highest. That of a ceiling is by default the floor plan's ``height``.
    """

    surface: str | None
    polygon: Floats | None
    z: Floats | None

    def __init__(
        self, surface: str | None = None, *, polygon: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> None:
        if surface is None and polygon is None:
            raise PoseboundError("needs 'min' and 'max', or a 'polygon', or a 'surface': walls or ceiling")
        heights = None if z is None else np.atleast_1d(finite(z, "z"))
        if heights is not None and (heights.shape not in ((1,), (2,)) or heights[0] > heights[-1]):
            raise PoseboundError("expected one height, or [lowest, highest]", ("z",))
        values = {
            "surface": None if surface is None else choice("surface", surface, SURFACES, ("surface",)),
            "polygon": None if polygon is None else outline(polygon, "polygon"),
            "z": heights,
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)


@dataclass(frozen=True, eq=False, init=False)
class Placement:
    """Where anchors or tags may go: anywhere ``within`` boxes and ``Mount`` values, or on ``candidates``.

    Candidates are an array (n, η), a mapping from names to points, or a ``Layout``. Mounts for anchors are in the
    world frame, those for tags in the body frame. Points named in ``fixed`` stay, and no two come nearer than
    ``min_spacing``. The result is to hold when each moved device is mounted ``mounting_error`` off: by default
    25 cm for anchors, less on a site of under 5 m, and nothing for candidates and tags.
    """

    within: tuple[Box | Mount, ...]
    candidates: Floats | None
    move: str
    fixed: tuple[str, ...]
    min_spacing: float | None
    objective: str
    mounting_error: float | None
    candidate_names: tuple[str, ...] | None

    def __init__(
        self,
        within: Iterable[Box | Mount] = (),
        *,
        candidates: ArrayLike | Mapping[Any, ArrayLike] | Layout | None = None,
        move: str = "anchors",
        fixed: Iterable[object] = (),
        min_spacing: float | None = None,
        objective: str = "position",
        mounting_error: float | None = None,
        candidate_names: Iterable[object] | None = None,
    ) -> None:
        mounts = parts(within, "within", (Box, Mount), "Box(min, max) or Mount(surface)")
        points, labels = _candidates(candidates, names(candidate_names))
        if points is not None and mounts:
            raise PoseboundError("give either 'within' or 'candidates'", ("candidates",))
        if not mounts and points is None:
            raise PoseboundError(
                "the mounts are empty: give boxes, polygons or surfaces under 'within', or points under 'candidates'"
            )
        move = choice("thing to move", move, ("anchors", "tags"), ("move",))
        if move == "tags" and any(isinstance(mount, Mount) and mount.surface for mount in mounts):
            raise PoseboundError("a 'surface' is for anchors; give tags a box or a polygon", ("within",))
        if mounting_error is not None and number(mounting_error, "mounting_error") < 0:
            raise PoseboundError("must be 0 or more", ("mounting_error",))
        values = {
            "within": mounts,
            "candidates": points,
            "move": move,
            "fixed": names(fixed) or (),
            "min_spacing": above(min_spacing, "min_spacing") if min_spacing else None,
            "objective": choice("objective", objective, OBJECTIVES, ("objective",)),
            "mounting_error": None if mounting_error is None else float(mounting_error),
            "candidate_names": labels,
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def replace(self, **changes: Any) -> Placement:
        """A copy with some arguments changed."""
        if "candidates" in changes:
            changes = {"candidate_names": None} | changes
        return dataclasses.replace(self, **changes)


def _candidates(given: Any, labels: tuple[str, ...] | None) -> tuple[Floats | None, tuple[str, ...] | None]:
    if given is None:
        return None, None
    with within("candidates"):
        if isinstance(given, Layout) or (isinstance(given, Mapping) and given):
            layout = as_layout(given, "")
            given, labels = layout.positions, layout.names
        points = finite([] if isinstance(given, Mapping) else given)
        if not points.size:
            return None, None
        if points.ndim != 2:
            raise PoseboundError(f"expected one point a row, got shape {points.shape}")
        return points, None if labels is None else Layout(points, labels).names

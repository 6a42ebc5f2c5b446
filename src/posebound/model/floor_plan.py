"""A floor plan: the faces of a building's walls, and the space that they leave free."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Bools, Floats
from posebound.base.checks import above, finite
from posebound.base.errors import PoseboundError
from posebound.model.notice import Notice
from posebound.model.site import MOUNTED

# Faces that follow each other within this distance belong to one wall.
WALL_THICKNESS = 0.5
MAX_SEGMENTS = 500_000
# An enclosed area below this many square metres is a column or a shaft, not a room.
_LEAST_ROOM = 2.0
# In a drawing, an enclosed area that is nowhere this wide is the inside of a thick wall.
_THICKEST_WALL = 1.2
# The widths of the doors and gates that are closed to find the building's outline, in the order of trial.
_GATES = (6.0, 12.0, 24.0)
# An outline has leaked if it encloses less than this share of the walls' convex hull.
_LEAST_ENCLOSED = 0.25
# In metres: how far the outline may move each time that it is simplified.
_SMOOTHING = 0.02


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FloorPlan:
    """The faces of walls as ``segments`` (n, 2, 2), in metres; ``read_floor_plan`` gets them from a file.

    ``materials`` is one name, or one for each segment; None loses the links that cross. The walls reach up to
    ``height``, or without one to the ceiling. ``filled`` is all that is not free, if that is known.
    """

    segments: Floats
    materials: tuple[str | None, ...]
    height: float | None
    filled: Any = field(compare=False)
    notes: tuple[Notice, ...] = field(compare=False)
    source: Mapping[str, Any] | None = field(compare=False)  # the keys that it was read with
    files: tuple[Path, ...] = field(compare=False)

    def __init__(
        self,
        segments: ArrayLike,
        materials: str | Sequence[str | None] | None = None,
        height: float | None = None,
        filled: Any = None,
        notes: Sequence[Notice] = (),
        source: Mapping[str, Any] | None = None,
        files: Sequence[Path] = (),
    ) -> None:
        faces = finite(segments, "segments")
        if faces.shape[1:] != (2, 2) or not np.diff(faces, axis=1).any():
            raise PoseboundError(
                f"expected the two ends of each face, (n, 2, 2), got {faces.shape}", ("segments",)
            )
        check_segment_count(len(faces))
        names = (materials,) * len(faces) if materials is None or isinstance(materials, str) else materials
        if len(names) != len(faces):
            raise PoseboundError(f"expected one name, or one for each of {len(faces)} faces", ("materials",))
        values = {
            "segments": faces,
            "materials": tuple(names),
            "height": None if height is None else above(height, "height"),
            "filled": filled,
            "notes": tuple(notes),
            "source": source,
            "files": tuple(files),
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        width, depth = np.ptp(self.extent, axis=0)
        return f"<FloorPlan: {len(self.segments):,} segments, {width:.3g} × {depth:.3g} m>"

    @cached_property
    def extent(self) -> Floats:
        """The lower left and the upper right corner of the walls, and of any floor that a laser saw beyond them."""
        import shapely

        points = self.segments.reshape(-1, 2)
        if self.filled is not None:
            # Shrinking drops the slivers that are left at the corners of a map.
            floor = self.filled.envelope.difference(self.filled).buffer(-WALL_THICKNESS / 4)
            points = np.r_[points, shapely.get_coordinates(floor)]
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def solid(self) -> Any:
        """Where no body can be, as a Shapely geometry: between the faces of walls, and in columns."""
        import shapely

        walls = self.filled
        if walls is None:
            # Growing and shrinking again fills the gaps between faces; mitred joins keep the corners of rooms.
            reach = WALL_THICKNESS / 2 + MOUNTED
            lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(self.segments.round(6))))
            grown = shapely.buffer(lines, reach, cap_style="square", join_style="mitre")
            walls = shapely.union_all(grown).buffer(MOUNTED / 2 - reach, join_style="mitre")
            enclosed = shapely.get_parts(_without_holes(walls, np.inf).difference(walls))
            narrow = shapely.is_empty(shapely.buffer(enclosed, -_THICKEST_WALL / 2))
            walls = shapely.union_all([walls, *enclosed[narrow]])
        return _prepared(_without_holes(walls, _LEAST_ROOM))

    @cached_property
    def free_space(self) -> Any:
        """The floor inside the building's outline, as a Shapely geometry whose boundary follows the walls."""
        import shapely

        pieces = shapely.get_parts(self._outline().difference(self.solid))
        rooms = pieces[shapely.area(pieces) >= _LEAST_ROOM]
        if not len(rooms):
            raise PoseboundError(
                "has no free space between its walls; check its 'unit' or 'resolution', and its 'layers'",
                ("floor_plan",),
            )
        return _prepared(shapely.multipolygons(rooms))

    def _outline(self) -> Any:
        hull, shell = self.solid.convex_hull, _without_holes(self.solid, np.inf)
        for gate in _GATES:
            # Mitred joins keep the building's inner corners, but may cut into a ragged wall.
            rounded = _closed(shell, gate, "round").buffer(-WALL_THICKNESS / 2)
            outline = _closed(shell, gate, "mitre").union(rounded).union(shell)
            if outline.area - self.solid.area >= _LEAST_ENCLOSED * (hull.area - self.solid.area):
                return outline.intersection(hull)
        return hull

    @cached_property
    def _faces(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.segments))

    def _between_faces(self, points: Floats) -> Bools:
        """Whether each point (n, 2) is inside a wall, and not merely on its face."""
        import shapely

        inside = np.zeros(len(points), dtype=bool)
        (near, _), distance = self._faces.query_nearest(
            shapely.points(points), max_distance=WALL_THICKNESS / 2, return_distance=True
        )
        near = near[distance > MOUNTED]
        if len(near):
            inside[near] = shapely.contains_xy(self.solid, *points[near].T)
        return inside


def check_segment_count(count: int) -> None:
    if count > MAX_SEGMENTS:
        raise PoseboundError(
            f"has more than the limit of {MAX_SEGMENTS:,} wall segments; keep one floor, and only its walls"
        )


def _closed(geometry: Any, gate: float, join: str) -> Any:
    """With gaps up to this width closed, and all that they enclose filled."""
    # A ragged line takes very long to grow by metres in one step.
    for step in np.diff([0.0, 0.1, 0.4, 1.2, gate / 2]):
        geometry = _without_holes(geometry.buffer(step, quad_segs=4, join_style=join), np.inf).simplify(
            _SMOOTHING
        )
    return geometry.buffer(-gate / 2, quad_segs=4, join_style=join)


def _without_holes(geometry: Any, below: float) -> Any:
    import shapely

    filled = [
        shapely.Polygon(
            part.exterior, [ring for ring in part.interiors if shapely.Polygon(ring).area >= below]
        )
        for part in shapely.get_parts(geometry)
    ]
    return shapely.union_all(filled)


def _prepared(geometry: Any) -> Any:
    import shapely

    shapely.prepare(geometry)
    return geometry

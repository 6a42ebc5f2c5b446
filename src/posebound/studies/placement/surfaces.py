"""Mounts that follow the building: its walls, its ceiling, or a polygon."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import shapely

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.model.placement import Mount
from posebound.model.scenario import Scenario

# A device stands this far from the face that carries it, so that it is on one side of the wall.
STANDOFF = 0.05
# A face this much further away than that is not there: the free space ends at an open gate.
_NO_FACE = 0.1
# Outlines are cut into pieces this long to leave out the gates.
_PIECE = 0.5
_MILLIMETRES = 3
# What has a shorter outline, with the standoff, is a speck or a thin post, and carries nothing.
_SHORTEST_OUTLINE = 1.0


class Surface:
    """Lines along walls or an area, seen from above, between two heights."""

    def __init__(self, mount: Mount, scenario: Scenario) -> None:
        self.shape, (bottom, top) = _shape(mount, scenario), _heights(mount, scenario)
        if self.shape.is_empty:
            raise PoseboundError(f"holds no part of the {mount.surface}", ("polygon",))
        west, south, east, north = self.shape.bounds
        self.low, self.high = np.array([west, south, bottom]), np.array([east, north, top])
        self.is_area = self.shape.area > 0
        self._edges = _pieces(self.shape.boundary if self.is_area else self.shape)
        self._lengths = np.linalg.norm(self._edges[:, 1] - self._edges[:, 0], axis=1)
        self._index = shapely.STRtree(shapely.linestrings(self._edges))
        shapely.prepare(self.shape)
        self.reach = float(np.sqrt(2 * self.shape.area) if self.is_area else self._lengths.sum())

    def nearest(self, points: Floats) -> Floats:
        result = points.clip([-np.inf, -np.inf, self.low[2]], [np.inf, np.inf, self.high[2]])
        outside = ~shapely.intersects_xy(self.shape, *points[:, :2].T) if self.is_area else slice(None)
        places = points[outside, :2]
        edges = self._edges[self._index.nearest(shapely.points(places))]
        start, run = edges[:, 0], edges[:, 1] - edges[:, 0]
        share = np.sum((places - start) * run, axis=1) / np.sum(run**2, axis=1)
        result[outside, :2] = start + share.clip(0, 1)[:, None] * run
        return np.asarray(result)

    def rounded(self, points: Floats, decimals: int) -> Floats:
        """Points of the surface in whole millimetres or finer: inside an area, or within ``MOUNTED`` of a line."""
        decimals = max(decimals, _MILLIMETRES)
        result, waiting = points.copy(), np.ones(len(points), dtype=bool)
        for nudge in itertools.product((0, -1, 1), repeat=2):
            near = (points[:, :2] + np.multiply(nudge, 10.0**-decimals)).round(decimals)
            fits = waiting & (shapely.intersects_xy(self.shape, *near.T) | (not self.is_area))
            result[fits, :2], waiting = near[fits], waiting & ~fits
        return result

    def spread(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Random points of the box about the surface, as random points on it."""
        astray = np.ones(len(points), dtype=bool)
        if self.is_area:
            astray = ~shapely.intersects_xy(self.shape, *points[:, :2].T)
        edges = self._edges[rng.choice(len(self._edges), astray.sum(), p=self._lengths / self._lengths.sum())]
        result = points.copy()
        result[astray, :2] = edges[:, 0] + rng.random((len(edges), 1)) * (edges[:, 1] - edges[:, 0])
        return result


def _heights(mount: Mount, scenario: Scenario) -> tuple[float, float]:
    """The lowest and the highest; a planar problem has none."""
    if scenario.dimension == 2:
        return 0.0, 0.0
    if mount.z is not None:
        return mount.z[0], mount.z[-1]
    if mount.surface == "ceiling" and scenario.floor_plan and scenario.floor_plan.height:
        return scenario.floor_plan.height, scenario.floor_plan.height
    raise PoseboundError("needs 'z': the height of the mount, or [lowest, highest]")


def _shape(mount: Mount, scenario: Scenario) -> Any:
    plan = scenario.floor_plan
    polygon = None if mount.polygon is None else shapely.Polygon(mount.polygon)
    if mount.surface == "walls":
        shape = along_walls(scenario)
    elif mount.surface == "ceiling" and plan:
        shape = plan.free_space.buffer(-STANDOFF)
    elif polygon is None:
        raise PoseboundError("needs a 'floor_plan' to follow, or a 'polygon'", ("surface",))
    else:
        return polygon
    if polygon is None:
        return shape
    # Where the two only touch, their intersection has parts of a lower dimension.
    parts = shapely.get_parts(shape.intersection(polygon))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shape)])


def along_walls(scenario: Scenario) -> Any:
    """The lines at the standoff from every face that looks into the building."""
    if not (scenario.floor_plan or scenario.walls):
        raise PoseboundError("needs a 'floor_plan' or 'walls' to follow", ("surface",))
    faces = [shapely.LineString(wall.points) for wall in scenario.walls]
    thickened = shapely.MultiLineString(faces).buffer(STANDOFF, cap_style="square", join_style="mitre")
    plan = scenario.floor_plan
    if plan is None:
        return thickened.boundary
    floor = plan.free_space.buffer(-STANDOFF, join_style="mitre").difference(thickened)
    outlines = shapely.get_rings(shapely.get_parts(floor))
    pieces = _pieces(shapely.segmentize(outlines[shapely.length(outlines) >= _SHORTEST_OUTLINE], _PIECE))
    carriers = shapely.STRtree([*faces, *shapely.linestrings(plan.segments)])
    held = np.ones(len(pieces), dtype=bool)
    for ends in shapely.points(pieces).T:
        near = carriers.query(ends, "dwithin", STANDOFF + _NO_FACE)[0]
        held &= np.isin(np.arange(len(pieces)), near)
    return shapely.multilinestrings(shapely.linestrings(pieces[held]))


def _pieces(lines: Any) -> Floats:
    """(n, 2, 2): the two ends of each straight piece."""
    corners, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    pieces = np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]]
    return np.asarray(pieces[(pieces[:, 0] != pieces[:, 1]).any(axis=1)])

"""The shapes of a site that figures and the planner both draw."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.model.layout import Layout
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario

_RIM_POINTS = 48


def wall_lines(scenario: Scenario) -> dict[str | None, list[Floats]]:
    """Runs of points (n, 2), by material."""
    lines: dict[str | None, list[Floats]] = {}
    for wall in scenario.walls:
        lines.setdefault(wall.material, []).append(wall.points)
    if plan := scenario.floor_plan:
        for segment, material in zip(plan.segments, plan.materials, strict=True):
            lines.setdefault(material, []).append(segment)
    return lines


def aimed_anchors(scenario: Scenario) -> Bools:
    """Whose aim matters: those with a field of view, and those that measure in their own axes."""
    rows, aimed = scenario._rows, cones(scenario.anchors)[1] > -1
    for group, span in zip(scenario.measurements, rows.spans, strict=True):
        aimed[rows.anchor[span]] |= group.type._traits.aimed and group.measured_at != "body"
    return aimed


def view_outlines(anchors: Layout, view: tuple[int, int] = (0, 1)) -> dict[int, Floats]:
    """By an anchor's number, the corners (n, 2) of its limited field of view, out to a distance of 1 from it."""
    (aims, cosines), outlines = cones(anchors), {}
    for index in np.flatnonzero(cosines > -1).tolist():
        directions = _directions_within(aims[index], cosines[index], anchors.dimension)
        corners = np.r_[np.zeros((1, 2)), directions[:, view]]
        if anchors.dimension == 3:
            from scipy.spatial import ConvexHull

            corners = corners[ConvexHull(corners, qhull_options="QJ").vertices]
        outlines[index] = corners
    return outlines


def _directions_within(aim: Floats, cosine: float, dimension: int) -> Floats:
    """Unit vectors (n, 3) that fill a cone; in the plane, in order from one edge to the other."""
    tilts = np.linspace(-1, 1, _RIM_POINTS)[:, None] * np.arccos(cosine)
    if dimension == 2:
        return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * [-aim[1], aim[0], 0])
    turns, across = np.linspace(0, np.pi, _RIM_POINTS // 2), np.linalg.svd(aim[None])[2][1:]
    sideways = np.column_stack([np.cos(turns), np.sin(turns)]) @ across
    return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * sideways[:, None]).reshape(-1, 3)

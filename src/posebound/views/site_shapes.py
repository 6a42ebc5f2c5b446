"""The shapes of a site that figures and the planner both draw."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.model.layout import Layout
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario

_RIM_POINTS, _SPHERE_POINTS = 48, 240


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


def image_outlines(scenario: Scenario, view: tuple[int, int] = (0, 1)) -> dict[int, Floats]:
    """The same for anchors whose sensor limits their view to less than the half ahead, as a camera's image does."""
    rows, outlines = scenario._rows, {}
    for group, span in zip(scenario.measurements, rows.spans, strict=True):
        in_view = group.type._traits.in_view
        if in_view is None or group._constants is None or group.measured_at == "body":
            continue
        from scipy.spatial import ConvexHull

        everywhere = _directions_within(np.array([1.0, 0.0, 0.0]), -1.0, scenario.dimension, _SPHERE_POINTS)
        with np.errstate(all="ignore"):
            seen = everywhere[np.asarray(in_view(*everywhere.T, tuple(group._constants[0])), dtype=bool)]
        if len(seen) < 3 or seen[:, 0].min() < 0:
            continue
        for index in np.unique(rows.anchor[span]).tolist():
            corners = np.r_[np.zeros((1, 2)), (seen @ scenario.anchors.rotations[index].T)[:, view]]
            outlines[index] = corners[ConvexHull(corners, qhull_options="QJ").vertices]
    return outlines


def _directions_within(aim: Floats, cosine: float, dimension: int, count: int = _RIM_POINTS) -> Floats:
    """Unit vectors (n, 3) that fill a cone; in the plane, in order from one edge to the other."""
    tilts = np.linspace(-1, 1, count)[:, None] * np.arccos(cosine)
    if dimension == 2:
        return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * [-aim[1], aim[0], 0])
    turns, across = np.linspace(0, np.pi, count // 2), np.linalg.svd(aim[None])[2][1:]
    sideways = np.column_stack([np.cos(turns), np.sin(turns)]) @ across
    return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * sideways[:, None]).reshape(-1, 3)

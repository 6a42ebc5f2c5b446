"""A site from above or from the side: its walls, obstacles and anchors, and where the anchors look."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from posebound.base.arrays import Floats
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario
from posebound.model.site import footprint_of, heights_of
from posebound.views.figures import drawing
from posebound.views.words import safe

_OPAQUE = "#111111"
_MATERIALS = ("#8c510a", "#2166ac", "#c51b7d", "#5e3c99", "#01665e")
# An aim is drawn this share of the site's size long.
_AIM_LENGTH = 0.06
_RIM_POINTS = 48


def draw_site(axes: Axes, scenario: Scenario, view: tuple[int, int] = (0, 1)) -> None:
    """Seen along the axis that ``view`` leaves out. From the side, walls would hide all, and are left out."""
    if view == (0, 1):
        _draw_walls(axes, scenario)
    if shapes := obstacle_shapes(scenario, view):
        axes.add_collection(PolyCollection(shapes, fc="#8888", ec="#444", lw=0.8, zorder=4, label="obstacle"))
    _draw_aims(axes, scenario, view)
    points = scenario.anchors.positions[:, view]
    size = 8 if len(points) <= drawing.MOST_LABELS else 5
    axes.plot(*points.T, "^", ms=size, mfc="white", mec="black", zorder=6, label="anchor", clip_on=False)
    drawing.label_points(axes, scenario.anchors, points)
    axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)", aspect="equal")


def wall_lines(scenario: Scenario) -> dict[str | None, list[Floats]]:
    """Runs of points (n, 2), by material."""
    lines: dict[str | None, list[Floats]] = {}
    for wall in scenario.walls:
        lines.setdefault(wall.material, []).append(wall.points)
    if plan := scenario.floor_plan:
        for segment, material in zip(plan.segments, plan.materials, strict=True):
            lines.setdefault(material, []).append(segment)
    return lines


def _draw_walls(axes: Axes, scenario: Scenario) -> None:
    for material, lines in wall_lines(scenario).items():
        colour, label = _OPAQUE, "opaque wall"
        if material is not None:
            colour = _MATERIALS[list(scenario.materials).index(material) % len(_MATERIALS)]
            label = f"wall: {safe(material)[:24]}"
        width = 1.4 if len(lines) < 300 and not scenario.floor_plan else 0.7 if len(lines) < 20_000 else 0.3
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=4, label=label))


def obstacle_shapes(scenario: Scenario, view: tuple[int, int]) -> list[Floats]:
    """The corners (n, 2) of each obstacle in this view."""
    shapes = []
    for obstacle in scenario.obstacles:
        corners = footprint_of(obstacle)
        if view != (0, 1):
            left, right = corners[:, view[0]].min(), corners[:, view[0]].max()
            bottom, top = drawn_heights(scenario, heights_of(obstacle, 3))
            corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        shapes.append(corners)
    return shapes


def drawn_heights(scenario: Scenario, heights: tuple[float, float]) -> Floats:
    """What reaches from floor to ceiling is drawn from 0 up to the highest anchor."""
    return np.nan_to_num(heights, neginf=0.0, posinf=scenario.anchors._xyz[:, 2].max())


def _draw_aims(axes: Axes, scenario: Scenario, view: tuple[int, int]) -> None:
    """The cone of each limited field of view, and an arrow along the aim of each anchor whose aim matters."""
    from scipy.spatial import ConvexHull

    anchors, rows = scenario.anchors, scenario._rows
    aims, cosines = cones(anchors)
    aimed = cosines > -1
    for group, span in zip(scenario.measurements, rows.spans, strict=True):
        aimed[rows.anchor[span]] |= group.type._traits.aimed and group.measured_at != "body"
    points = anchors.positions[:, view]
    length = _AIM_LENGTH * (float(np.ptp(anchors.positions, axis=0).max()) or 1.0)
    shapes = []
    for point, aim, cosine in zip(
        points[cosines > -1], aims[cosines > -1], cosines[cosines > -1], strict=True
    ):
        corners = np.r_[np.zeros((1, 2)), _directions_within(aim, cosine, scenario.dimension)[:, view]]
        if scenario.dimension == 3:
            corners = corners[ConvexHull(corners, qhull_options="QJ").vertices]
        shapes.append(point + length * corners)
    if shapes:
        style: Any = {"fc": "#ffffff55", "ec": "#333", "lw": 0.5, "zorder": 5, "label": "field of view"}
        axes.add_collection(PolyCollection(shapes, **style))
    draw_arrows(axes, points[aimed], 1.3 * length * aims[aimed][:, view], "#333", "aim")


def _directions_within(aim: Floats, cosine: float, dimension: int) -> Floats:
    """Unit vectors (n, 3) that fill a cone; in the plane, in order from one edge to the other."""
    tilts = np.linspace(-1, 1, _RIM_POINTS)[:, None] * np.arccos(cosine)
    if dimension == 2:
        return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * [-aim[1], aim[0], 0])
    turns, across = np.linspace(0, np.pi, _RIM_POINTS // 2), np.linalg.svd(aim[None])[2][1:]
    sideways = np.column_stack([np.cos(turns), np.sin(turns)]) @ across
    return np.asarray(np.cos(tilts) * aim + np.sin(tilts) * sideways[:, None]).reshape(-1, 3)


def draw_arrows(axes: Axes, starts: Floats, runs: Floats, colour: str, label: str) -> None:
    """Arrows in the axes' own lengths. One that points at the viewer is left out."""
    shown = np.linalg.norm(runs, axis=1) > 1e-9
    if not shown.any():
        return
    tips, back = (starts + runs)[shown], -0.3 * runs[shown]
    aside = 0.45 * back @ [[0, 1], [-1, 0]]
    lines = np.stack([starts[shown], tips, tips + back + aside, tips, tips + back - aside], axis=1)
    axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.9, zorder=5, label=label))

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
from posebound.views.site_shapes import aimed_anchors, image_outlines, view_outlines, wall_lines
from posebound.views.words import safe

_OPAQUE = "#111111"
_MATERIALS = ("#8c510a", "#2166ac", "#c51b7d", "#5e3c99", "#01665e")
# An aim is drawn this share of the site's size long.
_AIM_LENGTH = 0.08
# More pieces of wall than this would make a vector file slow to open.
_MOST_VECTORS = 20_000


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


def _draw_walls(axes: Axes, scenario: Scenario) -> None:
    for material, lines in wall_lines(scenario).items():
        colour, label = _OPAQUE, "opaque wall"
        if material is not None:
            colour = _MATERIALS[list(scenario.materials).index(material) % len(_MATERIALS)]
            label = f"wall: {safe(material)[:24]}"
        width = (
            1.4
            if len(lines) < 300 and not scenario.floor_plan
            else 0.7
            if len(lines) < _MOST_VECTORS
            else 0.3
        )
        style: Any = {"zorder": 4, "label": label, "rasterized": len(lines) >= _MOST_VECTORS}
        # One line with gaps is far smaller in a vector file than a line for each piece.
        gap = np.full((1, 2), np.nan)
        points = np.concatenate([part for line in lines for part in (line, gap)])
        axes.plot(*points.T, color=colour, lw=width, solid_capstyle="round", **style)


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
    anchors, aims, aimed = scenario.anchors, cones(scenario.anchors)[0], aimed_anchors(scenario)
    points = anchors.positions[:, view]
    length = _AIM_LENGTH * (float(np.ptp(anchors.positions, axis=0).max()) or 1.0)
    shapes = [points[index] + length * corners for index, corners in view_outlines(anchors, view).items()]
    shapes += [points[index] + length * corners for index, corners in image_outlines(scenario, view).items()]
    if shapes:
        style: Any = {"fc": "#ffffff55", "ec": "#333", "lw": 0.5, "zorder": 5, "label": "field of view"}
        axes.add_collection(PolyCollection(shapes, **style))
    draw_arrows(axes, points[aimed], 1.3 * length * aims[aimed][:, view], "#333", "aim")


def draw_arrows(axes: Axes, starts: Floats, runs: Floats, colour: str, label: str) -> None:
    """Arrows in the axes' own lengths. One that points at the viewer is left out."""
    shown = np.linalg.norm(runs, axis=1) > 1e-9
    if not shown.any():
        return
    tips, back = (starts + runs)[shown], -0.3 * runs[shown]
    aside = 0.45 * back @ [[0, 1], [-1, 0]]
    lines = np.stack([starts[shown], tips, tips + back + aside, tips, tips + back - aside], axis=1)
    axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.9, zorder=5, label=label))

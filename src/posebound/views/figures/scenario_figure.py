"""A scenario as it is given: the site, the region and the body at its pose."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from posebound.geometry.space import Box
from posebound.model.scenario import Scenario
from posebound.model.site import footprint_of
from posebound.model.subsets import with_anchors
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_arrows, draw_site

_HEADING_LENGTH = 0.08  # as a share of the site's size


def draw_scenario(axes: Axes, scenario: Scenario, view: tuple[int, int]) -> None:
    placed = np.asarray(np.isfinite(scenario.anchors.positions).all(axis=1))
    if site := scenario if placed.all() else with_anchors(scenario, placed):
        draw_site(axes, site, view)
    if (region := scenario.region) and not region.free_space:
        corners = footprint_of(Box(region.min[list(view)], region.max[list(view)]))
        if region.polygon is not None and view == (0, 1):
            corners = region.polygon
        axes.fill(*corners.T, fc=f"{drawing.GREEN}18", ec=drawing.GREEN, ls="--", lw=0.8, label="region")
    if pose := scenario.pose:
        tags = scenario.tags.transformed(pose).positions[:, view]
        axes.plot(*tags.T, "o", ms=4, color=drawing.BLUE, zorder=6, label="tag")
        if not scenario._is_point:
            run = _HEADING_LENGTH * max(axes.dataLim.size) * pose._axes[None, view, 0]
            draw_arrows(axes, pose.position[None, view], run, drawing.ORANGE, "heading")
    missing = "" if placed.all() else f"; {np.count_nonzero(~placed)} without a position"
    axes.set(title=words.outline(scenario) + missing, xlabel="x (m)", ylabel=f"{'xyz'[view[1]]} (m)")
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")

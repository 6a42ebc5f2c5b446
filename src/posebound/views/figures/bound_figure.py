"""The layout and its uncertainty ellipses."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from posebound.base.arrays import Floats
from posebound.bounds.result import Bound
from posebound.io.text import FilePath
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_arrows, draw_site

# The radius, in deviations, that holds 95 % of a normal error in two dimensions.
_RADIUS = float(np.sqrt(-2 * np.log(0.05)))
_MOST_LINES = 2_000


def save_bound_figure(bound: Bound, path: FilePath) -> None:
    views = [(0, 1)] if bound.pose.dimension == 2 else [(0, 1), (0, 2)]
    with drawing.figure_file(path, 9.5, 0.8 + 4 * len(views)) as figure:
        panels = figure.subplots(len(views), 2, squeeze=False)
        for (site, body), view in zip(panels, views, strict=True):
            side = "from above" if view == (0, 1) else "from the side"
            _draw_links(site, bound, view)
            draw_site(site, bound.scenario, view)
            _draw_body(body, bound, view)
            site.set_title(f"Layout {side}")
            body.set_title(f"Body {side}, with 95 % ellipses")
            for axes in (site, body):
                axes.margins(0.1)
                axes.set_aspect("equal", adjustable="datalim")
        turned = f"     Orientation bound: {words.angle(bound.orientation_bound_rad)}"
        figure.suptitle(
            f"Position bound: {words.length(bound.position_bound_m)}{'' if bound.scenario._is_point else turned}"
        )
        drawing.shared_legend(figure, 7)


def _draw_links(axes: Axes, bound: Bound, view: tuple[int, int]) -> None:
    scenario, rows = bound.scenario, bound.scenario._rows
    tags = scenario.tags.transformed(bound.pose).positions[:, view]
    lines = np.stack([scenario.anchors.positions[:, view][rows.anchor], tags[rows.tag]], axis=1)
    used = bound._system.weight[0] > 0
    for which, colour, style, label in (
        (used, drawing.SKY, "-", "link"),
        (~used, drawing.RED, ":", "lost link"),
    ):
        if which.any():
            shown = list(lines[which][:_MOST_LINES])
            axes.add_collection(LineCollection(shown, colors=colour, linestyles=style, lw=0.6, label=label))
    axes.plot(tags[:, 0], tags[:, 1], "o", ms=3, color=drawing.BLUE, zorder=5)


def _draw_body(axes: Axes, bound: Bound, view: tuple[int, int]) -> None:
    scenario = bound.scenario
    tags = scenario.tags.transformed(bound.pose).positions[:, view]
    origin = bound.pose.position[list(view)]
    covariances = bound._joint.point_covariances(np.r_[np.zeros((1, 3)), scenario.tags._xyz[:_MOST_LINES]])[0]
    axes.plot(tags[:, 0], tags[:, 1], "o", ms=4, color=drawing.BLUE, label="tag")
    axes.plot(origin[0], origin[1], "+", ms=9, color=drawing.ORANGE, label="body origin")
    for index, (centre, covariance) in enumerate(zip([origin, *tags], covariances, strict=False)):
        if not np.isnan(covariance).any():
            outline = centre + _ellipse(covariance[np.ix_(view, view)])
            axes.fill(
                outline[:, 0], outline[:, 1], color=drawing.BLUE if index else drawing.ORANGE, alpha=0.25
            )
    reach = np.abs(scenario.tags.positions).max()
    draw_arrows(axes, origin[None], 0.6 * reach * bound.pose._axes[None, view, 0], drawing.ORANGE, "heading")
    if np.isnan(covariances).any():
        axes.text(0.02, 0.02, "A point without an ellipse is unbounded.", transform=axes.transAxes, size=8)
    drawing.label_points(axes, scenario.tags, tags)
    axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)")


def _ellipse(covariance: Floats) -> Floats:
    variances, directions = np.linalg.eigh(covariance)
    turn = np.linspace(0, 2 * np.pi, 90)
    return np.asarray(
        _RADIUS * (np.c_[np.cos(turn), np.sin(turn)] * np.sqrt(variances.clip(0))) @ directions.T
    )

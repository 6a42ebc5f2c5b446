"""The layout and its uncertainty ellipses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from posebound.bounds.result import Bound
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_arrows, draw_site

_MOST_LINES = 2_000
# Ellipses that are too small to see are enlarged, up to this share of the body's size.
_ELLIPSE_REACH = 0.2


def bound_figure(bound: Bound) -> Figure:
    views = [(0, 1)] if bound.pose.dimension == 2 else [(0, 1), (0, 2)]
    with drawing.new_figure(9.5, 4.8 if len(views) == 1 else 7.4) as figure:
        panels = figure.subplots(len(views), 2, squeeze=False, height_ratios=[3, 2][: len(views)])
        for (site, body), view in zip(panels, views, strict=True):
            draw_layout(site, bound, view)
            draw_body(body, bound, view)
        title = f"Position bound {words.length(bound.position_bound_m)}"
        if not bound.scenario._is_point:
            title += f", orientation bound {words.angle(bound.orientation_bound_rad)}"
        figure.suptitle(title)
        drawing.shared_legend(figure, 7)
    return figure


def draw_layout(axes: Axes, bound: Bound, view: tuple[int, int] = (0, 1)) -> None:
    _draw_links(axes, bound, view)
    draw_site(axes, bound.scenario, view)
    _finish(axes, "Layout {}", view)


def draw_growth(axes: Axes, quantity: str, ratios: Mapping[str, float]) -> None:
    """A bar for each anchor: how much the bound grows without it."""
    values = np.array(list(ratios.values()))
    bars = axes.barh(
        range(len(values)), np.where(np.isfinite(values), 100 * (values - 1), 0), color=drawing.BLUE
    )
    axes.bar_label(bars, [words.growth(ratio) for ratio in values], padding=3, size=8)
    axes.set_yticks(range(len(values)), [words.safe(name)[:24] for name in ratios])
    axes.set_xlabel(f"growth of the {quantity} bound without the anchor (%)")
    axes.margins(x=0.15)


def _finish(axes: Axes, title: str, view: tuple[int, int]) -> None:
    axes.set_title(title.format("from above" if view == (0, 1) else "from the side"))
    axes.margins(0.13)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.set_aspect("equal", adjustable="datalim")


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


def draw_body(axes: Axes, bound: Bound, view: tuple[int, int] = (0, 1)) -> None:
    scenario = bound.scenario
    tags = scenario.tags.transformed(bound.pose).positions[:, view]
    origin = bound.pose.position[list(view)]
    covariances = bound._joint.point_covariances(np.r_[np.zeros((1, 3)), scenario.tags._xyz[:_MOST_LINES]])[0]
    axes.plot(tags[:, 0], tags[:, 1], "o", ms=4, color=drawing.BLUE, label="tag")
    reach = 0.0 if scenario._is_point else np.abs(scenario.tags.positions).max()
    bounded = ~np.isnan(covariances).any(axis=(1, 2))
    zoom = drawing.enlargement(covariances[bounded], _ELLIPSE_REACH * reach)
    centres = [origin, *tags]
    # A point's origin is no more than its tag.
    for index in range(1 if scenario._is_point else 0, len(covariances)):
        if bounded[index]:
            outline = centres[index] + zoom * drawing.ellipse_95(covariances[index][np.ix_(view, view)])
            axes.fill(*outline.T, color=drawing.BLUE if index else drawing.ORANGE, alpha=0.25)
    if not scenario._is_point:
        axes.plot(*origin, "+", ms=9, color=drawing.ORANGE, label="body origin")
        draw_arrows(
            axes, origin[None], 0.6 * reach * bound.pose._axes[None, view, 0], drawing.ORANGE, "heading"
        )
    if not bounded[1 if scenario._is_point else 0 :].all():
        axes.text(0.02, 0.02, "A point without an ellipse is unbounded.", transform=axes.transAxes, size=8)
    drawing.label_points(axes, scenario.tags, tags)
    axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)")
    _finish(axes, "Body {}, with 95 % ellipses" + (f" ×{zoom:g}" if zoom > 1 else ""), view)

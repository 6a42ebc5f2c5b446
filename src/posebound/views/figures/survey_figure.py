"""The surveyed anchors with their error ellipses."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.arrays import Bools, Floats
from posebound.model.subsets import with_anchors
from posebound.studies.survey.survey import Survey
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_site

# The largest ellipse reaches up to this share of the site's size.
_REACH = 0.12


def survey_figure(result: Survey) -> Figure:
    views, extents = [(0, 1), (0, 2)][: result.scenario.dimension - 1], _extents(result)
    margin = 0.3 * (extents.max() or 1.0)
    heights = [float(np.clip((extents[up] + margin) / (extents[0] + margin), 0.25, 1.1)) for _, up in views]
    with drawing.new_figure(7, 1.2 + 6.3 * sum(heights)) as figure:
        panels = figure.subplots(len(views), squeeze=False, height_ratios=heights)[:, 0]
        for axes, view in zip(panels, views, strict=True):
            draw_survey(axes, result, view)
        drawing.shared_legend(figure)
    return figure


def draw_survey(axes: Axes, result: Survey, view: tuple[int, int] = (0, 1)) -> None:
    placed, zoom = _placed(result), _zoom(result)
    if len(result.path):
        axes.plot(*result.path[:, view].T, ".", ms=2, color=drawing.SKY, label="walk", rasterized=True)
    label = "95 % error ellipse" + (f", enlarged {zoom:g} times" if zoom > 1 else "")
    for position, covariance in zip(
        result.scenario.anchors.positions[placed], result.covariances[placed], strict=True
    ):
        outline = position[list(view)] + zoom * drawing.ellipse_95(covariance[np.ix_(view, view)])
        axes.fill(*outline.T, fc=f"{drawing.ORANGE}55", ec=drawing.RED, label=label)
    if site := with_anchors(result.scenario, placed):
        draw_site(axes, site, view)
    axes.set_title("Surveyed anchors from above" if view == (0, 1) else "From the side")
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid()


def _placed(result: Survey) -> Bools:
    return np.asarray(np.isfinite(result.scenario.anchors.positions).all(axis=1))


def _extents(result: Survey) -> Floats:
    points = np.vstack([result.scenario.anchors.positions[_placed(result)], result.path])
    return np.asarray(np.ptp(points, axis=0)) if len(points) else np.zeros(result.scenario.dimension)


def _zoom(result: Survey) -> float:
    covariances = result.covariances[_placed(result)]
    room = _REACH * (_extents(result).max() or 1.0) / math.sqrt(max(1, len(covariances) / 10))
    return drawing.enlargement(covariances, room)

"""The surveyed anchors with their error ellipses."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.patches import Ellipse

from posebound.io.text import FilePath
from posebound.model.subsets import with_anchors
from posebound.studies.survey.survey import Survey
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_site

# The radius, in deviations, that holds 95 % of a normal error in the plane.
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))
# The largest ellipse reaches up to this share of the site's size.
_REACH = 0.12


def save_survey_figure(result: Survey, path: FilePath) -> None:
    anchors = result.scenario.anchors
    placed = np.isfinite(anchors.positions.sum(axis=1))
    positions, covariances = anchors.positions[placed], result.covariances[placed]
    extents = np.ptp(
        np.vstack([positions, result.path, np.zeros((0 if placed.any() else 1, anchors.dimension))]), axis=0
    )
    size, widest = (
        float(extents.max()) or 1.0,
        _RADIUS_95 * np.sqrt(np.linalg.eigvalsh(covariances).max(initial=0.0)),
    )
    zoom = (
        _round_down(max(1.0, _REACH * size / np.sqrt(max(1, len(positions) / 10)) / widest))
        if widest
        else 1.0
    )
    views = [(0, 1), (0, 2)][: anchors.dimension - 1]
    heights = [
        float(np.clip((extents[up] + 0.3 * size) / (extents[0] + 0.3 * size), 0.25, 1.1)) for _, up in views
    ]
    with drawing.figure_file(path, 8, 1.2 + 7.2 * sum(heights)) as figure:
        panels = figure.subplots(len(views), squeeze=False, height_ratios=heights)[:, 0]
        for axes, view in zip(panels, views, strict=True):
            if len(result.path):
                axes.plot(
                    *result.path[:, view].T, ".", ms=2, color=drawing.SKY, label="walk", rasterized=True
                )
            for position, covariance in zip(
                positions[:, view], covariances[:, view][:, :, view], strict=True
            ):
                variances, directions = np.linalg.eigh(covariance)
                width, height = 2 * zoom * _RADIUS_95 * np.sqrt(variances.clip(0))
                angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
                label = "95 % error ellipse" + f", enlarged {zoom:g} times" * (zoom > 1)
                axes.add_patch(
                    Ellipse(
                        position,
                        width,
                        height,
                        angle=angle,
                        fc=f"{drawing.ORANGE}55",
                        ec=drawing.RED,
                        label=label,
                    )
                )
            if site := with_anchors(result.scenario, placed):
                draw_site(axes, site, view)
            axes.margins(0.08)
            axes.grid()
        drawing.shared_legend(figure)


def _round_down(factor: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(factor))
    return max(step * power for step in (1, 2, 5) if step * power <= factor)

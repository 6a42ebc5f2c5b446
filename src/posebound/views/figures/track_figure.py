"""A path on the site, beside its errors and bounds over time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from posebound.base.arrays import Floats
from posebound.io.text import FilePath
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_site

if TYPE_CHECKING:
    from posebound.bounds.tracking import TrackBound
    from posebound.studies.simulation.tracking import TrackSimulation

COLOURS = {"filter": drawing.ORANGE, "smoother": drawing.BLUE}


class Line(NamedTuple):
    label: str
    position: Floats
    orientation: Floats
    style: Mapping[str, Any]


def bound_lines(bound: TrackBound) -> list[Line]:
    return [
        Line(
            f"{name}'s bound",
            getattr(bound, f"{name}_position_bound_m"),
            getattr(bound, f"{name}_orientation_bound_rad"),
            {"color": colour},
        )
        for name, colour in COLOURS.items()
    ]


def error_lines(result: TrackSimulation) -> list[Line]:
    return [
        Line(
            f"{row.estimator}'s RMS error",
            row._errors[:, 0],
            row._errors[:, 1],
            {"color": COLOURS[row.estimator], "alpha": 0.4, "lw": 0.8},
        )
        for row in result.rows
        if row.estimator in COLOURS
    ]


def save_track_figure(
    path: FilePath, scenario: Scenario, times: Floats, positions: Floats, lines: Sequence[Line]
) -> None:
    with drawing.figure_file(path, 11, 5) as figure:
        panels = figure.subplot_mosaic([["site", "position"], ["site", "orientation"]], width_ratios=[2, 3])
        site, found = panels["site"], positions[np.isfinite(positions).all(axis=1)]
        draw_site(site, scenario)
        site.plot(positions[:, 0], positions[:, 1], color=drawing.GREEN, lw=1, zorder=5, label="path")
        site.plot(found[:1, 0], found[:1, 1], "o", color=drawing.GREEN, zorder=5, label="start")
        for name in ("position", "orientation"):
            _draw_over_time(panels[name], name, times - times[0], lines)
        panels["orientation"].sharex(panels["position"])
        panels["orientation"].set_xlabel("time (s)")
        drawing.shared_legend(figure, 8)


def _draw_over_time(axes: Axes, name: str, times: Floats, lines: Sequence[Line]) -> None:
    curves = [np.where(np.isfinite(getattr(line, name)), getattr(line, name), np.nan) for line in lines]
    # The first epochs know next to nothing, and must not set the scale.
    top = max((float(np.nanquantile(each, 0.9)) for each in curves if not np.isnan(each).all()), default=0.0)
    size, unit = words.length_unit(top) if name == "position" else (math.pi / 180, "°")
    for line, curve in zip(lines, curves, strict=True):
        axes.plot(times, curve / size, label=line.label, **{"lw": 1.2, **line.style})
    axes.set(ylabel=f"{name} ({unit})", ylim=(0, 1.6 * top / size or 1.0))
    if all(np.isnan(curve).all() for curve in curves):
        axes.text(0.5, 0.5, words.UNBOUNDED, transform=axes.transAxes, ha="center")
    axes.grid()

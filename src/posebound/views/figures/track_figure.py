"""A path on the site, beside its errors and bounds over time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.site_drawing import draw_arrows, draw_site

if TYPE_CHECKING:
    from posebound.bounds.tracking import TrackBound
    from posebound.studies.simulation.tracking import TrackSimulation

COLOURS = {"filter": drawing.ORANGE, "smoother": drawing.BLUE}
_HEADINGS, _FEW_EPOCHS = 16, 50
# As shares of the panel's and of the path's size.
_HEADING_LENGTH, _SMALL_STEP = 0.06, 0.1


class Line(NamedTuple):
    label: str
    position: Floats
    orientation: Floats
    style: Mapping[str, Any]


class Course(NamedTuple):
    """Where a body went, with ``lines`` over time and whatever else is known of it."""

    scenario: Scenario | None
    times: Floats | None
    positions: Floats
    lines: Sequence[Line]
    matrices: Floats | None = None
    status: Any = None

    def figure(self) -> Figure:
        if not self.lines:
            return drawing.one_panel(partial(self.draw, quantity="path"), None)
        quantities = (
            ["position"] if self.scenario and self.scenario._is_point else ["position", "orientation"]
        )
        with drawing.new_figure(10, 4.8) as figure:
            panels = figure.subplot_mosaic([["path", name] for name in quantities], width_ratios=[4, 5])
            for name, axes in panels.items():
                self.draw(axes, str(name))
            for name in quantities[:-1]:
                panels[name].sharex(panels[quantities[-1]])
                panels[name].set_xlabel("")
            drawing.shared_legend(figure, 7)
        return figure

    def draw(self, axes: Axes, quantity: str) -> None:
        if quantity == "path":
            _draw_course(axes, self)
        elif self.lines:
            draw_over_time(axes, quantity, self.times, self.lines)
        else:
            raise PoseboundError(
                "this estimator states no errors, so only its 'path' can be drawn", ("quantity",)
            )


def bound_course(bound: TrackBound) -> Course:
    lines = [
        Line(
            f"{name}'s bound",
            getattr(bound, f"{name}_position_bound_m"),
            getattr(bound, f"{name}_orientation_bound_rad"),
            {"color": colour},
        )
        for name, colour in COLOURS.items()
    ]
    return Course(bound.scenario, bound.times, bound.positions, lines)


def trials_course(result: TrackSimulation) -> Course:
    errors = [
        Line(
            f"{row.estimator}'s RMS error",
            row._errors[:, 0],
            row._errors[:, 1],
            {"color": COLOURS[row.estimator], "alpha": 0.4, "lw": 0.8},
        )
        for row in result.rows
        if row.estimator in COLOURS
    ]
    course = bound_course(result._bound)
    return course._replace(lines=[*errors, *course.lines])


def _draw_course(axes: Axes, course: Course) -> None:
    places = course.positions[:, :2]
    found = np.flatnonzero(np.isfinite(places).all(axis=1))
    if course.scenario:
        draw_site(axes, course.scenario)
    if _is_continuous(places[found]):
        axes.plot(*places.T, color=drawing.GREEN, lw=1, zorder=5, label="path")
        axes.plot(*places[found[:1]].T, "o", color=drawing.GREEN, zorder=5, label="start")
    else:
        axes.plot(*places.T, ".", ms=3, color=drawing.GREEN, zorder=5, label="position", rasterized=True)
    if course.status is not None:
        doubtful = found[np.asarray(course.status)[found] != "fine"]
        if len(doubtful):
            style: Any = {"ms": 4, "color": drawing.RED, "zorder": 5, "rasterized": True}
            axes.plot(*places[doubtful].T, "x", label="status not fine", **style)
    is_point = course.scenario is not None and course.scenario._is_point
    if course.matrices is not None and len(found) and not is_point:
        some = found[:: math.ceil(len(found) / _HEADINGS)]
        runs = _HEADING_LENGTH * max(axes.dataLim.size) * course.matrices[some, :2, 0]
        draw_arrows(axes, places[some], runs, "black", "heading")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")


def _is_continuous(places: Floats) -> bool:
    """A line through scattered poses would only blot them out."""
    if len(places) < 2:
        return False
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    return bool(np.median(steps) < _SMALL_STEP * np.ptp(places, axis=0).max())


def draw_over_time(
    axes: Axes, quantity: str, times: Floats | None, lines: Sequence[Line], clip: bool = True
) -> None:
    """Without ``times``, over the numbers of the epochs."""
    curves = [
        np.where(np.isfinite(getattr(line, quantity)), getattr(line, quantity), np.nan) for line in lines
    ]
    # The first epochs know next to nothing, and must not set the scale.
    top = max(
        (float(np.nanquantile(each, 0.9 if clip else 1)) for each in curves if not np.isnan(each).all()),
        default=0.0,
    )
    size, unit = drawing.unit_of(quantity, top)
    for line, curve in zip(lines, curves, strict=True):
        x = np.arange(len(curve)) if times is None else times - times[:1]
        style = {"lw": 1.2, "marker": "." if len(curve) < _FEW_EPOCHS else "", **line.style}
        axes.plot(x, curve / size, label=line.label, **style)
    axes.set(xlabel="epoch" if times is None else "time (s)", ylabel=f"{quantity} ({unit})")
    axes.set_ylim(0, (1.6 if clip else 1.1) * top / size or 1.0)
    if all(np.isnan(curve).all() for curve in curves):
        axes.text(0.5, 0.5, words.UNBOUNDED, transform=axes.transAxes, ha="center")
    elif not top:
        axes.text(0.5, 0.5, "known", transform=axes.transAxes, ha="center")
    axes.grid()

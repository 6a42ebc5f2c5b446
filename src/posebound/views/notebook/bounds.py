"""The views of bounds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.bounds.contributions import Contributions
from posebound.bounds.information import Information
from posebound.bounds.result import Bound
from posebound.model.measurement import Link, PairLink
from posebound.views import words
from posebound.views.notebook.view import (
    QUANTITIES,
    Columns,
    View,
    along_axes,
    as_columns,
    first_rows,
    median,
    span,
)
from posebound.views.terminal import bound_tables, tracking_tables
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from posebound.bounds.batch import Bounds
    from posebound.bounds.tracking import TrackBound

_MOST_PARTS, _MOST_BARS = 3, 20


def bound_columns(bounds: Bound | Bounds) -> dict[str, Any]:
    """Numbers for one pose, and arrays for many."""
    angles = ("roll", "pitch", "yaw")[-bounds.rpy_std_rad.shape[-1] :]
    return (
        {key: getattr(bounds, key) for key in ("position_bound_m", "orientation_bound_rad", "observable")}
        | along_axes("{}_std_m", bounds.position_std_m)
        | along_axes("{}_std_rad", bounds.rpy_std_rad, angles)
    )


def pose_row(bound: Bound) -> dict[str, Any]:
    row = bound_columns(bound)
    if tracked := bound.tracked:
        row["tracked_position_bound_m"] = tracked.position_bound_m
        row["tracked_orientation_bound_rad"] = tracked.orientation_bound_rad
    return row


class BoundView(View):
    result: Bound
    quantities = ("body", "layout")

    def line(self) -> str:
        return words.outline(self.result.scenario)

    def columns(self) -> Columns:
        return as_columns([pose_row(self.result)])

    def tables(self) -> Iterable[Table]:
        bound = self.result
        yield from (bound_tables.headline(bound), bound_tables.free_motions(bound))
        yield from tracking_tables.settled(bound)
        yield from (bound_tables.budget(bound), bound_tables.lost_links(bound, _MOST_PARTS))

    def figure(self) -> Figure:
        from posebound.views.figures.bound_figure import bound_figure

        return bound_figure(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.bound_figure import draw_body, draw_layout

        (draw_body if quantity == "body" else draw_layout)(axes, self.result)


class InformationView(View):
    result: Information
    quantities = BoundView.quantities

    def line(self) -> str:
        used, terms = np.count_nonzero(self.result.intensities), len(self.result.intensities)
        return f"{used:,} of {words.count(terms, 'term')} in use, at {self.result.pose}"

    def columns(self) -> Columns:
        information = self.result
        axes = ("x", "y", "yaw") if information.pose.dimension == 2 else ("x", "y", "z", "rx", "ry", "rz")
        return (
            as_columns(link._asdict() for link in information.links)
            | {"value": information.values, "intensity": information.intensities}
            | along_axes("gradient_{}", information.gradients, axes)
        )

    def tables(self) -> Iterable[Table]:
        return bound_tables.headline(self.result.bound()), first_rows(self.columns())

    def figure(self) -> Figure:
        return self.result.bound().plot()

    def draw(self, axes: Axes, quantity: str) -> None:
        BoundView(self.result.bound()).draw(axes, quantity)


class ContributionsView(View):
    result: Contributions

    def line(self) -> str:
        return ", ".join(words.count(len(parts), kind) for kind, parts in self._kinds().items())

    def _kinds(self) -> dict[str, Any]:
        return {kind: getattr(self.result, f"{kind}s") for kind in ("type", "anchor", "tag", "link")}

    def columns(self) -> Columns:
        return as_columns(
            (
                {"kind": kind} | asdict(part) | {"name": _part_name(part.name)}
                for kind, parts in self._kinds().items()
                for part in parts
            ),
            ["kind"],
        )

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.bound_figure import draw_growth

        ratios = {part.name: getattr(part, f"{quantity}_ratio") for part in self.result.anchors}
        draw_growth(axes, quantity, dict(sorted(ratios.items(), key=lambda item: item[1])[-_MOST_BARS:]))


def _part_name(name: str | Link | PairLink) -> str:
    if isinstance(name, str):
        return name
    reference = f"–{name.reference}" if isinstance(name, PairLink) else ""
    return f"{name.tag}–{name.anchor}{reference} {name.type}, group {name.group}"


class BoundsView(View):
    result: Bounds

    def line(self) -> str:
        bounds = self.result
        typical = (
            words.length(median(bounds.position_bound_m)),
            words.angle(median(bounds.orientation_bound_rad)),
        )
        return f"{words.count(len(bounds), 'pose')}, median {' and '.join(typical)}"

    def columns(self) -> Columns:
        return bound_columns(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.track_figure import Line, draw_over_time

        line = Line("bound", self.result.position_bound_m, self.result.orientation_bound_rad, {})
        draw_over_time(axes, quantity, None, [line], clip=False)
        axes.set_xlabel("number of the pose")


class TrackBoundView(View):
    result: TrackBound
    quantities = (*QUANTITIES, "path")

    def line(self) -> str:
        bound = self.result
        filtered, smoothed = (
            words.length(median(each))
            for each in (bound.filter_position_bound_m, bound.smoother_position_bound_m)
        )
        return f"{span(bound.times, 'epoch')}, median {filtered} for a filter and {smoothed} for a smoother"

    def columns(self) -> dict[str, Any]:
        from posebound.bounds.tracking import BOUND_COLUMNS

        return {"time": self.result.times} | {key: getattr(self.result, key) for key in BOUND_COLUMNS}

    def tables(self) -> Iterable[Table]:
        return tracking_tables.along(self.result), tracking_tables.never_noticed(self.result.unobservable)

    def figure(self) -> Figure:
        from posebound.views.figures.track_figure import bound_course

        return bound_course(self.result).figure()

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.track_figure import bound_course

        bound_course(self.result).draw(axes, quantity)

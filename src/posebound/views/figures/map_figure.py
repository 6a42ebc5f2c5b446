"""Maps of the verdict and the bounds, and the bound along a trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.errors import choice
from posebound.model.layout import Layout
from posebound.model.requirement import Requirement
from posebound.studies.maps.result import Coverage
from posebound.views.figures import drawing
from posebound.views.figures.layers import horizontal_layer, layers, slices
from posebound.views.figures.map_panels import FAILING, UNBOUNDED, Panel, draw_heard, draw_layer, draw_verdict
from posebound.views.terminal import coverage_tables

_MOST_SLICES = 4
# Draws one quantity on some axes, one for each panel.
Row = Callable[[Sequence[Axes], Sequence[Panel]], None]


def map_figure(coverage: Coverage, requirement: Requirement) -> Figure:
    if coverage.region is None:
        return _path_figure(coverage, requirement)
    names = slices(coverage.region)
    chosen = np.unique(np.linspace(0, len(names) - 1, _MOST_SLICES).round().astype(int))
    title = coverage_tables.title(coverage)
    if len(chosen) < len(names):
        title += f"; {len(chosen)} of {len(names)} slices"
    panels = [Panel(names[level], coverage, level) for level in chosen]
    rows = _rows(panels, requirement)
    rows.append(partial(draw_layer, horizontal_layer([coverage] * len(panels))))
    if np.ptp(coverage.anchors_heard[~coverage.in_obstacle]):
        rows.append(draw_heard)
    return _figure_of(rows, panels, title)


def draw_map(axes: Axes, coverage: Coverage, requirement: Requirement, quantity: str) -> None:
    """One map. Of a region with several heights, each spot shows its worst."""
    rows: dict[str, Row] = {
        layer.name.lower(): partial(draw_layer, layer) for layer in layers([coverage], requirement)
    }
    rows["horizontal_95"] = partial(draw_layer, horizontal_layer([coverage]))
    rows |= {"anchors_heard": draw_heard, "verdict": partial(draw_verdict, requirement)}
    several = coverage.region is not None and len(slices(coverage.region)) > 1
    panel = Panel("worst of all heights" if several else "", coverage, None)
    rows[choice("map", quantity, rows, ("quantity",))]([axes], [panel])


def comparison_figure(before: Coverage, after: Coverage, requirement: Requirement) -> Figure:
    names = slices(after.region) if after.region else [""]
    level = len(names) // 2
    panels = [
        Panel(", ".join(filter(None, [label, names[level]])), each, level)
        for label, each in (("before", before), ("after", after))
    ]
    rows = _rows(panels, requirement)
    if not np.array_equal(before.scenario.tags.positions, after.scenario.tags.positions):
        rows.append(_draw_tag_layouts)
    return _figure_of(rows, panels, coverage_tables.title(after))


def _rows(panels: Sequence[Panel], requirement: Requirement) -> list[Row]:
    """The verdict, if there is one to give, and the bounds."""
    coverages = [panel.coverage for panel in panels]
    rows: list[Row] = [partial(draw_layer, layer) for layer in layers(coverages, requirement)]
    if requirement or any(each._cause_numbers(requirement).any() for each in coverages):
        rows.insert(0, partial(draw_verdict, requirement))
    return rows


def _figure_of(rows: Sequence[Row], panels: Sequence[Panel], title: str) -> Figure:
    """Each quantity has a row of panels. With one panel, two quantities share a row, unless the site is long."""
    aspect = panels[0].aspect
    columns = len(panels) if len(panels) > 1 else 2 if len(rows) > 1 and aspect > 0.25 else 1
    width = (9 if columns == 1 else 6.2 if columns == 2 else 4.4) * (1 if aspect < 1 else 0.85)
    lines = math.ceil(len(rows) * len(panels) / columns)
    height = 0.8 * width * float(np.clip(aspect, 0.12, 1.2)) + 0.75
    with drawing.new_figure(width * columns, 1 + height * lines) as figure:
        grid = figure.subplots(lines, columns, squeeze=False).ravel().tolist()
        for number, row in enumerate(rows):
            own = grid[number * len(panels) : (number + 1) * len(panels)]
            row(own, panels)
            # Panels side by side have one scale, also where their anchors differ.
            extent = np.concatenate([axes.dataLim.get_points() for axes in own])
            for axes in own:
                axes.update_datalim(extent)
                axes.autoscale_view()
        for axes in grid[len(rows) * len(panels) :]:
            axes.remove()
        figure.suptitle(title)
        drawing.shared_legend(figure, 4 if columns == 1 else 5)
    return figure


def _draw_tag_layouts(row: Sequence[Axes], panels: Sequence[Panel]) -> None:
    for axes, panel, title in zip(row, panels, ("before", "after"), strict=True):
        _draw_tags(axes, panel.coverage.scenario.tags, title)


def _draw_tags(axes: Axes, layout: Layout, title: str) -> None:
    points = layout.positions[:, :2]
    axes.plot(*points.T, "o", color=drawing.BLUE, label="tag")
    axes.plot(0, 0, "k+")
    drawing.label_points(axes, layout, points)
    axes.set(title=f"Tags, {title}", xlabel="body x (m)", ylabel="body y (m)", aspect="equal")
    axes.margins(0.25)


def _path_figure(coverage: Coverage, requirement: Requirement) -> Figure:
    assert coverage.times is not None
    times, shown = coverage.times - coverage.times[0], layers([coverage], requirement)
    with drawing.new_figure(2 + 4.5 * len(shown), 7.5) as figure:
        grid = figure.subplots(2, len(shown), height_ratios=[3, 2], squeeze=False)
        for (plan, curve), layer in zip(grid.T, shown, strict=True):
            draw_layer(layer, [plan], [Panel("", coverage, 0)])
            values = layer.values[0]
            curve.plot(times, np.where(np.isinf(values), np.nan, values), color=drawing.BLUE, lw=1)
            for marked, level, colour, label in (
                (np.isinf(values), 0.98, UNBOUNDED, "unobservable"),
                (coverage.ambiguous, 0.94, drawing.ORANGE, coverage_tables.CAUSE_WORDS["ambiguous"]),
            ):
                if marked.any():
                    along_top = {"transform": curve.get_xaxis_transform(), "color": colour, "label": label}
                    curve.plot(times[marked], np.full(marked.sum(), level), "s", ms=3, **along_top)
            curve.set(xlabel="time (s)", ylabel=layer.label, ylim=(0, None))
            if layer.limit:
                top = max(curve.get_ylim()[1], 1.15 * layer.limit)
                curve.axhline(layer.limit, color=FAILING, lw=1)
                curve.axhspan(layer.limit, top, color=FAILING, alpha=0.1, lw=0)
                curve.set_ylim(0, top)
            curve.grid()
        figure.suptitle(coverage_tables.title(coverage))
        drawing.shared_legend(figure, 4)
    return figure

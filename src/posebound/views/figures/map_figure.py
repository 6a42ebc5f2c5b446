"""Maps of the bound, and the bound along a trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from posebound.base.arrays import Floats
from posebound.geometry.space import Region
from posebound.io.text import FilePath
from posebound.model.layout import Layout
from posebound.model.requirement import Requirement
from posebound.studies.coverage import Coverage
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.layers import Layer, colour_limits, layers, plane_of, slices
from posebound.views.terminal import coverage_tables

_MOST_SLICES = 4
_UNBOUNDED, _CONTOUR = "#e8a3c8", "#d7191c"


class _Panel(NamedTuple):
    title: str
    coverage: Coverage
    level: int


def save_map(coverage: Coverage, requirement: Requirement, path: FilePath) -> None:
    if coverage.region is None:
        _save_path(coverage, requirement, path)
        return
    names = slices(coverage.region)
    chosen = np.unique(np.linspace(0, len(names) - 1, _MOST_SLICES).round().astype(int))
    title = f"Joint bound {coverage_tables.extent(coverage)}"
    if len(chosen) < len(names):
        title += f"; {len(chosen)} of {len(names)} slices"
    _save_panels([_Panel(names[level], coverage, level) for level in chosen], requirement, title, path)


def save_comparison(before: Coverage, after: Coverage, requirement: Requirement, path: FilePath) -> None:
    names = slices(after.region) if after.region else [""]
    level = len(names) // 2
    panels = [
        _Panel(", ".join(filter(None, [label, names[level]])), each, level)
        for label, each in (("before", before), ("after", after))
    ]
    _save_panels(panels, requirement, f"Joint bound {coverage_tables.extent(after)}", path)


def _draw_tags(axes: Axes, layout: Layout, title: str) -> None:
    points = layout.positions[:, :2]
    axes.plot(*points.T, "o", color=drawing.BLUE, label="tag")
    axes.plot(0, 0, "k+")
    drawing.label_points(axes, layout, points)
    axes.set(title=f"Tags, {title}", xlabel="body x (m)", ylabel="body y (m)", aspect="equal")
    axes.margins(0.25)


def _save_panels(panels: Sequence[_Panel], requirement: Requirement, title: str, path: FilePath) -> None:
    first = panels[0].coverage
    view = plane_of(first.region) if first.region else (0, 1)
    extent = np.ptp(np.r_[first.positions[[0, -1]], first.scenario.anchors.positions][:, view], axis=0)
    height = 4.2 * float(np.clip(extent[1] / (extent[0] or 1.0), 0.3, 1.2)) + 0.75
    every = layers([panel.coverage for panel in panels], requirement)
    tags = [panel.coverage.scenario.tags for panel in panels]
    moved = not np.array_equal(tags[0].positions, tags[-1].positions)
    with drawing.figure_file(path, 11 + 3 * moved, 0.8 + height * len(panels)) as figure:
        grid = figure.subplots(len(panels), 2 + moved, squeeze=False, width_ratios=[3, 3, 2][: 2 + moved])
        if moved:
            grid[1, 2].sharex(grid[0, 2])
            grid[1, 2].sharey(grid[0, 2])
            for axes, layout, label in zip(grid[:, 2], tags, ("before", "after"), strict=True):
                _draw_tags(axes, layout, label)
        for column, layer in zip(grid.T[:2], every, strict=True):
            norm = LogNorm(*colour_limits(layer))
            for axes, panel, values in zip(column, panels, layer.values, strict=True):
                image = _draw(axes, panel, values, norm, layer.limit, view)
                axes.set_title(", ".join(filter(None, [layer.name, panel.title])))
            _colour_bar(figure, image, list(column), layer)
        figure.suptitle(title)
        drawing.shared_legend(figure)


def _colour_bar(figure: Figure, image: Any, beside: list[Axes], layer: Layer) -> None:
    finite = layer.finite
    if not (finite > 0).any():
        return
    low, high = colour_limits(layer)
    extend = "max" if finite.max() > high else "neither"
    bar = figure.colorbar(
        image, ax=beside, label=layer.label, extend=extend, aspect=18 * len(beside), shrink=0.9
    )
    drawing.plain_log_ticks(bar.ax.yaxis, math.log10(high / low))
    if layer.limit and low < layer.limit < high:
        bar.ax.axhline(layer.limit, color=_CONTOUR)


def _draw(
    axes: Axes, panel: _Panel, values: Floats, norm: LogNorm, limit: float | None, view: tuple[int, int]
) -> Any:
    coverage = panel.coverage
    style: dict[str, Any] = {"cmap": colormaps["viridis"], "norm": norm, "rasterized": True}
    if coverage.region is None:
        (x, y), blind = coverage.positions[:, view].T, np.isinf(values)
        image = axes.scatter(x[~blind], y[~blind], 9, np.maximum(values[~blind], 1e-300), **style)
        axes.plot(x[blind], y[blind], "s", ms=3, color=_UNBOUNDED)
    else:
        image = _draw_cells(axes, coverage.region, values, panel.level, limit, view, style)
    if np.isinf(values).any():
        axes.fill([], [], color=_UNBOUNDED, label="unobservable")
    if np.isnan(values).any():
        axes.fill([], [], fc="white", ec="#bbb", label="no room for the body")
    if not np.nan_to_num(values).any():
        axes.text(0.5, 0.5, "known", transform=axes.transAxes, ha="center", path_effects=drawing.HALO)
    drawing.draw_site(axes, coverage.scenario, view)
    axes.use_sticky_edges = False
    axes.margins(0.1)
    return image


def _draw_cells(
    axes: Axes,
    region: Region,
    values: Floats,
    level: int,
    limit: float | None,
    view: tuple[int, int],
    style: dict[str, Any],
) -> Any:
    cells = np.moveaxis(values.reshape(region.shape), view[::-1], (0, 1))
    cells = cells[:, :, level] if cells.ndim == 3 else cells
    centres = [region.axes[axis] for axis in view]
    edges = [
        np.r_[line - region.step[axis] / 2, line[-1] + region.step[axis] / 2]
        for line, axis in zip(centres, view, strict=True)
    ]
    image = axes.pcolormesh(*edges, np.ma.masked_invalid(np.maximum(cells, 1e-300)), **style)
    if np.isinf(cells).any():
        blind = np.ma.masked_equal(np.isinf(cells) * 1.0, 0)
        axes.pcolormesh(
            *edges,
            blind,
            cmap=colormaps["gray"].with_extremes(over=_UNBOUNDED),
            vmin=-1,
            vmax=0,
            rasterized=True,
        )
    if limit and min(cells.shape) > 1 and (cells <= limit).any() and (cells > limit).any():
        axes.contour(
            *centres,
            np.ma.masked_invalid(np.minimum(cells, 3 * limit)),
            [limit],
            colors=_CONTOUR,
            linewidths=1.3,
        )
        axes.plot([], [], color=_CONTOUR, label="requirement")
    return image


def _save_path(coverage: Coverage, requirement: Requirement, path: FilePath) -> None:
    assert coverage.times is not None
    times = coverage.times - coverage.times[0]
    with drawing.figure_file(path, 11, 7.5) as figure:
        for (plan, curve), layer in zip(
            figure.subplots(2, 2, height_ratios=[3, 2]).T, layers([coverage], requirement), strict=True
        ):
            values = layer.values[0]
            image = _draw(plan, _Panel("", coverage, 0), values, LogNorm(*colour_limits(layer)), None, (0, 1))
            _colour_bar(figure, image, [plan], layer)
            plan.set_title(layer.name)
            curve.plot(times, np.where(np.isinf(values), np.nan, values), color=drawing.BLUE, lw=1)
            blind = times[np.isinf(values)]
            curve.plot(
                blind, 0.98 + 0 * blind, "s", ms=3, color=_UNBOUNDED, transform=curve.get_xaxis_transform()
            )
            if layer.limit:
                curve.axhline(layer.limit, color=_CONTOUR, label="requirement")
            curve.set(xlabel="time (s)", ylabel=layer.label, ylim=(0, None))
            curve.grid()
        figure.suptitle(f"Joint bound along {words.count(len(times), 'pose')}")
        drawing.shared_legend(figure)

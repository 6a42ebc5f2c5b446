"""The panels of a map: the verdict, a bound, or the number of anchors heard, with the site drawn over each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from posebound.base.arrays import Floats
from posebound.model.requirement import Requirement
from posebound.studies.maps.result import CAUSES, Coverage
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.layers import Layer, colour_limits, plane_of
from posebound.views.figures.site_drawing import draw_arrows, draw_site
from posebound.views.terminal.coverage_tables import CAUSE_WORDS, cause_shares

UNBOUNDED, FAILING, _PASSING = "#e8a3c8", "#d7191c", "#d5ecd4"
_CAUSE_COLOURS = {
    "anchor_loss": drawing.SKY,
    "too_few_anchors": "#7b3294",
    "unobservable": UNBOUNDED,
    "walls": drawing.RED,
    "position": "#d1495b",
    "orientation": drawing.BLUE,
    "reference_hidden": "#f0e442",
    "ambiguous": drawing.ORANGE,
}
# Beside a map that is flatter than this, the colour bar has room for few ticks.
_FLAT = 0.3
_HEADINGS_ALONG_PATH, _HEADINGS_ACROSS_MAP = 30, 16


class Panel(NamedTuple):
    title: str
    coverage: Coverage
    level: int | None  # the slice along the axis that is not drawn; None takes the worst of all

    @property
    def view(self) -> tuple[int, int]:
        return plane_of(self.coverage.region) if self.coverage.region else (0, 1)

    @property
    def sides(self) -> Floats:
        coverage, plan = self.coverage, self.coverage.scenario.floor_plan
        points = np.r_[coverage.positions, coverage.scenario.anchors.positions][:, self.view]
        return np.asarray(
            np.ptp(np.r_[points, plan.extent] if plan and self.view == (0, 1) else points, axis=0)
        )

    @property
    def aspect(self) -> float:
        across, up = self.sides
        return float(up / across) if across else 1.0

    def cells(self, values: Any, worse: Any = np.fmax) -> Any:
        """Values of all places as this slice's rows and columns."""
        assert self.coverage.region is not None
        cells = np.moveaxis(values.reshape(self.coverage.region.shape), self.view[::-1], (0, 1))
        if cells.ndim == 2:
            return cells
        return worse.reduce(cells, axis=2) if self.level is None else cells[:, :, self.level]

    def paint(self, axes: Axes, values: Floats, worse: Any = np.fmax, **style: Any) -> Any:
        """Cells of a grid, or dots along a path. NaN stays blank."""
        region = self.coverage.region
        if region is None:
            x, y = self.coverage.positions[:, self.view].T
            return axes.scatter(x, y, s=9, c=values, **style)
        edges = [
            region.min[axis] + region.step[axis] * (np.arange(region.shape[axis] + 1) - 0.5)
            for axis in self.view
        ]
        cells = np.ma.masked_invalid(self.cells(values, worse))
        return axes.pcolormesh(*edges, cells, rasterized=True, **style)

    def finish(self, axes: Axes, name: str) -> None:
        if (self.coverage.in_obstacle & ~self.coverage.outside).any():
            axes.fill([], [], fc="white", ec="#bbb", label="no room for the body")
        draw_site(axes, self.coverage.scenario, self.view)
        axes.set_title(f"{name} ({self.title})" if self.title else name)
        axes.use_sticky_edges = False
        axes.margins(0.07)


def draw_verdict(requirement: Requirement, row: Sequence[Axes], panels: Sequence[Panel]) -> None:
    colours = ListedColormap([_PASSING, *(_CAUSE_COLOURS[cause] for cause in CAUSES)])
    for axes, panel in zip(row, panels, strict=True):
        coverage = panel.coverage
        numbers = np.where(coverage.in_obstacle, np.nan, coverage._cause_numbers(requirement))
        panel.paint(axes, numbers, cmap=colours, vmin=-0.5, vmax=len(CAUSES) + 0.5)
        axes.fill([], [], color=_PASSING, label="passes")
        for cause in cause_shares(coverage, requirement):
            axes.fill([], [], color=_CAUSE_COLOURS[cause], label=CAUSE_WORDS[cause])
        _draw_worst_headings(
            axes, panel, (numbers > 0) & (numbers <= CAUSES.index("orientation") + 1), requirement
        )
        drawn = panel.cells(numbers) if coverage.region else numbers
        passing = words.percent(float((drawn == 0).sum() / max(1, np.isfinite(drawn).sum())))
        panel.finish(
            axes, f"Within {words.limits(requirement)}: {passing}" if requirement else f"Usable: {passing}"
        )


def draw_heard(row: Sequence[Axes], panels: Sequence[Panel]) -> None:
    counts = [np.where(panel.coverage.in_obstacle, np.nan, panel.coverage.anchors_heard) for panel in panels]
    fewest, most = int(np.nanmin(counts)), int(np.nanmax(counts))
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.05, 0.8, most - fewest + 1)))
    for axes, panel, values in zip(row, panels, counts, strict=True):
        image = panel.paint(axes, values, np.fmin, cmap=colours, norm=Normalize(fewest - 0.5, most + 0.5))
        panel.finish(axes, "Anchors heard")
    _colour_bar(row, image, label="anchors", ticks=MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def draw_layer(layer: Layer, row: Sequence[Axes], panels: Sequence[Panel]) -> None:
    low, high = colour_limits(layer)
    for axes, panel, values in zip(row, panels, layer.values, strict=True):
        blind = np.isinf(values)
        finite = np.where(blind, np.nan, np.maximum(values, 1e-300))
        image = panel.paint(axes, finite, cmap=colormaps["viridis"], norm=LogNorm(low, high))
        if blind.any():
            panel.paint(axes, np.where(blind, 1.0, np.nan), cmap=ListedColormap([UNBOUNDED]))
            axes.fill([], [], color=UNBOUNDED, label="unobservable")
        if layer.limit:
            _shade_failing(axes, panel, values, layer.limit)
        if not np.nan_to_num(values).any():
            axes.text(0.5, 0.5, "known", transform=axes.transAxes, ha="center", bbox=drawing.BACKING)
        if panel.coverage.region is None and not panel.coverage.scenario._is_point:
            every = max(1, len(values) // _HEADINGS_ALONG_PATH)
            _draw_headings(axes, panel, np.arange(0, len(values), every), 0, "heading")
        panel.finish(axes, layer.name)
    if (layer.finite > 0).any():
        bar = _colour_bar(
            row, image, label=layer.label, extend="max" if layer.finite.max() > high else "neither"
        )
        drawing.plain_log_ticks(bar.ax.yaxis, math.log10(high / low) * (2 if panels[0].aspect < _FLAT else 1))
        if layer.limit and layer.limit < high:
            bar.ax.axhspan(max(layer.limit, low), high, fc="none", ec=FAILING, hatch="////", lw=1)


def _colour_bar(row: Sequence[Axes], image: Any, **style: Any) -> Any:
    """As tall as the map beside it, whatever its shape."""
    return row[-1].figure.colorbar(image, cax=row[-1].inset_axes((1.03, 0.0, 0.035, 1.0)), **style)


def _shade_failing(axes: Axes, panel: Panel, values: Floats, limit: float) -> None:
    region = panel.coverage.region
    if region is None:
        over = panel.coverage.positions[values > limit][:, panel.view]
        if len(over):
            axes.plot(*over.T, "o", ms=6, color=FAILING, zorder=0.5, label="above the limit")
        return
    failing = panel.cells(values) > limit
    if not failing.any():
        return
    # Two samples just inside the edges of each cell make the outline follow the cells.
    samples = [
        (region.axes[axis][:, None] + region.step[axis] * np.array([-0.499, 0.499])).ravel()
        for axis in panel.view
    ]
    doubled = failing.repeat(2, axis=0).repeat(2, axis=1)
    shade = axes.contourf(*samples, doubled, [0.5, 2], colors="none", hatches=["////"])
    shade.set(edgecolor=FAILING, linewidth=0.6)
    axes.fill([], [], fc="none", ec=FAILING, hatch="////", lw=0.6, label="above the limit")


def _draw_worst_headings(axes: Axes, panel: Panel, failing: Any, requirement: Requirement) -> None:
    """On a sparse lattice of the places whose bounds fail."""
    coverage = panel.coverage
    if (
        coverage.region is None
        or panel.level is None
        or len(coverage.yaw_deg) == 1
        or coverage.scenario._is_point
        or coverage.headings == "best"
    ):
        return
    places = panel.cells(np.arange(len(failing)))
    every = max(1, max(places.shape) // _HEADINGS_ACROSS_MAP)
    places = places[every // 2 :: every, every // 2 :: every].ravel()
    places = places[failing[places]]
    shares = [
        bounds / limit
        for bounds, limit in (
            (coverage.position_bounds_m, requirement.position_m),
            (coverage.orientation_bounds_rad, requirement.orientation_rad),
        )
        if limit
    ]
    worst = coverage._places.deciding_heading(np.max(shares or [coverage.position_bounds_m], axis=0))
    _draw_headings(axes, panel, places, worst[places], "worst heading")


def _draw_headings(axes: Axes, panel: Panel, places: Any, headings: Any, label: str) -> None:
    poses = panel.coverage._places.poses(places, headings)
    runs = 0.035 * panel.sides.max() * poses.matrices[:, panel.view, 0]
    draw_arrows(axes, poses.positions[:, panel.view] - runs / 2, runs, "black", label)

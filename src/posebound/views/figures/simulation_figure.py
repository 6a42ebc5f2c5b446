"""A simulation's errors beside the bound."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.arrays import Floats
from posebound.studies.simulation.simulate import Simulation, SimulationRow
from posebound.views import words
from posebound.views.figures import drawing


def simulation_figure(result: Simulation) -> Figure:
    quantities = result._blocks
    with drawing.new_figure(2 + 4 * len(quantities), 6.4) as figure:
        grid = figure.subplots(2, len(quantities), sharex=True, height_ratios=[3, 2], squeeze=False)
        for (top, bottom), quantity in zip(grid.T, quantities, strict=True):
            draw_rmse(top, result, quantity)
            for x, (rmse, low, high, bound), style in _curves(result, quantity):
                bottom.errorbar(x, rmse / bound, [(rmse - low) / bound, (high - rmse) / bound], **style)
            bottom.axhline(1, color="k", ls="--", lw=0.8)
            bottom.set(ylabel="RMSE / bound", xlabel=top.get_xlabel())
            bottom.grid()
            top.set_xlabel("")
        drawing.shared_legend(figure, 2 * len(quantities))
    return figure


def draw_rmse(axes: Axes, result: Simulation, quantity: str) -> None:
    """With its 95 % interval, beside the bound."""
    size, unit = drawing.unit_of(quantity, result.rows[0].position.rmse)
    for x, table, style in _curves(result, quantity):
        rmse, low, high, bound = table / size
        axes.errorbar(x, rmse, [rmse - low, high - rmse], **style)
        axes.plot(x, bound, "k_--", lw=0.8, ms=14, label="joint bound")
    axes.set(title=quantity.capitalize(), ylabel=f"RMSE ({unit})")
    if _varies(result, "noise_scale"):
        axes.set_xlabel("noise, times the scenario's")
        if any(getattr(row, quantity).bound > 0 for row in result.rows):
            drawing.log_axes(axes)
    elif _varies(result, "observed"):
        axes.set_xlabel("links observed (%)")
    else:
        axes.set(xticks=[], xlim=(-0.6, len(result.rows) - 0.4), ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.grid()


def _varies(result: Simulation, key: str) -> bool:
    return len({getattr(row, key) for row in result.rows}) > 1


def _curves(result: Simulation, quantity: str) -> Iterator[tuple[list[float], Floats, dict[str, Any]]]:
    """For each curve its x, its RMSE with both ends of the interval and the bound, and its style."""
    over_noise, over_links = _varies(result, "noise_scale"), _varies(result, "observed")
    curves: dict[tuple[str, float], list[SimulationRow]] = {}
    for row in sorted(result.rows, key=lambda row: (row.noise_scale, -row.observed)):
        observed = 1.0 if over_links and not over_noise else row.observed
        curves.setdefault((row.estimator, observed), []).append(row)
    looks = zip(cycle(drawing.PALETTE), cycle("osD^v"))
    for number, ((estimator, observed), rows) in enumerate(curves.items()):
        if over_noise:
            x = [row.noise_scale for row in rows]
        else:
            x = [100 * row.observed if over_links else number for row in rows]
        scores = [getattr(row, quantity) for row in rows]
        table = np.array([[score.rmse, *score.interval, score.bound] for score in scores]).T
        label = words.safe(estimator).replace("_", " ")
        if observed < 1:
            label += f", {words.percent(observed)} of links"
        colour, marker = next(looks)
        style = {"color": colour, "marker": marker, "ms": 4, "lw": 1, "capsize": 2, "label": label}
        yield x, np.where(table[3] > 0, table, np.nan), style

"""A simulation's errors beside the bound."""

from __future__ import annotations

import math
from itertools import cycle
from typing import Any

import numpy as np

from posebound.io.text import FilePath
from posebound.studies.simulation.simulate import Simulation, SimulationRow
from posebound.views import words
from posebound.views.figures import drawing


def save_simulation_figure(result: Simulation, path: FilePath) -> None:

    scales, shares = ({getattr(row, key) for row in result.rows} for key in ("noise_scale", "observed"))
    over_noise = len(scales) > 1 or len(shares) == 1
    curves: dict[tuple[str, float], list[SimulationRow]] = {}
    for row in sorted(result.rows, key=lambda row: (row.noise_scale, -row.observed)):
        curves.setdefault((row.estimator, row.observed if over_noise else 1.0), []).append(row)
    length = words.length_unit(result.rows[0].position.rmse)
    with drawing.figure_file(path, 2 + 4 * len(result._blocks), 6.4) as figure:
        grid = figure.subplots(2, len(result._blocks), sharex=True, squeeze=False, height_ratios=[3, 2])
        for (top, bottom), name, (size, unit) in zip(
            grid.T, result._blocks, (length, (math.pi / 180, "°")), strict=False
        ):
            for ((estimator, observed), rows), colour, marker in zip(
                curves.items(), cycle(drawing.PALETTE), cycle("osD^v")
            ):
                x = [row.noise_scale if over_noise else 100 * row.observed for row in rows]
                scores = [getattr(row, name) for row in rows]
                table = np.array([[score.rmse, *score.interval, score.bound] for score in scores]).T / size
                rmse, low, high, bound = np.where(table[3] > 0, table, np.nan)
                label = words.safe(estimator) + (
                    f", {words.percent(observed)} of links" if observed < 1 else ""
                )
                style: Any = {"color": colour, "marker": marker, "ms": 4, "lw": 1, "capsize": 2}
                top.errorbar(x, rmse, [rmse - low, high - rmse], label=label.replace("_", " "), **style)
                top.plot(x, bound, "k_--", lw=0.8, ms=14, label="joint bound")
                bottom.errorbar(x, rmse / bound, [(rmse - low) / bound, (high - rmse) / bound], **style)
            top.set(title=name.capitalize(), ylabel=f"RMSE ({unit})")
            bottom.axhline(1, color="k", ls="--", lw=0.8)
            bottom.set(
                ylabel="RMSE / bound",
                xlabel="noise, times the scenario's" if over_noise else "links observed (%)",
            )
            if len(scales) > 1 and any(getattr(row, name).bound > 0 for row in result.rows):
                drawing.log_axes(top)
            top.grid()
            bottom.grid()
        drawing.shared_legend(figure, 4)

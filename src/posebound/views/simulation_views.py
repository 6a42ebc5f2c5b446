"""A simulation as a table, as columns for CSV, and as a figure."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from posebound.io.text import FilePath
from posebound.studies.scores import Score
from posebound.studies.simulation.simulate import Simulation, SimulationRow
from posebound.views import words
from posebound.views.terminal.text_table import Table


def score_cells(score: Score, write: Callable[[float], str]) -> tuple[str, str, str, str]:
    """RMSE, bound, their ratio with its interval, and the size of the bias."""
    if not score.count:
        return "–", "–", "–", "–"
    reach = (score.interval[1] - score.interval[0]) / 2 / score.bound if score.bound else math.nan
    ratio = "–" if math.isnan(score.ratio) else f"{score.ratio:.2f} ±{reach:.2f}"
    return write(score.rmse), write(score.bound), ratio, write(math.hypot(*score.bias))


def _failures(row: SimulationRow) -> str:
    counts = {name: count for name, count in row.outcomes.items() if name != "fine"} | {
        "unbounded": row.unbounded
    }
    return (
        ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count) or "none"
    )


def simulation_tables(result: Simulation) -> list[Table]:
    def setting(row: SimulationRow) -> tuple[str, str, str]:
        return row.estimator, f"×{row.noise_scale:g}", words.percent(row.observed)

    start, trials = ("estimator", "noise", "links"), words.count(result.rows[0].trials, "trial")
    tables = [
        Table(
            f"{title}, {trials} each",
            (*start, "RMSE", "bound", "ratio (95 %)", "bias"),
            [(*setting(row), *score_cells(getattr(row, title.lower()), write)) for row in result.rows],
        )
        for title, write in (("Position", words.length), ("Orientation", words.angle))
    ]
    rows = [(*setting(row), words.digits(row.nees), _failures(row)) for row in result.rows]
    note = "NEES is 1 for honest covariances. An RMSE counts every trial with a finite bound and an estimate."
    return [*tables, Table("Covariances and failures", (*start, "NEES"), rows, note)]


def simulation_columns(result: Simulation) -> dict[str, list[Any]]:
    def flat(row: SimulationRow) -> dict[str, Any]:
        cells = {key: getattr(row, key) for key in ("estimator", "noise_scale", "observed", "trials")}
        for name, unit, score in (("position", "m", row.position), ("orientation", "rad", row.orientation)):
            sizes = (score.rmse, *score.interval, score.bound, math.hypot(*score.bias))
            cells |= {
                f"{name}_{key}_{unit}": size
                for key, size in zip(("rmse", "rmse_low", "rmse_high", "bound", "bias"), sizes, strict=True)
            }
            cells |= {f"{name}_ratio": score.ratio, f"{name}_count": score.count}
        return (
            cells
            | {"rotation_matrix_rmse": row.rotation_matrix_rmse, "nees": row.nees, "unbounded": row.unbounded}
            | row.outcomes
        )

    rows = [flat(row) for row in result.rows]
    return {key: [row[key] for row in rows] for key in rows[0]}


def save_simulation_figure(result: Simulation, path: FilePath) -> None:
    from posebound.views.figures import drawing as figures

    scales, shares = ({getattr(row, key) for row in result.rows} for key in ("noise_scale", "observed"))
    over_noise = len(scales) > 1 or len(shares) == 1
    curves: dict[tuple[str, float], list[SimulationRow]] = {}
    for row in sorted(result.rows, key=lambda row: (row.noise_scale, -row.observed)):
        curves.setdefault((row.estimator, row.observed if over_noise else 1.0), []).append(row)
    length = words.length_unit(result.rows[0].position.rmse)
    with figures.figure_file(path, 10, 6.4) as figure:
        grid = figure.subplots(2, 2, sharex=True, height_ratios=[3, 2])
        for (top, bottom), name, (size, unit) in zip(
            grid.T, ("position", "orientation"), (length, (math.pi / 180, "°")), strict=True
        ):
            for ((estimator, observed), rows), colour, marker in zip(
                curves.items(), cycle(figures.PALETTE), cycle("osD^v")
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
                figures.log_axes(top)
            top.grid()
            bottom.grid()
        figures.shared_legend(figure, 4)

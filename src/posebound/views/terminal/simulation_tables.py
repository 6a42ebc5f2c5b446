"""A simulation as a table, and as columns for CSV."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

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
        if title.lower() in result._blocks
    ]
    rows = [(*setting(row), words.digits(row.nees), _failures(row)) for row in result.rows]
    note = "NEES is 1 for honest covariances. An RMSE counts every trial with a finite bound and an estimate."
    return [*tables, Table("Covariances and failures", (*start, "NEES", "failures"), rows, note)]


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

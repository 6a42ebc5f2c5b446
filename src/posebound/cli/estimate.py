"""``posebound estimate``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from posebound.base.errors import PoseboundError, choice
from posebound.cli import options, recordings
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions

if TYPE_CHECKING:
    from posebound.estimators.fit import Fit
    from posebound.model.log import Log
    from posebound.model.scenario import Scenario


@reads_tables
def estimate(
    scenario: options.ScenarioPath,
    log: recordings.LogPaths,
    output: Annotated[Path, options.output_option("The poses: .csv, or .tum for TUM.")],
    robust: Annotated[
        bool, typer.Option("--robust", help="Leave out gross outliers, and name them.")
    ] = False,
    method: Annotated[
        str, typer.Option("--estimator", metavar="NAME", help=f"{options.METHOD_NAMES}.")
    ] = "ml",
    window: recordings.Window = None,
    part: recordings.Part = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    table: TableOptions,
) -> None:
    """Where was the body? Turns a log into poses, each with its bound and status."""
    from posebound.estimators.estimate import METHODS
    from posebound.estimators.estimate import estimate as run
    from posebound.io.poses.files import TUM_SUFFIXES
    from posebound.io.scenarios.reader import read_scenario
    from posebound.views.terminal import printing

    if ":" in method:
        raise PoseboundError(
            "takes a built-in one here. Your own runs in 'simulate', and 'evaluate' scores the poses that it writes",
            ("--estimator",),
        )
    source, method = read_scenario(scenario), choice("estimator", method, METHODS, ("--estimator",))
    outputs = [(output, (".csv", *TUM_SUFFIXES)), (plot, options.FIGURE_SUFFIXES)]
    options.check_outputs(outputs, [*source.inputs, *log])
    readings = recordings.read_readings(log, source.scenario, window, part, table)
    with source.located(), printing.progress_bar("Estimating each epoch's pose") as progress:
        fit = run(source.scenario, readings, method=method, robust=robust, threads=threads, progress=progress)
    report_fit(source.scenario, log, readings, fit, output, as_json, plot)


def report_fit(
    scenario: Scenario,
    log: list[Path],
    readings: Log,
    fit: Fit,
    output: Path,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Write the poses and their figure, and sum them up."""
    from posebound.io.poses.fits import write_fit
    from posebound.views.terminal import fit_tables, printing

    notes = dict(readings.notes) | dict(fit.notes) | write_fit(output, scenario, readings.times, fit)
    if plot:
        fit.save(plot)
    warnings = [*readings.warnings, *fit.warnings]
    if as_json:
        counts = {
            "epochs": len(fit),
            "statuses": fit_tables.status_counts(fit),
            "outliers": int(fit.outliers.sum()),
        }
        options.print_json(
            counts
            | {
                "median_position_bound_m": _median(fit, "position_bound_m"),
                "median_orientation_bound_rad": _median(fit, "orientation_bound_rad"),
                "notes": notes,
                "warnings": warnings,
            }
        )
        return
    printing.show_notes(f"In {recordings.named(log)}", notes)
    printing.show(
        fit_tables.statuses(
            fit, scenario, _median(fit, "position_bound_m"), _median(fit, "orientation_bound_rad")
        )
    )
    printing.show(fit_tables.outliers(fit, scenario))
    printing.warn(warnings)
    options.say_written(output, plot)


def _median(fit: Fit, key: str) -> float:
    bounds = getattr(fit, key)
    return float(np.quantile(bounds, 0.5, method="lower")) if bounds is not None and len(bounds) else np.nan

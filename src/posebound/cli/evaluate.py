"""``posebound evaluate``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options, recordings
from posebound.cli.calibrate import CALIBRATED
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions


@reads_tables
def evaluate(
    scenario: options.ScenarioPath,
    poses: Annotated[Path, typer.Argument(metavar="POSES", help="An estimator's poses: CSV or TUM.")],
    truth: recordings.TruthSource,
    plot: options.Plot = None,
    fine_only: Annotated[
        bool, typer.Option("--fine-only", help="Leave out poses whose status is not 'fine'.")
    ] = False,
    align: Annotated[
        bool,
        typer.Option(
            "--align", help="First carry the truth into the poses' frame, by the best rigid motion."
        ),
    ] = False,
    tracked: Annotated[
        bool,
        typer.Option("--tracked", help="Compare with a smoother's bound over time; automatic for 'track'."),
    ] = False,
    causal: Annotated[
        bool, typer.Option("--filter", help="Compare with a filter's bound over time.")
    ] = False,
    time_offset: recordings.TimeOffset = "0",
    part: recordings.Part = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    table: TableOptions,
    truth_table: TableOptions,
) -> None:
    """How far is my estimator from the bound, and why?"""
    from posebound.io.poses.on_site import read_path
    from posebound.io.scenarios.reader import read_scenario
    from posebound.studies.evaluation.evaluate import evaluate as run
    from posebound.views.terminal import evaluation_tables, printing

    source, lag = read_scenario(scenario), recordings.seconds(time_offset, "--time-offset")
    options.check_outputs(
        [(plot, options.FIGURE_SUFFIXES)], [*source.inputs, poses, recordings.truth_file(truth)]
    )
    estimates = recordings.stretch(read_path(poses, source.scenario, table), part)
    with source.located():
        reference = recordings.read_truth(truth, source.scenario, truth_table)
        result = run(
            source.scenario,
            estimates,
            reference,
            time_offset=lag,
            fine_only=fine_only,
            align=align,
            calibrated=source.text.startswith(f"# {CALIBRATED}"),
            tracked="filter" if causal else "smoother" if tracked else None,
            threads=threads,
        )
    if plot:
        result.save(plot)
    notes, truth_notes = {**estimates.notes, **result.notes}, getattr(reference, "notes", {})
    if as_json:
        fields = {
            key: getattr(result, key) for key in ("position", "orientation", "nees", "hints", "alignment")
        }
        options.print_json(fields | {"notes": notes, "truth_notes": truth_notes})
        return
    printing.show_notes(f"In {poses}", notes)
    printing.show_notes(f"In {truth}", truth_notes)
    printing.show(evaluation_tables.evaluation_table(result))
    for hint in result.hints:
        printing.say()
        printing.say(hint.message)
    options.say_written(plot)

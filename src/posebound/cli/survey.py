"""``posebound survey``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import options, recordings
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions


@reads_tables
def survey(
    scenario: options.ScenarioPath,
    output: Annotated[Path, options.output_option("The surveyed scenario.", "SCENARIO")],
    log: Annotated[
        list[Path] | None, typer.Argument(metavar="[LOG]...", help="The readings of a walk with the body.")
    ] = None,
    between: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ranges between anchors: a table from,to,value.")
    ] = None,
    between_sigma: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="Their deviation, such as 1cm. By default that of the scenario's ranges."
        ),
    ] = None,
    plot: options.Plot = None,
    window: recordings.Window = None,
    part: recordings.Part = None,
    as_json: options.Json = False,
    *,
    table: TableOptions,
    between_table: TableOptions,
) -> None:
    """Where are my anchors, and how well is that known?"""
    from posebound.io.between import read_between
    from posebound.io.scenarios.reader import read_scenario
    from posebound.io.scenarios.writer import SCENARIO_SUFFIXES, write_scenario
    from posebound.studies.survey.survey import survey as run
    from posebound.views import words
    from posebound.views.terminal import printing, survey_tables

    source, log = read_scenario(scenario, unplaced=True), log or []
    inputs, sigma = (
        [*log, *([between] if between else [])],
        options.positive(between_sigma, "--between-sigma", "length"),
    )
    options.check_outputs(
        [(output, SCENARIO_SUFFIXES), (plot, options.FIGURE_SUFFIXES)], [*source.inputs, *inputs]
    )
    if not log and (window or part or table != TableOptions(flag_prefix=table.flag_prefix)):
        raise PoseboundError(
            "options such as --window, --part and --length-unit are for a LOG, and none is given. "
            "Those for the table of --between begin with that word, as in --between-length-unit"
        )
    readings = recordings.read_readings(log, source.scenario, window, part, table) if log else None
    ranges = read_between(between, source.scenario, options=between_table) if between else None
    with source.located(), printing.progress_bar("Finding the anchors' positions") as progress:
        result = run(source.scenario, readings, ranges, between_sigma=sigma, progress=progress)
    remark = f"Surveyed by posebound from {', '.join(each.name for each in inputs)}. {result.frame}"
    write_scenario(output, source, result.scenario, words.safe(remark))
    if plot:
        result.save(plot)
    notes, between_notes = {**getattr(readings, "notes", {}), **result.notes}, getattr(ranges, "notes", {})
    warnings = [*getattr(readings, "warnings", ()), *result.warnings]
    if as_json:
        layout = result.scenario.anchors
        anchors = {
            name: {"position": position, "position_sigma": spread}
            for name, position, spread in zip(
                layout.names, layout.positions, layout.position_sigma, strict=True
            )
        }
        fields = {key: getattr(result, key) for key in ("frame", "corrections", "noise", "suggestion")}
        options.print_json(
            {
                "anchors": anchors,
                **fields,
                "warnings": warnings,
                "notes": notes,
                "between_notes": between_notes,
            }
        )
        return
    printing.show_notes(f"In {recordings.named(log)}", notes)
    printing.show_notes(f"In {between}", between_notes)
    for each in survey_tables.survey_tables(result):
        printing.show(each)
    printing.warn(warnings)
    if result.suggestion:
        printing.say()
        printing.say(survey_tables.advice(result.suggestion))
    options.say_written(output, plot)

"""``posebound map``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import options
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions


@reads_tables
def map_(
    scenario: options.ScenarioPath,
    outputs: Annotated[
        list[Path] | None, options.output_option("A .csv, .npz, .png, .svg or .pdf file; may be repeated.")
    ] = None,
    plot: options.Plot = None,
    trajectory: options.TrajectoryPath = None,
    step: options.Step = None,
    yaw_deg: options.Headings = None,
    headings: Annotated[
        str, typer.Option(metavar="RULE", help="Which heading counts: worst, rms or best.")
    ] = "worst",
    survive_loss: options.SurviveLoss = False,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    require_share: options.RequireShare = None,
    tracked: options.Tracked = False,
    rivals: options.Rivals = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    table: TableOptions,
) -> None:
    """How well can the pose be known over the region, or along a trajectory?

    Exits with 1 if a --require limit is missed.
    """
    from posebound.io.maps import DATA_SUFFIXES
    from posebound.io.poses.on_site import read_path
    from posebound.io.results import plain
    from posebound.io.scenarios.reader import read_scenario
    from posebound.studies.coverage import MOST_CHECKED, coverage
    from posebound.views import words
    from posebound.views.terminal import coverage_tables, printing

    limits = options.requirement(require_position, require_orientation)
    wanted = options.required_share(require_share, limits)
    if any(letter.isdigit() for letter in headings):
        raise PoseboundError("takes worst, rms or best; give angles with --yaw-deg", ("--headings",))
    if trajectory and (step or yaw_deg):
        raise PoseboundError(
            "has its own places and headings; leave out --step and --yaw-deg", ("--trajectory",)
        )
    source, files = read_scenario(scenario), outputs or []
    limits = options.limits_for(source.scenario._is_point, limits)
    kinds = [(path, DATA_SUFFIXES + options.FIGURE_SUFFIXES) for path in files]
    options.check_outputs([*kinds, (plot, options.FIGURE_SUFFIXES)], [*source.inputs, trajectory])
    path = read_path(trajectory, source.scenario, table) if trajectory else None
    notes = options.path_notes(path)
    with source.located(), printing.progress_bar("Mapping the bounds") as progress:
        over = path or options.changed_region(source.scenario.region, step, yaw_deg)
        result = coverage(
            source.scenario,
            over,
            headings=headings,
            survive_loss=survive_loss,
            tracked=tracked,
            rivals=MOST_CHECKED if rivals is None else rivals,
            threads=threads,
            progress=progress,
        )
    summary = result.summary(limits)
    met = summary._meets(wanted)
    for file in filter(None, [*files, plot]):
        result.save(file, requirement=limits)
    if as_json:
        options.print_json(
            plain(summary)
            | {
                "anchors_heard": coverage_tables.anchors_heard(result),
                "causes": coverage_tables.cause_shares(result, limits),
            }
            | {"requirement_met": met if limits else None, "warnings": result.warnings, "notes": notes}
        )
    else:
        printing.say(f"{scenario}: {words.outline(source.scenario)}")
        printing.show_notes(f"In {trajectory}", notes)
        printing.show(coverage_tables.spreads(result, summary))
        printing.show(coverage_tables.shares(summary, limits))
        printing.show(coverage_tables.causes(result, limits))
        printing.say()
        printing.say(coverage_tables.reception(result))
        printing.warn(result.warnings)
        options.verdict(limits, met, wanted)
        options.say_written(*files, plot)
    if not met:
        raise typer.Exit(options.MISSED)

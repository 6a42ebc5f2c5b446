"""``posebound bound``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import options
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions

if TYPE_CHECKING:
    from posebound.io.scenarios.reader import ScenarioFile
    from posebound.model.requirement import Requirement


@reads_tables
def bound(
    scenario: options.ScenarioPath,
    as_json: options.Json = False,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    plot: options.Plot = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every link, anchor and tag, and add the decoupled bounds.")
    ] = False,
    decoupled: Annotated[
        bool,
        typer.Option(
            "--decoupled", help="Add the paper's bounds, which each take half of the pose as known."
        ),
    ] = False,
    tracked: options.Tracked = False,
    trajectory: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Bound a filter and a smoother along these timed poses."),
    ] = None,
    output: Annotated[
        Path | None, options.output_option("With --trajectory: one row an epoch.", "CSV")
    ] = None,
    require_share: options.RequireShare = None,
    *,
    table: TableOptions,
) -> None:
    """How well can this pose be known, and which readings matter?

    Exits with 1 if a --require limit is missed.
    """
    from posebound.io.scenarios.reader import read_scenario

    limits = options.requirement(require_position, require_orientation)
    for flag, given in (("--output", output), ("--require-share", require_share)):
        if given and not trajectory:
            raise PoseboundError("goes with --trajectory", (flag,))
    source = read_scenario(scenario)
    limits = options.limits_for(source.scenario._is_point, limits)
    options.check_outputs(
        [(plot, options.FIGURE_SUFFIXES), (output, (".csv",))], [*source.inputs, trajectory]
    )
    if trajectory:
        wanted = options.required_share(require_share, limits)
        met = _over_time(source, trajectory, table, limits, wanted, output, plot, as_json)
    else:
        met = _at_pose(
            source, limits, tracked, plot, as_json, None if everything else 3, decoupled or everything
        )
    if not as_json:
        options.say_written(output, plot)
    if not met:
        raise typer.Exit(options.MISSED)


def _at_pose(
    source: ScenarioFile,
    limits: Requirement,
    tracked: bool,
    plot: Path | None,
    as_json: bool,
    most: int | None,
    decoupled: bool,
) -> bool:
    from posebound.bounds.information import bound as compute
    from posebound.io.results import bound_fields

    with source.located():
        result = compute(source.scenario)
        judged = result._settled() if tracked else result
    met = bool(limits.met(judged.position_bound_m, judged.orientation_bound_rad))
    if plot:
        result.save(plot)
    if as_json:
        options.print_json(bound_fields(result) | {"requirement_met": met if limits else None})
        return met
    from posebound.views import words
    from posebound.views.terminal import bound_tables, printing, tracking_tables

    printing.say(f"{source.path}: {words.outline(source.scenario)}")
    printing.show(bound_tables.headline(result))
    printing.show(bound_tables.free_motions(result))
    for settled in tracking_tables.settled(result):
        printing.show(settled)
    printing.warn(result.warnings)
    printing.show(bound_tables.budget(result))
    printing.show(bound_tables.lost_links(result, most))
    printing.show(bound_tables.contributions(result, most))
    if decoupled:
        printing.show(bound_tables.decoupled(result))
    options.verdict(limits, met)
    return met


def _over_time(
    source: ScenarioFile, trajectory: Path, table: TableOptions, limits: Requirement, wanted: float,
    output: Path | None, plot: Path | None, as_json: bool,
) -> bool:  # fmt: skip
    """The limits apply to the filter."""
    from posebound.bounds.tracking import bound_track
    from posebound.io.poses.on_site import read_path
    from posebound.views import words
    from posebound.views.terminal import printing, tracking_tables

    path = read_path(trajectory, source.scenario, table)
    with source.located(), printing.progress_bar("Finding the bounds along the path") as progress:
        result = bound_track(source.scenario, path, progress=progress)
    within = float(limits.met(result.filter_position_bound_m, result.filter_orientation_bound_rad).mean())
    met, notes = within >= wanted, options.path_notes(path)
    if output:
        result.save(output)
    if plot:
        result.save(plot)
    if as_json:
        verdict = {"within_share": within if limits else None, "requirement_met": met if limits else None}
        remarks = {"unobservable": result.unobservable, "warnings": result.warnings, "notes": notes}
        options.print_json({"epochs": len(result)} | result.summary() | verdict | remarks)
        return met
    printing.say(f"{source.path}: {words.outline(source.scenario)}")
    printing.show_notes(f"In {trajectory}", notes)
    printing.show(tracking_tables.along(result))
    printing.show(tracking_tables.never_noticed(result.unobservable))
    printing.warn(result.warnings)
    if limits:
        printing.say()
        printing.say(f"The filter is within {words.limits(limits)} in {words.percent(within)} of the epochs.")
    options.verdict(limits, met, wanted)
    return met

"""``posebound place``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions
from posebound.model.placement import OBJECTIVES


@reads_tables
def place(
    scenario: options.ScenarioPath,
    output: Annotated[
        Path,
        options.output_option(
            "The scenario with the new layout. A mounting list goes beside it.", "SCENARIO"
        ),
    ],
    plot: options.Plot = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"In place of the scenario's: {', '.join(OBJECTIVES)}.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Use this many anchors, or tags.")
    ] = None,
    add: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Keep the layout, and add this many.")
    ] = None,
    fewest: Annotated[
        bool, typer.Option("--fewest", help="Use as few as meet the --require limits.")
    ] = False,
    survive_loss: Annotated[
        bool, typer.Option("--survive-loss", help="Count each pose with the worst loss of one anchor.")
    ] = False,
    tracked: options.Tracked = False,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    require_share: options.RequireShare = None,
    trajectory: options.TrajectoryPath = None,
    step: options.Step = None,
    yaw_deg: options.Headings = None,
    starts: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many layouts to start from.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    table: TableOptions,
) -> None:
    """Where should anchors or tags go?

    Ctrl-C keeps the best layout so far. Exits with 1 if a --require limit is missed; the best layout is written anyway.
    """
    from posebound.io.mounting_list import write_mounting_list
    from posebound.io.poses.on_site import read_path
    from posebound.io.scenarios.reader import read_scenario
    from posebound.io.scenarios.writer import SCENARIO_SUFFIXES, write_scenario
    from posebound.studies.placement.place import place as run
    from posebound.views.terminal import placement_tables, printing

    limits = options.requirement(require_position, require_orientation)
    wanted, source = options.required_share(require_share, limits), read_scenario(scenario)
    mounting = output.parent / f"{output.stem}_mounting.csv"
    options.check_outputs(
        [(output, SCENARIO_SUFFIXES), (mounting, ()), (plot, options.FIGURE_SUFFIXES)],
        [*source.inputs, trajectory],
    )
    site = source.scenario.replace(region=options.changed_region(source.scenario.region, step, yaw_deg))
    rules = site.placement.replace(objective=objective) if site.placement and objective else None
    path = read_path(trajectory, site, table) if trajectory else None
    with source.located(), printing.progress_bar("Preparing the search") as progress:
        result = run(
            site,
            rules,
            trajectory=path,
            requirement=limits,
            share=wanted if require_share else None,
            count=count,
            add=add,
            fewest=fewest,
            survive_loss=survive_loss,
            tracked=tracked,
            starts=starts,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    limits = options.limits_for(result.scenario._is_point, limits)
    key = site.placement.move if site.placement else "anchors"
    write_scenario(
        output,
        source,
        result.scenario.replace(region=source.scenario.region, placement=source.scenario.placement),
        f"The {key} were placed by posebound, for the objective '{result.objective}'.",
    )
    write_mounting_list(mounting, result.scenario, key)
    if plot:
        result.save(plot)
    layout = getattr(result.scenario, key)
    if as_json:
        fields = (
            "objective",
            "objective_before",
            "objective_after",
            "within_share",
            "requirement_met",
            "tried",
            "mounting_error_m",
            "mounted_off_share",
            "worst_loss",
            "interrupted",
            "warnings",
        )
        options.print_json(
            {
                key: dict(zip(layout.names, layout.positions, strict=True)),
                "before": result.before.summary(limits),
                "after": result.after.summary(limits),
            }
            | {name: getattr(result, name) for name in fields}
            | {"notes": options.path_notes(path)}
        )
    else:
        printing.show_notes(f"In {trajectory}", options.path_notes(path))
        for each in placement_tables.placement_tables(
            result, key, limits, wanted if require_share or fewest else None
        ):
            printing.show(each)
        if check := placement_tables.mounting_check(result, key, tracked):
            printing.say()
            printing.say(check)
        printing.warn(result.warnings)
        options.verdict(limits, bool(result.requirement_met), wanted)
        if result.requirement_met is False or result.interrupted:
            printing.say(f"{'Interrupted. ' * result.interrupted}This is the best layout that was found.")
        options.say_written(output, mounting, plot)
    if result.interrupted or result.requirement_met is False:
        raise typer.Exit(options.INTERRUPTED if result.interrupted else options.MISSED)

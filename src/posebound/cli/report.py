"""``posebound report``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options


def report(
    scenario: options.ScenarioPath,
    output: Annotated[Path, options.output_option("The .html file to write.")],
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The title, such as the name of the site.")
    ] = None,
    step: options.Step = None,
    yaw_deg: options.Headings = None,
    survive_loss: options.SurviveLoss = False,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    require_share: options.RequireShare = None,
    tracked: options.Tracked = False,
    rivals: options.Rivals = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
) -> None:
    """The verdict, its map and the mounting list, as one page to hand to a customer.

    Exits with 1 if a --require limit is missed over the region.
    """
    from posebound.io.results import bound_fields
    from posebound.io.scenarios.reader import read_scenario
    from posebound.studies.coverage import MOST_CHECKED, region_about_anchors
    from posebound.views.report.report import report as run
    from posebound.views.terminal import printing

    limits = options.requirement(require_position, require_orientation)
    wanted = options.required_share(require_share, limits)
    source = read_scenario(scenario)
    options.check_outputs([(output, (".html", ".htm"))], source.inputs)
    site = source.scenario
    region = options.changed_region(site.region or region_about_anchors(site), step, yaw_deg)
    with source.located(), printing.progress_bar("Mapping the bounds") as progress:
        result = run(
            site,
            limits,
            share=wanted,
            region=region,
            title=title,
            listings={f"The scenario, {scenario.name}": source.text},
            survive_loss=survive_loss,
            tracked=tracked,
            rivals=MOST_CHECKED if rivals is None else rivals,
            threads=threads,
            progress=progress,
        )
    result.save(output)
    limits = options.limits_for(site._is_point, limits)
    if as_json:
        options.print_json(
            {"bound": bound_fields(result.bound), "map": result.summary, "requirement_met": result.met}
        )
    else:
        printing.say(f"Wrote {output}; open it in a browser.")
        options.verdict(limits, bool(result.met), wanted)
    if result.met is False:
        raise typer.Exit(options.MISSED)

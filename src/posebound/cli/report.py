"""``posebound report``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options


def report(
    scenario: options.ScenarioPath,
    output: Annotated[Path, options.output_option("The .html file to write.")],
    step: options.Step = None,
    yaw_deg: options.Headings = None,
    require_position: options.RequirePosition = None,
    require_orientation: options.RequireOrientation = None,
    require_share: options.RequireShare = None,
    tracked: options.Tracked = False,
    rivals: options.Rivals = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
) -> None:
    """The bound, its maps and its causes, as one page that opens offline.

    Exits with 1 if a --require limit is missed over the region.
    """
    from posebound.bounds.information import bound
    from posebound.io.results import bound_fields
    from posebound.io.scenarios.reader import read_scenario
    from posebound.io.text import write_text
    from posebound.studies import coverage
    from posebound.views.report.page import MOST_POSES, layout_listing, report_page
    from posebound.views.terminal import printing

    limits = options.requirement(require_position, require_orientation)
    wanted = options.required_share(require_share, limits)
    source, remarks = read_scenario(scenario), []
    options.check_outputs([(output, (".html", ".htm"))], source.inputs)
    site = source.scenario
    limits = limits._for_body(site._is_point)
    if site.region is None:
        remarks.append(
            "The scenario has no region, so the maps cover the floor plan, "
            "or else the floor between the anchors, at the body's height."
        )
    region = options.changed_region(site.region or coverage.region_about_anchors(site), step, yaw_deg)
    assert region is not None
    with source.located(), printing.progress_bar("Bounds") as progress:
        most_checked = coverage.MOST_CHECKED if rivals is None else rivals
        over = partial(coverage.coverage, site, tracked=tracked, rivals=most_checked, threads=threads)
        judged = drawn = over(region, progress=progress)
        if coverage.pose_count(judged.region or region) > MOST_POSES:
            drawn = over(coverage.coarsened(judged.region or region, MOST_POSES))
            remarks.append(
                "The maps have a coarser step than the region, to keep the page small; the figures do not."
            )
        if site.pose is None:
            remarks.append("The scenario has no pose, so the body is shown near the middle of the region.")
        result = bound(site, site.pose or judged._middle_pose())
    summary = judged.summary(limits)
    met = summary._meets(wanted)
    from_files = len(source.inputs) > 1 + len(site.floor_plan.files if site.floor_plan else ())
    files = {scenario.name: source.text} | (layout_listing(site) if from_files else {})
    write_text(
        output, report_page(scenario.name, files, result, judged, summary, drawn, limits, wanted, remarks)
    )
    if as_json:
        options.print_json(
            {"bound": bound_fields(result), "map": summary, "requirement_met": met if limits else None}
        )
    else:
        printing.say(f"Wrote {output}; open it in a browser.")
        options.verdict(limits, met, wanted)
    if not met:
        raise typer.Exit(options.MISSED)

"""The report's page, put together from its parts."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from posebound.bounds.result import Bound
from posebound.version import __version__
from posebound.views import html, words
from posebound.views.assumptions import assumptions
from posebound.views.figures.layers import slices
from posebound.views.report import pictures
from posebound.views.report.devices import device_table
from posebound.views.report.findings import Findings
from posebound.views.terminal import bound_tables, coverage_tables, tracking_tables
from posebound.views.terminal.text_table import Table

_MOST_ROWS = 4


def report_page(title: str, findings: Findings, bound: Bound, listings: Mapping[str, str]) -> str:
    coverage, scenario, today = findings.coverage, bound.scenario, datetime.date.today()
    codes = {notice.code for notice in coverage.warnings}
    area = ("Area", " ".join(_area(findings, has_region=scenario.region is not None)))
    return html.render(
        "report.html",
        title=title,
        subtitle=f"{words.count(len(scenario.anchors), 'anchor')} · {words.count(len(scenario.tags), 'tag')}",
        date=f"{today.day} {today:%B %Y}",
        findings=findings,
        is_point=scenario._is_point,
        wide_map=pictures.lead_picture(findings, pictures.WIDE),
        narrow_map=pictures.lead_picture(findings, pictures.NARROW),
        caption=" ".join(_caption(findings)),
        anchors=device_table(scenario, "anchors"),
        tags=device_table(scenario, "tags") if scenario.tags.positions.any() else None,
        assumptions=Table("", ("",), [*assumptions(scenario).rows, area]),
        warnings=[*coverage.warnings, *(notice for notice in bound.warnings if notice.code not in codes)],
        small_maps=[pictures.small_picture(findings, each) for each in pictures.other_quantities(findings)],
        map_tables=[
            coverage_tables.spreads(coverage, findings.summary),
            replace(coverage_tables.shares(findings.summary, findings.requirement), note=""),
        ],
        reception=coverage_tables.reception(coverage),
        pose=coverage_tables.place(bound.pose, not scenario._is_point),
        pose_tables=[
            bound_tables.headline(bound),
            bound_tables.free_motions(bound),
            *tracking_tables.settled(bound),
            bound_tables.budget(bound),
            bound_tables.lost_links(bound, _MOST_ROWS),
            replace(
                bound_tables.contributions(bound, _MOST_ROWS), title="The error if one part were missing"
            ),
        ],
        listings={
            name: "\n".join(map(words.safe, text.expandtabs().splitlines()))
            for name, text in listings.items()
        },
        version=__version__,
    )


def _caption(findings: Findings) -> Iterator[str]:
    if findings.requirement:
        yield f"Where the error is within {words.limits(findings.requirement)}."
    elif findings.causes:
        yield "Where the body can be located."
    else:
        yield "The least RMS error of the position."
    region = findings.coverage.region
    if region is not None and len(slices(region)) > 1:
        yield f"Each spot shows the worst of {len(slices(region))} heights."
    if findings.areas:
        yield "The numbers mark the weak places that are listed below."


def _area(findings: Findings, has_region: bool) -> Iterator[str]:
    coverage, region = findings.coverage, findings.coverage.region
    assert region is not None
    if not has_region:
        yield "The scenario names no region, so this is its floor plan, or else the floor between the anchors."
    places = words.count(findings.summary.places, "place")
    heights = [f"{height + 0.0:.4g} m" for height in np.unique(coverage.positions[[0, -1], 2:])]
    level = f", at a height of {' to '.join(heights)}" if heights else ""
    yield f"It was checked at {places}, {words.length(region.step[0])} apart{level}."
    if not coverage.scenario._is_point:
        headings = ", ".join(f"{yaw:.4g}°" for yaw in coverage.yaw_deg)
        several = len(coverage.yaw_deg) > 1
        yield (
            f"Each place counts with the worst of the headings {headings}."
            if several
            else f"The heading is {headings}."
        )
    if findings.summary.ambiguous_share is None:
        yield "It was not checked whether a second pose explains the readings as well."
    elif sample := findings.summary.ambiguity_sample:
        yield f"Whether a second pose explains the readings as well was checked at {sample:,} of the places."

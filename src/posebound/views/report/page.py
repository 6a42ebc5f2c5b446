"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from posebound.base.arrays import Floats, in_space
from posebound.bounds.result import Bound
from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario
from posebound.model.site import footprint_of, heights_of
from posebound.studies.coverage import Coverage, CoverageSummary
from posebound.version import __version__
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.figures.layers import colour_limits, layers, plane_of, slices
from posebound.views.figures.site_drawing import drawn_heights, obstacle_shapes
from posebound.views.site_shapes import wall_lines
from posebound.views.terminal import bound_tables, coverage_tables, tracking_tables

# More than this many poses would make the page slow to open.
MOST_POSES = 300_000
_MOST_LINKS, _MOST_ROWS = 1_000, 8
# The radii, in deviations, that hold 95 % of a normal error in two and in three dimensions.
_RADIUS = {2: 2.4477, 3: 2.7955}


def report_page(
    title: str,
    files: dict[str, str],
    bound: Bound,
    coverage: Coverage,
    summary: CoverageSummary,
    drawn: Coverage,
    requirement: Requirement,
    wanted_share: float,
    remarks: list[str],
) -> str:
    """``files`` maps names to the text to quote. ``drawn`` is the coverage, or a coarser one for the maps."""
    met = summary._meets(wanted_share)
    codes = {notice.code for notice in bound.warnings}
    warnings = [*bound.warnings, *(notice for notice in coverage.warnings if notice.code not in codes)]
    environment = Environment(
        loader=PackageLoader("posebound.views.report"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["safe_text"] = words.safe
    return environment.get_template("report.html").render(
        title=title,
        outline=words.outline(bound.scenario),
        verdict=_verdict(bound, summary, requirement, wanted_share, met, len(warnings), coverage),
        tone="plain" if not requirement else "met" if met else "missed",
        pose_tables=[
            bound_tables.headline(bound),
            bound_tables.free_motions(bound),
            *tracking_tables.settled(bound),
        ],
        map_tables=[
            coverage_tables.spreads(coverage, summary),
            coverage_tables.shares(summary, requirement),
            coverage_tables.causes(coverage, requirement),
        ],
        cause_tables=[
            bound_tables.contributions(bound, _MOST_ROWS),
            bound_tables.budget(bound),
            bound_tables.lost_links(bound, _MOST_ROWS),
            bound_tables.decoupled(bound),
        ],
        pose=coverage_tables.place(bound.pose),
        remarks=remarks,
        warnings=warnings,
        files={
            name: "\n".join(map(words.safe, text.expandtabs().split("\n"))) for name, text in files.items()
        },
        version=__version__,
        data={"scene": _scene(bound), "maps": _maps(drawn, requirement)},
        plotly=get_plotlyjs(),
    )


def layout_listing(scenario: Scenario) -> dict[str, str]:
    """The points as they were read, for a scenario that takes them from other files."""
    return {
        f"{key}, as read": "\n".join(
            f"{name}: {point}" for name, point in zip(layout.names, layout.positions.tolist(), strict=True)
        )
        for key, layout in (("anchors", scenario.anchors), ("tags", scenario.tags))
    }


def _verdict(
    bound: Bound,
    summary: CoverageSummary,
    requirement: Requirement,
    wanted_share: float,
    met: bool,
    warnings: int,
    coverage: Coverage,
) -> list[str]:
    def reach(position: float, orientation: float) -> str:
        parts = (("position", position, words.length), ("orientation", orientation, words.angle))
        return " and ".join(
            f"the {name} cannot be determined" if math.isinf(value)
            else f"the {name} can be known to {write(value)}" if value else f"the {name} is known"
            for name, value, write in (parts[:1] if coverage.scenario._is_point else parts)
        )  # fmt: skip

    here, how = (
        (bound.tracked, " by a filter that has settled")
        if coverage.tracked and bound.tracked
        else (bound, "")
    )
    lines = [f"At the pose shown, {reach(here.position_bound_m, here.orientation_bound_rad)}{how}."]
    if requirement:
        reached = f"It holds over {words.percent(summary.within_share or 0.0)} of the region."
        lines = [words.verdict(requirement, met, wanted_share), reached, *lines]
    lines.append(
        f"Over 95 % of the region, {reach(summary.position_bound_m.p95, summary.orientation_bound_rad.p95)}."
    )
    if summary.unobservable_share:
        lines.append(f"The pose is unobservable over {words.percent(summary.unobservable_share)} of it.")
    if summary.ambiguous_share:
        lines.append(f"Over {words.percent(summary.ambiguous_share)} of it, a rival pose fits about as well.")
    if warnings:
        lines.append(f"Mind the {words.count(warnings, 'warning')} below.")
    return lines


def _names(names: tuple[str, ...]) -> list[str]:
    """Plotly reads a few HTML tags in its labels."""
    return [html.escape(words.safe(name), quote=False) for name in names]


def _broken_line(runs: Iterable[Floats]) -> list[list[float] | None]:
    """Runs of points as one list, with a gap after each."""
    return [point for run in runs for point in [*run.round(3).tolist(), None]]


def _walls(scenario: Scenario) -> list[Floats]:
    return [run for runs in wall_lines(scenario).values() for run in runs]


def _edges(scenario: Scenario) -> Iterator[Floats]:
    """Walls where they meet the floor, and the edges of obstacles."""
    yield from map(in_space, _walls(scenario))
    for obstacle in scenario.obstacles:
        corners, heights = (
            footprint_of(obstacle),
            drawn_heights(scenario, heights_of(obstacle, scenario.dimension)),
        )
        rings = np.array([np.insert(np.r_[corners, corners[:1]], 2, height, axis=1) for height in heights])
        yield from (*rings, *rings.swapaxes(0, 1))


def _scene(bound: Bound) -> dict[str, Any]:
    scenario, rows = bound.scenario, bound.scenario._rows
    used = np.flatnonzero(bound._system.weight[0] > 0)[:_MOST_LINKS]
    covariance, semi_axes = bound._joint.point_covariances(np.zeros((1, 3)))[0, 0], None
    if np.isfinite(covariance).all() and covariance.any():
        variances, directions = np.linalg.eigh(covariance)
        semi_axes = (_RADIUS[scenario.dimension] * directions * np.sqrt(variances.clip(0))).T.tolist()
    return {
        "anchors": scenario.anchors._xyz.tolist(),
        "anchorNames": _names(scenario.anchors.names),
        "tags": scenario.tags.transformed(bound.pose)._xyz.tolist(),
        "tagNames": _names(scenario.tags.names),
        "origin": in_space(bound.pose.position).tolist(),
        "links": np.c_[rows.anchor[used], rows.tag[used]].tolist(),
        "edges": _broken_line(_edges(scenario)),
        "semiAxes": semi_axes,
        "planar": scenario.dimension == 2,
        "mostLabels": drawing.MOST_LABELS,
    }


def _maps(coverage: Coverage, requirement: Requirement) -> dict[str, Any]:
    region = coverage.region
    assert region is not None
    view, count = plane_of(region), coverage.position_bounds_m.shape[1]

    def cells(values: Floats) -> Any:
        """[heading][slice][up][across]; -1 is unobservable and None inside an obstacle."""
        values = np.where(np.isinf(values), -1, values)
        shaped = np.moveaxis(values.reshape(*(*region.shape, 1)[:3], -1), (3, *view[::-1]), (0, 2, 3))
        return np.vectorize(
            lambda value: None if math.isnan(value) else float(f"{value:.4g}"), otypes=[object]
        )(shaped).tolist()

    shown = []
    each = (coverage.position_bounds_m, coverage.orientation_bounds_rad)
    for layer, bounds in zip(layers([coverage], requirement), each, strict=False):
        values = np.where(coverage._places.blocked, np.nan, bounds / layer.size)
        low, high = colour_limits(layer._replace(values=[values.ravel()]))
        with_worst = np.c_[np.fmax.reduce(values, axis=1), values] if count > 1 else values
        shown.append(
            {
                "name": layer.name,
                "unit": layer.unit,
                "limit": layer.limit,
                "low": low,
                "high": high,
                "cells": cells(with_worst),
            }
        )
    return {
        "view": view,
        "axes": [region.axes[axis].tolist() for axis in view],
        "slices": slices(region),
        "headings": ["worst of all"] * (count > 1) + [f"{yaw:.4g}°" for yaw in coverage.yaw_deg],
        "layers": shown,
        "walls": _broken_line(_walls(coverage.scenario) if view == (0, 1) else []),
        "obstacles": _broken_line(
            np.r_[shape, shape[:1]] for shape in obstacle_shapes(coverage.scenario, view)
        ),
        "doubtful": cells(np.where(coverage.ambiguous | coverage.reference_hidden, 1.0, np.nan)[:, None])[0],
    }

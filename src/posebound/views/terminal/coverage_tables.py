"""The tables that describe a coverage."""

from __future__ import annotations

from posebound.bounds.unobservable import coordinates
from posebound.geometry.pose import Pose
from posebound.model.requirement import Requirement
from posebound.studies.coverage import Coverage, CoverageSummary
from posebound.views import words
from posebound.views.terminal.text_table import Table

_RULES = {"worst": "the worst", "rms": "the RMS", "best": "the best"}


def extent(coverage: Coverage) -> str:
    if coverage.region is None:
        return f"along {words.count(len(coverage.positions), 'pose')}"
    headings = coverage.position_bounds_m.shape[1]
    turned = (
        f"{_RULES[coverage.headings]} of {headings} headings"
        if headings > 1
        else f"yaw {coverage.yaw_deg[0]:.4g}°"
    )
    return f"at {words.count(int((~coverage.in_obstacle).sum()), 'place')}, {turned}"


def place(pose: Pose) -> str:
    return f"{coordinates(pose.position)} m, yaw {pose.rpy_deg[2].round(1) + 0.0:g}°"


def spreads(coverage: Coverage, summary: CoverageSummary) -> Table:
    rows = [
        (label, *map(write, (spread.median, spread.p95, spread.worst)), f"at {place(spread.worst_pose)}")
        for label, spread, write in (
            ("Position", summary.position_bound_m, words.length),
            ("Orientation", summary.orientation_bound_rad, words.angle),
        )
    ]
    blocked = summary.places_in_obstacles
    note = (
        f"Left out: {words.count(blocked, 'place')} where the body is inside an obstacle." if blocked else ""
    )
    return Table(f"Joint bound {extent(coverage)}", ("", "median", "95th percentile", "worst"), rows, note)


def shares(summary: CoverageSummary, requirement: Requirement) -> Table:
    rows = [("Unobservable", words.percent(summary.unobservable_share))]
    if summary.within_share is not None:
        rows.append((f"Within {words.limits(requirement)}", words.percent(summary.within_share)))
    return Table("", ("", ""), rows)


def comparison(
    before: CoverageSummary, after: CoverageSummary, requirement: Requirement, title: str
) -> Table:
    rows = []
    for label, key, write in (
        ("Position", "position_bound_m", words.length),
        ("Orientation", "orientation_bound_rad", words.angle),
    ):
        for name, part in (("RMS", "rms"), ("95th percentile", "p95"), ("worst", "worst")):
            rows.append(
                (f"{label}, {name}", *(write(getattr(getattr(each, key), part)) for each in (before, after)))
            )
    pairs = zip(shares(before, requirement).rows, shares(after, requirement).rows, strict=True)
    rows += [(*old, new[1]) for old, new in pairs]
    note = (
        "An RMS is over the places where that bound is finite."
        if before.unobservable_share or after.unobservable_share
        else ""
    )
    return Table(title, ("", "before", "after"), rows, note)

"""The tables that describe a coverage."""

from __future__ import annotations

from collections import Counter

import numpy as np

from posebound.base.errors import listed
from posebound.bounds.unobservable import coordinates
from posebound.geometry.pose import Pose
from posebound.model.requirement import Requirement
from posebound.studies.maps.result import CAUSES, Coverage, CoverageSummary
from posebound.views import words
from posebound.views.terminal.text_table import Table

_RULES = {"worst": "the worst", "rms": "the RMS", "best": "the best"}
CAUSE_WORDS = {
    "anchor_loss": "fails if one anchor does",
    "too_few_anchors": "too few anchors heard",
    "unobservable": "unobservable",
    "walls": "walls or obstacles in the way",
    "position": "position above its limit",
    "orientation": "orientation above its limit",
    "reference_hidden": "TDoA reference hidden",
    "ambiguous": "a rival pose fits as well",
}
_MOST_CRITICAL = 5


def extent(coverage: Coverage) -> str:
    loss = "" if coverage._before_loss is None else ", after the worst loss of one anchor"
    if coverage.region is None:
        return f"along {words.count(len(coverage.positions), 'pose')}{loss}"
    bounds, is_point, turned = coverage.position_bounds_m, coverage.scenario._is_point, ""
    # A point's heading still counts if it is off the body's origin, or sees only some directions.
    if bounds.shape[1] > 1 and not (is_point and np.allclose(bounds, bounds[:, :1], atol=0, equal_nan=True)):
        turned = f", {_RULES[coverage.headings]} of {bounds.shape[1]} headings"
    elif not is_point:
        turned = f", yaw {coverage.yaw_deg[0]:.4g}°"
    return f"at {words.count(int((~coverage.in_obstacle).sum()), 'place')}{turned}{loss}"


def title(coverage: Coverage) -> str:
    return f"{'Settled' if coverage.tracked else 'Joint'} bound {extent(coverage)}"


def place(pose: Pose, turned: bool = True) -> str:
    yaw = f", yaw {pose.rpy_deg[2].round(1) + 0.0:g}°" if turned else ""
    return f"{coordinates(pose.position)} m{yaw}"


def spreads(coverage: Coverage, summary: CoverageSummary) -> Table:
    turned = not coverage.scenario._is_point
    rows = [
        (
            label,
            *map(write, (spread.median, spread.p95, spread.worst)),
            f"at {place(spread.worst_pose, turned)}",
        )
        for label, spread, write in (
            ("Position", summary.position_bound_m, words.length),
            ("Orientation", summary.orientation_bound_rad if turned else None, words.angle),
            ("Horizontal, 95 %", summary.horizontal_95_m, words.length),
        )
        if spread
    ]
    blocked = summary.places_in_obstacles
    note = (
        f"Left out: {words.count(blocked, 'place')} where a wall or an obstacle leaves no room for the body."
        if blocked
        else ""
    )
    return Table(title(coverage), ("", "median", "95th percentile", "worst"), rows, note)


def shares(summary: CoverageSummary, requirement: Requirement) -> Table:
    note = ""
    if summary.ambiguity_sample:
        note = (
            f"Rival poses were looked for at a sample of {summary.ambiguity_sample:,} places, each of which stands "
            "for those around it; --rivals checks more."
        )
    elif summary.ambiguous_share is None:
        note = "Rival poses were not looked for."
    return Table("", ("", ""), [row for (row,) in _share_rows(requirement, summary)], note)


def _share_rows(requirement: Requirement, *summaries: CoverageSummary) -> list[list[tuple[str, str]]]:
    """For each share that is worth showing, its label and its value in each summary."""
    rows = []
    for label, key, always in (
        ("Unobservable", "unobservable_share", True),
        ("Ambiguous", "ambiguous_share", True),
        ("TDoA reference hidden", "reference_hidden_share", False),
        (f"Within {words.limits(requirement)}", "within_share", True),
    ):
        values = [getattr(summary, key) for summary in summaries]
        if None not in values and (always or any(values)):
            rows.append([(label, words.percent(value)) for value in values])
    return rows


def anchors_heard(coverage: Coverage) -> dict[str, float]:
    heard = coverage.anchors_heard[~coverage.in_obstacle]
    return {"fewest": int(heard.min()), "median": float(np.median(heard)), "most": int(heard.max())}


def reception(coverage: Coverage) -> str:
    heard = anchors_heard(coverage)
    if heard["fewest"] == heard["most"]:
        return f"Anchors heard: {heard['most']} at every place."
    return f"Anchors heard: {heard['fewest']} to {heard['most']}, with a median of {heard['median']:g}."


def cause_shares(coverage: Coverage, requirement: Requirement) -> dict[str, float]:
    """The share of the places that fails for each cause, the largest first."""
    numbers = coverage._cause_numbers(requirement)[~coverage.in_obstacle]
    found = np.bincount(numbers, minlength=len(CAUSES) + 1)[1:] / len(numbers)
    return {CAUSES[index]: float(found[index]) for index in np.argsort(-found, kind="stable") if found[index]}


def causes(coverage: Coverage, requirement: Requirement) -> Table:
    found = cause_shares(coverage, requirement)
    note = ""
    if "anchor_loss" in found:
        names = Counter(coverage.critical_anchor[coverage.causes(requirement) == "anchor_loss"].tolist())
        missed = [f"{name} ({words.count(count, 'place')})" for name, count in names.most_common() if name]
        note = f"The anchors that are missed most: {listed(missed, _MOST_CRITICAL)}." if missed else ""
    rows = [(CAUSE_WORDS[cause], words.percent(share)) for cause, share in found.items()]
    return Table("Why places fail", ("", ""), rows, note)


def comparison(
    before: CoverageSummary, after: CoverageSummary, requirement: Requirement, title: str, is_point: bool
) -> Table:
    rows = []
    bounds = (
        ("Position", "position_bound_m", words.length),
        ("Orientation", "orientation_bound_rad", words.angle),
    )
    for label, key, write in bounds[:1] if is_point else bounds:
        for name, part in (("RMS", "rms"), ("95th percentile", "p95"), ("worst", "worst")):
            rows.append(
                (f"{label}, {name}", *(write(getattr(getattr(each, key), part)) for each in (before, after)))
            )
    rows += [(*old, new[1]) for old, new in _share_rows(requirement, before, after)]
    note = (
        "An RMS is over the places where that bound is finite."
        if before.unobservable_share or after.unobservable_share
        else ""
    )
    return Table(title, ("", "before", "after"), rows, note)

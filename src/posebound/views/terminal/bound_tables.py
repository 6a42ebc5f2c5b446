"""The tables that describe one bound."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from posebound.base.errors import listed
from posebound.bounds.contributions import Contribution
from posebound.bounds.result import Bound
from posebound.bounds.unobservable import remedy
from posebound.views import words
from posebound.views.terminal.text_table import Table

_REASONS = {
    "max_range": "beyond max_range",
    "anchor_field_of_view": "outside the anchor's view",
    "tag_field_of_view": "outside the tag's view",
    "obstacle": "through an obstacle",
    "reference_lost": "reference not heard",
    "no_gradient": "without a gradient",
}


def headline(bound: Bound) -> Table:
    axes = "  ".join(
        f"{axis} {words.length(std)}" for axis, std in zip("xyz", bound.position_std_m, strict=False)
    )
    names = ("yaw",) if bound.pose.dimension == 2 else ("roll", "pitch", "yaw")
    angles = "  ".join(
        f"{name} {words.angle(std)}" for name, std in zip(names, bound.rpy_std_rad, strict=True)
    )
    rows = [
        ("Position", words.length(bound.position_bound_m), axes),
        ("Orientation", words.angle(bound.orientation_bound_rad), angles),
    ]
    return Table(
        "Joint bound: the least RMS error of any unbiased estimator",
        ("", ""),
        rows[:1] if bound.scenario._is_point else rows,
    )


def free_motions(bound: Bound) -> Table:
    scenario = bound.scenario
    if bound.observable or (scenario._is_point and math.isfinite(bound.position_bound_m)):
        return Table("", (), [])
    rows = [(motion.description,) for motion in bound.unobservable]
    tags = np.sqrt(np.trace(bound._joint.point_covariances(scenario.tags._xyz)[0], axis1=1, axis2=2))
    note = ""
    if np.isfinite(tags).all():
        each = listed(
            f"{name} to {words.length(size)}" for name, size in zip(scenario.tags.names, tags, strict=True)
        )
        note = f"The readings do fix {each}. {remedy(scenario)}"
    return Table("The pose is unobservable. No reading notices:", ("",), rows, note)


def _position_only(bound: Bound, table: Table, first: int) -> Table:
    """For a point, without the two columns of the orientation from ``first`` on."""
    if not bound.scenario._is_point:
        return table
    headings, *rows = ([*row[:first], *row[first + 2 :]] for row in (table.headings, *table.rows))
    return replace(table, headings=headings, rows=rows)


def decoupled(bound: Bound) -> Table:
    paper, size = bound.decoupled, bound.pose.dimension
    rows = [
        (label, words.digits(variance), words.length(math.sqrt(size * variance)))
        for label, variance in (
            ("position (variance in m²)", paper.translation),
            ("position, trace approximation", paper.translation_approx),
        )
    ]
    turned = [
        (label, words.digits(variance), words.digits(size * math.sqrt(variance)))
        for label, variance in (
            ("rotation matrix", paper.rotation_matrix),
            ("rotation matrix, trace approximation", paper.rotation_matrix_approx),
            (f"rotation matrix within SO({size})", paper.rotation_matrix_constrained),
        )
    ]
    note = (
        "These are for comparison with Führling et al.; plan with the joint bound. "
        "They count only the readings' noise, and ignore 'known', priors, biases and survey errors, "
        "so they can lie above or below it."
    )
    if not bound.scenario._is_point:
        note += " The position's rows take the orientation as known, and the others the position."
    return Table(
        "Decoupled bounds",
        ("", "mean variance", "RMS norm"),
        rows if bound.scenario._is_point else rows + turned,
        note,
    )


def budget(bound: Bound) -> Table:
    rows = [
        (
            entry.cause,
            words.length(entry.position_bound_m),
            words.percent(entry.position_share),
            words.angle(entry.orientation_bound_rad),
            words.percent(entry.orientation_share),
        )
        for entry in bound.error_budget
    ]
    note = "A share is the part of the variance that would go if that cause were calibrated away."
    return _position_only(
        bound,
        Table(
            "Error budget" + _of_one_epoch(bound),
            ("without", "position", "share", "orientation", "share"),
            rows,
            note,
        ),
        3,
    )


def lost_links(bound: Bound, most: int | None) -> Table:
    by_reason = defaultdict(list)
    for lost in bound.lost_links:
        by_reason[lost.reason].append(bound.scenario._link_name(lost.link))
    rows = [
        (_REASONS[reason], f"{len(names):,}", listed(names, most or len(names)))
        for reason, names in by_reason.items()
    ]
    return Table("Lost links", ("", ""), rows)


def contributions(bound: Bound, most: int | None) -> Table:
    """The parts that matter most, at most ``most`` of each kind."""
    parts, rows, hidden = bound.contributions, [], 0
    kinds = {"type": parts.types, "anchor": parts.anchors, "tag": parts.tags, "link": parts.links}
    comparable = math.isfinite(min(bound.position_bound_m, bound.orientation_bound_rad))
    for kind, every in kinds.items():
        if (kind in ("type", "tag") and len(every) == 1) or (kind == "link" and _links_repeat_anchors(bound)):
            continue
        entries = [entry for entry in every if comparable or entry.essential]
        ranked = _ranked(entries)
        for entry in ranked[:most]:
            name = bound.scenario._link_name(entry.name) if kind == "link" else entry.name
            position = (words.length(entry.position_bound_m), _change(entry.position_ratio))
            orientation = (words.angle(entry.orientation_bound_rad), _change(entry.orientation_ratio))
            rows.append((f"{kind} {name}", *position, *orientation, "essential" if entry.essential else ""))
        left = ranked[len(ranked[:most]) :]
        hidden += len(left)
        if essential := sum(entry.essential for entry in left):
            rows.append((f"{essential} more {kind}s", "", "", "", "", "essential"))
    note = f"{hidden:,} more matter less." if hidden else ""
    return _position_only(
        bound,
        Table(
            "What matters most" + _of_one_epoch(bound),
            ("without", "position", "", "orientation", ""),
            rows,
            note,
        ),
        3,
    )


def _links_repeat_anchors(bound: Bound) -> bool:
    """Whether to lose a link is to lose its anchor, as with one tag and one reading of it from each."""
    scenario = bound.scenario
    anchors = [link.anchor for link in scenario.links]
    has_differences = any(group.reference is not None for group in scenario.measurements)
    return len(scenario.tags) == 1 and len(set(anchors)) == len(anchors) and not has_differences


def _of_one_epoch(bound: Bound) -> str:
    """Tells a table from the settled bound, where that stands above it."""
    return ", in a single epoch" * (bound.scenario.motion is not None)


def _change(ratio: float) -> str:
    return words.growth(ratio) if math.isfinite(ratio) else ""


def _ranked(entries: Sequence[Contribution]) -> list[Contribution]:
    def harm(entry: Contribution) -> tuple[bool, float]:
        ratios = (entry.position_ratio, entry.orientation_ratio)
        return entry.essential, max((ratio for ratio in ratios if not math.isnan(ratio)), default=1.0)

    return sorted(entries, key=harm, reverse=True)

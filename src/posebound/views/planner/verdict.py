"""What a coverage says of the goal, in words."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from posebound.studies.maps.result import Coverage, CoverageSummary, Spread
from posebound.views import words
from posebound.views.planner.goal import Goal
from posebound.views.terminal.coverage_tables import CAUSE_WORDS, cause_shares

# How far the share on a coarse map may well be from that on the fine one.
_COARSE_DOUBT = 0.05


def verdict(coverage: Coverage, goal: Goal, stage: str) -> dict[str, Any]:
    limits, checked = goal.limits._for_body(coverage.scenario._is_point), stage == "checked"
    summary = coverage.summary(limits)
    share = float(coverage.met(limits)[~coverage.in_obstacle].mean())
    outcome, headline = _outcome(share, goal.share, stage) if limits else ("open", "No requirement yet")
    spreads: list[tuple[str, Spread, Callable[[float], str]]] = [
        ("Position", summary.position_bound_m, words.length)
    ]
    if not coverage.scenario._is_point:
        spreads.append(("Orientation", summary.orientation_bound_rad, words.angle))
    result = {
        "outcome": outcome,
        "headline": headline,
        "share": share,
        "wanted": goal.share if limits else None,
        "percent": f"about {math.floor(100 * share)} %" if stage == "coarse" else words.percent(share),
        "sentence": f"of the places are within {words.limits(limits)}"
        if limits
        else "of the places can be located",
        "spreads": [
            {
                "label": label,
                "values": [write(value) for value in (spread.median, spread.p95, spread.worst)],
                "worst_at": spread.worst_pose.position[:2],
            }
            for label, spread, write in spreads
        ],
    }
    if checked:
        causes = cause_shares(coverage, limits).items()
        result["causes"] = [(CAUSE_WORDS[cause], words.percent(part)) for cause, part in causes]
        result["basis"] = _basis(summary, goal)
        result["warnings"] = [notice.message for notice in coverage.warnings]
    return result


def _outcome(share: float, wanted: float, stage: str) -> tuple[str, str]:
    """A finer map or a rival pose may still undo a pass, so only the last stage calls a requirement met."""
    if stage == "coarse" and wanted < 1 and abs(share - wanted) < _COARSE_DOUBT:
        return "open", "Too close to call yet"
    if share < wanted:
        return "missed", "Probably missed" if stage == "coarse" else "Requirement missed"
    return "met", "Requirement met" if stage == "checked" else "Met so far"


def _basis(summary: CoverageSummary, goal: Goal) -> str:
    places = words.count(summary.places, "place")
    if not goal.rivals:
        return f"{places}, not checked for rival poses"
    return f"{places}, {'sampled' if summary.ambiguity_sample else 'checked'} for rival poses"

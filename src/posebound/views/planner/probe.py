"""One place of the map in detail: its error ellipse, its links, and what limits it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, listed
from posebound.bounds.information import bound
from posebound.bounds.result import Bound
from posebound.geometry.space import Region
from posebound.model.propagation import Loss
from posebound.model.regions import outside_region
from posebound.model.scenario import Scenario
from posebound.studies.coverage import Coverage, coverage
from posebound.views import words
from posebound.views.planner.goal import Goal
from posebound.views.planner.messages import Point
from posebound.views.planner.picture import View
from posebound.views.planner.site_edits import region_of
from posebound.views.terminal.coverage_tables import CAUSE_WORDS, place

# An ellipse of so many deviations holds 95 % of a normal error in the plane.
_DEVIATIONS_95 = math.sqrt(-2 * math.log(0.05))
_LOSS_WORDS = {
    "max_range": "out of range",
    "anchor_field_of_view": "outside the anchor's field of view",
    "tag_field_of_view": "outside the tag's field of view",
    "obstacle": "blocked by walls or obstacles",
    "reference_lost": "without a reference anchor",
    "no_gradient": "without a gradient",
}
# What is worth a sentence: an ellipse this much longer than wide, and a cause with this share of the variance.
_ELONGATED, _NOTABLE_SHARE = 2.0, 0.1


def probe(scenario: Scenario, goal: Goal, view: View, at: Point) -> dict[str, Any]:
    """At the map's place nearest to ``at``, at the height and heading that decide its colour."""
    spot = _spot(region_of(scenario), view, at)
    found: dict[str, Any] = {"at": spot.min[:2]}
    beside = (abs(spot.min[:2] - at) > region_of(scenario).step[:2]).any()
    if beside or outside_region(region_of(scenario), scenario.floor_plan, spot.min[None])[0]:
        return {"at": at, "headline": "This place is outside the region."}
    try:
        here = coverage(
            scenario, spot, survive_loss=goal.survive_loss, tracked=goal.tracked, rivals=goal.rivals
        )
    except PoseboundError as error:
        if error.path != ("region",):
            raise
        return found | {"headline": "There is no room for the body here."}
    limits, summary = goal.limits._for_body(scenario._is_point), here.summary()
    causes = [cause for cause in dict.fromkeys(here.causes(limits).tolist()) if cause]
    by_orientation = not scenario._is_point and (view.layer == "orientation" or causes == ["orientation"])
    pose = (summary.orientation_bound_rad if by_orientation else summary.position_bound_m).worst_pose
    result = bound(scenario, pose)
    figures = [("Position bound", words.length(summary.position_bound_m.worst))]
    if not scenario._is_point:
        figures.append(("Orientation bound", words.angle(summary.orientation_bound_rad.worst)))
    ellipse = _ellipse(result)
    if ellipse:
        label = "95 % ellipse"
        if goal.survive_loss or goal.tracked:
            label += " of one epoch, with all anchors"
        figures.append((label, f"± {words.length(ellipse['long_m'])} × {words.length(ellipse['short_m'])}"))
    headline = f"Fails: {listed(CAUSE_WORDS[cause] for cause in causes)}" if causes else "Passes"
    return found | {
        "outcome": "missed" if causes else "met" if limits else "open",
        "headline": headline if causes or limits else "Can be located",
        "pose": place(pose, not scenario._is_point),
        "figures": figures,
        "ellipse": ellipse,
        "links": _links(result),
        "limits": list(_what_limits(result, here, ellipse, by_orientation)),
    }


def _spot(region: Region, view: View, at: Point) -> Region:
    """The heights and headings of the view, at one place of the grid."""
    nearest = [axis[abs(axis - value).argmin()] for axis, value in zip(region.axes, at, strict=False)]
    low, high = region.min[2:], region.max[2:]
    if region.dimension == 3 and view.height is not None and 0 <= view.height < region.shape[2]:
        low = high = region.axes[2][[view.height]]
    one_heading = region.yaw_deg is not None and view.heading in region.yaw_deg
    headings: Any = [view.heading] if one_heading else region.yaw_deg
    return Region(np.r_[nearest, low], np.r_[nearest, high], region.step, headings)


def _ellipse(result: Bound) -> dict[str, float] | None:
    # A point has no covariance of its whole pose, but it has one of its position.
    level: Floats = result._joint.covariance[0][:2, :2]
    if not np.isfinite(result.position_std_m[:2]).all() or not level.any():
        return None
    variances, directions = np.linalg.eigh(level)
    short, long = (_DEVIATIONS_95 * np.sqrt(np.maximum(variances, 0.0))).tolist()
    heading = math.degrees(math.atan2(directions[1, 1], directions[0, 1])) % 180
    return {"long_m": long, "short_m": short, "heading_deg": heading}


def _links(result: Bound) -> list[dict[str, Any]]:
    """One line for each tag and anchor, in the best state that any of their links has."""
    scenario, here = result.scenario, result._system.linearisation
    rows, tags = scenario._rows, scenario.tags.transformed(result.pose).positions
    heard = here.loss[0] == Loss.NONE
    ranks = np.where(heard, np.where((here.extra_variance[0] > 0) | (here.extra_mean[0] != 0), 1, 0), 2)
    best: dict[tuple[int, int], int] = {}
    for tag, anchor, reference, rank in zip(rows.tag, rows.anchor, rows.reference, ranks, strict=True):
        for end in (anchor, reference) if reference >= 0 and rank < 2 else (anchor,):
            best[tag, end] = min(rank, best.get((tag, end), rank))
    return [
        {
            "from": tags[tag, :2],
            "anchor": scenario.anchors.names[anchor],
            "state": ("clear", "walls", "lost")[rank],
        }
        for (tag, anchor), rank in best.items()
    ]


def _what_limits(
    result: Bound, here: Coverage, ellipse: dict[str, float] | None, by_orientation: bool
) -> Iterator[str]:
    scenario, quantity = result.scenario, "orientation" if by_orientation else "position"
    yield from (notice.message for notice in here.warnings if notice.pose is not None)
    if here.tracked:
        yield "What follows is about one epoch, without the filter."
    elif here.critical_anchor is not None:
        yield "What follows is about the layout while all anchors work."
    lost = Counter(link.reason for link in result.lost_links)
    if lost:
        reasons = (
            f"{count} {'is' if count == 1 else 'are'} {_LOSS_WORDS[reason]}"
            for reason, count in lost.most_common()
        )
        yield f"Of {words.count(len(scenario.links), 'link')}, {listed(reasons)}."
    if not (math.isfinite(result.position_bound_m) if scenario._is_point else result.observable):
        yield f"No reading notices a {listed(motion.description for motion in result.unobservable)}."
        return
    if ellipse and not by_orientation and ellipse["long_m"] > _ELONGATED * ellipse["short_m"]:
        yield (
            f"The error lies mostly along the ellipse, {ellipse['heading_deg']:.0f}° from the x axis, "
            "so the readings say little about that direction."
        )
    if scenario.dimension == 3 and result.position_std_m[2] > np.hypot(*result.position_std_m[:2]):
        yield f"Most of the position's error is in height: {words.length(result.position_std_m[2])}."
    for entry in result.error_budget:
        share = getattr(entry, f"{quantity}_share")
        if share >= _NOTABLE_SHARE and entry.cause != "all nuisances":
            yield f"The {entry.cause} causes {words.percent(share)} of the {quantity}'s variance."
    key = "orientation_bound_rad" if by_orientation else "position_bound_m"
    without = {part.name: getattr(part, key) for part in result.contributions.anchors}
    name = max(without, key=without.__getitem__)
    if essential := [name for name, value in without.items() if value == math.inf]:
        yield f"This place cannot do without {listed(essential, 4)}."
    elif without[name] > getattr(result, key):
        value = (words.angle if by_orientation else words.length)(without[name])
        yield f"It depends most on {name}. Without that, its {quantity} bound would be {value}."

"""What stands between a layout and its requirement, and what would help."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.errors import listed
from posebound.bounds.unobservable import coordinates
from posebound.studies.placement.device_count import ties_links, with_count
from posebound.studies.placement.verdict import Verdict, bound_scores, mapped, share_within_limits

# For each cause that a map gives: what is wrong at such places, and the remedy.
_CAUSES = {
    "anchor_loss": "fail only when an anchor is lost, so they need a spare one in reach",
    "too_few_anchors": "hear too few anchors, so they need mounts that reach them, or a longer range",
    "unobservable": "have a pose that their readings do not determine",
    "walls": "would pass without the walls and obstacles, which hide or weaken their links",
    "position": "have a position bound above its limit",
    "orientation": "have an orientation bound above its limit",
    "reference_hidden": "do not hear the TDoA reference, which 'reference: any' would mend",
    "ambiguous": "have a rival pose that fits as well; offer mounts at other heights, or narrow down under "
    "'confined' where the body can be",
}
# A heading is to blame if places fail at it this many times as often as at the best heading.
_WORSE_HEADING = 3.0
# A remedy is named if it leaves at most this share of the failing places.
_HELPS = 0.5
_ORDINALS = {2: "A second", 3: "A third", 4: "A fourth"}


def shortfall(found: Verdict, most_tried: int) -> str:
    """``most_tried`` is the largest number of devices that was tried."""
    brief, key = found.brief, found.brief.rules.move
    if not brief.objective.pass_or_fail:
        opening = f"With {len(found)} {key}, the best layout found"
    else:
        opening = f"No number of {key} up to {most_tried} will do. The best layout found, with {len(found)},"
    if found.within_share >= brief.wanted_share:
        return (
            f"{opening} meets the requirement only if it is mounted exactly: with each device "
            f"{100 * brief.error.distance:g} cm off, as few as {_percent(found.share)} of the places pass. "
            "If yours are mounted more finely, lower the placement's 'mounting_error'."
        )
    sentences = [
        f"{opening} is within the limits at {_percent(found.within_share)} of the places.",
        _main_cause(found),
    ]
    if found.bound_share < brief.wanted_share:
        sentences += [_headings(found), _another_tag(found), _limits_in_reach(found)]
    return " ".join(filter(None, sentences))


def _percent(share: float) -> str:
    """Rounded down, so that a near miss never reads as a pass."""
    return f"{math.floor(1000 * share + 1e-9) / 10:g} %"


def _main_cause(found: Verdict) -> str:
    causes = found.maps[-1].causes(found.brief.objective.requirement)
    names, counts = np.unique(causes[causes != ""], return_counts=True)
    if not len(names):
        return ""
    which = "All the others" if len(names) == 1 else f"Of the others, {_percent(counts.max() / counts.sum())}"
    return f"{which} {_CAUSES[names[counts.argmax()]]}."


def _headings(found: Verdict) -> str:
    fine = found.maps[-1]
    within = found.brief.objective.requirement.met(fine.position_bounds_m, fine.orientation_bounds_rad)
    failing = (~within & ~fine._places.blocked).sum(axis=0) / np.sum(~fine.in_obstacle)
    blamed = (failing > _WORSE_HEADING * failing.min()) & (failing > failing.max() / _WORSE_HEADING)
    if not blamed.any():
        return ""
    worst, best = listed(f"{yaw:g}°" for yaw in fine.yaw_deg[blamed]), fine.yaw_deg[failing.argmin()]
    return (
        f"The cause is heading {worst}, where {_percent(1 - failing.max())} pass, against "
        f"{_percent(1 - failing.min())} at heading {best:g}°."
    )


def _another_tag(found: Verdict) -> str:
    """The best of a few places about the present tags, as far from their middle as they are."""
    brief, scenario = found.brief, found.scenario
    tags = scenario.tags.positions
    middle = tags.mean(axis=0)
    radius = np.linalg.norm(tags - middle, axis=1).max()
    if brief.rules.move == "tags" or not radius or any(map(ties_links, scenario.measurements)):
        return ""
    larger, trials = with_count(scenario, "tags", len(tags) + 1, ()), []
    for step in radius * np.r_[np.eye(scenario.dimension), -np.eye(scenario.dimension)]:
        trial = larger.replace(tags=larger.tags.replace(positions=np.r_[tags, [middle + step]]))
        trials.append(
            (share_within_limits(brief, mapped(brief, trial, brief.poses.grids[-1])), tuple(middle + step))
        )
    share, place = max(trials)
    if 1 - share > _HELPS * (1 - found.bound_share):
        return ""
    return (
        f"{_ORDINALS.get(len(tags) + 1, 'One more')} tag helps: with one at {coordinates(np.array(place))} m on the "
        f"body, the same anchors reach {_percent(share)}."
    )


def _limits_in_reach(found: Verdict) -> str:
    """The limits, widened by one factor until the wanted share passes."""
    brief, limits = found.brief, found.brief.objective.requirement
    position, orientation = (
        (bound_scores(found.maps[-1])[:2] ** 0.5).reshape(2, -1, brief.poses.headings).max(axis=-1)
    )
    pairs = [
        (position, limits.position_m, 100.0, " cm"),
        (orientation, limits.orientation_rad, 180 / math.pi, "°"),
    ]
    asked = [(bounds, limit, scale, unit) for bounds, limit, scale, unit in pairs if limit]
    ratios = np.max([bounds / limit for bounds, limit, _, _ in asked], axis=0)
    # No limit is wide enough for a place that has a rival pose.
    ratios[found.maps[-1].ambiguous[~found.maps[-1].in_obstacle]] = np.inf
    passing = ratios <= np.quantile(ratios, brief.wanted_share, method="inverted_cdf")
    if not np.isfinite(ratios[passing]).all():
        return ""
    reached = [
        f"{max(bounds[passing].max(), limit) * scale:.3g}{unit}" for bounds, limit, scale, unit in asked
    ]
    return f"As it is, the layout would meet limits of about {' and '.join(reached)}."

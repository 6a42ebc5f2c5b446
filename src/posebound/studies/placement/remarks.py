"""What there is to say about a finished layout."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from posebound.bounds.unobservable import origin_swings
from posebound.model.notice import Notice
from posebound.model.subsets import after_loss
from posebound.studies.placement.device_count import ties_links
from posebound.studies.placement.shortfall import shortfall
from posebound.studies.placement.verdict import Verdict


@dataclass(frozen=True)
class WorstLoss:
    """The anchor whose loss harms most, with the objective and the share within the requirement without it."""

    anchor: str
    objective: float
    within_share: float | None


def worst_loss(found: Verdict) -> WorstLoss:
    brief, names = dataclasses.replace(found.brief, losses=False), found.scenario.anchors.names
    limited, losses = bool(brief.objective.requirement), []
    for index, name in enumerate(names):
        rest = after_loss(found.scenario, index, brief.tracked)
        if rest is None:
            return WorstLoss(name, np.inf, 0.0 if limited else None)
        without = Verdict(
            brief,
            found.scenario.replace(anchors=rest.anchors, measurements=rest.measurements, placement=None),
        )
        losses.append((-without.bound_share if limited else 0.0, without.rank, name))
    share, rank, name = max(losses)
    return WorstLoss(name, rank[0], -share if limited else None)


def remarks(found: Verdict, most_tried: int, interrupted: bool) -> list[Notice]:
    brief, notices = found.brief, []
    if brief.objective.requirement and not interrupted and not found.meets:
        notices.append(Notice("requirement_missed", shortfall(found, most_tried)))
    # Where one tag off the origin leaves every pose unbounded, the map has said so.
    if found.rank[0] == np.inf and not (origin_swings(found.scenario) and np.isinf(found.values).all()):
        message = "No layout was found that bounds the objective at every pose. Add anchors, tags or mounts."
        notices.append(Notice("unobservable", message))
    if brief.pointing:
        message = (
            "The angle sensors are tilted towards the middle of the region, since more of it is out of their view at "
            "the tilt that they were given. Check that their noise holds over the whole field of view."
        )
        notices.append(Notice("sensors_tilted", message))
    if any(ties_links(group) or group.offsets for group in found.scenario.measurements):
        message = "The offsets or covariance belong to the old layout. Calibrate again once the new one is installed."
        notices.append(Notice("calibration_outdated", message))
    if brief.objective.name == "trace":
        message = (
            "The trace does not see directions: for ranges of equal noise, every layout scores alike. "
            "Judge by the joint bound."
        )
        notices.append(Notice("trace_objective", message))
    return notices

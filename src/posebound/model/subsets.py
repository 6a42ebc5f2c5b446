"""A scenario with only some of its anchors: those in range of a part of the site, or those that still work."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.model.measurement import Measurement
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario

# A tile is not split below this many poses or anchors, as each tile takes some milliseconds to prepare.
_FEW_POSES, _FEW_ANCHORS = 8192, 24
_NO_VIEW, _OFF_ANY_GRID = 1e-12, (np.e, np.pi)


def with_anchors(scenario: Scenario, kept: Bools) -> Scenario | None:
    """The scenario without the other anchors and the links that need them, or None if no link is left."""
    groups = [_narrowed(scenario, index, kept) for index in range(len(scenario.measurements))]
    if not any(groups):
        return None
    changes = {
        "anchors": scenario.anchors._take(np.flatnonzero(kept).tolist()),
        "measurements": tuple(filter(None, groups)),
        "placement": None,
    }
    # ``replace`` would check every wall again, and a large site has many tiles.
    result = copy.copy(scenario)
    vars(result).clear()
    vars(result).update({part.name: getattr(scenario, part.name) for part in dataclasses.fields(scenario)})
    vars(result).update(changes)
    return result


def takes_turns(scenario: Scenario) -> bool:
    return any(group.schedule == "round_robin" for group in scenario.measurements)


def after_loss(scenario: Scenario, anchor: int, tracked: bool) -> Scenario | None:
    """Once this anchor has failed. Over time its links keep their turns, so there it stays, but sees nothing."""
    anchors = scenario.anchors
    if not (tracked and takes_turns(scenario)):
        return with_anchors(scenario, np.arange(len(anchors)) != anchor)
    views, aims = anchors.field_of_view.copy(), anchors.boresight.copy()
    views[anchor], aims[anchor, :2] = _NO_VIEW, _OFF_ANY_GRID
    return scenario.replace(anchors=anchors.replace(field_of_view=views, boresight=aims))


def _narrowed(scenario: Scenario, index: int, kept: Bools) -> Measurement | None:
    group, rows, numbers = scenario.measurements[index], scenario._rows, scenario.anchors._numbers
    links = rows.links_of(index)
    left = kept[rows.anchor[links]] & (kept[rows.reference[links]] | (rows.reference[links] < 0))
    changes: dict[str, Any] = {
        "offsets": {link: one for link, one in group.offsets.items() if kept[numbers[link[1]]]}
    }
    is_any = any_reference(scenario.anchors, group)
    if group._by_arrivals and not is_any and not kept[numbers[str(group.reference)]]:
        if any(bias.covariance is not None for bias in group.bias):
            return None
        # As where the reference is hidden, the differences between the others count.
        changes["reference"], is_any = "any", True
    least = 2 if is_any and group._by_arrivals else 1
    if np.bincount(rows.tag[links[left]]).max(initial=0) < least:
        return None
    if group.anchors is not None:
        changes["anchors"] = [name for name in group.anchors if kept[numbers[name]]]
    if group.links is not None:
        changes["links"] = [link for link in group.links if kept[numbers[link[1]]]]

    def cut(covariance: Floats | None) -> Floats | None:
        return None if covariance is None else covariance[np.ix_(left, left)]

    biases = [dataclasses.replace(bias, covariance=cut(bias.covariance)) for bias in group.bias]
    return group.replace(covariance=cut(group.covariance), bias=biases, **changes)


def reach_of_anchors(scenario: Scenario) -> Floats:
    """How far from each anchor the body's origin can be while the anchor still matters; -1 without links."""
    rows, reach = scenario._rows, np.full(len(scenario.anchors), -1.0)
    arm = np.linalg.norm(scenario.tags._xyz, axis=1).max()
    for group, span in zip(scenario.measurements, rows.spans, strict=True):
        np.maximum.at(reach, rows.anchor[span], (group.max_range or np.inf) + arm)
        if any_reference(scenario.anchors, group):
            np.maximum.at(
                reach, rows.reference[span][rows.reference[span] >= 0], (group.max_range or np.inf) + arm
            )
        elif group.reference is not None:
            reach[scenario.anchors._numbers[group.reference]] = np.inf
    return np.asarray(reach * (1 + 1e-9))


def tiles(
    scenario: Scenario, positions: Floats, few_poses: int = _FEW_POSES
) -> Iterator[tuple[Ints | slice, Scenario]]:
    """Positions (n, η) that lie together, each lot with the scenario of just the anchors that may reach it."""
    anchors, reach = scenario.anchors.positions, reach_of_anchors(scenario)
    limited = reach[np.isfinite(reach) & (reach > 0)]
    if len(limited) <= _FEW_ANCHORS or not len(positions):
        yield slice(None), scenario
        return
    waiting = [np.arange(len(positions))]
    while waiting:
        which = waiting.pop()
        some = np.ascontiguousarray(positions[which, : scenario.dimension].T)
        low, high = some.min(axis=1), some.max(axis=1)
        beyond = np.linalg.norm(anchors - anchors.clip(low, high), axis=1) - reach
        axis = int((high - low).argmax())
        if (
            len(which) > few_poses
            and (beyond <= 0).sum() > _FEW_ANCHORS
            and (high - low)[axis] > limited.max()
        ):
            first = some[axis] <= (low[axis] + high[axis]) / 2
            waiting += [which[first], which[~first]]
            continue
        # The nearest two stay even if they are out of range, so that there is a link to lose.
        kept = beyond <= max(np.partition(beyond, 1)[1], 0.0)
        yield which, (None if kept.all() else with_anchors(scenario, kept)) or scenario

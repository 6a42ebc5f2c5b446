"""How many anchors hear the body, and what a TDoA reference that does not hear it costs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.threads import in_chunks
from posebound.bounds.joint import Joint, careful_chunk
from posebound.engine.links import Linearisation, linearise
from posebound.engine.system import System
from posebound.geometry.pose import Poses
from posebound.model.propagation import Loss, limits_visibility
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario
from posebound.model.subsets import tiles

_POSES_IN_TILE = 1024


def _by_tiles(
    work: Callable[[Scenario, Poses], Any], scenario: Scenario, poses: Poses, out: Any, threads: int | None
) -> Any:
    """Fill ``out``, one entry a pose, with ``work`` on chunks of poses and the anchors in their range."""
    for tile, near in tiles(scenario, poses.positions, _POSES_IN_TILE):
        which = np.arange(len(poses))[tile]

        def fill(chunk: slice, which: Ints = which, near: Scenario = near) -> None:
            out[which[chunk]] = work(near, poses[which[chunk]])

        in_chunks(fill, len(which), careful_chunk(near), threads)
    return out


def count_heard(scenario: Scenario, poses: Poses, threads: int | None) -> Ints:
    """For each pose, the anchors that have a link to at least one tag."""
    if not limits_visibility(scenario):
        return np.full(len(poses), _count(scenario, np.ones((1, len(scenario._rows)), dtype=bool))[0])
    return np.asarray(_by_tiles(_heard, scenario, poses, np.zeros(len(poses), dtype=int), threads))


def _heard(scenario: Scenario, poses: Poses) -> Ints:
    return _count(scenario, np.isin(linearise(scenario, poses).loss, (Loss.NONE, Loss.NO_GRADIENT)))


def _count(scenario: Scenario, present: Bools) -> Ints:
    rows, heard = scenario._rows, np.zeros((len(present), len(scenario.anchors)), dtype=bool)
    pose, row = np.nonzero(present)
    heard[pose, rows.anchor[row]] = True
    hears = np.array([group._row_type._traits.arrival is not None for group in scenario.measurements])
    both = hears[rows.group[row]]
    heard[pose[both], rows.reference[row[both]]] = True
    return np.asarray(heard.sum(axis=1))


def fixed_references(scenario: Scenario) -> list[int]:
    """The TDoA groups whose reference is one anchor that may fail to hear a tag."""
    return [
        index
        for index, group in enumerate(scenario.measurements)
        if group.type._traits.arrival is not None and not any_reference(scenario.anchors, group)
    ]


def without_hidden_references(scenario: Scenario, poses: Poses, threads: int | None) -> Floats:
    """(poses, 2): both bounds from the readings that a log would have, and 0 where no reference is hidden."""
    bounds = np.zeros((len(poses), 2))
    if fixed_references(scenario) and limits_visibility(scenario):
        _by_tiles(_bounds_as_logged, scenario, poses, bounds, threads)
    return bounds


def _bounds_as_logged(scenario: Scenario, poses: Poses) -> Floats:
    bounds, unlogged = np.zeros((len(poses), 2)), _unlogged(scenario, linearise(scenario, poses))
    hidden = np.flatnonzero(unlogged.any(axis=1))
    if len(hidden):
        joint = Joint.of(System.at(scenario, poses[hidden]).without(unlogged[hidden]))
        bounds[hidden] = np.column_stack([joint.position_bound, joint.orientation_bound])
    return bounds


def _unlogged(scenario: Scenario, here: Linearisation) -> Bools:
    """(poses, rows): arrivals that only a hidden reference keeps out of a log; it takes two for a difference."""
    rows, unlogged = scenario._rows, np.zeros(here.loss.shape, dtype=bool)
    for index in fixed_references(scenario):
        for tag in np.unique(rows.tag[rows.spans[index]]):
            own = np.flatnonzero((rows.group == index) & (rows.tag == tag))
            pivot_lost = (~here.present[:, own] & rows.pivot[own]).any(axis=1, keepdims=True)
            waiting = (here.present[:, own] & pivot_lost) | (here.loss[:, own] == Loss.REFERENCE_LOST)
            unlogged[:, own] = waiting & (waiting.sum(axis=1, keepdims=True) >= 2)
    return unlogged

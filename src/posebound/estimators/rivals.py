"""Whether another pose explains an epoch's readings about as well as the best, and which of such poses to take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.engine.damping import ROUGH, UNDAMPED
from posebound.engine.epochs import Solution
from posebound.engine.links import linearise
from posebound.engine.problem import site_size
from posebound.engine.separation import (
    DISTINCT,
    PROBE_STEPS,
    beyond_confines,
    far_probes,
    one_of_each,
    separation,
)
from posebound.estimators.goodness import POOR
from posebound.estimators.search import Search
from posebound.estimators.uncertainty import Uncertainty
from posebound.geometry.pose import Poses, block_bounds
from posebound.model.propagation import Loss, limits_visibility
from posebound.model.scenario import Scenario

# A rival is at least a hundredth as likely as the best pose.
RIVAL_COST = float(np.log(100))
# With an orientation bound above this, in radians, quite different orientations fit about as well.
_VAGUE = 1.0


class Verdict(NamedTuple):
    changed: Bools  # where another pose has taken the best one's place
    ambiguous: Bools


def settle(search: Search, uncertainty: Uncertainty) -> Verdict:
    """Choose among the optima of a search.

    A pose well outside ``confined`` gives way to any good fit inside. Among poses that fit about as well, one at which
    a link that was heard would be lost gives way. Of the rest the one nearest to where the body is expected is taken,
    and the epoch is ambiguous.
    """
    scenario, best = search.problem.scenario, search.best
    changed, ambiguous = np.zeros((2, len(best)), dtype=bool)
    epoch, found = _other_optima(search, uncertainty)
    if not len(epoch):
        return Verdict(changed, ambiguous)
    # Each epoch's best joins its others, and comes first among equals.
    own = np.unique(epoch)
    epoch, found = np.r_[own, epoch], Solution.joined([best[own], found])
    outside = beyond_confines(scenario, found.poses, uncertainty.covariance[epoch])
    acceptable = found.cost < best.cost[epoch] + RIVAL_COST
    if outside.any():
        acceptable |= (
            search.goodness.judge(search.epochs.values[epoch], found.cost, found.nuisances)[1] < POOR
        )
    running = _least(epoch, np.where(acceptable, 1.0 * outside, 2.0))
    running &= found.cost < _minimum(epoch, np.where(running, found.cost, np.inf)) + RIVAL_COST
    running = _least(epoch, np.where(running, _unheard(search, epoch, found.poses), 2.0))
    # Of exact mirror images, that on the side of the other anchors is the likelier.
    outwards = np.linalg.norm(found.poses.positions - scenario.anchors._xyz.mean(axis=0), axis=1) / site_size(
        scenario
    )
    order = np.lexsort(
        (outwards.round(2), found.cost.round(5), _remoteness(search, found.poses), ~running, epoch)
    )
    chosen = order[np.unique(epoch[order], return_index=True)[1]]
    against = chosen[np.searchsorted(own, epoch)]
    apart = separation(scenario, found.poses, found.poses[against], *uncertainty.at(epoch)) > DISTINCT
    ambiguous[epoch[running & apart]] = True
    replaced = chosen[chosen >= len(own)]
    best[epoch[replaced]], changed[epoch[replaced]] = found[replaced], True
    return Verdict(changed, ambiguous)


def on_plateau(search: Search, uncertainty: Uncertainty, which: Ints) -> Bools:
    """Whether a pose five bounds away fits about as well, though it is no optimum.

    That is so far outside a ring of TDoA anchors, where the readings hardly change with the distance.
    """
    problem, best = search.problem, search.best[which]
    turn_bound = block_bounds(uncertainty.covariance[which])[1]
    flat = (turn_bound > _VAGUE) & (turn_bound < np.inf) & (not problem.scenario._is_point)
    owner, poses, held = far_probes(best.poses, uncertainty.covariance[which])
    if not len(owner):
        return np.asarray(flat)
    start, epoch = best[owner], which[owner]
    start.poses[:] = problem.freedom.held(poses, search.epochs.sensed[epoch])
    probes = search.stages[-1][0].descend(search.epochs, epoch, start, UNDAMPED, ROUGH, PROBE_STEPS, held)
    near = np.flatnonzero(probes.cost < best.cost[owner] + RIVAL_COST)
    if len(near):
        poses, known = probes.poses[near], np.zeros((len(near), 6, 6))
        possible = ~beyond_confines(problem.scenario, poses, known) & (
            _unheard(search, epoch[near], poses) == 0
        )
        flat[owner[near[possible]]] = True
    return np.asarray(flat)


def astray(scenario: Scenario, positions: Floats) -> Bools:
    """Whether each position rests on TDoA alone, and is far beyond the anchors and wherever the body is said to be.

    Out there, signals that reach some anchors late fit as well as a distant body does.
    """
    if scenario.confined is not None or any(
        group.type._traits.arrival is None for group in scenario.measurements
    ):
        return np.zeros(len(positions), dtype=bool)
    expected = [*scenario.anchors.positions, *([scenario.pose.position] if scenario.pose else [])]
    expected += [scenario.region.min, scenario.region.max] if scenario.region else []
    places = positions[:, : scenario.dimension]
    beyond = np.linalg.norm(places - places.clip(np.min(expected, axis=0), np.max(expected, axis=0)), axis=1)
    return np.asarray(beyond > site_size(scenario) / 2 + np.abs(scenario.tags.positions).max())


def _other_optima(search: Search, uncertainty: Uncertainty) -> tuple[Ints, Solution]:
    """Those that could matter and are not the best one again, with their epochs."""
    scenario, best = search.problem.scenario, search.best
    outside = beyond_confines(scenario, best.poses, uncertainty.covariance)
    limit = best.cost + np.where(outside, np.inf, RIVAL_COST)
    epoch, found = (
        np.concatenate([each for each, _ in search.found]),
        Solution.joined([each for _, each in search.found]),
    )
    kept = np.flatnonzero(found.cost < limit[epoch])
    kept = kept[
        _has_moved(scenario, found.poses[kept], best.poses[epoch[kept]], *uncertainty.at(epoch[kept]))
    ]
    kept = kept[one_of_each(scenario, epoch[kept], found[kept])]
    epoch = epoch[kept]
    found = search.stages[-1][0].descend(search.epochs, epoch, found[kept], UNDAMPED)
    distinct = separation(scenario, found.poses, best.poses[epoch], *uncertainty.at(epoch)) > DISTINCT
    return epoch[distinct], found[distinct]


def _has_moved(
    scenario: Scenario, poses: Poses, best: Poses, covariances: Floats, loose: Bools, tags: Floats
) -> Bools:
    """By more than half a bound. Most starts come back to the best pose, which this cheap test sees."""
    shift, turn = poses.positions - best.positions, poses.matrices - best.matrices
    position_bound, orientation_bound = block_bounds(covariances)
    moved = np.einsum("ni,ni->n", shift, shift) > position_bound**2 / 4
    moved |= np.einsum("nij,nij->n", turn, turn) > orientation_bound**2 / 2 + 1e-20
    if loose.any():
        moves = shift[loose, None] + scenario.tags._xyz @ swapped(turn[loose])
        moved[loose] = (np.sum(moves**2, axis=2) > np.trace(tags, axis1=2, axis2=3) / 4).any(axis=1)
    return np.asarray(moved)


def _minimum(epoch: Ints, values: Floats) -> Floats:
    """For each entry, the least value among those of its epoch."""
    least = np.full(epoch.max() + 1, np.inf)
    np.minimum.at(least, epoch, values)
    return np.asarray(least[epoch])


def _least(epoch: Ints, values: Floats) -> Bools:
    return np.asarray(values == _minimum(epoch, values))


def _unheard(search: Search, epoch: Ints, poses: Poses) -> Floats:
    """1 for a pose at which a link that was heard would be lost."""
    problem = search.problem
    if not limits_visibility(problem.scenario):
        return np.zeros(len(epoch))
    loss = linearise(problem.scenario, poses).loss
    lost = (loss != Loss.NONE) & (loss != Loss.NO_GRADIENT) & problem.heard_rows(search.epochs.values[epoch])
    return np.asarray(lost.any(axis=1), dtype=float)


def _remoteness(search: Search, poses: Poses) -> Floats:
    """The distance from the box that the body is confined to, and from the region."""
    scenario, total = search.problem.scenario, np.zeros(len(poses))
    places = poses.positions[:, : scenario.dimension]
    for box in filter(None, (scenario.confined, scenario.region)):
        total += np.linalg.norm(places - places.clip(box.min, box.max), axis=1)
    return total

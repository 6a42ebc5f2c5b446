"""How far apart poses are, in deviations of a covariance that may be infinite in parts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.engine.epochs import Solution
from posebound.engine.problem import site_size
from posebound.geometry.pose import Poses
from posebound.model.scenario import Scenario

# A pose is well outside a box if that many of its own deviations would not bring it back.
_WELL_OUTSIDE = 4.0
FAR, PROBE_STEPS = 5.0, 4
_STIFFNESS = 100.0
# Poses are distinct if they are two deviations apart.
DISTINCT = 4.0
# Weights without a pattern, so that no symmetry gives two poses the same sum.
_MIX = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0])


def squared_distances(differences: Floats, matrices: Floats, least: float = 1e-12) -> tuple[Floats, Floats]:
    """Mahalanobis distances, squared, and their degrees of freedom, for blocks of three components.

    A direction that is unbounded does not count, nor one that is known: with a variance below the share ``least``
    of its block's largest.
    """
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    finite = np.where(np.isfinite(variances), variances, 0.0)
    # One scale for a whole block, or an axis that lies almost along a known direction would be blown up.
    largest = np.repeat(finite.reshape(len(finite), finite.shape[1] // 3, 3).max(axis=2), 3, axis=1)
    counts = np.isfinite(variances) & (largest > 1e-24 * largest.max(axis=1, keepdims=True))
    scale = np.where(counts, largest, np.inf) ** -0.5
    correlation = np.nan_to_num(matrices, posinf=0.0) * scale[:, :, None] * scale[:, None]
    sizes, directions = np.linalg.eigh(correlation)
    along = ((differences * scale)[:, None] @ directions)[:, 0]
    return np.sum(along**2 / np.where(sizes > least, sizes, np.inf), axis=1), np.sum(sizes > least, axis=1)


def separation(
    scenario: Scenario,
    poses: Poses,
    others: Poses,
    covariances: Floats,
    loose: Bools,
    tag_covariances: Floats,
) -> Floats:
    """The squared distance of each pose from its other.

    A ``loose`` pose has a free motion, which may carry it far without moving a tag. There the tags' own distances
    count, from ``tag_covariances`` (loose poses, tags, 3, 3).
    """
    result = np.zeros(len(poses))
    if not loose.all():
        result[~loose] = squared_distances(poses[~loose].minus(others[~loose]), covariances[~loose])[0]
    if loose.any():
        first, second, tags = poses[loose], others[loose], scenario.tags._xyz
        moves = (first.positions - second.positions)[:, None] + tags @ swapped(
            first.matrices - second.matrices
        )
        each = squared_distances(moves.reshape(-1, 3), tag_covariances.reshape(-1, 3, 3))[0]
        result[loose] = each.reshape(len(moves), -1).max(axis=1)
    return result


def one_of_each(scenario: Scenario, owner: Ints, optima: Solution) -> Ints:
    """One entry for each optimum of each owner, where several starts have led to it."""
    place = optima.poses.positions @ _MIX[:3] / site_size(scenario)
    turn = 0.0 if scenario._is_point else optima.poses.matrices.reshape(-1, 9) @ _MIX
    keys = np.c_[owner, optima.cost.round(2), place.round(2), np.broadcast_to(turn, len(owner)).round(1)]
    order = np.lexsort(keys.T[::-1])
    return np.sort(order[np.diff(keys[order], axis=0, prepend=np.nan).any(axis=1)])


def beyond_confines(scenario: Scenario, poses: Poses, covariances: Floats) -> Bools:
    """Whether each pose is well outside the box that the body's origin never leaves."""
    box, size = scenario.confined, scenario.dimension
    if box is None:
        return np.zeros(len(poses), dtype=bool)
    places, variances = poses.positions[:, :size], np.diagonal(covariances, axis1=1, axis2=2)[:, :size]
    # An origin that is not bounded may still swing about the tags, and no further.
    swing = 2 * np.linalg.norm(scenario.tags.positions, axis=1).max()
    slack = np.where(np.isfinite(variances), _WELL_OUTSIDE * np.sqrt(np.abs(variances)), swing)
    return np.asarray(
        (np.abs(places - places.clip(box.min, box.max)) > slack + 1e-9 * np.abs(places)).any(axis=1)
    )


class Probes(NamedTuple):
    """Poses far out along the widest axes of some covariances. A descent that may not move along ``held`` finds how
    well the readings can be fitted that far away."""

    owner: Ints
    poses: Poses
    held: Floats  # (probes, 6): its outer product is added to the information


def far_probes(poses: Poses, covariances: Floats) -> Probes:
    """``FAR`` bounds either way, for the position and for the orientation.

    There is none where a block is not bounded or is known, or where it would be more than half a turn away.
    """
    finite, owners, steps, helds = np.nan_to_num(covariances, posinf=0.0), [], [], []
    for block in (slice(0, 3), slice(3, 6)):
        variances = np.diagonal(covariances, axis1=1, axis2=2)[:, block]
        owner = np.flatnonzero((variances.sum(axis=1) > 0) & (variances.sum(axis=1) < np.inf))
        matrix, bound = finite[owner, block, block], np.sqrt(variances[owner].sum(axis=1, keepdims=True))
        widest = matrix[np.arange(len(owner)), variances[owner].argmax(axis=1)]
        for _ in range(3):
            widest = np.einsum("nij,nj->ni", matrix, widest)
            widest /= np.sqrt(np.einsum("ni,ni->n", widest, widest))[:, None]
        along, held = np.einsum("nij,nj->ni", finite[owner, :, block], widest), np.zeros((len(owner), 6))
        step = FAR * bound * along / np.einsum("ni,ni->n", along[:, block], widest)[:, None]
        held[:, block], usable = _STIFFNESS * widest / bound, np.linalg.norm(step[:, 3:], axis=1) < np.pi
        for side in (1, -1):
            owners.append(owner[usable])
            steps.append(side * step[usable])
            helds.append(held[usable])
    owner = np.concatenate(owners)
    return Probes(owner, poses[owner].moved(np.concatenate(steps)), np.concatenate(helds))

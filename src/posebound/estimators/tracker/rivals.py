"""Filters that follow the same readings from different starts: what they say together, and which to keep."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.chain.states import States
from posebound.estimators.tracker.feed import Feed
from posebound.estimators.tracker.hypothesis import Hypothesis
from posebound.estimators.tracker.kernel import Trace
from posebound.estimators.tracker.unseen import differences

# In negative log-likelihood. Real errors are correlated, so chance alone would be too hasty a judge.
_BEATEN = 25.0
_PLAUSIBLE = 0.01  # the least probability of a rival that makes a pose ambiguous
_THINNEST = 1e-3  # the least variance of a direction, as a share of its block's
_SAME, _APART = 1.0, 25.0  # squared deviations between two poses


def _squared_distances(offsets: Floats, covariances: Floats) -> Floats:
    """A known component has no variance, but poses still differ in it by rounding and to second order."""
    size, variances = offsets.shape[-1], np.diagonal(covariances, axis1=-2, axis2=-1)
    blocks = variances.reshape(*variances.shape[:-1], -1, 3).sum(axis=-1).repeat(3, axis=-1)
    floor = (_THINNEST * blocks + 1e-18)[..., None] * np.eye(size)
    return np.asarray(np.einsum("...i,...ij,...j", offsets, np.linalg.inv(covariances + floor), offsets))


def mixed(states: States, traces: list[Trace], lengths: list[int], feed: Feed) -> tuple[Trace, Bools]:
    """At each node the likeliest trace, with a covariance that spans them all, and whether a rival is far from it."""
    count, stacked = max(lengths), Trace._make(np.stack(each) for each in zip(*traces, strict=True))
    nodes = np.arange(count)
    costs = np.where(nodes < np.array(lengths)[:, None], stacked.costs[:, :count], np.inf)
    best, owners = costs.argmin(axis=0), np.repeat(nodes, feed.counts[:count])
    result = Trace._make(
        [
            *(each[best, nodes] for each in stacked[:5]),
            *(each[best[owners], np.arange(len(owners))] for each in stacked[5:]),
        ]
    )
    chances = np.exp(costs.min(axis=0) - costs)
    chances /= chances.sum(axis=0)
    rival, node = np.nonzero((chances > 1e-9) & feed.shown[:count])
    ambiguous, chance = np.zeros(count, dtype=bool), chances[rival, node]
    if len(node):
        offsets = differences(states, stacked.states[rival, node], result.states[node])
        part = slice(0, 3 if states.is_point else 6)
        far = _squared_distances(offsets[:, part], result.covariances[node, part, part]) > _APART
        ambiguous = np.bincount(node, chance * far, count) > _PLAUSIBLE
        spreads = stacked.covariances[rival, node] + offsets[:, :, None] * offsets[:, None, :]
        result.covariances[node] = 0.0
        np.add.at(result.covariances, node, chance[:, None, None] * spreads)
    return result, ambiguous


def survivors(states: States, hypotheses: list[Hypothesis], covariances: list[Floats]) -> list[int]:
    """The best first, without those that are beaten or have come to the same pose as a better one."""
    costs = np.array([hypothesis["cost"] for hypothesis in hypotheses])
    table, kept = np.array([hypothesis.state for hypothesis in hypotheses]), list[int]()
    for index in np.argsort(costs, kind="stable").tolist():
        if costs[index] > costs.min() + _BEATEN:
            break
        if (
            not kept
            or _squared_distances(differences(states, table[kept], table[[index]]), covariances[index]).min()
            > _SAME
        ):
            kept.append(index)
    return kept

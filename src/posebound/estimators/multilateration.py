"""Ranges as a matrix of anchors by tags, and the linear equations that their squares give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.engine.problem import Problem


class Ranges(NamedTuple):
    """(epochs, tags, anchors). ``weights`` is the inverse variance, and 0 where there is no range."""

    distances: Floats
    weights: Floats


def range_matrix(problem: Problem, values: Floats) -> Ranges:
    """Ranges and roots of squared ranges, with repeats averaged."""
    scenario, rows = problem.scenario, problem.scenario._rows
    shape = (len(values), len(scenario.tags), len(scenario.anchors))
    totals, weights = np.zeros((2, shape[0], shape[1] * shape[2]))
    for group, noise, span in zip(scenario.measurements, problem.noises, problem.spans, strict=True):
        power = group.type._traits.distance_power
        if not power:
            continue
        present = ~np.isnan(values[:, span])
        read = np.where(present, np.maximum(values[:, span] - noise._mean_error, 1e-12), 1.0)
        distance, weight = read / group._gain, noise.information(read) * group._gain**2
        if group.covariance is not None:
            weight = np.full(read.shape, 1 / np.diag(group.covariance).mean())
        if power == 2:
            distance, weight = np.sqrt(distance), 4 * distance * weight
        weight = weight * present
        for repeat in range(group.repeats):
            row, part = problem.row[span][repeat :: group.repeats], np.s_[:, repeat :: group.repeats]
            cell = rows.tag[row] * shape[2] + rows.anchor[row]
            totals[:, cell] += (weight * distance)[part]
            weights[:, cell] += weight[part]
    return Ranges((totals / np.where(weights > 0, weights, 1.0)).reshape(shape), weights.reshape(shape))


class Moments(NamedTuple):
    """For each tag, ``scatter @ position = pull``, and ``|position - centre|²`` follows from ``power``."""

    total: Floats  # the sum of the weights
    centre: Floats  # of the anchors
    scatter: Floats
    pull: Floats
    power: Floats  # the mean of |anchor|² - distance²


def moments(anchors: Floats, distances: Floats, weights: Floats) -> Moments:
    """``weights`` broadcasts to ``distances``. Keep the anchors near the origin, since they are squared."""
    total = weights.sum(axis=-1)
    share = weights / np.where(total > 0, total, 1.0)[..., None]
    centre = share @ anchors
    arms = anchors - centre[..., None, :]
    weighted = swapped(arms * weights[..., None])
    power = np.sum(anchors**2, axis=1) - distances**2
    pull = 0.5 * np.einsum("...ia,...a->...i", weighted, power)
    return Moments(total, centre, weighted @ arms, pull, np.einsum("...a,...a", share, power))

"""How well the anchors are known, which of them are loose, and what further measurement would help most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from posebound.base.arrays import Bools, Floats
from posebound.studies.adjustment.fit import Adjustment, covariance
from posebound.studies.adjustment.robust import median, robust_sigma
from posebound.studies.adjustment.terms import ANCHORS
from posebound.studies.survey.between import ranges
from posebound.studies.survey.frame import Frame

# Deviations, over the length of a typical range: beyond the first a part can flex, and beyond the second it is lost.
FLEXIBLE, LOST = 0.1, 0.5
# The body stood still if its readings changed by less than so many deviations.
_LEAST_CHANGE = 3.0
# A direction is undetermined where the poses' scatter gives more than this share of its information.
_JITTER_SHARE, _JITTER_SHARE_IF_STILL = 0.6, 0.02
_ROUNDING, _LEAST_GAIN = 1e-12, 0.005


@dataclass(frozen=True)
class Suggestion:
    """Measure the range between two ``anchors``, or the height of one. That lowers the anchors' RMS deviation by the
    share ``gain``, or with a ``gain`` of None tells the layout from its rival."""

    anchors: tuple[str, ...]
    gain: float | None


def coefficient_covariance(adjustment: Adjustment) -> Floats:
    """Without the information that only the scatter of the fitted poses seems to give."""
    information, active = adjustment.information(), adjustment.active
    if len(adjustment.state.poses):
        own = np.ix_(active, active)
        jitter = adjustment.jitter_information()[1][own] / adjustment.lasting
        shares, directions = eigh(jitter, information[own] + np.diag(_ROUNDING * np.diag(information[own])))
        values = adjustment.bundle.values
        stood_still = median(robust_sigma(values - median(values)) / adjustment.bundle.sigma) < _LEAST_CHANGE
        limit = _JITTER_SHARE_IF_STILL if stood_still else _JITTER_SHARE
        # A direction in which the scatter counts for much keeps next to nothing.
        real, pulls = np.where(shares > limit, 0.0, 1 - shares.clip(0)), information[own] @ directions
        prior = np.diag(adjustment.prior_sigma[active] ** -2.0)
        information[own] = pulls * real @ pulls.T + prior * (real == 0).any()
    return covariance(information, active)


def _range_variances(positions: Floats, matrix: Floats) -> Floats:
    """(anchors, anchors): of the range between each two, if ``matrix`` is the covariance of all coordinates."""
    count, size = positions.shape
    first, second = np.indices((count, count)).reshape(2, -1)
    gradients, blocks = (
        ranges(positions[first], positions[second])[1],
        matrix.reshape(count, size, count, size),
    )
    between = blocks[first, :, first] + blocks[second, :, second] - 2 * blocks[first, :, second]
    return np.asarray(np.einsum("ni,nij,nj->n", gradients, between, gradients).reshape(count, count))


def rigid_part(positions: Floats, matrix: Floats, given: Bools, typical: float) -> Bools:
    """A large set of anchors whose mutual ranges are all well known. Those with ``given`` coordinates join first."""
    rigid = _range_variances(positions, matrix) < (FLEXIBLE * typical) ** 2
    members = np.zeros(len(positions), dtype=bool)
    for anchor in np.lexsort((-rigid.sum(axis=1), ~given.all(axis=1))):
        members[anchor] = rigid[anchor, members].all()
    return members


def anchor_covariance(
    adjustment: Adjustment, frame: Frame, positions: Floats, typical: float
) -> tuple[Floats, Bools]:
    """Of all coordinates, and the rigid part. A frame that is a choice follows that part as well as it can."""
    own = adjustment.terms.of(ANCHORS)
    matrix = coefficient_covariance(adjustment)[np.ix_(own, own)]
    members = rigid_part(positions, matrix, frame.given, typical)
    datum = frame.datum(positions, members)
    return datum @ matrix @ datum.T, members


def best_measurement(
    names: tuple[str, ...], positions: Floats, matrix: Floats, sigma: float, allowed: Bools
) -> Suggestion | None:
    """Among the heights and the ``allowed`` (anchors, anchors) ranges, each measured with the deviation ``sigma``."""
    squared, total = matrix @ matrix, np.trace(matrix)
    drops = allowed * _range_variances(positions, squared) / (sigma**2 + _range_variances(positions, matrix))
    if positions.shape[1] == 3:
        np.fill_diagonal(drops, np.diag(squared)[2::3] / (sigma**2 + np.diag(matrix)[2::3]))
    best = np.unravel_index(drops.argmax(), drops.shape)
    gain = 1 - np.sqrt(max(1 - drops[best] / (total or 1.0), 0.0))
    if not gain > _LEAST_GAIN:
        return None
    return Suggestion(tuple(names[anchor] for anchor in sorted(set(best))), float(gain))

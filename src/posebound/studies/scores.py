"""Errors against bounds, as sums that chunks of trials can add up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.separation import squared_distances

_Z95 = 1.96
# The sums of one block: count, Σ e², Σ e⁴, Σ bound², and Σ of the three components.
BLOCK_SUMS = 7


@dataclass(frozen=True)
class Score:
    """Of position in metres or of orientation in radians, over ``count`` poses with a finite bound.

    ``interval`` holds 95 % of the RMSE's sampling error if the poses' errors are independent. ``bound`` is the RMS
    of the same poses' bounds, and ``bias`` the mean error along the world axes.
    """

    count: int
    rmse: float
    interval: tuple[float, float]
    bound: float
    ratio: float
    bias: tuple[float, ...]


def block_sums(errors: Floats, bounds: Floats) -> Floats:
    """For errors (n, 3), which are NaN where there is no estimate."""
    used = np.isfinite(errors).all(axis=1) & np.isfinite(bounds)
    squared = np.sum(errors[used] ** 2, axis=1)
    return np.array(
        [used.sum(), squared.sum(), (squared**2).sum(), (bounds[used] ** 2).sum(), *errors[used].sum(axis=0)]
    )


def score(sums: Floats, components: slice) -> Score:
    with np.errstate(all="ignore"):
        mean, fourth, bound, *bias = sums[1:] / sums[0]
        # On a logarithmic scale, so that the interval of a heavy-tailed error stays positive.
        reach = (
            np.exp(_Z95 * np.sqrt(np.maximum(fourth / mean**2 - 1, 0) / (sums[0] - 1)) / 2) if mean else 1.0
        )
        rmse, ratio = float(np.sqrt(mean)), np.sqrt(mean / bound) if bound else np.nan
    interval = float(rmse / reach), float(rmse * reach)
    return Score(
        int(sums[0]), rmse, interval, float(np.sqrt(bound)), float(ratio), tuple(map(float, bias[components]))
    )


def both_scores(sums: Floats, dimension: int) -> tuple[Score, Score]:
    """From the sums of the position block followed by those of the orientation block."""
    turns = slice(2 if dimension == 2 else 0, 3)
    return score(sums[:BLOCK_SUMS], slice(dimension)), score(sums[BLOCK_SUMS : 2 * BLOCK_SUMS], turns)


def nees_sums(errors: Floats, covariances: Floats, axes: Sequence[int]) -> Floats:
    """Σ eᵀ P⁻¹ e and Σ degrees of freedom, over the poses that have both. The covariances are of these ``axes``."""
    errors = np.where(np.isin(range(6), axes), errors, 0.0)
    placed = np.eye(6)[list(axes)]
    # A point has no orientation, and its position counts all the same.
    shifts = np.array(axes) < 3
    unturned = np.isinf(np.diagonal(covariances, axis1=1, axis2=2)[:, ~shifts]).any(axis=1)
    covariances = np.where(unturned[:, None, None] & ~np.outer(shifts, shifts), 0.0, covariances)
    errors[unturned, 3:] = 0.0
    used = np.isfinite(errors).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    # Covariances from a file are rounded, so a known direction's variance is not quite zero.
    distances, freedoms = squared_distances(errors[used], placed.T @ covariances[used] @ placed, 1e-7)
    return np.array([distances.sum(), freedoms.sum()])

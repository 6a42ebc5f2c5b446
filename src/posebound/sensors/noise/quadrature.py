"""The Fisher information of an additive error, from its density alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from posebound.base.arrays import Floats

_LEVELS = 26
_NEGLIGIBLE = 1e-13
_MOST_INTERVALS = 2_000_000


def location_information(density: Callable[[Floats], Floats], grid: Floats) -> float:
    """``∫ f'²/f`` over the span of ``grid``, or infinity where that diverges.

    The integral is ``4 ∫ (√f)'²``. Joining values of √f by straight lines gives a sum that grows towards it
    with each halving of the intervals. Where the gain of a halving does not shrink, as at a jump or at a
    steep edge, there is no limit; ordinary quadrature would return a finite number there.
    """
    points = np.unique(grid)
    roots = np.sqrt(density(points))
    left, right, low, high = points[:-1], points[1:], roots[:-1], roots[1:]
    total = float(np.sum(4 * (high - low) ** 2 / (right - left)))
    gains: list[float] = []
    for _ in range(_LEVELS):
        middle = (left + right) / 2
        centre = np.sqrt(density(middle))
        gain = 4 * (low + high - 2 * centre) ** 2 / (right - left)
        if not np.isfinite(gain).all() or len(gain) > _MOST_INTERVALS:
            return np.inf
        gains.append(float(gain.sum()))
        total += gains[-1]
        rough = (gain > _NEGLIGIBLE * total) & (left < middle) & (middle < right)
        # Where √f is smooth, each further halving would gain a quarter of the last.
        total += float(gain[~rough].sum()) / 3
        if not rough.any():
            return total
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        low, high = np.r_[low[rough], centre[rough]], np.r_[centre[rough], high[rough]]
    # What is left is a kink or a power law at an edge, whose gains form a geometric series.
    ratio = float((sum(gains[-3:]) / sum(gains[-6:-3])) ** (1 / 3))
    return total + gains[-1] * ratio / (1 - ratio) if ratio < 0.99 else np.inf

"""The rules of Levenberg-Marquardt descent, for NumPy and Numba alike.

``gain`` is what a step promises in χ², and ``fall`` what the cost, which is half of χ², really fell by.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.geometry.components import Vector, select

ITERATIONS = 100
# A search ends when its next step would gain less than its tolerance; that step is still taken.
FINE, ROUGH = 1e-8, 1e-3
# Damping relative to the information: none to speak of, and enough for a start that is far off.
UNDAMPED, DAMPED = 1e-10, 1e-2
_LEAST, _LEAST_AFTER_REFUSAL = 1e-13, 1e-5


def is_small(gain: Real, cost: Real, tolerance: float) -> Real:
    return np.abs(gain) < tolerance + 1e-13 * np.abs(cost)


def is_refused(fall: Real, gain: Real) -> Real:
    """Large residuals can make steps swing about the optimum, each gaining a little. Those count as failures too."""
    return np.logical_not(fall >= 0.15 * np.abs(gain))


def is_done(small: Real, refused: Real, damping: Real) -> Real:
    """Damping alone can make a step small, so that counts only if a bolder one has just failed."""
    return small & (refused | (damping <= UNDAMPED))


def next_damping(damping: Real, refused: Real, small: Real) -> Real:
    eased = np.maximum(damping * select(small, 1e-8, 0.2), _LEAST)
    return select(refused, np.maximum(8.0 * damping, _LEAST_AFTER_REFUSAL), eased)


def turn_share(turn: Vector) -> Real:
    """How much of a turn to take: the model holds for small turns only."""
    return 1.0 / np.maximum(np.maximum(np.abs(turn[0]), np.abs(turn[1])), np.maximum(np.abs(turn[2]), 1.0))

"""What the bounds over time share: telling which motions stay unknown, and naming them."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.joint import Joint
from posebound.bounds.unobservable import FreeMotion, free_motions
from posebound.engine.chain.states import States
from posebound.engine.inversion import Inverse
from posebound.engine.system import System
from posebound.geometry.pose import block_bounds
from posebound.model.freedom import Freedom

# A deviation beyond this many sizes of the site, or this many radians, comes from the diffuse start alone.
_UNBOUNDED = np.repeat([1e4, 1e2], 3)
_ROUNDING = 1e-13  # of the largest variance


def _limits(states: States) -> Floats:
    return np.asarray(_UNBOUNDED * np.repeat([states.length, 1.0], 3))


def unbounded_components(states: States, covariances: Floats) -> Bools:
    return np.asarray(~(np.diagonal(covariances, axis1=1, axis2=2) < _limits(states) ** 2))


def free_bounds(states: States, covariances: Floats) -> tuple[Floats, Floats]:
    """The RMS errors of position and orientation. One whose components are all known is exactly 0."""
    (position, orientation), free, zeros = (
        block_bounds(covariances),
        states.freedom.free,
        np.zeros(len(covariances)),
    )
    moves, turns = min(free, default=3) < 3, max(free, default=0) >= 3
    return position if moves else zeros, orientation if turns else zeros.copy()


def unbounded_directions(states: States, covariance: Floats) -> Floats:
    """Columns that span them, for one covariance (6, 6)."""
    limits = _limits(states)
    variances, directions = np.linalg.eigh(covariance / np.outer(limits, limits))
    return np.asarray(limits[:, None] * directions[:, variances >= max(1.0, _ROUNDING * variances[-1])])


def named_motions(system: System, directions: Floats) -> tuple[FreeMotion, ...]:
    """In words, the motions that some independent columns (6, n) span, at the system's one pose."""
    inverse = Inverse(np.zeros((1, 6, 0)), directions[None], system.tolerance)
    return free_motions(Joint(system, Freedom.of(system.scenario), inverse, np.eye(6)[None]))

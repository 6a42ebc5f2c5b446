"""What tracking returns, and the status of each pose."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Bools, Floats
from posebound.bounds.joint import masked_covariance
from posebound.bounds.unbounded import free_bounds
from posebound.engine.chain import motion
from posebound.engine.chain.paths import body_poses
from posebound.engine.chain.states import States
from posebound.estimators.fit import Fit, LooseTags
from posebound.estimators.rivals import astray
from posebound.estimators.tracker.kernel import ALARM
from posebound.estimators.tracker.unseen import UNKNOWN_TURN, Loose, at_point
from posebound.geometry.pose import pose_axes

# The gravest comes first.
_STATUSES = np.array(["lost", "poor_fit", "not_converged", "unobservable", "ambiguous", "fine"])
_STRAINED = 1.75  # the misfit of noise that is twice as large as stated, with gross readings capped
_UNKNOWN_SHIFT = 100.0  # times the square of the site's size


@dataclass(frozen=True, eq=False, repr=False)
class Track(Fit):
    """A ``Fit`` with one entry for each epoch of the log, at its ``times``.

    What a turn that no reading notices would change is NaN, and ``tag_positions`` keeps what it leaves in place.
    The status is ``lost`` where the body has not been found yet, or not found again. ``velocities`` are those of the
    body's origin or of its IMU, and NaN with odometry. ``misfit`` is taken over the readings about an epoch, and the
    filter's ``residuals`` are its innovations.
    """

    covariances: Floats
    position_bound_m: Floats
    orientation_bound_rad: Floats
    times: Floats
    velocities: Floats


class Estimates(NamedTuple):
    """What a ``Track`` and a ``TrackedPose`` are made of, for some nodes."""

    positions: Floats
    matrices: Floats
    velocities: Floats
    covariances: Floats
    position_bound_m: Floats
    orientation_bound_rad: Floats
    status: NDArray[Any]
    ambiguous: Bools
    tags: tuple[LooseTags, ...]


def estimates(
    states: States,
    table: Floats,
    covariances: Floats,
    surprises: Floats,
    misfits: Floats,
    ambiguous: Bools,
    unsettled: Bools,
    loose: Loose | None,
) -> Estimates:
    """From states and their covariances, which are NaN where the body is lost."""
    size, axes = states.scenario.dimension, pose_axes(states.scenario.dimension)
    poses, lost = body_poses(states, table), np.isnan(table[:, 0])
    matrices, velocities = poses.matrices[:, :size, :size], table[:, motion.VELOCITY : motion.VELOCITY + size]
    ambiguous = ambiguous | astray(states.scenario, poses.positions)
    tags = () if loose is None else (loose.tag_places(states, poses, covariances),)
    if states.free.count:
        covariances = at_point(states, poses.matrices, covariances, np.zeros(3))
        swing = np.cross(table[:, motion.SPIN : motion.SPIN + 3], poses.matrices @ states.mount)
        velocities = velocities - swing[:, :size]
    limits = np.repeat([_UNKNOWN_SHIFT * states.length**2, UNKNOWN_TURN], 3)
    unknown = ~(np.diagonal(covariances, axis1=1, axis2=2) < limits) | lost[:, None]
    if loose is not None:
        unknown[loose.nodes] |= loose.components
        unplaced = loose.nodes[loose.components[:, :3].any(axis=1)]
        matrices[loose.nodes] = poses.positions[unplaced] = velocities[unplaced] = np.nan
    if states.is_point and states.motion.model == "constant_velocity":
        unknown[:, [axis for axis in axes if axis >= 3]], matrices = True, np.full(matrices.shape, np.nan)
    if states.motion.model == "odometry":
        velocities = np.full(velocities.shape, np.nan)
    vague = unknown.any(axis=1)
    if vague.any():
        covariances[vague] = masked_covariance(covariances[vague], unknown[vague])
    poor = (surprises > ALARM) | (misfits > _STRAINED)
    judged = 3 if states.is_point or (states.scenario._is_point and states.free.count) else 6
    faults = [lost, poor, unsettled, unknown[:, :judged].any(axis=1), ambiguous, ~lost]
    status = _STATUSES[np.argmax(faults, axis=0)]
    own = covariances if size == 3 else covariances[:, np.array(axes)[:, None], axes]
    bounds = free_bounds(states, covariances)
    return Estimates(poses.positions[:, :size], matrices, velocities, own, *bounds, status, ambiguous, tags)

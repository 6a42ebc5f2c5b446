"""From a body's true motion to the states and drives of its motion model, and from states back to poses."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.engine.chain.motion import (
    ANGULAR,
    LINEAR,
    POSITION,
    PUSH,
    QUATERNION,
    SPIN,
    STATE_SIZE,
    VELOCITY,
)
from posebound.engine.chain.states import States
from posebound.geometry.curve import Curve
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_quaternions
from posebound.model.motion import GRAVITY

# The steps of an IMU or of odometry follow a path closely enough if they are no longer than this.
LONGEST_STEP = 0.02
_CERTAIN = 1e100  # a true force holds no noise, so it always counts as a push
_CHUNK = 8192  # poses, so that intermediate arrays stay in the cache
_MOST_STEPS = 200  # between two epochs


def with_steps(states: States, epochs: Floats) -> tuple[Floats, Ints]:
    """Times that hold the epochs and enough steps between them, and where the epochs are among them."""
    gaps = np.diff(epochs)
    counts = np.clip(np.ceil(gaps / LONGEST_STEP), 1, _MOST_STEPS).astype(np.intp)
    if states.motion.model == "constant_velocity":
        counts[:] = 1
    places = np.r_[0, np.cumsum(counts)]
    return np.interp(np.arange(places[-1] + 1), places, epochs), places


def true_states(states: States, curve: Curve, times: Floats) -> Floats:
    poses, (velocity, spin) = curve.at(times), curve.rates(times)
    arm, result = poses.matrices @ states.mount, np.zeros((len(times), STATE_SIZE))
    result[:, POSITION : POSITION + 3] = poses.positions + arm
    result[:, PUSH] = _CERTAIN
    result[:, QUATERNION:] = curve.quaternions(times)
    if states.motion.model != "odometry":
        result[:, VELOCITY : VELOCITY + 3] = velocity + np.cross(spin, arm)
    if states.motion.model == "constant_velocity":
        result[:, SPIN : SPIN + 3] = spin
    return result


def true_drives(states: States, curve: Curve, starts: Floats, ends: Floats) -> Floats:
    """The mean of what faultless sensors read over each interval; at constant velocity, of the accelerations."""
    before, after = true_states(states, curve, starts), true_states(states, curve, ends)
    lengths = np.where(ends > starts, ends - starts, 1.0)[:, None]
    rates, drives, model = (after - before) / lengths, states.drives(len(starts)), states.motion.model
    if model == "constant_velocity":
        linear, angular = rates[:, VELOCITY : VELOCITY + 3], rates[:, SPIN : SPIN + 3]
    else:
        spin = curve.at(ends).minus(curve.at(starts))[:, 3:] / lengths
        sensed = rates[:, VELOCITY : VELOCITY + 3] + [0, 0, GRAVITY] if model == "imu" else rates[:, :3]
        axes = curve.at((starts + ends) / 2).matrices
        linear, angular = (np.einsum("nij,ni->nj", axes, each) for each in (sensed, spin))
    drives[:, LINEAR : LINEAR + 3], drives[:, ANGULAR : ANGULAR + 3] = linear, angular
    return drives


def body_poses(states: States, table: Floats) -> Poses:
    poses = Poses(table[:, POSITION : POSITION + 3].copy(), np.empty((len(table), 3, 3)))
    for start in range(0, len(table), _CHUNK):
        some = slice(start, start + _CHUNK)
        poses.matrices[some] = from_quaternions(table[some, QUATERNION:])
        poses.positions[some] -= poses.matrices[some] @ states.mount
    return poses

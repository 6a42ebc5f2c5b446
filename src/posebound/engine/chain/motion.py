"""One step of each motion model: the next state, and its Jacobian and noise as changes for the recursion.

A state's error is a shift for each of its vectors, and for the orientation a turn about the world axes. The
blocks are ordered so that each depends on later ones only. A step drifts for half its time, takes its noise and
drifts again, which is exact at constant velocity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from posebound.base.arrays import Floats, Ints
from posebound.engine.chain.recursion import RENEWAL, Changes, record
from posebound.geometry.components import Matrix, Vector, cross, dot, minus, plus, times, turned
from posebound.geometry.rotations import quaternion_entries
from posebound.model.motion import GRAVITY

CONSTANT_VELOCITY, ODOMETRY, IMU = range(3)

# Where each block starts. SPIN is the angular velocity about the world axes, or with an IMU the gyroscope's bias.
POSITION, VELOCITY, TURN, SPIN, ACCELEROMETER_BIAS = range(0, 15, 3)
ERRORS = 15
# A state has zeros for TURN. After the blocks it has the recent mean of an IMU's horizontal force, what a first guess
# of the tilt still adds to that mean's variance, and then its orientation as x, y, z, w.
PUSH, PUSH_DOUBT, QUATERNION, STATE_SIZE = ERRORS, ERRORS + 2, ERRORS + 3, ERRORS + 7
_PUSH_TIME, _TILT_TIME = 0.5, 3.0  # s: of that mean, and about how long a tilt's error lasts

# A drive holds, for one step: an IMU's or odometry's two readings along the body's axes (at constant velocity,
# any known accelerations along the world's), and the squares of the two noise densities.
LINEAR, ANGULAR, LINEAR_NOISE, ANGULAR_NOISE, DRIVE_SIZE = 0, 3, 6, 7, 8
MOST_CHANGES = 80  # of one step, with a shift of each error


class Dynamics(NamedTuple):
    model: int
    columns: Ints  # of each of the ERRORS in the belief, or -1 where the model or the plane has none
    gyroscope_walk: float  # squared, as is the next
    accelerometer_walk: float
    least_push: float  # squared deviations; 0 for a body whose readings show its heading anyway


def block(state: Floats, start: int) -> Vector:
    return state[start], state[start + 1], state[start + 2]


def orientation(state: Floats) -> Matrix:
    x, y, z = block(state, QUATERNION)
    return quaternion_entries(x, y, z, state[QUATERNION + 3])


def add(state: Floats, start: int, vector: Vector) -> None:
    for axis in range(3):
        state[start + axis] += vector[axis]


def turn(state: Floats, vector: Vector) -> None:
    """By a rotation vector along the world axes."""
    angle = math.sqrt(dot(vector, vector)) + 1e-300
    axis, cosine = times(vector, math.sin(0.5 * angle) / angle), math.cos(0.5 * angle)
    old, old_w = block(state, QUATERNION), state[QUATERNION + 3]
    new = plus(plus(times(old, cosine), times(axis, old_w)), cross(axis, old))
    new_w = cosine * old_w - dot(axis, old)
    unit = 1.5 - 0.5 * (dot(new, new) + new_w * new_w)  # one Newton step keeps the length at 1
    for index in range(3):
        state[QUATERNION + index] = unit * new[index]
    state[QUATERNION + 3] = unit * new_w


def turn_between(state: Floats, other: Floats) -> Vector:
    """The rotation vector that carries the orientation of ``other`` to that of ``state``."""
    a, a_w = block(state, QUATERNION), state[QUATERNION + 3]
    b, b_w = block(other, QUATERNION), other[QUATERNION + 3]
    axis, cosine = minus(minus(times(a, b_w), times(b, a_w)), cross(a, b)), a_w * b_w + dot(a, b)
    sine = math.sqrt(dot(axis, axis)) + 1e-300
    return times(axis, math.copysign(2.0, cosine) * math.atan2(sine, abs(cosine)) / sine)


def correct(columns: Ints, state: Floats, errors: Floats) -> None:
    """Add estimated errors, which are ordered as in the belief, to a state."""
    for index in range(ERRORS):
        if columns[index] >= 0:
            state[index] += errors[columns[index]]
    turn(state, block(state, TURN))
    for axis in range(3):
        state[TURN + axis] = 0.0


def _couple(
    columns: Ints, changes: Changes, count: int, target: int, source: int, matrix: Matrix, by: float
) -> int:
    """One block gains ``by · matrix`` times another."""
    for index in range(9):
        into, out_of = columns[target + index // 3], columns[source + index % 3]
        if into >= 0 and out_of >= 0 and matrix[index] != 0.0:
            count = record(changes, count, into, out_of, by * matrix[index], 0.0)
    return count


def _disturb(columns: Ints, changes: Changes, count: int, target: int, variance: float) -> int:
    for index in range(target, target + 3):
        if columns[index] >= 0 and variance > 0.0:
            count = record(changes, count, columns[index], RENEWAL, 1.0, variance)
    return count


def _coast(
    columns: Ints, changes: Changes, count: int, target: int, source: int, noise: float, dt: float
) -> int:
    """A block integrates another, which white noise drives."""
    for axis in range(3):
        value, rate = columns[target + axis], columns[source + axis]
        if value >= 0:
            count = record(changes, count, value, rate, 0.5 * dt, 0.0)
            count = record(changes, count, rate, RENEWAL, 1.0, noise * dt)
            count = record(changes, count, value, rate, 0.5 * dt, 0.0)
            count = record(changes, count, value, RENEWAL, 1.0, noise * dt * dt * dt / 12.0)
    return count


def _skew(v: Vector) -> Matrix:
    return 0.0, -v[2], v[1], v[2], 0.0, -v[0], -v[1], v[0], 0.0


def _is_pushed(dynamics: Dynamics, state: Floats, force: Vector, drive: Floats, dt: float) -> bool:
    """Only a horizontal force shows the heading. Noise is none, and would lend a hovering body a heading by chance."""
    gain = dt / (dt + _PUSH_TIME)
    state[PUSH] += gain * (force[0] - state[PUSH])
    state[PUSH + 1] += gain * (force[1] - state[PUSH + 1])
    state[PUSH_DOUBT] *= 1.0 - gain
    variance = drive[LINEAR_NOISE] / (2 * _PUSH_TIME) + GRAVITY**2 * drive[ANGULAR_NOISE] * _TILT_TIME
    return bool(
        state[PUSH] ** 2 + state[PUSH + 1] ** 2 >= dynamics.least_push * (variance + state[PUSH_DOUBT])
    )


def step(dynamics: Dynamics, state: Floats, drive: Floats, dt: float, changes: Changes, count: int) -> int:
    """Advance ``state`` by ``dt``, append what that does to its errors, and return the number of changes."""
    model, columns = dynamics.model, dynamics.columns
    linear, angular = block(drive, LINEAR), block(drive, ANGULAR)
    if model == CONSTANT_VELOCITY:
        spin = plus(block(state, SPIN), times(angular, 0.5 * dt))
        add(state, SPIN, times(angular, dt))
    else:
        spin = turned(orientation(state), minus(angular, block(state, SPIN)))
    turn(state, times(spin, 0.5 * dt))
    axes = orientation(state)  # halfway
    turn(state, times(spin, 0.5 * dt))

    if model == CONSTANT_VELOCITY:
        count = _coast(columns, changes, count, TURN, SPIN, drive[ANGULAR_NOISE], dt)
    else:
        linear = turned(axes, minus(linear, block(state, ACCELEROMETER_BIAS)))
        count = _couple(columns, changes, count, TURN, SPIN, axes, -dt)
        count = _disturb(columns, changes, count, TURN, drive[ANGULAR_NOISE] * dt)
    if model == ODOMETRY:
        add(state, POSITION, times(linear, dt))
        count = _couple(columns, changes, count, POSITION, TURN, _skew(linear), -dt)
        return _disturb(columns, changes, count, POSITION, drive[LINEAR_NOISE] * dt)

    acceleration = (linear[0], linear[1], linear[2] - GRAVITY) if model == IMU else linear
    add(state, POSITION, times(plus(block(state, VELOCITY), times(acceleration, 0.5 * dt)), dt))
    add(state, VELOCITY, times(acceleration, dt))
    count = _coast(columns, changes, count, POSITION, VELOCITY, drive[LINEAR_NOISE], dt)
    if model == IMU:
        if not _is_pushed(dynamics, state, linear, drive, dt):
            linear = 0.0, 0.0, linear[2]
        for target, by in ((POSITION, -0.5 * dt * dt), (VELOCITY, -dt)):
            count = _couple(columns, changes, count, target, TURN, _skew(linear), by)
            count = _couple(columns, changes, count, target, ACCELEROMETER_BIAS, axes, by)
        count = _disturb(columns, changes, count, SPIN, dynamics.gyroscope_walk * dt)
        count = _disturb(columns, changes, count, ACCELEROMETER_BIAS, dynamics.accelerometer_walk * dt)
    return count

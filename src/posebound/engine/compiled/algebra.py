"""The stages of the batch kernel that turn sums into bounds, lane by lane."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.results import UNBOUNDED
from posebound.engine.compiled.work import Context, add_vector, put_matrix, put_vector, vector_at
from posebound.geometry.components import cross
from posebound.geometry.rotations import euler_rate_entries
from posebound.model.freedom import GIMBAL_LOCK

# Up to this condition number the normal equations are good to 1e-9; other poses take the careful path.
_WELL_CONDITIONED = 3e6
# The variance that stands for infinity, for a parameter that no reading touches at all.
_BLIND = 1e200


@Kernel
def lift_sum(work: Any, _: Context) -> None:
    """Add ``[I; [r]×] S [I; [r]×]ᵀ`` for the arm r to the information, and clear the sum S."""
    total, nothing = work.information, (0.0, 0.0, 0.0)
    for i in range(work.count):
        arm, (xx, xy, xz), (yy, yz, zz) = (
            vector_at(work.arm, i),
            vector_at(work.sum, i),
            vector_at(work.sum, i, 3),
        )
        a, b, c = cross(arm, (xx, xy, xz)), cross(arm, (xy, yy, yz)), cross(arm, (xz, yz, zz))
        p, q, r = (
            cross(arm, (a[0], b[0], c[0])),
            cross(arm, (a[1], b[1], c[1])),
            cross(arm, (a[2], b[2], c[2])),
        )
        add_vector(total, i, (xx, xy, xz), 0)
        add_vector(total, i, a, 3)
        add_vector(total, i, b, 9)
        add_vector(total, i, c, 15)
        add_vector(total, i, p, 21)
        total[7, i] += yy
        total[8, i] += yz
        total[14, i] += zz
        total[28, i] += q[1]
        total[29, i] += q[2]
        total[35, i] += r[2]
        work.strength[0, i] += xx + yy + zz
        work.strength[1, i] += p[0] + q[1] + r[2]
        put_vector(work.sum, i, nothing, 0)
        put_vector(work.sum, i, nothing, 3)


@Kernel
def lift_pull(work: Any, _: Context) -> None:
    """The like for the slope of an estimator's cost."""
    for i in range(work.count):
        pull = vector_at(work.pull, i)
        add_vector(work.pose_slope, i, pull, 0)
        add_vector(work.pose_slope, i, cross(vector_at(work.arm, i), pull), 3)
        put_vector(work.pull, i, (0.0, 0.0, 0.0), 0)


@Kernel
def set_rates(work: Any, _: Context) -> None:
    for i in range(work.count):
        put_matrix(work.rates, i, euler_rate_entries(work.axes[0, i], work.axes[3, i], work.axes[6, i]))


def _angle_change(name: str, row_stride: int, column_stride: int) -> Kernel:
    """``M ← TᵀMT`` for T = diag(I, E) with strides 3 and 1, and for its transpose with 1 and 3."""

    def change(work: Any, _: Context) -> None:
        matrix, rates, old = work.information, work.rates, work.scratch
        for i in range(work.count):
            matrix[27, i], matrix[33, i], matrix[34, i] = matrix[22, i], matrix[23, i], matrix[29, i]
        # The angle part of each row, then that of each column.
        for line in range(9):
            start, stride = (6 * line + 3, 1) if line < 6 else (15 + line, 6)
            for k in range(3):
                for i in range(work.count):
                    old[k, i] = matrix[start + stride * k, i]
            for k in range(3):
                first, target = k * column_stride, matrix[start + stride * k]
                for i in range(work.count):
                    target[i] = (
                        old[0, i] * rates[first, i]
                        + old[1, i] * rates[first + row_stride, i]
                        + old[2, i] * rates[first + 2 * row_stride, i]
                    )

    return Kernel(change, name)


information_to_euler = _angle_change("information_to_euler", 3, 1)
covariance_from_euler = _angle_change("covariance_from_euler", 1, 3)


@Kernel
def add_priors(work: Any, at: Context) -> None:
    for axis in range(6):
        prior, strength, diagonal = (
            at.settings.prior[axis],
            work.strength[axis // 3],
            work.information[7 * axis],
        )
        stand_in = 1.0 / _BLIND if at.settings.free[axis] and prior == 0 else 0.0
        for i in range(work.count):
            diagonal[i] += prior + (stand_in if strength[i] == 0.0 else 0.0)


@Kernel
def invert(work: Any, at: Context) -> None:
    """Gauss-Jordan sweeps on the upper triangle, which leave minus the inverse for the free parameters."""
    matrix, free, line, inverse, share = (
        work.information,
        at.settings.free,
        work.step,
        work.weight,
        work.scratch[0],
    )
    for i in range(work.count):
        work.determinant[i] = 1.0
    for pivot in range(6):
        if not free[pivot]:
            continue
        for axis in range(6):
            source = matrix[6 * min(axis, pivot) + max(axis, pivot)]
            for i in range(work.count):
                line[axis, i] = source[i]
        for i in range(work.count):
            inverse[i] = 1.0 / line[pivot, i]
        for i in range(work.count):
            work.determinant[i] *= inverse[i]
            work.doubt[i] += not inverse[i] > 0.0
        for row in range(6):
            if row == pivot or not free[row]:
                continue
            for i in range(work.count):
                share[i] = line[row, i] * inverse[i]
            for column in range(row, 6):
                if column != pivot and free[column]:
                    for i in range(work.count):
                        matrix[6 * row + column, i] -= share[i] * line[column, i]
            target = matrix[6 * min(row, pivot) + max(row, pivot)]
            for i in range(work.count):
                target[i] = share[i]
        for i in range(work.count):
            matrix[7 * pivot, i] = -inverse[i]


def _variances(matrix: Any, i: int) -> tuple[float, float]:
    """Of the position and of the orientation."""
    return matrix[0, i] + matrix[7, i] + matrix[14, i], matrix[21, i] + matrix[28, i] + matrix[35, i]


@Kernel
def finish_covariance(work: Any, at: Context) -> None:
    """Zeros for the known parameters, doubt for the badly conditioned lanes, and the diagonal."""
    matrix, free, lever_squared = work.information, at.settings.free, at.settings.lever_squared
    for entry in range(36):
        if entry // 6 <= entry % 6:
            kept = free[entry // 6] * free[entry % 6] > 0
            for i in range(work.count):
                matrix[entry, i] = -matrix[entry, i] if kept else 0.0
    for i in range(work.count):
        shift, turn = _variances(matrix, i)
        condition = shift * work.strength[0, i] + turn * (
            work.strength[1, i] + lever_squared * work.strength[0, i]
        )
        work.doubt[i] += not condition < _WELL_CONDITIONED
        work.euler_variance[0, i], work.euler_variance[1, i], work.euler_variance[2, i] = (
            matrix[21, i],
            matrix[28, i],
            matrix[35, i],
        )


@Kernel
def set_euler_variances(work: Any, _: Context) -> None:
    """From the covariance of turns about the world axes, through the inverse of the rate matrix."""
    matrix = work.information
    for i in range(work.count):
        sine, cosine, tilt = -work.rates[1, i], work.rates[4, i], work.rates[6, i]
        level = cosine * work.rates[0, i] + sine * work.rates[3, i]
        xx, xy, xz, yy, yz, zz = (
            matrix[21, i],
            matrix[22, i],
            matrix[23, i],
            matrix[28, i],
            matrix[29, i],
            matrix[35, i],
        )
        inverse = 1.0 / level
        roll = (cosine * cosine * xx + 2.0 * cosine * sine * xy + sine * sine * yy) * inverse * inverse
        work.euler_variance[0, i] = roll
        work.euler_variance[1, i] = sine * sine * xx - 2.0 * cosine * sine * xy + cosine * cosine * yy
        work.euler_variance[2, i] = zz + tilt * tilt * roll - 2.0 * tilt * (cosine * xz + sine * yz) * inverse


@Kernel
def set_scores(work: Any, _: Context) -> None:
    """The first four rows of the scratch space: see ``run``."""
    matrix, out = work.information, work.scratch
    for i in range(work.count):
        out[0, i], out[1, i] = _variances(matrix, i)
        out[2, i], out[3, i] = work.determinant[i], work.strength[0, i]


def _murky(variance: float) -> bool:
    """A rounding error times the stand-in for infinity is neither finite nor infinite."""
    return (abs(variance) > UNBOUNDED) & (variance <= 1e-16 * _BLIND)


@Kernel
def set_bounds(work: Any, _: Context) -> None:
    """In the scratch space: the two bounds, then the deviations of x, y, z, roll, pitch and yaw."""
    out = work.scratch
    for i in range(work.count):
        out[0, i], out[1, i] = _variances(work.information, i)
        work.doubt[i] += work.axes[0, i] ** 2 + work.axes[3, i] ** 2 < 4 * GIMBAL_LOCK**2
        out[2, i], out[3, i], out[4, i] = (
            work.information[0, i],
            work.information[7, i],
            work.information[14, i],
        )
        out[5, i], out[6, i], out[7, i] = (
            work.euler_variance[0, i],
            work.euler_variance[1, i],
            work.euler_variance[2, i],
        )
    for row in range(8):
        for i in range(work.count):
            variance = out[row, i]
            work.doubt[i] += _murky(variance)
            out[row, i] = np.inf if variance > 1e-16 * _BLIND else np.sqrt(variance)


def copy_covariance(work: Any, i: int, covariance: Any) -> None:
    for row in range(6):
        for column in range(6):
            covariance[row, column] = work.information[6 * min(row, column) + max(row, column), i]

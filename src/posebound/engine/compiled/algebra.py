"""The stages of the batch kernel that turn sums into bounds, lane by lane."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.engine.compiled.compiler import Kernel, inlined
from posebound.engine.compiled.work import LANES, Context
from posebound.geometry.components import cross
from posebound.geometry.rotations import euler_rate_entries
from posebound.model.freedom import GIMBAL_LOCK

# Up to this condition number the normal equations are good to 1e-9; other poses take the careful path.
_WELL_CONDITIONED = 3e6
# The variance that stands for infinity, for a parameter that no reading touches at all.
_BLIND = 1e200


@Kernel
def lift_sum(work: Any, _: Context) -> None:
    """Add ``[I; [r]×] S [I; [r]×]ᵀ`` for the lever r to the information, and clear S."""
    for i in range(LANES):
        x, y, z = work.lever[0, i], work.lever[1, i], work.lever[2, i]
        xx, xy, xz, yy, yz, zz = (
            work.sum[0, i],
            work.sum[1, i],
            work.sum[2, i],
            work.sum[3, i],
            work.sum[4, i],
            work.sum[5, i],
        )
        a, b, c = (
            cross((x, y, z), (xx, xy, xz)),
            cross((x, y, z), (xy, yy, yz)),
            cross((x, y, z), (xz, yz, zz)),
        )
        p, q, r = (
            cross((x, y, z), (a[0], b[0], c[0])),
            cross((x, y, z), (a[1], b[1], c[1])),
            cross((x, y, z), (a[2], b[2], c[2])),
        )
        total = work.information
        total[0, i] += xx
        total[1, i] += xy
        total[2, i] += xz
        total[7, i] += yy
        total[8, i] += yz
        total[14, i] += zz
        total[3, i] += a[0]
        total[4, i] += a[1]
        total[5, i] += a[2]
        total[9, i] += b[0]
        total[10, i] += b[1]
        total[11, i] += b[2]
        total[15, i] += c[0]
        total[16, i] += c[1]
        total[17, i] += c[2]
        total[21, i] += p[0]
        total[22, i] += p[1]
        total[23, i] += p[2]
        total[28, i] += q[1]
        total[29, i] += q[2]
        total[35, i] += r[2]
        work.strength[0, i] += xx + yy + zz
        work.strength[1, i] += p[0] + q[1] + r[2]
    for row in range(6):
        for i in range(LANES):
            work.sum[row, i] = 0.0


@Kernel
def set_rates(work: Any, _: Context) -> None:
    for i in range(LANES):
        rates = euler_rate_entries(work.axes[0, i], work.axes[3, i], work.axes[6, i])
        work.rates[0, i], work.rates[1, i], work.rates[2, i] = rates[0], rates[1], rates[2]
        work.rates[3, i], work.rates[4, i], work.rates[5, i] = rates[3], rates[4], rates[5]
        work.rates[6, i], work.rates[7, i], work.rates[8, i] = rates[6], rates[7], rates[8]


def _angle_change(name: str, row_stride: int, column_stride: int) -> Kernel:
    """``M ← TᵀMT`` for T = diag(I, E) with strides 3 and 1, and for its transpose with 1 and 3."""

    def change(work: Any, _: Context) -> None:
        matrix, rates, old = work.information, work.rates, work.scratch
        for i in range(LANES):
            matrix[27, i], matrix[33, i], matrix[34, i] = matrix[22, i], matrix[23, i], matrix[29, i]
        # The angle part of each row, then that of each column.
        for line in range(9):
            start, stride = (6 * line + 3, 1) if line < 6 else (15 + line, 6)
            for k in range(3):
                for i in range(LANES):
                    old[k, i] = matrix[start + stride * k, i]
            for k in range(3):
                first, target = k * column_stride, matrix[start + stride * k]
                for i in range(LANES):
                    target[i] = (
                        old[0, i] * rates[first, i]
                        + old[1, i] * rates[first + row_stride, i]
                        + old[2, i] * rates[first + 2 * row_stride, i]
                    )

    change.__name__ = name
    return Kernel(change)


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
        for i in range(LANES):
            diagonal[i] += prior + (stand_in if strength[i] == 0.0 else 0.0)


@Kernel
def invert(work: Any, at: Context) -> None:
    """Gauss-Jordan sweeps on the upper triangle, which leave minus the inverse for the free parameters."""
    matrix, free, line, inverse, share = (
        work.information,
        at.settings.free,
        work.gradient,
        work.weight,
        work.scratch[0],
    )
    for i in range(LANES):
        work.determinant[i] = 1.0
    for pivot in range(6):
        if not free[pivot]:
            continue
        for axis in range(6):
            source = matrix[6 * min(axis, pivot) + max(axis, pivot)]
            for i in range(LANES):
                line[axis, i] = source[i]
        for i in range(LANES):
            inverse[i] = 1.0 / line[pivot, i]
        for i in range(LANES):
            work.determinant[i] *= inverse[i]
            work.doubt[i] += not inverse[i] > 0.0
        for row in range(6):
            if row == pivot or not free[row]:
                continue
            for i in range(LANES):
                share[i] = line[row, i] * inverse[i]
            for column in range(row, 6):
                if column != pivot and free[column]:
                    for i in range(LANES):
                        matrix[6 * row + column, i] -= share[i] * line[column, i]
            target = matrix[6 * min(row, pivot) + max(row, pivot)]
            for i in range(LANES):
                target[i] = share[i]
        for i in range(LANES):
            matrix[7 * pivot, i] = -inverse[i]


@Kernel
def finish_covariance(work: Any, at: Context) -> None:
    """Zeros for the known parameters, doubt for the badly conditioned lanes, and the diagonal."""
    matrix, free, lever_squared = work.information, at.settings.free, at.settings.lever_squared
    for entry in range(36):
        if entry // 6 <= entry % 6:
            kept = free[entry // 6] * free[entry % 6] > 0
            for i in range(LANES):
                matrix[entry, i] = -matrix[entry, i] if kept else 0.0
    for i in range(LANES):
        shift, turn = (
            matrix[0, i] + matrix[7, i] + matrix[14, i],
            matrix[21, i] + matrix[28, i] + matrix[35, i],
        )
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
    for i in range(LANES):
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
    for i in range(LANES):
        out[0, i] = matrix[0, i] + matrix[7, i] + matrix[14, i]
        out[1, i] = matrix[21, i] + matrix[28, i] + matrix[35, i]
        out[2, i], out[3, i] = work.determinant[i], work.strength[0, i]


@inlined
def _murky(variance: float) -> bool:
    """A rounding error times the stand-in for infinity is neither finite nor infinite."""
    return (abs(variance) > 1e100) & (variance <= 1e-16 * _BLIND)


@Kernel
def set_bounds(work: Any, _: Context) -> None:
    """After ``set_scores``: the two bounds, then the deviations of x, y, z, roll, pitch and yaw."""
    out = work.scratch
    for i in range(LANES):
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
        for i in range(LANES):
            variance = out[row, i]
            work.doubt[i] += _murky(variance)
            out[row, i] = np.inf if variance > 1e-16 * _BLIND else np.sqrt(variance)

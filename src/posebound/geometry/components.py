"""Vectors as three components, and matrices as nine, row by row.

A component is a number or an array, so a formula written with these runs on NumPy and inside Numba alike.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, Real

Vector = tuple[Real, Real, Real]
Matrix = tuple[Real, ...]


def select(condition: Real, if_true: Real, if_false: Real) -> Real:
    """``np.where``; in compiled code, a plain choice between two numbers."""
    return np.where(condition, if_true, if_false)


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def times(a: Vector, factor: Real) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def dot(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def turned(m: Matrix, v: Vector) -> Vector:
    return (
        m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
        m[3] * v[0] + m[4] * v[1] + m[5] * v[2],
        m[6] * v[0] + m[7] * v[1] + m[8] * v[2],
    )


def turned_back(m: Matrix, v: Vector) -> Vector:
    """By the transpose of ``m``."""
    return (
        m[0] * v[0] + m[3] * v[1] + m[6] * v[2],
        m[1] * v[0] + m[4] * v[1] + m[7] * v[2],
        m[2] * v[0] + m[5] * v[1] + m[8] * v[2],
    )


def product(a: Matrix, b: Matrix) -> Matrix:
    return (
        turned_back(b, (a[0], a[1], a[2]))
        + turned_back(b, (a[3], a[4], a[5]))
        + turned_back(b, (a[6], a[7], a[8]))
    )


def vector_of(array: Floats) -> Vector:
    """From an array (..., 3)."""
    return array[..., 0], array[..., 1], array[..., 2]


def matrix_of(array: Floats) -> Matrix:
    """From an array (..., 3, 3)."""
    return tuple(array[..., row, column] for row in range(3) for column in range(3))


def stacked(components: tuple[Real, ...]) -> Floats:
    """As one array, with the components along its last axis."""
    # Each component stays contiguous, which makes this and `vector_of` fast.
    return np.moveaxis(np.array(np.broadcast_arrays(*components), dtype=float), 0, -1)

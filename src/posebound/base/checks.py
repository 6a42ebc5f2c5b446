"""Checks that turn a caller's numbers into trusted ones."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import KeyPath, PoseboundError, shown

# Squares and inverse squares of anything within these stay far from overflow.
LARGEST = 1e30

SMALLEST = 1e-30


def _path(key: str | None) -> KeyPath:
    return () if key is None else (key,)


def floats(value: object, key: str | None = None) -> Floats:
    """An array of numbers; NaN and infinity pass."""
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        wanted = (
            "a number without a unit, in metres or radians"
            if isinstance(value, str)
            else "numbers in rows of equal length"
        )
        raise PoseboundError(f"expected {wanted}, got {shown(value)}", _path(key)) from None


def finite(value: object, key: str | None = None, shape: tuple[int, ...] | None = None) -> Floats:
    """A read-only copy that holds finite numbers only."""
    array = floats(value, key).copy()
    if shape is not None and array.shape != shape:
        raise PoseboundError(f"expected shape {shape}, got {array.shape}", _path(key))
    bad = ~(np.abs(array) <= LARGEST)
    if bad.any():
        raise PoseboundError(
            f"expected finite numbers (at most {LARGEST:g} in size), got {array[bad].flat[0]}", _path(key)
        )
    array.flags.writeable = False
    return array


def number(value: object, key: str | None = None) -> float:
    """One finite number."""
    if isinstance(value, bool) or value is None:
        raise PoseboundError(f"expected a number, got {value}", _path(key))
    array = finite(value, key)
    if array.ndim:
        raise PoseboundError(f"expected one number, got shape {array.shape}", _path(key))
    return float(array)


def above(value: object, key: str | None = None, floor: float = 0.0, why: str = "") -> float:
    """One finite number above ``floor``."""
    result = number(value, key)
    if result <= floor or result < SMALLEST:
        least = floor if result <= floor else SMALLEST
        raise PoseboundError(f"must be above {least:g}, got {result:g}{why and f': {why}'}", _path(key))
    return result


def whole(value: object, key: str | None = None, least: int = 1) -> int:
    """A whole number of at least ``least``."""
    result = number(value, key)
    if result != math.floor(result) or result < least:
        raise PoseboundError(f"must be a whole number of at least {least}, got {result:g}", _path(key))
    return value if isinstance(value, int) else int(result)


def share(value: object, key: str | None = None) -> float:
    """A number above 0 and at most 1."""
    result = above(value, key)
    if result > 1:
        raise PoseboundError(f"a share is at most 1, got {result:g}; write 0.8 or 80%", _path(key))
    return result


def point(value: object, key: str | None = None) -> Floats:
    """Two or three finite coordinates."""
    array = finite(value, key)
    if array.shape not in ((2,), (3,)):
        raise PoseboundError(f"expected [x, y] or [x, y, z], got {shown(array.tolist())}", _path(key))
    return array


def covariance_matrix(value: object, key: str, definite: bool) -> Floats:
    """A symmetric matrix with positive eigenvalues, or none negative unless ``definite``."""
    matrix = finite(value, key)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise PoseboundError(f"expected a square matrix, got shape {matrix.shape}", (key,))
    skew = np.abs(matrix - matrix.T)
    if skew.max() > 1e-6 * np.abs(matrix).max():
        row, column = np.unravel_index(skew.argmax(), skew.shape)
        raise PoseboundError(
            f"must be symmetric, but [{row}][{column}] differs from [{column}][{row}]", (key,)
        )
    matrix = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[-1] <= 0 or eigenvalues[0] < (1e-12 if definite else -1e-12) * eigenvalues[-1]:
        raise PoseboundError(
            f"is no covariance: its smallest eigenvalue is {eigenvalues[0]:.3g}. "
            "Keep every correlation between -1 and 1, and write the entries with more digits",
            (key,),
        )
    return finite(matrix, key)


def mixed_dimensions(found: int, others: str, expected: int) -> str:
    return (
        f"mixed dimensions: this has {found} coordinates, but {others} have {expected}. "
        "Give every point two (a planar problem) or three"
    )

"""Array aliases, and small operations on stacks of arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64; NumPy's stubs lose the precise type in most expressions
Ints = NDArray[Any]
Bools = NDArray[Any]
# A float or an array of them: the component-wise formulas take both, and so run inside Numba too.
Real = Any


def in_space(points: Floats) -> Floats:
    """Points with z = 0 added where they are planar: the plane is computed as a slice of space."""
    if points.shape[-1] == 3:
        return points
    return np.concatenate([points, np.zeros((*points.shape[:-1], 1))], axis=-1)


def swapped(matrices: Floats) -> Floats:
    """Each matrix of a stack, transposed."""
    return np.swapaxes(matrices, -1, -2)


def per_set(values: Floats, members: Ints, count: int) -> list[tuple[Ints, Floats]]:
    """The rows of each set, stacked with those of the other sets of the same size: (sets, stack) pairs."""
    order = np.argsort(members, kind="stable")
    sizes = np.bincount(members, minlength=count)
    starts = np.cumsum(sizes) - sizes
    stacks = []
    for size in np.unique(sizes):
        sets = np.flatnonzero(sizes == size)
        stacks.append((sets, values[order[starts[sets, None] + np.arange(size)]]))
    return stacks


def gram_per_set(values: Floats, members: Ints, count: int) -> Floats:
    """``VᵀV`` over the rows of each set, shape (count, k, k)."""
    grams = np.empty((count, values.shape[1], values.shape[1]))
    for sets, stack in per_set(values, members, count):
        grams[sets] = swapped(stack) @ stack
    return grams

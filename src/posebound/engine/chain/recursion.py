"""What is known of a state, as a triangular square root of its information, and the three ways to change it.

Time passes by *shears* and *renewals*, and readings are *observed*. Each keeps the root triangular, costs at
most the square of the state's size, and subtracts no variance from another, so hours of data lose no digits.
The rotations are Gentleman's, which need no square roots. These functions run in Python and in Numba alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Floats

# x[target] becomes x[target] + factor · x[source], or in a renewal factor · x[target] + noise of that variance.
CHANGE = np.dtype([("target", "i8"), ("source", "i8"), ("factor", "f8"), ("variance", "f8")], align=True)
RENEWAL = -1  # in place of a source
Changes = NDArray[np.void]

_FORGOTTEN = 1e200


class Belief(NamedTuple):
    """The negative log-density of x is half of ``Σ weight[i] · (root[i] · [x, 1])²``.

    ``root`` (n, n + 1) is upper triangular with a unit diagonal. Its last column holds the mean.
    """

    root: Floats
    weight: Floats
    renewed: Floats  # when each nuisance parameter was last brought up to date

    def copy(self) -> Belief:
        return Belief(self.root.copy(), self.weight.copy(), self.renewed.copy())


def record(changes: Changes, count: int, target: int, source: int, factor: float, variance: float) -> int:
    """Append a change, and return how many there are."""
    change = changes[count]
    change["target"], change["source"] = target, source
    change["factor"], change["variance"] = factor, variance
    return count + 1


def shear(root: Floats, target: int, source: int, factor: float) -> None:
    """The source comes after the target. The constant 1 at the end of the state may be the source."""
    for i in range(target + 1):
        root[i, source] -= factor * root[i, target]


def renew(root: Floats, weight: Floats, target: int, factor: float, variance: float, past: Floats) -> None:
    """``past`` (n + 2) receives what a smoother needs: the old value is ``−past · [x, 1]`` for the new state x,
    with an error whose variance is the last entry.
    """
    size = len(weight)
    scale = 1.0 / (weight[target] * variance + factor * factor)
    spread, kept = variance * scale, weight[target] * variance * scale
    for j in range(target):
        past[j] = 0.0
    past[target] = -factor * scale
    for j in range(np.uintp(target + 1), np.uintp(size + 1)):
        past[j] = kept * root[target, j]
        root[target, j] *= factor
    weight[target] *= scale
    for i in range(target - 1, -1, -1):
        share = root[i, target]
        if share == 0.0:
            continue
        cosine = 1.0 / (1.0 + weight[i] * share * share * spread)
        sine = weight[i] * share * spread * cosine
        weight[i] *= cosine
        spread *= cosine
        root[i, target] = 0.0
        for j in range(np.uintp(i), np.uintp(size + 1)):
            entry = root[i, j]
            root[i, j] = entry - share * past[j]
            past[j] = cosine * past[j] + sine * entry
    past[size + 1] = spread


def observe(root: Floats, weight: Floats, row: Floats, information: float) -> float:
    """Learn that ``row · [x, 1]`` is zero, within noise. Returns the inverse variance of the innovation,
    and leaves the innovation, negated, in the row's last entry.
    """
    size = len(weight)
    for i in range(size):
        share = row[i]
        if share == 0.0 or information == 0.0:
            continue
        total = weight[i] + information * share * share
        cosine, sine = weight[i] / total, information * share / total
        weight[i] = total
        information *= cosine
        for j in range(np.uintp(i + 1), np.uintp(size + 1)):
            entry = row[j]
            row[j] = entry - share * root[i, j]
            root[i, j] = cosine * root[i, j] + sine * entry
    return information


def decorrelate(root: Floats, row: Floats) -> None:
    """Rewrite ``row · [x, 1]`` in terms of the root's independent rows; the last entry becomes its mean."""
    size = len(root)
    for i in range(size):
        share = row[i]
        if share != 0.0:
            for j in range(np.uintp(i + 1), np.uintp(size + 1)):
                row[j] -= share * root[i, j]


def variance_of(weight: Floats, row: Floats) -> float:
    """Of a decorrelated row."""
    total = 0.0
    for i in range(len(weight)):
        total += row[i] * row[i] / weight[i]
    return total


def solve(root: Floats, mean: Floats) -> None:
    """Fill ``mean`` (n + 1) with the most likely ``[x, 1]``."""
    size = len(root)
    mean[size] = 1.0
    for i in range(size - 1, -1, -1):
        total = 0.0
        for j in range(np.uintp(i + 1), np.uintp(size + 1)):
            total -= root[i, j] * mean[j]
        mean[i] = total


def apply(belief: Belief, changes: Changes, start: int, stop: int, pasts: Floats, kept: int) -> int:
    """Make some changes. Each renewal fills the next row of ``pasts``; returns how many rows are filled."""
    for index in range(start, stop):
        change = changes[index]
        if change["source"] == RENEWAL:
            renew(
                belief.root,
                belief.weight,
                change["target"],
                change["factor"],
                change["variance"],
                pasts[kept],
            )
            kept += 1
        else:
            shear(belief.root, change["target"], change["source"], change["factor"])
    return kept


def undo_mean(mean: Floats, changes: Changes, start: int, stop: int, pasts: Floats, kept: int) -> int:
    """Carry a smoothed mean back over some changes; returns how many rows of ``pasts`` are left."""
    for index in range(stop - 1, start - 1, -1):
        change = changes[index]
        if change["source"] == RENEWAL:
            kept -= 1
            total = 0.0
            for j in range(len(mean)):
                total -= pasts[kept, j] * mean[j]
            mean[change["target"]] = total
        else:
            mean[change["target"]] -= change["factor"] * mean[change["source"]]
    return kept


def undo(
    belief: Belief, changes: Changes, start: int, stop: int, pasts: Floats, kept: int, row: Floats
) -> None:
    """Carry a smoothed belief back: forget each renewed value, then learn the old one from the rest of the state."""
    root, weight, size = belief.root, belief.weight, len(belief.weight)
    for index in range(stop - 1, start - 1, -1):
        change = changes[index]
        target = change["target"]
        if change["source"] != RENEWAL:
            shear(root, target, change["source"], -change["factor"])
            continue
        kept -= 1
        renew(root, weight, target, 0.0, _FORGOTTEN, row)
        weight[target] = 0.0
        share = pasts[kept, target]
        variance = pasts[kept, size + 1] + share * share * row[size + 1]
        for j in range(size + 1):
            row[j] = pasts[kept, j] - share * row[j]
        row[target] = 1.0
        observe(root, weight, row, 1.0 / variance)

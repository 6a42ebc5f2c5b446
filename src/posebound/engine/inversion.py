"""Inverting an information matrix that may be singular, from its square root."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped

# A quantity is unbounded if a free motion changes it by this many times the rank tolerance.
_LEAK = 100.0


@dataclass(frozen=True, eq=False)
class Inverse:
    """A batch of inverses: ``root @ rootᵀ`` is the covariance of every quantity that is bounded.

    The non-zero columns of ``null`` span the directions without information.
    """

    root: Floats
    null: Floats
    tolerance: Floats

    @property
    def nullity(self) -> Ints:
        return np.asarray(self.null.any(axis=-2).sum(axis=-1))

    def bounded(self, gradients: Floats) -> Bools:
        """Whether the quantities with these gradients (..., quantities, n) lie in the information's range."""
        leak = np.linalg.norm(gradients @ self.null, axis=-1)
        return np.asarray(leak <= _LEAK * self.tolerance[:, None] * np.linalg.norm(gradients, axis=-1))

    def variances(self, gradients: Floats) -> Floats:
        return np.where(self.bounded(gradients), np.sum((gradients @ self.root) ** 2, axis=-1), np.inf)

    def trace(self) -> Floats:
        """The total variance, infinite unless everything is bounded."""
        return np.where(self.nullity == 0, np.sum(self.root**2, axis=(-2, -1)), np.inf)


def invert(rows: Floats, geometry: Floats, geometry_size: Floats, tolerance: Floats) -> Inverse:
    """Invert ``rowsᵀ rows`` for a batch (poses, rows, n).

    The rank comes from ``geometry``, the same rows with equal weights, whose norm was ``geometry_size``
    before any nuisance was taken out. So no noise level or prior, however extreme, changes what is observable.
    """
    poses, _, size = rows.shape
    if not size:
        return Inverse(np.zeros((poses, 0, 0)), np.zeros((poses, 0, 0)), tolerance)
    padded = np.concatenate([geometry, np.zeros((poses, size, size))], axis=1)
    _, strengths, directions = np.linalg.svd(np.linalg.qr(padded, mode="r"))
    null = directions * (strengths <= (tolerance * geometry_size)[:, None])[..., None]
    # Pinning the free directions leaves the variance of every bounded quantity as it is.
    lengths = np.sqrt(np.einsum("...i,...i", rows, rows))
    largest = lengths.max(axis=1, initial=0.0)
    pin = np.where(largest > 0, largest, 1.0)
    if ((lengths > 0) & (lengths < 1e-5 * largest[:, None])).any():
        # Householder QR keeps the digits of weak rows only if the strong ones come first.
        rows = np.take_along_axis(rows, np.argsort(-lengths, axis=1)[..., None], axis=1)
    triangle = np.linalg.qr(np.concatenate([pin[:, None, None] * null, rows], axis=1), mode="r")
    return Inverse(np.linalg.inv(triangle), swapped(null), tolerance)

"""Rows of unit noise, with everything that the nuisance parameters could explain taken out.

For gradients ``J``, the information with the nuisances marginalised is ``AᵀA`` with ``A = apply(J)``.
Projecting the rows, where a Schur complement would subtract matrices, keeps twice the digits.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.engine.links import Linearisation
from posebound.engine.nuisances import Nuisances

# A nuisance column that shrinks to this share of its length repeats the columns before it.
_DEPENDENT = 1e-11


class Whitener:
    """For a batch of poses. Results have one row for each reading, then one for each nuisance's prior."""

    def __init__(self, nuisances: Nuisances, linearisation: Linearisation, weight: Floats) -> None:
        """``weight`` (poses, rows) is the information of each row's own noise, and 0 where it is absent."""
        self.row_count = weight.shape[1]
        with np.errstate(divide="ignore"):
            self.scale = 1 / np.sqrt(1 / weight + nuisances.link_variance)
        self.blocks = [
            (rows, _inverse_root(self.scale[:, rows], matrix)) for rows, matrix in nuisances.blocks
        ]
        _, self.cluster = np.unique(np.r_[nuisances.cluster, nuisances.home], return_inverse=True)
        self._order = np.argsort(self.cluster, kind="stable")
        self._starts = np.flatnonzero(np.diff(self.cluster[self._order], prepend=-1))
        # Column k of `local` holds the k-th basis vector of every cluster: their rows do not overlap.
        self.local = np.zeros((len(weight), len(self.cluster), 0))
        self.shared = self.local
        if len(nuisances.row):
            factors = linearisation.factors
            self.local = self._local_basis(self._columns(nuisances, factors, True))
            self.shared = self._shared_basis(self._columns(nuisances, factors, False))

    def apply(self, columns: Floats) -> Floats:
        """(poses, rows, k) to (poses, rows + nuisances, k)."""
        result = self._without(self.local, self.whitened(columns))
        if self.shared.shape[-1]:
            result -= self.shared @ (swapped(self.shared) @ result)
        return result

    def whitened(self, columns: Floats) -> Floats:
        """As ``apply``, with nothing taken out."""
        result = np.zeros((len(columns), len(self.cluster), columns.shape[-1]))
        np.multiply(self.scale[..., None], columns, out=result[:, : self.row_count])
        for rows, root in self.blocks:
            result[:, rows] = root @ columns[:, rows]
        return result

    def _columns(self, nuisances: Nuisances, factors: Floats, local: bool) -> Floats:
        chosen = nuisances.local[nuisances.column] == local
        row, column = nuisances.row[chosen], nuisances.column[chosen]
        raw = np.zeros((*factors.shape[:2], nuisances.local_count if local else nuisances.global_count))
        raw[:, row, nuisances.slot[column]] = factors[:, row, nuisances.factor[chosen]]
        result = self.whitened(raw)
        own = np.flatnonzero(nuisances.local == local)
        result[:, self.row_count + own, nuisances.slot[own]] = 1 / nuisances.sigma[own]
        return result

    def _cluster_totals(self, values: Floats) -> Floats:
        """For each row, the sum over its cluster."""
        return np.add.reduceat(values[:, self._order], self._starts, axis=1)[:, self.cluster]

    def _without(self, basis: Floats, columns: Floats) -> Floats:
        for index in range(basis.shape[-1]):
            vector = basis[..., index : index + 1]
            columns = columns - vector * self._cluster_totals(vector * columns)
        return columns

    def _local_basis(self, columns: Floats) -> Floats:
        """Gram-Schmidt in all clusters at once, twice over for accuracy."""
        before = self._cluster_totals(columns**2)
        for index in range(columns.shape[-1]):
            done, this = columns[..., :index], slice(index, index + 1)
            vector = self._without(done, self._without(done, columns[..., this]))
            after = self._cluster_totals(vector**2)
            independent = after > _DEPENDENT**2 * before[..., this]
            columns[..., this] = vector / np.sqrt(np.where(independent, after, np.inf))
        return columns

    def _shared_basis(self, columns: Floats) -> Floats:
        if not columns.shape[-1]:
            return columns
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        columns = columns / np.where(lengths > 0, lengths, 1.0)
        columns = self._without(self.local, self._without(self.local, columns))
        basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        return np.asarray(basis * (sizes > _DEPENDENT)[:, None])


def _inverse_root(scale: Floats, covariance: Floats) -> Floats:
    """W with WᵀW the inverse of ``diag(1/scale²) + covariance``, and zero where the scale is."""
    if (scale == scale[:1]).all():
        scale = scale[:1]
    relative = np.eye(len(covariance)) + scale[:, :, None] * covariance * scale[:, None, :]
    return np.asarray(np.linalg.inv(np.linalg.cholesky(relative)) * scale[:, None, :])

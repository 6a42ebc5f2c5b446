"""The block structure of the nuisance parameters.

Rows fall into clusters, by anchor or by tag. A parameter that touches one cluster only is *local* and is
eliminated with a few vector operations for all clusters at once; the rest are *global* and dense. With
a bias and a survey error for each of 200 anchors, all 800 parameters are local.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.model.error_sources import ErrorSource
from posebound.model.rows import Rows

MAX_DENSE_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class Nuisances:
    """Entry i puts parameter ``column[i]``, times factor number ``factor[i]``, into row ``row[i]``."""

    row: Ints
    column: Ints
    factor: Ints
    sigma: Floats  # for each parameter; infinite where it is wholly unknown
    local: Bools
    slot: Ints  # a parameter's number within its cluster, or among the global ones
    home: Ints  # the cluster of a local parameter
    cluster: Ints  # for each row
    link_variance: Floats  # for each row: a bias of its own only adds to its variance
    blocks: tuple[tuple[Ints, Floats], ...]  # rows, and a covariance to add to their noise

    @property
    def local_count(self) -> int:
        """The most local parameters in one cluster."""
        return int(self.slot[self.local].max(initial=-1)) + 1

    @property
    def global_count(self) -> int:
        return int((~self.local).sum())


def arrange(rows: Rows, sources: Sequence[ErrorSource]) -> Nuisances:
    link_variance = np.zeros(len(rows))
    blocks: dict[int, tuple[Ints, Floats]] = {}
    entries, sigmas, count = [np.zeros((3, 0), dtype=np.intp)], [np.zeros(0)], 0
    for source in sources:
        if source.covariance is not None:
            first = int(source.row[0])
            covariance = source.covariance / (rows.repeats[first] if source.in_noise else 1.0)
            blocks[first] = source.row, covariance + blocks[first][1] if first in blocks else covariance
        elif source.kind == "link":
            link_variance[source.row] += source.sigma**2
        else:
            entries.append(np.stack([source.row, count + source.parameter, source.factor]))
            sigmas.append(source.sigma)
            count += len(source.sigma)
    row, column, factor = np.concatenate(entries, axis=1)
    used, column = np.unique(column, return_inverse=True)
    correlated = np.zeros(len(rows), dtype=bool)
    for block_rows, _ in blocks.values():
        correlated[block_rows] = True
    cluster, home, local, slot = partition((rows.anchor, rows.tag), row, column, correlated[row], len(used))
    if (len(rows) + len(used)) * int((~local).sum()) > MAX_DENSE_ENTRIES:
        raise PoseboundError(
            f"{len(rows):,} links with {int((~local).sum()):,} nuisance parameters that cut across both anchors "
            f"and tags exceed the limit of {MAX_DENSE_ENTRIES:,} entries; use fewer links or fewer kinds of bias"
        )
    sigma = np.concatenate(sigmas)[used]
    return Nuisances(
        row, column, factor, sigma, local, slot, home, cluster, link_variance, tuple(blocks.values())
    )


def partition(
    clusterings: Sequence[Ints], row: Ints, column: Ints, shared: Bools, count: int
) -> tuple[Ints, Ints, Bools, Ints]:
    """The clustering of rows that leaves most parameters local, and of those the one with the smallest clusters.

    Entry i puts parameter ``column[i]`` into row ``row[i]``, and makes it global if it is ``shared``. Also returns
    for each parameter a cluster that it touches, whether it touches no other, and its slot.
    """
    options = []
    for cluster in clusterings:
        home = np.full(count, cluster[0])
        home[column] = cluster[row]
        local = np.bincount(column, (cluster[row] != home[column]) | shared, minlength=count) == 0
        options.append((cluster, home, local, _ranks(np.where(local, home, -1))))
    return min(options, key=lambda option: ((~option[2]).sum(), option[3][option[2]].max(initial=0)))


def _ranks(keys: Ints) -> Ints:
    """How many equal keys come before each."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks

"""Turning an epoch's differences between any anchors into readings of a TDoA group's own links."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import shown
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.source import Source

# A miss of over this many median misses, some five deviations, is gross.
_GROSS = 7.5
_REWEIGHTINGS = 8
_LEAST_SHARE = 1e-4
_EXACT = 1e-9


class Chainer:
    """Finds the arrivals that fit an epoch's differences best, by least squares.

    A *family* is the links of one series and one tag, and a *set* is a family's readings in one epoch.
    """

    def __init__(self, index: LinkIndex) -> None:
        self._index = index
        pairs = np.array(list(index.pairs), dtype=np.intp).reshape(-1, 4)
        gap = np.zeros(index.first_pair - len(index), dtype=np.intp)
        own = index.series, index.tag, index.anchor, index.reference
        series, tag, self._anchor, reference = (
            np.concatenate([of_links, gap, of_pairs]) for of_links, of_pairs in zip(own, pairs.T, strict=True)
        )
        self._tag_count = len(index.tags.names)
        self._family = series * self._tag_count + tag
        self._family_count = len(index.groups) * self._tag_count
        # A plain arrival is a difference to the receivers' clock, which counts as one more anchor.
        self._clock = len(index.anchors.names)
        self._reference = np.where(reference < 0, self._clock, reference)
        self._link_codes = self._family[: len(index)] * (self._clock + 1) + index.anchor
        self._link_order = np.argsort(self._link_codes, kind="stable")
        self._changed = np.zeros(len(index.groups), dtype=np.intp)
        self._lost = self._gross = 0

    def chain(self, epochs: Ints, channels: Ints, values: Floats) -> tuple[Bools, Ints, Ints, Floats]:
        """Which readings are replaced, and the epochs, links and values of those that take their place."""
        sets = epochs * self._family_count + self._family[channels]
        is_pair = channels >= self._index.first_pair
        replaced = np.isin(sets, sets[is_pair])
        self._changed += np.bincount(
            self._family[channels[is_pair]] // self._tag_count, minlength=len(self._changed)
        )
        sets, channels, values = sets[replaced], channels[replaced], values[replaced]
        if not len(sets):
            return replaced, sets, channels, values
        ends = sets * (self._clock + 1) + np.stack([self._anchor[channels], self._reference[channels]])
        nodes, edges = np.unique(ends.ravel(), return_inverse=True)
        heads, tails = edges.reshape(2, -1)
        owner, anchor = np.divmod(nodes, self._clock + 1)
        epoch, family = np.divmod(owner, self._family_count)
        fixed = self._index.fixed_reference[family // self._tag_count]
        _, piece = connected_components(
            coo_array((np.ones(len(heads)), (heads, tails)), (len(nodes),) * 2), directed=False
        )
        # Each set's zero is its fixed reference, else the clock, else the commonest reference in its largest piece.
        merits = np.bincount(tails, minlength=len(nodes)), anchor == self._clock, np.bincount(piece)[piece]
        order = np.lexsort((*merits, anchor == fixed, owner))
        zeros = order[np.diff(owner[order], append=-1) != 0]
        zeros = zeros[(fixed[zeros] < 0) | (fixed[zeros] == anchor[zeros])]
        joined = np.isin(piece, piece[zeros])
        self._lost += int((~joined[heads]).sum())
        free = joined.copy()
        free[zeros] = False
        arrivals, gross = _fit(heads, tails, values, free)
        self._gross += int(gross.sum())
        has_link = joined & (anchor != fixed) & (anchor != self._clock)
        codes = family[has_link] * (self._clock + 1) + anchor[has_link]
        links = self._link_order[np.searchsorted(self._link_codes, codes, sorter=self._link_order)]
        return replaced, epoch[has_link], links, arrivals[has_link]

    def report(self, source: Source) -> None:
        index, advice = self._index, "set the group's 'reference' to 'any'"
        source.note(
            "differences between other anchors than a link's, chained within their epoch", self._changed.sum()
        )
        source.note("differences that the others of their epoch contradict, given little weight", self._gross)
        if self._lost:
            remedy = f"widen {source.options._flag('window')}"
            remedy += f", or {advice}" if (index.fixed_reference[self._changed > 0] >= 0).any() else ""
            source.note(
                f"differences that no chain joins to their epoch's reference, skipped; {remedy}", self._lost
            )
        for series in np.flatnonzero(self._changed).tolist():
            if not index.groups[series]._by_arrivals:
                source.warn(
                    "chained_differences",
                    f"The group {shown(index.labels.names[series])} has differences to the anchor "
                    f"{shown(index.groups[series].reference)}, but the log has other pairs. They were added up along "
                    "chains, which adds up their noise too, so the stated bounds are not exact. To use each pair as "
                    f"it was measured, {advice}, with 'independent: true'.",
                )


def _fit(heads: Ints, tails: Ints, differences: Floats, free: Bools) -> tuple[Floats, Bools]:
    """The nodes' values, of which each difference is a head's minus a tail's, and which differences are gross.

    Nodes that are not free are 0. A gross error is given little weight, or it would spoil every arrival near it.
    """
    rows, signs = np.tile(np.arange(len(heads)), 2), np.repeat([1.0, -1.0], len(heads))
    design = coo_array((signs, (rows, np.append(heads, tails))), (len(heads), len(free))).tocsc()
    design, values, weights = design[:, np.flatnonzero(free)], np.zeros(len(free)), np.ones(len(heads))
    joined = free[heads] | free[tails]
    for _ in range(_REWEIGHTINGS if free.any() else 0):
        weighted = design.T.multiply(weights).tocsr()
        values[free] = spsolve((weighted @ design).tocsc(), weighted @ differences)
        misses = np.abs(values[heads] - values[tails] - differences) * joined
        # Only differences that lie on a loop can miss at all.
        telling = misses[misses > _EXACT]
        limit = _GROSS * np.median(telling) if len(telling) else np.inf
        if misses.max() <= limit:
            return values, np.zeros(len(heads), dtype=bool)
        weights = np.maximum(limit / np.maximum(misses, limit), _LEAST_SHARE) ** 2
    return values, weights < 1

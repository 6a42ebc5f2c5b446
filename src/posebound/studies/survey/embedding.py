"""Rough layouts from distances alone, by multidimensional scaling.

The points are the anchors and some places that a tag has been. A fit in one dimension more lets a folded part turn
over, where it would be stuck in the site's own dimensions; that extra dimension is then squeezed out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from posebound.base.arrays import Floats, Ints
from posebound.estimators.multilateration import Ranges
from posebound.model.layout import Layout
from posebound.studies.adjustment.sample import evenly
from posebound.studies.survey.between import Pairs

# The places of the walk: so many over all of it, and so many more in reach of each anchor.
_PLACES, _PLACES_AN_ANCHOR = 80, 10
# For each stage: the weight of the extra dimension, and the error beyond which a distance counts less, as a share
# of a typical distance.
_STAGES = ((1e-3, 0.1), (0.03, 0.03), (10.0, 0.01))
_ITERATIONS = 120
_SHAKE = 0.4


@dataclass(frozen=True, eq=False)
class Network:
    """Distances between points, the anchors first. ``given`` (points, η) is NaN where a coordinate is unknown."""

    anchor_count: int
    first: Ints
    second: Ints
    lengths: Floats
    given: Floats
    given_sigma: Floats

    @classmethod
    def of(cls, anchors: Layout, pairs: Pairs, walk: Ranges, heights: Floats | None) -> Network:
        """``heights`` (epochs, tags) are those of the tags, where another sensor gives them."""
        count, size = anchors.positions.shape
        distances, heard = walk.distances.reshape(-1, count), walk.weights.reshape(-1, count) > 0
        heard = heard & (heard.sum(axis=1) > size)[:, None]
        sets = [(heard.any(axis=1), _PLACES), *((own, _PLACES_AN_ANCHOR) for own in heard.T)]
        places = np.unique(np.concatenate([_some(np.flatnonzero(own), wanted) for own, wanted in sets]))
        place, anchor = np.nonzero(heard[places])
        given = np.vstack([anchors.positions, np.full((len(places), size), np.nan)])
        if heights is not None:
            given[count:, 2] = heights.ravel()[places]
        return cls(
            count,
            np.r_[pairs.first, anchor],
            np.r_[pairs.second, count + place],
            np.r_[pairs.values, distances[places[place], anchor]],
            given,
            np.vstack([anchors.position_sigma, np.zeros((len(places), size))]),
        )

    @property
    def typical(self) -> float:
        return float(np.median(self.lengths))

    def layouts(self, count: int) -> Iterator[tuple[float, Floats]]:
        """The misfit and the anchors' positions from each of several starts."""
        rng, start, size = np.random.default_rng(0), self._scaled(), self.given.shape[1]
        for number in range(count):
            shake = self.typical * (_SHAKE if number else 0.02)
            points = np.c_[start, np.zeros(len(start))] + rng.normal(0, shake, (len(start), size + 1))
            for squeeze, knee in _STAGES:
                misfit, points = self._relaxed(points, squeeze, knee * self.typical)
            yield misfit, points[: self.anchor_count, :size]

    def _scaled(self) -> Floats:
        """Classical scaling of the shortest paths between anchors, turned to meet the positions that are given."""
        count, (total, size) = self.anchor_count, self.given.shape
        ends, kept = np.unique(np.c_[self.first, self.second], axis=0, return_index=True)
        graph = csr_array((self.lengths[kept], tuple(ends.T.astype(np.int32))), (total, total))
        paths = dijkstra(graph, directed=False, indices=range(count))[:, :count]
        paths = np.minimum(paths, max(paths[np.isfinite(paths)].max(), self.typical))
        given, known = self.given[:count], ~np.isnan(self.given[:count]).any(axis=1)
        paths[np.ix_(known, known)] = np.linalg.norm(given[known, None] - given[known], axis=-1)
        centring = np.eye(count) - 1 / count
        sizes, directions = np.linalg.eigh(-0.5 * centring @ paths**2 @ centring)
        anchors = np.pad((directions * np.sqrt(sizes.clip(0)))[:, ::-1], [(0, 0), (0, size)])[:, :size]
        if known.sum() > 1:
            # The thinnest axis stays vertical, unless enough positions say otherwise.
            axes = slice(size if known.sum() > size else 2)
            own, theirs = (each[known, axes] - each[known, axes].mean(axis=0) for each in (anchors, given))
            anchors[:, axes] = anchors[:, axes] @ orthogonal_procrustes(own, theirs)[0]
        shifts = np.ma.masked_invalid(given - anchors).mean(axis=0).filled(0.0)
        points = np.zeros((total, size))
        points[:count] = np.where(np.isnan(given), anchors + shifts, given)
        # A place of the walk starts among its nearest anchors, and in space below them.
        walked = self.second >= count
        weights = csr_array(
            (self.lengths[walked] ** -2, (self.second[walked], self.first[walked])), (total, total)
        )[count:]
        points[count:] = weights @ points / weights.sum(axis=1)[:, None] - [0, 0, 0.2 * self.typical][:size]
        return np.where(np.isnan(self.given), points, self.given)

    def _relaxed(self, points: Floats, squeeze: float, knee: float) -> tuple[float, Floats]:
        """Minimise a robust stress. Each point's step is scaled by its number of distances."""
        total, edges = len(points), np.arange(len(self.lengths))
        signs = np.r_[np.ones(len(edges)), -np.ones(len(edges))]
        differences = csr_array(
            (signs, (np.r_[edges, edges], np.r_[self.first, self.second])), (len(edges), total)
        )
        sums, degree = differences.T.tocsr(), 1.0 + abs(differences).sum(axis=0)[:, None]
        firmness = np.where(np.isnan(self.given), 0.0, 1 / (1 / degree + (self.given_sigma / knee) ** 2))
        pulls = np.c_[firmness, squeeze * np.sqrt(degree)]
        targets, scale = np.c_[np.nan_to_num(self.given), np.zeros(total)], knee / np.sqrt(degree + pulls)

        def stress(flat: Floats) -> tuple[float, Floats]:
            moved = points + scale * flat.reshape(points.shape)
            sights, away = differences @ moved, (moved - targets) / knee
            lengths = np.sqrt(np.einsum("ij,ij->i", sights, sights)) + 1e-12 * knee
            misses = (lengths - self.lengths) / knee
            soft = np.sqrt(1 + misses**2)
            # The loss grows as a square root far out, so that an outlier pulls ever less.
            slope = sums @ (sights * (misses / soft**1.5 / lengths)[:, None]) + pulls * away
            return float(2 * np.sum(np.sqrt(soft) - 1) + 0.5 * np.sum(pulls * away**2)), (
                slope * scale / knee
            ).ravel()

        options = {"maxiter": _ITERATIONS + 2 * self.anchor_count, "ftol": 1e-6}
        result = minimize(stress, np.zeros(points.size), jac=True, method="L-BFGS-B", options=options)
        return float(result.fun), points + scale * result.x.reshape(points.shape)


def _some(numbers: Ints, wanted: int) -> Ints:
    return numbers[evenly(len(numbers), wanted)]

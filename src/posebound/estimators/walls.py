"""Estimates that allow for walls. Which walls a link crosses depends on the pose, so the two are sought together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine.epochs import Epochs
from posebound.estimators.answer import Answer
from posebound.estimators.goodness import Goodness
from posebound.estimators.indoors import moved_indoors
from posebound.geometry.pose import Poses, block_bounds

_ROUNDS = 3
# An estimate more than so many bounds outside the building is believed to be there.
_OUTDOORS = 4.0
# A fit that is worse than chance by so many deviations may have the wrong walls.
_SUSPECT = 2.0
# The walls of a place within so many bounds of an estimate may be its own.
_NEAR = 2.0
# What a reading that is left out costs, as a negative log-likelihood.
_OUTLIER_COST = 8.0
_ANGLES = np.arange(8) * np.pi / 4 + 0.1
_COMPASS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]


class _Walls(NamedTuple):
    """(epochs, slots): what walls add to each reading on average, and the share of its error that counts."""

    means: Floats
    shares: Floats

    def of(self, which: Ints) -> _Walls:
        return _Walls(self.means[which], self.shares[which])


class WallSearch:
    """Improves in place an ``answer`` that took no account of walls."""

    def __init__(
        self, goodness: Goodness, solve: Callable[[Epochs], Answer], epochs: Epochs, answer: Answer
    ) -> None:
        self.problem, self.goodness = goodness.problem, goodness
        self.solve, self.epochs, self.answer = solve, epochs, answer
        self.walls = _Walls(np.zeros(epochs.values.shape), np.ones(epochs.values.shape))
        self._least_shift = 0.01 * self.problem.per_slot(self.problem.sigmas)

    def run(self) -> None:
        self._follow_estimates()
        self._look_across_edges()
        self.answer.uncertainty.predicted[:] += self.walls.means

    def _follow_estimates(self) -> None:
        """Trace the walls at each estimate, and estimate again where they have changed."""
        which = np.arange(len(self.epochs))
        for done in range(_ROUNDS):
            reach = _OUTDOORS * _bounds(self.answer)[which] if done else np.inf
            walls = self._traced(self.answer.best.poses[which], reach)
            changed = np.flatnonzero(self._differ(walls, self.walls.of(which)))
            again, walls = which[changed], walls.of(changed)
            if len(again):
                self._take(again, self._solved(again, walls), walls)
            which = again if done else which
            if not len(which):
                break

    def _look_across_edges(self) -> None:
        """The wrong walls can hold an estimate beyond a shadow's edge, so a poor one tries those nearby."""
        best, values = self.answer.best, self.epochs.without(self.answer.outliers).values
        surprise = self.goodness.judge(values, best.cost, best.nuisances, self.answer.uncertainty.nullity)[1]
        suspects = np.flatnonzero((surprise > _SUSPECT) & np.isfinite(_bounds(self.answer)))
        if not len(suspects):
            return
        start = self.answer[suspects]
        # An error that the fit could not explain has moved the pose by about as much.
        reach = _bounds(start) * (_NEAR + np.sqrt(2 * np.abs(start.best.cost)))
        tried = [self.walls.of(suspects)]
        for walls in self._about(start, reach):
            new = np.flatnonzero(np.all([self._differ(walls, other) for other in tried], axis=0))
            tried.append(walls)
            if len(new):
                self._try(suspects[new], walls.of(new))

    def _try(self, which: Ints, walls: _Walls) -> None:
        """Keep these walls where they fit better, and are those of a place near the pose that they lead to."""
        found = self._solved(which, walls)
        cost = self._cost(which, found, walls)
        better = np.flatnonzero(cost < self._cost(which, self.answer[which], self.walls.of(which)))
        if len(better):
            found, walls = found[better], walls.of(better)
            nearby = self._about(found, _NEAR * _bounds(found))
            kept = np.flatnonzero(np.any([~self._differ(each, walls) for each in nearby], axis=0))
            self._take(which[better[kept]], found[kept], walls.of(kept))

    def _about(self, found: Answer, distances: Floats) -> Iterator[_Walls]:
        """The walls at each pose, and at these distances around it."""
        poses, reach = found.best.poses, _OUTDOORS * _bounds(found)
        distances = np.where(np.isfinite(distances), distances, 0.0)
        for direction in (np.zeros(3), *_COMPASS):
            moved = Poses(poses.positions + distances[:, None] * direction, poses.matrices)
            yield self._traced(moved, reach + distances)

    def _traced(self, poses: Poses, reach: Floats | float) -> _Walls:
        return _Walls(*self.problem.walls_at(moved_indoors(self.problem.scenario, poses, reach)))

    def _differ(self, first: _Walls, second: _Walls) -> Bools:
        shifted = np.abs(first.means - second.means) > self._least_shift
        return np.asarray((shifted | (np.abs(first.shares / second.shares - 1) > 0.01)).any(axis=1))

    def _solved(self, which: Ints, walls: _Walls) -> Answer:
        return self.solve(replace(self.epochs[which].less(walls.means), shares=walls.shares))

    def _cost(self, which: Ints, found: Answer, walls: _Walls) -> Floats:
        """With the price of a wider noise, so that it compares between different walls."""
        widening = -np.sum(np.log(walls.shares), axis=1, where=~np.isnan(self.epochs.values[which]))
        return np.asarray(found.best.cost + widening + _OUTLIER_COST * found.outliers.sum(axis=1))

    def _take(self, which: Ints, found: Answer, walls: _Walls) -> None:
        self.answer[which] = found
        self.walls.means[which], self.walls.shares[which] = walls


def _bounds(found: Answer) -> Floats:
    return block_bounds(found.uncertainty.covariance)[0]

"""The search for the best optimum of each epoch. It keeps the other optima that it meets, as possible rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine import starts
from posebound.engine.damping import DAMPED, FINE, UNDAMPED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.estimators.goodness import DOUBTFUL, POOR, Goodness
from posebound.geometry.pose import Poses

# With fewer spare readings than this, a good fit does not show that there is no other.
_AMPLE = 6
_AT_ONCE = 4
_LIKE_COST, _TOLERABLE_COST = 2.0, 20.0
_SHAKES, _HIDDEN = 6, 0.3
# The tolerance of a stage that only leads to another, and of a start that only looks for another optimum.
_LEADING, _LOOKING = 0.1, 0.02
# Costs this near are those of one optimum; and this much may separate one that has converged from one that has not.
_SAME, _UNSETTLED = 1e-6, 1e-3

# A likelihood to descend on, and what to take off the values for it.
Stage = tuple[Likelihood, Any]


class Search:
    """The optima found so far for a chunk of epochs. Each start goes through all ``stages`` in turn."""

    def __init__(self, goodness: Goodness, stages: Sequence[Stage], epochs: Epochs) -> None:
        self.goodness, self.stages, self.epochs, self.problem = goodness, stages, epochs, goodness.problem
        self.scattered = goodness.scattered
        self.best = Solution.starting(
            self.scattered[np.zeros(len(epochs), dtype=np.intp)], self.problem.nuisance_count
        )
        self.sure = np.zeros(len(epochs), dtype=bool)
        self.found: list[tuple[Ints, Solution]] = []
        self._tolerance = FINE

    def run(self, initial: Poses | None = None, thorough: bool = False) -> None:
        """``thorough`` distrusts the closed form, and does not judge fits, as outliers spoil both."""
        every, self._tolerance = np.arange(len(self.epochs)), _LEADING if thorough else FINE
        first, located, sure = starts.from_ranges(self.goodness.ranges, self.epochs, self.best.poses)
        self._try(every, [first], np.where(sure & (not thorough), UNDAMPED, DAMPED))
        if initial is not None:
            self._try(every, [initial])
        if thorough:
            self._try_scattered(every, 0, located)
            self._try_look_alikes(every)
            return
        self.sure, self._tolerance = sure & ~self._doubtful(every, POOR), _LOOKING
        first_cost = self.best.cost.copy()
        self._try_scattered(np.flatnonzero(~located), 0, located)
        self._try_look_alikes(np.flatnonzero(~self.sure))
        scarce = self.goodness.redundancy(self.epochs.values) < _AMPLE
        scarce |= self._rugged()
        before, which = self.best.cost.copy(), np.flatnonzero(~sure)
        for batch in range(0, starts.SCATTERED, _AT_ONCE):
            which = which[scarce[which] | self._doubtful(which)]
            self._try_scattered(which if batch else which[located[which]], batch, located)
        self._try_look_alikes(np.flatnonzero(self.best.cost < before - _LEADING))
        self._tolerance = FINE
        self._polish(np.flatnonzero(self.best.cost != first_cost))

    def _polish(self, which: Ints) -> None:
        """Take optima that were only looked for all the way down."""
        if len(which):
            self.best[which] = self.stages[-1][0].descend(self.epochs, which, self.best[which], UNDAMPED)

    def shake(self) -> None:
        """For a likelihood with many optima close together: lead from the best pose with parts of the readings."""
        which, rng = np.arange(len(self.epochs)), np.random.default_rng(0)
        for batch in range(_SHAKES):
            before, hidden = self.best.cost[which], rng.random((_AT_ONCE, len(self.problem.row))) < _HIDDEN
            tries = self._try(
                which, [self.best.poses[which]] * _AT_ONCE, hidden=np.repeat(hidden, len(which), axis=0)
            )
            # An epoch whose optimum all tries come back to needs no more.
            which = which[(np.abs(tries - before) > 0.01).any(axis=0) | (batch == 0)]
            if not len(which):
                break

    def _rugged(self) -> Bools:
        """Where several optima of like cost have been found, there may be more."""
        rugged = np.zeros(len(self.epochs), dtype=bool)
        for epoch, found in self.found:
            excess = found.cost - self.best.cost[epoch]
            rugged[epoch[(excess > _LEADING) & (excess < _LIKE_COST)]] = True
        return rugged

    def _doubtful(self, which: Ints, limit: float = DOUBTFUL) -> Bools:
        if not len(which):
            return np.zeros(0, dtype=bool)
        best = self.best[which]
        surprise = self.goodness.judge(self.epochs.values[which], best.cost, best.nuisances)[1]
        return np.asarray(~((surprise < limit) & best.converged))

    def _try_scattered(self, which: Ints, first: int, located: Bools) -> None:
        """Where ranges have placed the body, every other start only turns it."""
        if not len(which):
            return
        guesses, stays = (
            [self.scattered[np.full(len(which), first + index)] for index in range(_AT_ONCE)],
            located[which],
        )
        middle, best = self.problem.scenario.tags._xyz.mean(axis=0), self.best.poses[which[stays]]
        for start in guesses[1::2]:
            start.positions[stays] = best.positions + (best.matrices - start.matrices[stays]) @ middle
        self._try(which, guesses)

    def _try_look_alikes(self, which: Ints) -> None:
        """A better optimum has look-alikes of its own."""
        for _ in range(3):
            if not len(which):
                return
            before, heard = self.best.cost[which], self.problem.heard_rows(self.epochs.values[which])
            self._try(which, starts.rival_starts(self.problem.scenario, self.best.poses[which], heard))
            self._turn_mirror_image(which, self.found[-1][1][: len(which)])
            which = which[self.best.cost[which] < before - _LEADING]

    def _turn_mirror_image(self, which: Ints, image: Solution) -> None:
        """A mirror image that fits tolerably may fit well at another orientation."""
        scenario, best = self.problem.scenario, self.best[which]
        apart = np.linalg.norm(image.poses.positions - best.poses.positions, axis=1) > np.ptp(
            scenario.tags.positions
        )
        promising = apart & (image.cost < best.cost + _TOLERABLE_COST)
        if promising.any() and (turns := starts.turned_starts(scenario, image.poses[promising])):
            self._try(which[promising], turns)

    def _try(
        self,
        which: Ints,
        guesses: Sequence[Poses],
        damping: Floats | float = DAMPED,
        hidden: Bools | None = None,
    ) -> Floats:
        """Returns the costs (guesses, epochs). The stages before the last do not see the slots that are ``hidden``."""
        problem, epochs, epoch = self.problem, self.epochs, np.tile(which, len(guesses))
        poses = Poses.joined(guesses)
        if problem.freedom.informed:
            poses = problem.freedom.held(poses, epochs.sensed[epoch], priors=True)
        solution = Solution.starting(poses, problem.nuisance_count)
        for likelihood, shift in self.stages[:-1]:
            if hidden is None:
                solution = likelihood.descend(epochs.less(shift), epoch, solution, damping, _LEADING)
            else:
                seen = epochs[epoch].without(hidden).less(shift)
                solution = likelihood.descend(seen, np.arange(len(epoch)), solution, damping, _LEADING)
            damping = UNDAMPED
        likelihood, shift = self.stages[-1]
        solution = likelihood.descend(epochs.less(shift), epoch, solution, damping, self._tolerance)
        self.found.append((epoch, solution))
        self._keep_best(which, solution)
        return solution.cost.reshape(len(guesses), len(which))

    def _keep_best(self, which: Ints, tries: Solution) -> None:
        """Of equal optima the first stays, unless only a later one has converged."""
        merit = (tries.cost + _UNSETTLED * ~tries.converged).reshape(-1, len(which))
        winner = (merit <= merit.min(axis=0) + _SAME).argmax(axis=0) * len(which) + np.arange(len(which))
        better = (
            merit.ravel()[winner] < self.best.cost[which] + _UNSETTLED * ~self.best.converged[which] - _SAME
        )
        self.best[which[better]] = tries[winner[better]]

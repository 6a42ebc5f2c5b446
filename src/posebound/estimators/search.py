"""The search for the best optimum of each epoch, and for its rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine.descent import DAMPED, FINE, UNDAMPED, Solution, descend
from posebound.engine.likelihood import Likelihood
from posebound.engine.links import linearise
from posebound.engine.problem import Problem, heard
from posebound.estimators import starts
from posebound.estimators.goodness import DOUBTFUL, Goodness
from posebound.estimators.uncertainty import squared_distances
from posebound.geometry.mirrors import look_alikes, principal_axes
from posebound.geometry.pose import Poses
from posebound.model.propagation import Loss, limits_visibility

# A rival is at least a hundredth as likely as the best pose, and two deviations away from it.
_RIVAL_COST, _DISTINCT = float(np.log(100)), 4.0
# With fewer spare readings than this, a good fit does not show that there is no other.
_AMPLE = 6
_AT_ONCE = 4
_SHAKES, _HIDDEN = 6, 0.3
# The tolerance of a stage that only leads to another.
_LEADING = 0.1

# A likelihood to descend on, and what to take off the values for it.
Stage = tuple[Likelihood, Any]


class Search:
    """The optima found so far for a chunk of epochs. Each start goes through all ``stages`` in turn."""

    def __init__(self, goodness: Goodness, stages: Sequence[Stage], values: Floats, sensed: Floats) -> None:
        self.goodness, self.stages, self.values = goodness, stages, values
        self.problem: Problem = goodness.problem
        self.scattered = starts.scattered_starts(self.problem)
        self.best = Solution.starting(
            self.problem, self.scattered[np.zeros(len(values), dtype=np.intp)], sensed
        )
        self._tolerance = FINE
        self._found: list[tuple[Ints, Solution]] = []

    def run(self, initial: Poses | None = None, thorough: bool = False) -> None:
        """``thorough`` distrusts the closed form, and does not judge fits, as outliers spoil both."""
        every, self._tolerance = np.arange(len(self.values)), _LEADING if thorough else FINE
        first, located, sure = starts.closed_form(self.problem, self.values, self.best.poses)
        self._try(every, [first], np.where(sure & (not thorough), UNDAMPED, DAMPED))
        if initial is not None:
            self._try(every, [initial])
        if thorough:
            self._try(every, [self._start(index, every, located) for index in range(_AT_ONCE)])
            self._try_look_alikes(every)
            return
        scarce = ~sure & (self.goodness.redundancy(self.values) < _AMPLE)
        open_ones = np.flatnonzero(~sure | self._doubtful(every))
        self._try_look_alikes(open_ones)
        before, which = self.best.cost.copy(), np.flatnonzero(~sure)
        for batch in range(0, starts.SCATTERED, _AT_ONCE):
            if batch or located.any():
                which = which[scarce[which] | self._doubtful(which) | (~located[which] & (batch == 0))]
            self._try(which, [self._start(index, which, located) for index in range(batch, batch + _AT_ONCE)])
        self._try_look_alikes(np.flatnonzero(self.best.cost < before - 1e-3))

    def shake(self) -> None:
        """For a likelihood with many optima close together: lead from the best pose with parts of the readings."""
        which, rng = np.arange(len(self.values)), np.random.default_rng(0)
        for batch in range(_SHAKES):
            before, hidden = self.best.cost[which], rng.random((_AT_ONCE, self.values.shape[1])) < _HIDDEN
            self._try(
                which, [self.best.poses[which]] * _AT_ONCE, hidden=np.repeat(hidden, len(which), axis=0)
            )
            # An epoch whose optimum all tries come back to needs no more.
            costs = np.array([part.cost for _, part in self._found[-_AT_ONCE:]])
            which = which[(np.abs(costs - before) > 0.01).any(axis=0) | (batch == 0)]
            if not len(which):
                break

    def _doubtful(self, which: Ints) -> Bools:
        best = self.best[which]
        return (
            ~(self.goodness.judge(self.values[which], best.cost, best.nuisances)[1] < DOUBTFUL)
            | ~best.converged
        )

    def _start(self, index: int, which: Ints, located: Bools) -> Poses:
        """Where ranges have placed the body, every other start only turns it."""
        start = self.scattered[np.full(len(which), index)]
        stays = located[which] & bool(index % 2)
        middle, best = self.problem.scenario.tags._xyz.mean(axis=0), self.best.poses[which[stays]]
        start.positions[stays] = best.positions + (best.matrices - start.matrices[stays]) @ middle
        return start

    def _try_look_alikes(self, which: Ints) -> None:
        if not len(which):
            return
        scenario, rows = self.problem.scenario, self.problem.scenario._rows
        numbers = np.arange(len(scenario.anchors))
        involved = (rows.anchor[:, None] == numbers) | (rows.reference[:, None] == numbers)
        anchors = heard(self.problem, self.values[which]).astype(float) @ involved[self.problem.row] > 0
        plane = principal_axes(scenario.anchors._xyz, scenario.dimension, anchors)
        self._try(which, look_alikes(self.best.poses[which], scenario.tags._xyz, scenario.dimension, *plane))

    def _try(
        self,
        which: Ints,
        guesses: Sequence[Poses],
        damping: Floats | float = DAMPED,
        hidden: Bools | bool = False,
    ) -> None:
        """The stages before the last do not see the slots that are ``hidden``."""
        if not len(which):
            return
        problem = self.problem
        sensed, values = (np.tile(part[which], (len(guesses), 1)) for part in (self.best.sensed, self.values))
        poses = problem.freedom.held(Poses.joined(guesses), sensed, priors=True)
        solution = Solution.starting(problem, poses, sensed)
        for number, (likelihood, shift) in enumerate(self.stages, 1):
            last = number == len(self.stages)
            seen = values if last else np.where(hidden, np.nan, values)
            solution = descend(
                likelihood, seen - shift, solution, damping, self._tolerance if last else _LEADING
            )
            damping = UNDAMPED
        for start in range(0, len(poses), len(which)):
            part = solution[start : start + len(which)]
            # Of equal optima the first stays, unless only the later one has converged.
            margin = np.where(part.converged, np.where(self.best.converged[which], -1e-6, 1e-3), -1e-3)
            better = part.cost < self.best.cost[which] + margin
            self.best[which[better]] = part[better]
            self._found.append((which, part))

    def rivals(self) -> tuple[Ints, Solution]:
        """The optima nearly as likely as the best, for the epochs that have any away from it."""
        which = np.concatenate([epochs for epochs, _ in self._found])
        parts = [part for _, part in self._found]
        found = Solution(
            Poses.joined([part.poses for part in parts]),
            *(
                np.concatenate([getattr(part, key) for part in parts])
                for key in ("nuisances", "cost", "converged", "sensed")
            ),
        )
        near = found.converged & (found.cost < self.best.cost[which] + _RIVAL_COST)
        best = self.best.poses[which]
        moved = np.abs(found.poses.positions - best.positions).sum(axis=1) > 0
        moved |= np.abs(found.poses.matrices - best.matrices).sum(axis=(1, 2)) > 0
        return which[near & moved], found[near & moved]

    def settle(self, covariance: Floats) -> tuple[Bools, Bools]:
        """Choose among rivals. Returns where the best pose changed, and where a rival remains.

        A pose at which a link that was heard would be lost gives way. So does one further from the region,
        though the epoch then stays ambiguous.
        """
        which, found = self.rivals()
        changed, ambiguous = np.zeros((2, len(self.values)), dtype=bool)
        if len(which):
            distinct = (
                squared_distances(found.poses.minus(self.best.poses[which]), covariance[which])[0] > _DISTINCT
            )
            which, found = which[distinct], found[distinct]
        if not len(which):
            return changed, ambiguous
        best = self.best[which]
        unheard = self._unheard(which, found.poses) - self._unheard(which, best.poses)
        further = self._outside(found.poses) - self._outside(best.poses)
        order = np.lexsort((found.cost, further, unheard, which))
        top = order[np.unique(which[order], return_index=True)[1]]
        ambiguous[which[top]] = unheard[top] == 0
        top = top[(unheard[top] < 0) | ((unheard[top] == 0) & (further[top] < 0))]
        self.best[which[top]], changed[which[top]] = found[top], True
        return changed, ambiguous

    def _unheard(self, which: Ints, poses: Poses) -> Ints:
        if not limits_visibility(self.problem.scenario):
            return np.zeros(len(which), dtype=np.intp)
        loss = linearise(self.problem.scenario, poses).loss[:, self.problem.row]
        lost = (loss != Loss.NONE) & (loss != Loss.NO_GRADIENT) & heard(self.problem, self.values[which])
        return np.asarray(lost.any(axis=1).astype(np.intp))

    def _outside(self, poses: Poses) -> Floats:
        region = self.problem.scenario.region
        if region is None:
            return np.zeros(len(poses))
        places = poses.positions[:, : region.dimension]
        return np.asarray(np.linalg.norm(places - places.clip(region.min, region.max), axis=1))

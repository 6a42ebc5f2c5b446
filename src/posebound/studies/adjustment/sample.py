"""The epochs of a log that an adjustment uses, and the poses from which it starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import compile_if_worthwhile
from posebound.engine.problem import Problem
from posebound.estimators.inputs import checked_readings, sensed_values
from posebound.estimators.maximum_likelihood import MaximumLikelihood
from posebound.estimators.search import Search
from posebound.geometry.mirrors import principal_axes
from posebound.geometry.pose import Poses
from posebound.geometry.trajectory import Trajectory
from posebound.model.log import Log
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal
from posebound.studies.adjustment.terms import bare_problem
from posebound.studies.truth import Truth

LEAST_EPOCHS = 20
# Epochs times links; a longer log is thinned evenly.
_MOST_CELLS = 500_000
_SEARCH_CELLS = 50_000
# Readings that are not yet calibrated miss by more than their noise, which must not look like a wrong optimum.
_LOOSER = 4.0
# Poses whose costs differ by less fit alike: under the looser noise, that is four deviations of the stated one.
_ALIKE = 0.5
_AMPLE, _DESCENTS = 6, 10


@dataclass(frozen=True, eq=False)
class Sample:
    """With a ``truth`` the poses are known. Otherwise ``sensed`` (epochs, 6) is what other sensors give of them."""

    epochs: Ints
    times: Floats
    readings: Floats
    sensed: Floats | None
    truth: Truth | None
    time_offset: float
    notes: dict[str, int]

    @classmethod
    def of(cls, scenario: Scenario, log: Log, truth: Truth | None = None, time_offset: float = 0.0) -> Sample:
        times, readings = np.asarray(log.times), np.asarray(log.readings, dtype=float)
        empty = np.isnan(readings).all(axis=1)
        sensed, notes = (None, {}) if truth else sensed_values(scenario, log, None, len(log))
        if truth is None:
            assert sensed is not None
            usable = (_spare_readings(bare_problem(scenario), readings) > 0) & ~np.isnan(sensed).any(axis=1)
            reason = "epochs with too few readings to show their errors"
            if usable.sum() < LEAST_EPOCHS:
                raise PoseboundError(
                    f"only {usable.sum()} of {len(log):,} epochs have more readings than their pose needs, and without "
                    f"a truth at least {LEAST_EPOCHS} must. Gather readings that arrive one at a time with --window"
                )
        else:
            usable, reason = truth.at(times + time_offset)[1], "epochs without a truth at their time"
            truth.require_overlap(times[~empty] + time_offset, usable[~empty], LEAST_EPOCHS)
        epochs = np.flatnonzero(usable & ~empty)
        count = min(len(epochs), max(200, _MOST_CELLS // readings.shape[1]))
        notes |= {
            "epochs used": count,
            "epochs without readings": int(empty.sum()),
            reason: int((~usable & ~empty).sum()),
            "epochs passed over evenly, as the others are enough": len(epochs) - count,
        }
        epochs = epochs[evenly(len(epochs), count)]
        sensed = None if sensed is None else sensed[epochs]
        notes = {why: number for why, number in notes.items() if number}
        return cls(epochs, times[epochs], readings[epochs], sensed, truth, time_offset, notes)

    @classmethod
    def none(cls, scenario: Scenario) -> Sample:
        readings = np.zeros((0, len(scenario._rows.readings)))
        return cls(np.zeros(0, dtype=np.intp), np.zeros(0), readings, np.zeros((0, 6)), None, 0.0, {})

    def thinned(self, count: int) -> Sample:
        kept = evenly(len(self.epochs), count)
        sensed = None if self.sensed is None else self.sensed[kept]
        return replace(
            self,
            epochs=self.epochs[kept],
            times=self.times[kept],
            readings=self.readings[kept],
            sensed=sensed,
        )

    def poses(self, scenario: Scenario, readings: Floats, robust: bool = False) -> Poses:
        """The truth, or else the estimator's best pose, also where it would call that unobservable or a poor fit."""
        if self.truth:
            return self.truth.at(self.times + self.time_offset)[0]
        if not len(readings):
            return Poses(np.zeros((0, 3)), np.zeros((0, 3, 3)))
        assert self.sensed is not None
        problem = Problem(_loosened(scenario))
        # With few readings to spare, the estimator would try every start for the sake of rivals. A few will do.
        few_starts = robust or bool(np.median(_spare_readings(problem, readings)) < _AMPLE)
        compile_if_worthwhile(problem, len(readings) * (_DESCENTS if few_starts else 1))
        estimator, parts = MaximumLikelihood(problem), []
        stages = estimator.robust_stages if robust else estimator.stages
        size = max(1, _SEARCH_CELLS // len(problem.row))
        for start in range(0, len(readings), size):
            which = slice(start, start + size)
            search = Search(
                estimator.goodness, stages, Epochs(problem.values(readings[which]), self.sensed[which])
            )
            search.run(thorough=few_starts)
            parts.append(_on_one_side(search))
        return Poses.joined(parts)


def as_log(scenario: Scenario, log: Log | ArrayLike, truth: object = None) -> Log:
    """Bare readings take the times of a ``truth`` with one pose each, and are otherwise numbered."""
    table = checked_readings(scenario, log)
    if isinstance(log, Log):
        return log
    if isinstance(truth, Trajectory) and len(truth) == len(table):
        return Log(truth.times, table, truth.timed)
    return Log(np.arange(len(table)) * 1.0, table, timed=False)


def evenly(count: int, wanted: int) -> Ints:
    return np.linspace(0, count - 1, min(count, wanted)).astype(np.intp)


def _on_one_side(search: Search) -> Poses:
    """Where the anchors lie in a plane, a pose and its mirror image fit alike. Free to choose, each epoch would take
    the one that suits its noise. So those with a choice go to the side of the others, or else below."""
    scenario, poses = search.problem.scenario, search.best.poses.copy()
    epochs, tries = zip(*search.found, strict=True)
    which, rivals = np.concatenate(epochs), Solution.joined(tries)
    # The best comes last, so that it is the one that stays.
    order = np.argsort(-rivals.cost)
    alike = order[rivals.cost[order] < search.best.cost[which[order]] + _ALIKE]
    which, images = which[alike], rivals.poses[alike]
    centre, axes = principal_axes(scenario.anchors._xyz, scenario.dimension)
    upward = axes[0] * np.sign(axes[0] @ [1e-4, 1e-2, 1.0])
    sides, image_sides = (np.sign((each.positions - centre) @ upward) for each in (poses, images))
    across = image_sides != sides[which]
    settled = np.delete(sides, which[across])
    side = 1.0 if 2 * settled.sum() > len(sides) else -1.0
    crossing = across & (image_sides == side)
    poses[which[crossing]] = images[crossing]
    return poses


def _spare_readings(problem: Problem, readings: Floats) -> Ints:
    """Those beyond what an epoch's own unknowns need."""
    unknowns = np.sum(problem.freedom.prior_weight[problem.freedom.free] == 0) - problem.structural_nullity
    return np.asarray(np.sum(~np.isnan(problem.values(readings)), axis=1) - unknowns - problem.nuisance_count)


def stated_sigmas(scenario: Scenario) -> list[float]:
    """For each group, the deviation of a typical reading."""
    sigmas = Problem(scenario).sigmas
    return [
        sigma if group.covariance is None else float(np.sqrt(np.diag(group.covariance).mean()))
        for group, sigma in zip(scenario.measurements, sigmas, strict=True)
    ]


def _loosened(scenario: Scenario) -> Scenario:
    bare = bare_problem(scenario).scenario
    sigmas = stated_sigmas(scenario.replace(anchors=bare.anchors))
    groups = [
        group.replace(noise=Normal(_LOOSER * sigma))
        for group, sigma in zip(bare.measurements, sigmas, strict=True)
    ]
    return bare.replace(measurements=groups)

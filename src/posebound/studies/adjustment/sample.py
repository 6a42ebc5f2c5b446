"""The epochs of a log that an adjustment uses, and the poses from which it starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.engine.epochs import Epochs
from posebound.engine.problem import Problem
from posebound.estimators.maximum_likelihood import MaximumLikelihood
from posebound.estimators.search import Search
from posebound.geometry.pose import COMPONENTS, Poses
from posebound.model.freedom import sensed_components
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
        if truth is None:
            usable, reason = (
                _spare_readings(scenario, readings) > 0,
                "epochs with no reading to spare beyond their pose",
            )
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
        notes = {
            "epochs used": count,
            "epochs without readings": int(empty.sum()),
            reason: int((~usable & ~empty).sum()),
            "epochs passed over evenly, as the others are enough": len(epochs) - count,
        }
        epochs = epochs[_evenly(len(epochs), count)]
        sensed = None if truth else _sensed(scenario, log)[epochs]
        notes = {why: number for why, number in notes.items() if number}
        return cls(epochs, times[epochs], readings[epochs], sensed, truth, time_offset, notes)

    def thinned(self, count: int) -> Sample:
        kept = _evenly(len(self.epochs), count)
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
        assert self.sensed is not None
        problem = Problem(_loosened(scenario))
        estimator, parts = MaximumLikelihood(problem), []
        stages = estimator.robust_stages if robust else estimator.stages
        size = max(1, _SEARCH_CELLS // len(problem.row))
        for start in range(0, len(readings), size):
            which = slice(start, start + size)
            search = Search(
                estimator.goodness, stages, Epochs(problem.values(readings[which]), self.sensed[which])
            )
            search.run(thorough=robust)
            parts.append(search.best.poses)
        return Poses.joined(parts)


def _evenly(count: int, wanted: int) -> Ints:
    return np.linspace(0, count - 1, min(count, wanted)).astype(np.intp)


def _sensed(scenario: Scenario, log: Log) -> Floats:
    sensed = np.tile(sensed_components(scenario), (len(log), 1))
    for name, values in log.components.items():
        np.copyto(sensed[:, COMPONENTS.index(name)], values, where=~np.isnan(values))
    return sensed


def _spare_readings(scenario: Scenario, readings: Floats) -> Ints:
    """Those beyond the coordinates of the position, and of as much of the orientation as the tags can show."""
    problem, tags, size = bare_problem(scenario), scenario.tags.positions, scenario.dimension
    rank = np.linalg.matrix_rank(tags - tags[0])
    turns = (0, size - 1, 3, 3)[rank] if size == 3 else min(rank, 1)
    if any(group.measured_at == "body" for group in scenario.measurements):
        turns = 2 * size - 3
    free = np.array([axis for axis in problem.freedom.free if not problem.freedom.prior_weight[axis]])
    unknowns = np.sum(free < 3) + min(turns, np.sum(free >= 3)) + problem.nuisance_count
    return np.asarray(np.sum(~np.isnan(problem.values(readings)), axis=1) - unknowns)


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

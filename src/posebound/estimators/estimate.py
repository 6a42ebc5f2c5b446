"""``estimate`` and ``Estimator``: poses from readings, by a method chosen by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, choice, shown
from posebound.base.progress import Progress, part_of, silent
from posebound.base.threads import core_count, in_chunks
from posebound.engine.epochs import Epochs
from posebound.engine.likelihood import compile_if_worthwhile
from posebound.engine.problem import Problem
from posebound.estimators.baselines.egoistic import robust_egoistic
from posebound.estimators.baselines.least_squares import least_squares
from posebound.estimators.baselines.mds import mds
from posebound.estimators.baselines.sample import Baseline
from posebound.estimators.baselines.smds import smds, smds_angles
from posebound.estimators.diagnosis import diagnose
from posebound.estimators.fit import Fit, Gathering, Method, fit_of
from posebound.estimators.inputs import (
    Kind,
    Part,
    checked_readings,
    in_table_columns,
    parts_of,
    require_estimable,
    sensed_values,
)
from posebound.estimators.maximum_likelihood import MaximumLikelihood
from posebound.geometry.pose import Pose, Poses
from posebound.model.log import Log
from posebound.model.scenario import Scenario, require_scenario
from posebound.sensors.noise.von_mises import VonMises

METHODS: dict[str, Callable[[Problem], Method]] = {
    "ml": MaximumLikelihood,
    "ml_robust": partial(MaximumLikelihood, robust=True),
    **{
        solve.__name__: partial(Baseline, solve)
        for solve in (least_squares, mds, robust_egoistic, smds, smds_angles)
    },
}
# The descents that an epoch takes, as a rule.
DESCENTS = {"ml": 8, "ml_robust": 24}
# Slots times epochs in one chunk: enough to hide Python's share, and little enough to stop promptly.
_CHUNK_SLOTS = 300_000


def estimate(
    scenario: Scenario,
    readings: ArrayLike | Log,
    *,
    method: str = "ml",
    robust: bool = False,
    initial: Pose | None = None,
    components: Mapping[str, ArrayLike] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """A pose for each epoch of ``readings`` (epochs, links), which is NaN where a reading is missing.

    Columns follow ``scenario.links``, with the repeats of a link side by side. The default method is maximum
    likelihood, which needs no ``initial`` pose but tries one if it is given. With ``robust`` it leaves out
    gross outliers. What is ``known`` or has a ``prior_sigma`` takes its value in each epoch from ``components``,
    such as ``{"z": heights}``, or from the log, or else from the scenario's pose.
    """
    table = checked_readings(scenario, readings)
    estimator = Estimator.__new__(Estimator)
    estimator._prepare(scenario, method, robust, len(table))
    return estimator._estimate(readings, table, initial, components, threads, progress, explain=True)


class Estimator:
    """``estimate`` for a caller who has one epoch at a time. It prepares once, so each call costs little."""

    def __init__(self, scenario: Scenario, *, method: str = "ml", robust: bool = False) -> None:
        require_scenario(scenario)
        self._prepare(scenario, method, robust, np.inf)
        if self._method in DESCENTS:
            # Whatever is still to be compiled is compiled now, and not while the first reading waits.
            problem, solve = self._solver(Kind())
            solve(Epochs(problem.typical_readings(), np.zeros((1, 6))), None)

    def __repr__(self) -> str:
        return f"<Estimator: {self._method}, for {self.scenario!r}>"

    def estimate(
        self,
        readings: ArrayLike | Log,
        *,
        initial: Pose | None = None,
        components: Mapping[str, ArrayLike] | None = None,
    ) -> Fit:
        """The fit of one epoch's readings (links,), or of several. It has no ``warnings``, which need a whole log."""
        return self._estimate(readings, checked_readings(self.scenario, readings), initial, components)

    def _prepare(self, scenario: Scenario, method: str, robust: bool, epochs: float) -> None:
        method = choice("method", method, METHODS, ("method",))
        if robust and method not in DESCENTS:
            raise PoseboundError(f"belongs to maximum likelihood, not to {method}", ("robust",))
        self.scenario, self._method, self._epochs = scenario, "ml_robust" if robust else method, epochs
        self._solvers: dict[Kind, tuple[Problem, Method]] = {}
        self._solver(Kind())

    def _solver(self, kind: Kind) -> tuple[Problem, Method]:
        if kind not in self._solvers:
            scenario = kind.of(self.scenario)
            require_estimable(scenario)
            problem = Problem(true_models(scenario))
            if self._method in DESCENTS:
                compile_if_worthwhile(problem, self._epochs * DESCENTS[self._method])
            self._solvers[kind] = problem, METHODS[self._method](problem)
        return self._solvers[kind]

    def _estimate(
        self,
        readings: object,
        table: Floats,
        initial: Pose | None,
        components: Mapping[str, ArrayLike] | None,
        threads: int | None = None,
        progress: Progress | None = None,
        explain: bool = False,
    ) -> Fit:
        scenario, count = self.scenario, len(table)
        if initial is not None and (not isinstance(initial, Pose) or initial.dimension != scenario.dimension):
            raise PoseboundError(
                f"expected a Pose in {scenario.dimension} dimensions, got {shown(initial)}", ("initial",)
            )
        if self._method in DESCENTS:
            sensed, notes = sensed_values(scenario, readings, components, count)
        elif components:
            raise PoseboundError(f"belongs to maximum likelihood, not to {self._method}", ("components",))
        else:
            sensed, notes = np.zeros((count, 6)), {}
        parts = list(parts_of(scenario, readings, table, sensed)) or [
            Part(Kind(), slice(0, 0), table, sensed)
        ]
        fits, done = [], 0
        for part in parts:
            share = (
                part_of(progress, done / count, (done + len(part.readings)) / count)
                if progress and count
                else silent
            )
            fit = run_method(*self._solver(part.kind), part.readings, part.sensed, initial, threads, share)
            fits.append(in_table_columns(fit, scenario, part.kind))
            done += len(part.readings)
        fit = fits[0]
        if len(parts) > 1:
            whole = Gathering(fit, count)
            for part, each in zip(parts, fits, strict=True):
                whole.put(part.epochs, each)
            fit = whole.fit()
        warnings = tuple(diagnose(self._solver(Kind())[0], table, sensed, fit)) if explain else ()
        times = readings.times if isinstance(readings, Log) else None
        if warnings or notes or times is not None:
            timed = isinstance(readings, Log) and readings.timed
            return replace(
                fit, warnings=warnings, notes=notes, _scenario=scenario, _times=times, _timed=timed
            )
        return fit


def run_method(
    problem: Problem,
    solve: Method,
    table: Floats,
    sensed: Floats,
    initial: Pose | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    def fit_chunk(chunk: slice) -> Fit:
        epochs = Epochs(problem.values(table[chunk]), sensed[chunk])
        return fit_of(problem, epochs, solve(epochs, Poses.of(initial, len(epochs)) if initial else None))

    count, scenario = len(table), problem.scenario
    if count == 1 and threads is None and progress in (None, silent):
        return fit_chunk(slice(0, 1))
    width = len(problem.row) + 2 * problem.nuisance_count + 30
    if isinstance(solve, Baseline):
        width += (len(scenario.anchors) + len(scenario.tags)) ** 2 // 4
    elif not problem.compiled or getattr(solve, "robust", False):
        width *= 8
    size = max(1, min(_CHUNK_SLOTS // width, max(250, -(-count // core_count(threads)))))
    if 0 < count <= size:
        return in_chunks(fit_chunk, count, size, threads, progress)[0]
    # One epoch shows the shapes of the arrays.
    sample = (
        Epochs(problem.values(table[:1]), sensed[:1])
        if count
        else Epochs(problem.typical_readings(), np.zeros((1, 6)))
    )
    whole = Gathering(fit_of(problem, sample, solve(sample, None)), count)
    in_chunks(lambda chunk: whole.put(chunk, fit_chunk(chunk)), count, size, threads, progress)
    return whole.fit()


def true_models(scenario: Scenario) -> Scenario:
    """Without ``as_published``, which would make the covariances wrong."""
    if not any(
        isinstance(group.noise, VonMises) and group.noise.as_published for group in scenario.measurements
    ):
        return scenario
    return scenario.replace(
        measurements=[
            group.replace(noise=replace(group.noise, as_published=False))
            if isinstance(group.noise, VonMises)
            else group
            for group in scenario.measurements
        ]
    )

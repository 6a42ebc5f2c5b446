"""``estimate``: poses from readings, by a method chosen by name."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import floats
from posebound.base.errors import PoseboundError, choice, shown
from posebound.base.progress import Progress
from posebound.base.threads import core_count, in_chunks
from posebound.engine.problem import Problem
from posebound.estimators.baselines.egoistic import robust_egoistic
from posebound.estimators.baselines.least_squares import least_squares
from posebound.estimators.baselines.mds import mds
from posebound.estimators.baselines.sample import Baseline
from posebound.estimators.baselines.smds import smds, smds_angles
from posebound.estimators.fit import STATUSES, EstimatorFactory, Fit
from posebound.estimators.maximum_likelihood import MaximumLikelihood
from posebound.estimators.uncertainty import block_bounds
from posebound.geometry.pose import Pose, Poses, pose_axes
from posebound.model.freedom import sensed_components
from posebound.model.log import Log
from posebound.model.scenario import Scenario, require_scenario
from posebound.sensors.noise.von_mises import VonMises

METHODS: dict[str, EstimatorFactory] = {
    "ml": MaximumLikelihood,
    "ml_robust": partial(MaximumLikelihood, robust=True),
    **{
        solve.__name__: partial(Baseline, solve)
        for solve in (least_squares, mds, robust_egoistic, smds, smds_angles)
    },
}
# Fewer readings than this are done in NumPy before the compiler has loaded.
_WORTH_COMPILING = 3_000
_CHUNK_ENTRIES = 400_000


def estimate(
    scenario: Scenario,
    readings: ArrayLike | Log,
    *,
    method: str = "ml",
    robust: bool = False,
    initial: Pose | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """A pose for each epoch of ``readings`` (epochs, links), which is NaN where a reading is missing.

    Columns follow ``scenario.links``, with the repeats of a link side by side. The default method is maximum
    likelihood, which needs no ``initial`` pose but tries one if it is given. With ``robust`` it leaves out
    gross outliers. The scenario's pose is used only for its ``known`` and ``prior_sigma`` components.
    """
    table = checked_readings(scenario, readings)
    method = choice("method", method, METHODS, ("method",))
    if robust and method not in ("ml", "ml_robust"):
        raise PoseboundError(f"belongs to maximum likelihood, not to {method}", ("robust",))
    if initial is not None and (not isinstance(initial, Pose) or initial.dimension != scenario.dimension):
        raise PoseboundError(
            f"expected a Pose in {scenario.dimension} dimensions, got {shown(initial)}", ("initial",)
        )
    problem = Problem(true_models(scenario), compiled=table.size >= _WORTH_COMPILING)
    return run_method(problem, "ml_robust" if robust else method, table, initial, threads, progress)


def run_method(
    problem: Problem,
    method: str,
    table: Floats,
    initial: Pose | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    sensed: Floats | None = None,
) -> Fit:
    """``sensed`` (epochs, 6) replaces the scenario's values of known components and priors."""
    estimator, count, size = METHODS[method](problem), len(table), problem.scenario.dimension
    has_covariance, axes = isinstance(estimator, MaximumLikelihood), pose_axes(size)
    if sensed is None:
        sensed = np.broadcast_to(sensed_components(problem.scenario) if has_covariance else 0.0, (count, 6))
    extra: Any = (
        [np.empty((count, len(axes), len(axes))), *np.empty((2, count))] if has_covariance else [None] * 3
    )
    result = Fit(
        np.empty((count, size)),
        np.empty((count, size, size)),
        np.empty(count, dtype=np.array(STATUSES).dtype),
        np.empty(count),
        extra[0],
        extra[1],
        extra[2],
        np.empty(table.shape),
        np.empty(table.shape, dtype=bool),
        np.empty(count, dtype=bool),
    )

    def fill(chunk: slice) -> None:
        values = problem.values(table[chunk])
        poses, status, result.misfit[chunk], covariance, predicted, outliers, result.ambiguous[chunk] = (
            estimator(values, sensed[chunk], Poses.of(initial, len(values)) if initial else None)
        )
        result.positions[chunk], result.matrices[chunk] = (
            poses.positions[:, :size],
            poses.matrices[:, :size, :size],
        )
        result.status[chunk] = np.array(STATUSES)[status]
        result.residuals[chunk] = problem.in_columns(problem.residuals(values, predicted))
        # An outlier in the arrival at a TDoA reference is in each of its differences.
        partner = np.where(problem.pivots >= 0, problem.pivots, np.arange(len(problem.row)))
        result.outliers[chunk] = ((outliers | outliers[:, partner]) & ~np.isnan(values))[:, problem.columns]
        if covariance is not None:
            extra[0][chunk] = covariance[:, axes][:, :, axes]
            extra[1][chunk], extra[2][chunk] = block_bounds(covariance)

    width = 6 + problem.nuisance_count
    entries = width**2 + len(problem.row) * (1 if problem.compiled and method == "ml" else width)
    entries += len(problem.scenario.anchors) * len(problem.scenario.tags)
    chunk_size = max(1, min(_CHUNK_ENTRIES // entries, max(250, -(-count // core_count(threads)))))
    in_chunks(fill, count, chunk_size, threads, progress)
    return result


def checked_readings(scenario: Scenario, readings: ArrayLike | Log) -> Floats:
    require_scenario(scenario)
    if isinstance(readings, np.ma.MaskedArray):
        readings = np.where(readings.mask, np.nan, readings.data)
    table = np.atleast_2d(floats(readings.readings if isinstance(readings, Log) else readings, "readings"))
    rows = scenario._rows
    if table.ndim != 2 or table.shape[1] != len(rows.readings):
        repeats = ", and each repeat of it" if len(rows.readings) > len(rows.links) else ""
        raise PoseboundError(
            f"expected shape (epochs, {len(rows.readings)}), a column for each of "
            f"scenario.links{repeats}; got {table.shape}",
            ("readings",),
        )
    return table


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

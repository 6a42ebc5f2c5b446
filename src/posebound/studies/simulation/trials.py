"""One chunk of Monte Carlo trials. Its numbers depend on its seed and its place in the run alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.checks import floats
from posebound.base.errors import PoseboundError, shown, within
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.estimators.estimate import METHODS, run_method, true_models
from posebound.estimators.fit import STATUSES
from posebound.estimators.uncertainty import uncertainty_at
from posebound.geometry.pose import Poses, block_bounds, pose_axes
from posebound.geometry.rotations import checked_matrices, embedded
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario
from posebound.studies.scores import block_sums, nees_sums
from posebound.studies.simulation import sampling
from posebound.studies.simulation.own_code import failure

# Part of what a seed means, and of the checkpoint format.
CHUNK_TRIALS = 250
OUTCOMES = (*STATUSES, "failed")
# An estimator that raises on more trials than this, and on all of them, is given up at once.
_HOPELESS_TRIALS = 20
POSES, READINGS, ERASURES = range(3)

# Takes a scenario and readings (trials, links). Returns a Fit, or positions and rotations.
OwnEstimator = Callable[[Scenario, Floats], Any]


class Chunk(NamedTuple):
    noise_scale: float
    observed: float
    number: int
    trials: int


@dataclass(frozen=True, eq=False)
class Campaign:
    scenario: Scenario
    estimators: Mapping[str, str | OwnEstimator]
    random_poses: bool
    seed: int
    compiled: bool = False  # decided once, for the whole run


class ChunkResult(NamedTuple):
    """``failures`` has the first exception of each own estimator that raised one."""

    sums: list[list[float]]
    failures: dict[str, str]


class _Answer(NamedTuple):
    poses: Poses
    status: Any
    covariances: Floats | None
    failure: str | None = None


def chunk_sizes(trials: int) -> list[int]:
    return [min(CHUNK_TRIALS, trials - start) for start in range(0, trials, CHUNK_TRIALS)]


def stream(seed: int, number: int, purpose: int) -> np.random.Generator:
    """Every noise level and share of links gets the same random numbers, so that their curves are smooth."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, purpose)))


def run_chunk(campaign: Campaign, chunk: Chunk) -> ChunkResult:
    """For each estimator: the sums of two blocks, of ‖ΔQ‖² and of NEES, then the count of each outcome."""
    scenario, count = sampling.with_noise_scaled(campaign.scenario, chunk.noise_scale), chunk.trials
    for_poses, for_readings, for_erasures = (
        stream(campaign.seed, chunk.number, n) for n in (POSES, READINGS, ERASURES)
    )
    problem, truth = (
        Problem(scenario, campaign.compiled),
        sampling.trial_poses(scenario, count, for_poses, campaign.random_poses),
    )
    sensed = truth.components() + sampling.prior_errors(scenario, count, for_poses)
    readings = sampling.Sampler(problem).readings(truth, for_readings)
    readings[sampling.erasures(scenario, count, chunk.observed, for_erasures)[:, scenario._rows.readings]] = (
        np.nan
    )
    epochs = Epochs(
        problem.values(readings), sensed, problem.walls_at(truth)[1] if problem.has_walls else None
    )
    at_truth = uncertainty_at(Likelihood(problem), epochs, Solution.starting(truth, problem.nuisance_count))
    bounds = block_bounds(at_truth.covariance)
    assumed, axes, results = (
        Problem(true_models(scenario), problem.compiled),
        pose_axes(scenario.dimension),
        [],
    )
    failures = {}
    for name, estimator in campaign.estimators.items():
        if isinstance(estimator, str):
            fit = run_method(assumed, METHODS[estimator](assumed), readings, sensed, threads=1)
            answer = _as_answer(fit, count, scenario)
        else:
            answer = _ask(name, estimator, scenario, readings, sensed)
        if answer.failure:
            failures[name] = answer.failure
        errors = answer.poses.minus(truth)
        turned = np.linalg.norm(errors[:, 3:], axis=1)[np.isfinite(bounds[1])]
        results.append([
            *block_sums(errors[:, :3], bounds[0]),
            *block_sums(errors[:, 3:], bounds[1]),
            np.nansum(8 * np.sin(turned / 2) ** 2),
            *([0, 0] if answer.covariances is None else nees_sums(errors, answer.covariances, axes)),
            np.isinf(bounds[0] if scenario._is_point else bounds[0] + bounds[1]).sum(),
            *(np.sum(answer.status == outcome) for outcome in OUTCOMES),
        ])  # fmt: skip
    return ChunkResult([[float(value) for value in sums] for sums in results], failures)


def always_fails(name: str, problem: str) -> PoseboundError:
    return PoseboundError(f"the estimator {shown(name)} fails on every trial: {problem}")


def _ask(name: str, estimator: OwnEstimator, scenario: Scenario, readings: Floats, sensed: Floats) -> _Answer:
    """All trials at once, or one at a time if that fails or each has priors of its own."""
    size, freedom = scenario.dimension, Freedom.of(scenario)

    def call(which: slice, given: Scenario) -> _Answer | BaseException:
        try:
            result = estimator(given, readings[which].copy())
        except (Exception, SystemExit) as error:
            return error
        with within("estimators", name):
            return _as_answer(result, len(readings[which]), scenario)

    if not scenario.prior_sigma and isinstance(whole := call(slice(None), scenario), _Answer):
        return whole
    told = freedom.held(Poses.from_components(0 * sensed), sensed, priors=True)
    parts = [
        call(
            slice(trial, trial + 1),
            scenario.replace(pose=told.pose(trial, size)) if scenario.prior_sigma else scenario,
        )
        for trial in range(len(readings))
    ]
    errors = [part for part in parts if isinstance(part, BaseException)]
    if len(errors) == len(parts) > _HOPELESS_TRIALS:
        raise always_fails(name, failure(errors[0])) from errors[0]
    width = len(pose_axes(size))
    nothing = np.full((1, width, width), np.nan)
    failed = _Answer(
        Poses(np.full((1, 3), np.nan), np.full((1, 3, 3), np.nan)), np.array(["failed"]), nothing
    )
    answers = [part if isinstance(part, _Answer) else failed for part in parts]
    return _Answer(
        Poses.joined([answer.poses for answer in answers]),
        np.concatenate([answer.status for answer in answers]),
        np.concatenate([nothing if answer.covariances is None else answer.covariances for answer in answers]),
        failure(errors[0]) if errors else None,
    )


def _as_answer(result: Any, count: int, scenario: Scenario) -> _Answer:
    size = scenario.dimension
    if isinstance(result, tuple | list) and len(result) == 2:
        positions, turns = result
    elif hasattr(result, "positions"):
        positions, turns = (
            result.positions,
            result.matrices if hasattr(result, "matrices") else result.rotations,
        )
    else:
        raise PoseboundError(f"must return a Fit, or positions and rotations; got {shown(result)}")
    positions = floats(positions)
    matrices = floats(turns.as_matrix() if hasattr(turns, "as_matrix") else turns)
    if positions.shape != (count, size) or matrices.shape not in ((count, size, size), (count, 3, 3)):
        raise PoseboundError(
            f"must return positions of shape {(count, size)} and {count} rotations; got shapes "
            f"{positions.shape} and {matrices.shape}"
        )
    matrices, turned = embedded(matrices).copy(), np.isfinite(matrices).all(axis=(1, 2))
    matrices[turned] = checked_matrices(matrices[turned])
    solved = (turned | scenario._is_point) & np.isfinite(positions).all(axis=1)
    status = np.asarray(getattr(result, "status", np.full(count, "fine")))
    status = np.where(np.isin(status, STATUSES) & (solved | (status != "fine")), status, "failed")
    matrix = getattr(result, "covariances", None)
    return _Answer(Poses(in_space(positions), matrices), status, None if matrix is None else floats(matrix))

"""Monte Carlo: how near estimators come to the bound."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import above, share, whole
from posebound.base.errors import PoseboundError, choice, listed, shown
from posebound.base.progress import Progress, announce, silent
from posebound.base.result import Result
from posebound.base.threads import core_count, serial_algebra
from posebound.bounds.notices import scenario_notices
from posebound.engine.likelihood import compile_if_worthwhile
from posebound.engine.problem import Problem
from posebound.estimators.estimate import DESCENTS, METHODS
from posebound.estimators.inputs import require_estimable
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.scores import BLOCK_SUMS, Score, both_scores
from posebound.studies.simulation.checkpoint import Checkpoint
from posebound.studies.simulation.cluster import on_cluster
from posebound.studies.simulation.trials import (
    OUTCOMES,
    Campaign,
    Chunk,
    ChunkResult,
    OwnEstimator,
    always_fails,
    chunk_sizes,
    run_chunk,
)

MAX_TRIALS = 100_000_000
Estimators = str | OwnEstimator | Iterable[str | OwnEstimator] | Mapping[str, str | OwnEstimator]
_Results = Generator[tuple[Chunk, ChunkResult], None, None]


@dataclass(frozen=True)
class SimulationRow:
    """One estimator at one noise level and share of links.

    The scores cover every trial that has a finite bound and an estimate, whatever its status. ``outcomes``
    counts the statuses, and as ``failed`` the trials for which your own estimator raised or gave NaN.
    ``unbounded`` counts those whose readings could not fix the whole pose. ``nees`` is per degree of freedom,
    so 1 means honest covariances. ``rotation_matrix_rmse`` is the paper's measure, the RMS of ‖ΔQ‖.
    """

    estimator: str
    noise_scale: float
    observed: float
    trials: int
    position: Score
    orientation: Score
    rotation_matrix_rmse: float
    nees: float
    unbounded: int
    outcomes: dict[str, int]


@dataclass(frozen=True, repr=False)
class Simulation(Result):
    rows: tuple[SimulationRow, ...]
    warnings: tuple[Notice, ...]

    @property
    def _blocks(self) -> tuple[str, ...]:
        """The scores that there is something to show of: a point has no orientation."""
        return (
            ("position", "orientation") if any(row.orientation.count for row in self.rows) else ("position",)
        )


def simulate(
    scenario: Scenario,
    estimators: Estimators = "ml",
    *,
    trials: int = 1000,
    noise_scale: float | Sequence[float] = 1.0,
    observed: float | Sequence[float] = 1.0,
    random_poses: bool = False,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run ``trials`` for each factor on the noise and each share of links that is ``observed``.

    An estimator is a method's name or a function of a scenario and readings; a mapping gives them names.
    Trials are at the scenario's pose, or at ``random_poses`` in its region. The work runs on ``threads``, or on
    the Dask cluster at ``scheduler``, with the same numbers. A ``checkpoint`` file lets it resume.
    """
    require_scenario(scenario)
    require_estimable(scenario)
    campaign = Campaign(scenario, _named(estimators), bool(random_poses), whole(seed, "seed", 0))
    trials = whole(trials, "trials", 2)
    scales = dict.fromkeys(above(value, "noise_scale") for value in np.ravel(noise_scale))
    shares = dict.fromkeys(share(value, "observed") for value in np.ravel(observed))
    if not 0 < trials * len(scales) * len(shares) <= MAX_TRIALS:
        raise PoseboundError(f"a simulation has from 2 to {MAX_TRIALS:,} trials in all", ("trials",))
    descents = sum(
        DESCENTS.get(method, 0) for method in campaign.estimators.values() if isinstance(method, str)
    )
    problem = compile_if_worthwhile(Problem(scenario), descents * trials * len(scales) * len(shares))
    campaign = replace(campaign, compiled=problem.compiled)
    sizes = chunk_sizes(trials)
    settings = {
        (scale, part): [Chunk(scale, part, number, size) for number, size in enumerate(sizes)]
        for part, scale in product(shares, scales)
    }
    chunks = [chunk for group in settings.values() for chunk in group]
    finished = _finish(campaign, chunks, threads, scheduler, checkpoint, progress or silent)
    rows = [
        _row(name, setting, trials, sums, scenario.dimension)
        for setting, group in settings.items()
        for name, sums in zip(
            campaign.estimators, np.sum([finished[chunk].sums for chunk in group], axis=0), strict=True
        )
    ]
    failures = {name: text for chunk in reversed(chunks) for name, text in finished[chunk].failures.items()}
    notices = [_failure_notice(name, text, rows) for name, text in failures.items()]
    return Simulation(tuple(rows), (*scenario_notices(scenario), *notices))


def _failure_notice(name: str, problem: str, rows: Sequence[SimulationRow]) -> Notice:
    own = [row for row in rows if row.estimator == name]
    failed, total = sum(row.outcomes["failed"] for row in own), sum(row.trials for row in own)
    if failed == total:
        raise always_fails(name, problem)
    return Notice(
        "estimator_failed",
        f"The estimator {shown(name)} failed on {failed:,} of {total:,} trials, which its scores leave out. "
        f"Its first error: {problem}",
    )


def _named(estimators: Estimators) -> dict[str, str | OwnEstimator]:
    given: Any = [estimators] if isinstance(estimators, str) or callable(estimators) else estimators
    named: dict[str, str | OwnEstimator] = {}
    for label, estimator in given.items() if isinstance(given, Mapping) else ((None, each) for each in given):
        if not callable(estimator):
            estimator = choice("estimator", estimator, METHODS, ("estimators",))
        name = str(
            label or (estimator if isinstance(estimator, str) else getattr(estimator, "__name__", "own"))
        )
        if name in named:
            raise PoseboundError(f"two are called {shown(name)}; give each its own name", ("estimators",))
        named[name] = estimator
    if not named:
        raise PoseboundError("needs at least one", ("estimators",))
    return named


def _finish(
    campaign: Campaign,
    chunks: Sequence[Chunk],
    threads: int | None,
    scheduler: str | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: Progress,
) -> dict[Chunk, ChunkResult]:
    with ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint, campaign)))
        finished = store.finished(chunks) if store else {}
        left = [chunk for chunk in chunks if chunk not in finished]
        results = on_cluster(campaign, left, scheduler) if scheduler else _on_threads(campaign, left, threads)
        waiting = deque(left)
        announce(progress, _caption(campaign, waiting))
        for chunk, result in stack.enter_context(closing(results)):
            finished[chunk] = result
            if store:
                store.add(chunk, result)
            # Chunks end in any order, so the earliest that is left gives the caption.
            while waiting and waiting[0] in finished:
                waiting.popleft()
            announce(progress, _caption(campaign, waiting))
            progress(len(finished), len(chunks))
    return finished


def _caption(campaign: Campaign, waiting: Sequence[Chunk]) -> str:
    """A chunk runs all estimators. They come last, since a narrow terminal cuts the end off."""
    if not waiting:
        return ""
    scale, observed = waiting[0].noise_scale, waiting[0].observed
    links = f" and {100 * observed:g} % of links" if observed < 1 else ""
    return f"Trying noise ×{scale:g}{links} with {listed(campaign.estimators)}"


def _on_threads(campaign: Campaign, chunks: Sequence[Chunk], threads: int | None) -> _Results:
    with serial_algebra():
        if core_count(threads) == 1:
            yield from ((chunk, run_chunk(campaign, chunk)) for chunk in chunks)
            return
        pool = ThreadPoolExecutor(core_count(threads))
        try:
            futures = {pool.submit(run_chunk, campaign, chunk): chunk for chunk in chunks}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _row(name: str, setting: tuple[float, float], trials: int, sums: Floats, dimension: int) -> SimulationRow:
    position, orientation = both_scores(sums, dimension)
    chordal, distances, freedoms, unbounded, *counts = sums[2 * BLOCK_SUMS :].tolist()
    return SimulationRow(
        name,
        *setting,
        trials,
        position,
        orientation,
        (chordal / orientation.count) ** 0.5 if orientation.count else np.nan,
        distances / freedoms if freedoms else np.nan,
        int(unbounded),
        dict(zip(OUTCOMES, map(int, counts), strict=True)),
    )

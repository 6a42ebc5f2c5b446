"""The estimator's start, descent and covariance in one compiled loop, with one descent in each lane.

Descents end after different numbers of steps, so a lane takes its next job as soon as it is free.
"""

from __future__ import annotations

import threading
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine import closed_form
from posebound.engine.compiled import algebra, descent, nuisances
from posebound.engine.compiled.compiler import Kernel, call, kernel_input
from posebound.engine.compiled.descent import BEST, IDLE, OPTIMUM, RESULT
from posebound.engine.compiled.plan import Plan
from posebound.engine.compiled.programs import (
    LAST,
    Program,
    Programs,
    Tables,
    add_links,
    follow,
    global_elimination,
    likelihood_program,
)
from posebound.engine.compiled.work import LANES, SLOT, VALUE, WORK, Memory, put_matrix, put_vector, triple
from posebound.engine.damping import FINE, ITERATIONS, UNDAMPED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.problem import Problem
from posebound.engine.starts import RANGED, SITE, range_tables, slot_terms
from posebound.geometry.pose import Poses

_VECTOR = 8


class Ranges(NamedTuple):
    slots: Any
    ranged: Any
    site: Any


_RANGES_TYPES = numba.from_dtype(SLOT)[::1], numba.from_dtype(RANGED)[::1], numba.from_dtype(SITE)
_START_ARGUMENTS = numba.from_dtype(WORK), numba.types.NamedTuple(_RANGES_TYPES, Ranges)


def _add_terms(sums: Any, terms: Any) -> None:
    for index in range(len(terms)):
        sums[index] += terms[index]


@Kernel
def start_from_ranges(work: Any, at: Ranges) -> None:
    """The closed form for the lane in hand. Unless that is sure, the lane goes idle again."""
    i, of_tag, of_body, weakest, strongest = work.lane, work.start_sums[0], work.start_sums[1], 0.0, np.inf
    of_tag[:] = of_body[:] = 0.0
    for index in range(len(at.ranged)):
        link = at.ranged[index]
        slot = at.slots[link.slot]
        _add_terms(of_tag, slot_terms(link, triple(link.anchor), slot.reading[i], slot.share[i]))
        if link.ends_tag:
            place, weight, weak, strong = closed_form.locate_tag(of_tag, at.site)
            _add_terms(of_body, closed_form.tag_terms(triple(link.tag), place, weight))
            weakest, strongest = max(weakest, weak), min(strongest, strong) if weight == 1 else strongest
            of_tag[:] = 0.0
    position, axes, _, sure = closed_form.fit_body(of_body, weakest, strongest, at.site)
    put_vector(work.position, i, position)
    put_matrix(work.axes, i, axes)
    if not sure:
        work.phase[i] = IDLE


class Jobs(NamedTuple):
    """One descent a row. It starts from its pose and nuisances, and leaves its result in their place."""

    epoch: Any
    damping: Any
    held: Any  # empty where no direction is held
    positions: Any
    matrices: Any  # flat
    nuisances: Any
    cost: Any
    converged: Any
    # The rest are empty unless the information at the optimum is wanted.
    covariance: Any
    doubtful: Any
    predicted: Any


def _begin(
    work: Any, memory: Memory, pivots: Any, jobs: Jobs, job: int, values: Any, shares: Any, sensed: Any
) -> None:
    i, epoch = work.lane, jobs.epoch[job]
    for slot in range(values.shape[1]):
        memory.slots[slot].reading[i] = values[epoch, slot]
        memory.slots[slot].share[i] = shares[epoch, slot] if len(shares) else 1.0
    for axis in range(3):
        work.position[axis, i] = jobs.positions[job, axis]
    for entry in range(9):
        work.axes[entry, i] = jobs.matrices[job, entry]
    for axis in range(6):
        work.sensed[axis, i] = sensed[epoch, axis]
        work.held[axis, i] = jobs.held[job, axis] if work.holds else 0.0
    for index in range(len(pivots)):
        memory.front[pivots[index].row, VALUE].lanes[i] = jobs.nuisances[job, pivots[index].parameter]
    work.job[i], work.damping[i], work.best_cost[i] = job, jobs.damping[job], jobs.cost[job]
    work.refused[i] = work.small[i] = work.iteration[i] = 0.0
    work.phase[i], work.expected[i] = BEST if work.iterations else OPTIMUM, work.iterations == 0
    work.converged[i] = jobs.converged[job]


def _end(work: Any, memory: Memory, pivots: Any, jobs: Jobs) -> None:
    i = work.lane
    job = int(work.job[i])
    for axis in range(3):
        jobs.positions[job, axis] = work.position[axis, i]
    for entry in range(9):
        jobs.matrices[job, entry] = work.axes[entry, i]
    for index in range(len(pivots)):
        jobs.nuisances[job, pivots[index].parameter] = memory.front[pivots[index].row, VALUE].lanes[i]
    jobs.cost[job], jobs.converged[job], work.phase[i] = work.best_cost[i], work.converged[i] > 0, IDLE
    if len(jobs.covariance):
        algebra.copy_covariance(work, i, jobs.covariance[job])
        jobs.doubtful[job] = work.doubt[i] > 0
        for slot in range(jobs.predicted.shape[1]):
            jobs.predicted[job, slot] = memory.slots[slot].predicted[i]


@Kernel
def _run(
    tables: Tables, memory: Memory, jobs: Jobs, values: Any, shares: Any, sensed: Any, start: int, ranged: Any,
    sites: Any, tolerance: float, iterations: int,
) -> None:  # fmt: skip
    """``start`` is the address of the closed form, or 0 for jobs that bring their own start."""
    work, taken, final = memory.works[0], 0, len(tables.steps) - 1
    work.tolerance, work.iterations, work.fresh = tolerance, iterations, start != 0
    work.holds = len(jobs.held)
    work.after_search, work.count = OPTIMUM if len(jobs.covariance) else RESULT, LANES
    while True:
        last_busy = -1
        for lane in range(work.count):
            work.lane = lane
            if work.phase[lane] == RESULT:
                _end(work, memory, tables.pivots, jobs)
            while work.phase[lane] == IDLE and taken < len(jobs.epoch):
                _begin(work, memory, tables.pivots, jobs, taken, values, shares, sensed)
                if start:
                    call(start, work, Ranges(memory.slots, ranged, sites[0]))
                follow(tables, memory, final, LAST)
                taken += 1
            if work.phase[lane] != IDLE:
                last_busy = lane
        if last_busy < 0:
            return
        work.count = 1 if last_busy == 0 else min(LANES, (last_busy // _VECTOR + 1) * _VECTOR)
        for row in range(len(memory.work_totals) // LANES):
            for lane in range(work.count):
                memory.work_totals[row * LANES + lane] = 0.0
        add_links(tables, memory, 0, final + 1)


def _finish_program(problem: Problem, plan: Plan) -> Program:
    freedom, by_euler = problem.freedom, problem.freedom.by_euler
    program = [*global_elimination(plan), descent.stiffen]
    if by_euler:
        program += [algebra.set_rates, algebra.information_to_euler, descent.slope_to_euler]
    if freedom.prior_weight.any():
        program.append(descent.add_prior_misses)
    program += [
        descent.judge_and_damp,
        algebra.add_priors,
        algebra.invert,
        algebra.finish_covariance,
        descent.set_step,
    ]
    if problem.nuisance_count:
        program += (
            [descent.step_from_euler, nuisances.back_substitute] if by_euler else [nuisances.back_substitute]
        )
    if by_euler:
        program.append(algebra.covariance_from_euler)
    program += [descent.decide, descent.move_stage(by_euler or bool(freedom.prior_weight[3:].any()))]
    return [*program, descent.move_nuisances] if problem.nuisance_count else program


class Optima(NamedTuple):
    solution: Solution
    covariance: Floats  # (jobs, 6, 6), with a huge variance where no reading touches a component
    doubtful: Bools  # where that covariance is too badly conditioned to be trusted
    predicted: Floats


class Loop:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._threads = problem, plan, threading.local()
        last = [descent.hold] if problem.freedom.informed else []
        self._programs = Programs(
            plan, likelihood_program, [nuisances.eliminate], _finish_program(problem, plan), last
        )

    def kernels(self) -> list[Kernel]:
        return [_run, *self._programs.kernels()]

    def load(self) -> None:
        self._tables = self._programs.tables()

    @cached_property
    def _ranges(self) -> Any:
        return range_tables(self._problem)

    def descend(
        self,
        epochs: Epochs,
        which: Ints,
        start: Solution,
        damping: Floats | float,
        tolerance: float,
        iterations: int,
        held: Floats | None,
    ) -> Solution:
        return self._optima(
            epochs, which, start.copy(), damping, 0, tolerance, iterations, held, informed=False
        ).solution

    def information_at(self, epochs: Epochs, solution: Solution) -> Optima:
        return self._optima(epochs, np.arange(len(epochs)), solution.copy(), 0.0, 0, FINE, 0)

    def from_ranges(self, epochs: Epochs) -> Optima:
        """From the closed form to the covariance. An epoch whose start is not sure is left as not converged."""
        count = len(epochs)
        start = Solution.starting(
            Poses(np.zeros((count, 3)), np.zeros((count, 3, 3))), self._problem.nuisance_count
        )
        address = start_from_ranges.address(_START_ARGUMENTS)
        return self._optima(epochs, np.arange(count), start, UNDAMPED, address, FINE, ITERATIONS)

    def _optima(
        self,
        epochs: Epochs,
        which: Ints,
        solution: Solution,
        damping: Floats | float,
        start: int,
        tolerance: float,
        iterations: int,
        held: Floats | None = None,
        informed: bool = True,
    ) -> Optima:
        if not hasattr(self._threads, "memory"):
            self._threads.memory = Memory.of(self._plan, len(self._problem.row))
        count = len(which) if informed else 0
        result = Optima(
            solution, np.zeros((count, 6, 6)), np.ones(count, bool), np.zeros((count, epochs.values.shape[1]))
        )
        jobs = Jobs(
            kernel_input(which, np.int64),
            np.full(len(which), damping),
            _NOTHING if held is None else kernel_input(held),
            solution.poses.positions,
            solution.poses.matrices.reshape(-1, 9),
            solution.nuisances,
            solution.cost,
            solution.converged,
            *result[1:],
        )
        shares = _NOTHING if epochs.shares is None else kernel_input(epochs.shares)
        inputs = kernel_input(epochs.values), shares, kernel_input(epochs.sensed)
        _run(self._tables, self._threads.memory, jobs, *inputs, start, *self._ranges, tolerance, iterations)
        return result


_NOTHING = kernel_input(np.zeros((0, 0)))

"""The stages that turn a lane's sums into its next pose, by the rules of ``damping``.

A lane keeps only the sums of its latest pose. After a step that made things worse, it goes back and sums again.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from posebound.engine import damping as rules
from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.nuisances import add_product, clear_row
from posebound.engine.compiled.work import (
    BEST_VALUE,
    SLOPE,
    VALUE,
    Context,
    matrix_at,
    put_matrix,
    put_vector,
    vector_at,
)
from posebound.geometry.components import plus, product, select, times, turned, turned_back
from posebound.geometry.rotations import rpy_entries, rpy_of, small_turn, wrap

# What a lane's pose is: none; the best so far; a step from that; a step that was worse; the optimum, whose
# information is wanted; the result.
IDLE, BEST, TRIAL, WORSE, OPTIMUM, RESULT = range(6)


@Kernel
def hold(work: Any, at: Context) -> None:
    """Give the lane in hand its angles and what is known of it; a fresh start also the values of the priors."""
    i, settings = work.lane, at.settings
    put_vector(work.angles, i, rpy_of(matrix_at(work.axes, i)))
    for axis in range(6):
        if settings.known[axis] or (settings.prior[axis] > 0 and work.fresh):
            if axis < 3:
                work.position[axis, i] = work.sensed[axis, i]
            else:
                work.angles[axis - 3, i] = work.sensed[axis, i]
    put_matrix(work.axes, i, rpy_entries(*vector_at(work.angles, i)))


@Kernel
def stiffen(work: Any, _: Context) -> None:
    for row in range(6 if work.holds else 0):
        for column in range(row, 6):
            add_product(
                work.information[6 * row + column], 1.0, work.held[row], work.held[column], work.count
            )


@Kernel
def slope_to_euler(work: Any, _: Context) -> None:
    for i in range(work.count):
        put_vector(
            work.pose_slope, i, turned_back(matrix_at(work.rates, i), vector_at(work.pose_slope, i, 3)), 3
        )


@Kernel
def add_prior_misses(work: Any, at: Context) -> None:
    for axis in range(6):
        prior, own = at.settings.prior[axis], work.position[axis] if axis < 3 else work.angles[axis - 3]
        for i in range(work.count if prior > 0 else 0):
            miss = own[i] - work.sensed[axis, i] if axis < 3 else wrap(own[i] - work.sensed[axis, i])
            work.cost[i] += 0.5 * prior * miss * miss
            work.pose_slope[axis, i] += prior * miss


@Kernel
def judge_and_damp(work: Any, _: Context) -> None:
    for i in range(work.count):
        tried, fall = work.phase[i] == TRIAL, work.best_cost[i] - work.cost[i]
        refused = rules.is_refused(fall, work.gain[i])
        damping = select(
            tried, rules.next_damping(work.damping[i], refused, work.small[i] > 0), work.damping[i]
        )
        work.damping[i], work.refused[i] = damping, select(tried, 1.0 * refused, work.refused[i])
        work.phase[i] = select(tried, select(fall >= 0, BEST, WORSE), work.phase[i])
    for axis in range(6):
        diagonal, strength = work.information[7 * axis], work.strength[axis // 3]
        for i in range(work.count):
            diagonal[i] += select(work.expected[i] > 0, 0.0, work.damping[i] * strength[i] / 3.0)


@Kernel
def set_step(work: Any, _: Context) -> None:
    """From the covariance. The scratch space gets the step as a shift and a turn about the world axes."""
    for i in range(work.count):
        work.gain[i] = work.nuisance_gain[i]
    for row in range(6):
        step, slope = work.step[row], work.pose_slope[row]
        for i in range(work.count):
            step[i] = 0.0
        for column in range(6):
            entry, other = work.information[6 * min(row, column) + max(row, column)], work.pose_slope[column]
            for i in range(work.count):
                step[i] -= entry[i] * other[i]
        for i in range(work.count):
            work.gain[i] -= step[i] * slope[i]
    for i in range(work.count):
        turn = vector_at(work.step, i, 3)
        put_vector(work.scratch, i, vector_at(work.step, i, 0), 0)
        put_vector(work.scratch, i, turn, 3)
        put_vector(work.step, i, times(turn, rules.turn_share(turn)), 3)


@Kernel
def step_from_euler(work: Any, _: Context) -> None:
    for i in range(work.count):
        put_vector(work.scratch, i, turned(matrix_at(work.rates, i), vector_at(work.scratch, i, 3)), 3)


@Kernel
def decide(work: Any, _: Context) -> None:
    """Each lane's next phase; whether it keeps its pose as the best, or goes back; and whether it takes its step."""
    for i in range(work.count):
        phase, cost, gain = work.phase[i], work.cost[i], work.gain[i]
        is_best, is_worse = phase == BEST, phase == WORSE
        small = select(is_best, rules.is_small(gain, cost, work.tolerance), work.small[i] > 0)
        done = rules.is_done(small, work.refused[i] > 0, work.damping[i])
        usable = np.abs(cost) < np.inf
        stops = done | (is_best & ((work.iteration[i] >= work.iterations - 1) | (not usable)))
        searching, moves = is_best | is_worse, is_best & select(stops, done & (work.refused[i] == 0), True)
        work.keeps[i], work.returns[i], work.moves[i] = is_best, is_worse, moves
        work.best_cost[i] = select(is_best, select(usable, cost, np.inf), work.best_cost[i])
        work.converged[i] = select(searching, done | (np.abs(gain) < rules.ROUGH), work.converged[i])
        work.small[i], work.iteration[i] = small, work.iteration[i] + is_best
        going = select(stops, work.after_search, select(is_best, TRIAL, BEST))
        work.phase[i] = following = select(searching, going, select(phase == OPTIMUM, RESULT, phase))
        work.expected[i] = following == OPTIMUM


def _remember(work: Any, own: Any, best: Any) -> None:
    for i in range(work.count):
        best[i] = select(work.keeps[i] > 0, own[i], best[i])
        own[i] = select(work.returns[i] > 0, best[i], own[i])


@cache
def move_stage(by_angles: bool) -> Kernel:
    def move(work: Any, _: Context) -> None:
        for row in range(15):
            own = work.position[row] if row < 3 else work.axes[row - 3] if row < 12 else work.angles[row - 12]
            _remember(work, own, work.best[row])
        for i in range(work.count):
            moves = work.moves[i] > 0
            shift = select(moves, vector_at(work.step, i, 0), (0.0, 0.0, 0.0))
            turn = select(moves, vector_at(work.step, i, 3), (0.0, 0.0, 0.0))
            put_vector(work.position, i, plus(vector_at(work.position, i), shift))
            if by_angles:
                put_vector(work.angles, i, plus(vector_at(work.angles, i), turn))
                put_matrix(work.axes, i, rpy_entries(*vector_at(work.angles, i)))
            else:
                put_matrix(work.axes, i, product(small_turn(turn), matrix_at(work.axes, i)))

    return Kernel(move, f"{by_angles:d}")


@Kernel
def move_nuisances(work: Any, at: Context) -> None:
    for index in range(len(at.front)):
        row = at.front[index]
        value, step = row[VALUE].lanes, row[SLOPE].lanes
        _remember(work, value, row[BEST_VALUE].lanes)
        for i in range(work.count):
            value[i] += select(work.moves[i] > 0, step[i], 0.0)
        clear_row(row)

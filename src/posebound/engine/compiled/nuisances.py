"""The stages that gather nuisance parameters in the front, eliminate them, and find their steps."""

from __future__ import annotations

from typing import Any

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.work import (
    DIAGONAL,
    FIRST_COUPLING,
    LANES,
    SLOPE,
    VALUE,
    Context,
    put_vector,
    vector_at,
)
from posebound.geometry.components import cross, plus, select, times
from posebound.model.error_sources import BY_ANCHOR_GRADIENT, BY_MINUS_ONE, BY_ONE, BY_REFERENCE_GRADIENT

# Wholly unknown biases may repeat one another exactly. The later one is skipped once this little of it is left.
_REPEATED = 1e-12
# Where less than this share of a pivot is left, too few of its digits are.
_CANCELLED = 1e-6


@Kernel
def set_shifts(work: Any, at: Context) -> None:
    """Before the link: how far its nuisances move the value and the anchors."""
    for index in range(at.step.first_entry, at.step.last_entry):
        shift, value = work.shift[at.entries[index].factor], at.front[at.entries[index].row, VALUE].lanes
        for i in range(work.count):
            shift[i] += value[i]


@Kernel
def clear_shifts(work: Any, at: Context) -> None:
    for index in range(at.step.first_entry, at.step.last_entry):
        shift = work.shift[at.entries[index].factor]
        for i in range(LANES):
            shift[i] = 0.0


@Kernel
def set_survey_factors(work: Any, at: Context) -> None:
    """Moving everything together changes nothing, so the gradients for tag, anchor and reference add up to zero."""
    has_reference = 1.0 if at.step.reference >= 0 else 0.0
    for i in range(work.count if at.step.last_entry > at.step.first_entry else 0):
        second = times(vector_at(work.second, i), has_reference)
        put_vector(
            work.factors, i, times(plus(vector_at(work.gradient, i), second), -1.0), BY_ANCHOR_GRADIENT
        )
        put_vector(work.factors, i, second, BY_REFERENCE_GRADIENT)


@Kernel
def add_nuisances(work: Any, at: Context) -> None:
    entries, weighted = at.entries, work.scratch[0]
    for first in range(at.step.first_entry, at.step.last_entry):
        entry = entries[first]
        row, factor = at.front[entry.row], work.factors[entry.factor]
        for i in range(work.count):
            weighted[i] = work.weight[i] * factor[i]
        for i in range(work.count):
            shift = times(vector_at(work.gradient, i), weighted[i])
            turn = cross(vector_at(work.arm, i), shift)
            row[0].lanes[i] += shift[0]
            row[1].lanes[i] += shift[1]
            row[2].lanes[i] += shift[2]
            row[3].lanes[i] += turn[0]
            row[4].lanes[i] += turn[1]
            row[5].lanes[i] += turn[2]
        add_product(row[DIAGONAL].lanes, 1.0, weighted, factor, work.count)
        for other in range(first, at.step.last_entry):
            target = row[FIRST_COUPLING + entries[other].column].lanes
            add_product(target, 1.0, weighted, work.factors[entries[other].factor], work.count)


@Kernel
def add_nuisance_slopes(work: Any, at: Context) -> None:
    for index in range(at.step.first_entry, at.step.last_entry):
        entry = at.entries[index]
        slope = work.bias_slope if entry.factor in (BY_ONE, BY_MINUS_ONE) else work.slope
        add_product(at.front[entry.row, SLOPE].lanes, 1.0, slope, work.factors[entry.factor], work.count)


def add_product(target: Any, sign: float, first: Any, second: Any, count: int) -> None:
    for i in range(count):
        target[i] += sign * first[i] * second[i]


@Kernel
def add_correlations(work: Any, at: Context) -> None:
    """The priors between global nuisances. Each one's own is added when it is eliminated."""
    front, ones, first = at.front, work.factors[BY_ONE], FIRST_COUPLING + at.settings.local_count
    for row in range(len(at.correlations)):
        for column in range(row + 1, len(at.correlations)):
            prior, value, other = (
                at.correlations[row, column],
                front[row, VALUE].lanes,
                front[column, VALUE].lanes,
            )
            add_product(front[row, first + column].lanes, prior, ones, ones, work.count)
            add_product(front[row, SLOPE].lanes, prior, other, ones, work.count)
            add_product(front[column, SLOPE].lanes, prior, value, ones, work.count)
            add_product(work.cost, prior, value, other, work.count)


def _row_of(pivot: Any, column: int, local_count: int) -> int:
    """The row of the nuisance that has this column in the pivot's row."""
    return pivot.row - pivot.column + column if column < local_count else column - local_count


@Kernel
def eliminate(work: Any, at: Context) -> None:
    """Marginalise the step's pivots. Each row keeps what its step needs, with its inverse pivot as its diagonal."""
    front, count, width = at.front, work.count, at.front.shape[1] - FIRST_COUPLING
    share = work.scratch[0]
    for index in range(at.step.first_pivot, at.step.last_pivot):
        pivot = at.pivots[index]
        row, prior = front[pivot.row], pivot.precision
        own, inverse, slope = row[FIRST_COUPLING + pivot.column].lanes, row[DIAGONAL].lanes, row[SLOPE].lanes
        repeated = 0.0 if prior > 0 else _REPEATED
        for i in range(count):
            left, before, value = own[i] + prior, row[DIAGONAL].lanes[i], row[VALUE].lanes[i]
            skipped = abs(left) <= repeated * before
            row[DIAGONAL].lanes[i] = reciprocal = select(skipped, 0.0, 1.0 / left)
            row[SLOPE].lanes[i] = pull = row[SLOPE].lanes[i] + prior * value
            work.doubt[i] += (not skipped) & (left < _CANCELLED * before)
            work.cost[i] += 0.5 * prior * value * value
            work.nuisance_gain[i] += pull * pull * reciprocal
        for column in range(pivot.column + 1, width):
            target = front[_row_of(pivot, column, at.settings.local_count)]
            _set_product(share, row[FIRST_COUPLING + column].lanes, inverse, count)
            for other in range(SLOPE + 1):
                add_product(target[other].lanes, -1.0, share, row[other].lanes, count)
            for other in range(FIRST_COUPLING + column, FIRST_COUPLING + width):
                add_product(target[other].lanes, -1.0, share, row[other].lanes, count)
        for axis in range(6):
            _set_product(share, row[axis].lanes, inverse, count)
            add_product(work.pose_slope[axis], -1.0, share, slope, count)
            for other in range(axis, 6):
                add_product(work.information[6 * axis + other], -1.0, share, row[other].lanes, count)


def _set_product(target: Any, first: Any, second: Any, count: int) -> None:
    for i in range(count):
        target[i] = first[i] * second[i]


def clear_row(row: Any) -> None:
    """All but the nuisance's values."""
    for column in range(len(row)):
        if not VALUE <= column < FIRST_COUPLING:
            for i in range(LANES):
                row[column].lanes[i] = 0.0


@Kernel
def clear_pivots(work: Any, at: Context) -> None:
    for index in range(at.step.first_pivot, at.step.last_pivot):
        clear_row(at.front[at.pivots[index].row])


@Kernel
def back_substitute(work: Any, at: Context) -> None:
    """Each nuisance's step, in place of its slope, from the pose's shift and turn in the scratch space."""
    front, count, width = at.front, work.count, at.front.shape[1] - FIRST_COUPLING
    for index in range(len(at.pivots) - 1, -1, -1):
        pivot = at.pivots[index]
        row = front[pivot.row]
        total, inverse = row[SLOPE].lanes, row[DIAGONAL].lanes
        for axis in range(6):
            add_product(total, 1.0, row[axis].lanes, work.scratch[axis], count)
        for column in range(pivot.column + 1, width):
            step = front[_row_of(pivot, column, at.settings.local_count), SLOPE].lanes
            add_product(total, 1.0, row[FIRST_COUPLING + column].lanes, step, count)
        for i in range(count):
            total[i] *= -inverse[i]

"""The stages of the batch kernel that gather and eliminate nuisance parameters.

``front`` holds the nuisances' rows of the information matrix: local ones, global ones, then six columns
for the pose, and two for the row's diagonal before any elimination and for its prior.
"""

from __future__ import annotations

from typing import Any

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.work import LANES, Context
from posebound.geometry.components import cross
from posebound.model.error_sources import BY_ONE, BY_REFERENCE_GRADIENT

EXTRA_COLUMNS = 8
# The rows of the scratch space that hold what multiplies each nuisance of a link end here.
_SPARE = BY_REFERENCE_GRADIENT + 3


@Kernel
def add_nuisances(work: Any, at: Context) -> None:
    front, entries, step, count = at.front, at.entries, at.step, len(at.front)
    gradient, lever, factors, has_reference = work.gradient, work.lever, work.scratch, at.step.reference >= 0
    for i in range(LANES):
        x, y, z = gradient[0, i], gradient[1, i], gradient[2, i]
        gradient[3, i], gradient[4, i], gradient[5, i] = cross(
            (lever[0, i], lever[1, i], lever[2, i]), (x, y, z)
        )
        factors[BY_ONE, i] = 1.0
    for axis in range(3):
        for i in range(LANES):
            second = work.second[axis, i] * has_reference
            factors[1 + axis, i], factors[BY_REFERENCE_GRADIENT + axis, i] = (
                -gradient[axis, i] - second,
                second,
            )
    weighted = factors[_SPARE]
    for first in range(step.first_entry, step.last_entry):
        row, factor = front[entries[first].slot], factors[entries[first].factor]
        for i in range(LANES):
            weighted[i] = work.weight[i] * factor[i]
        if entries[first].precision > 0:
            row[count + 7, 0] = entries[first].precision
        for i in range(LANES):
            row[count + 6, i] += weighted[i] * factor[i]
        for axis in range(6):
            for i in range(LANES):
                row[count + axis, i] += weighted[i] * gradient[axis, i]
        for other in range(first, step.last_entry):
            target, factor = row[entries[other].slot], factors[entries[other].factor]
            for i in range(LANES):
                target[i] += weighted[i] * factor[i]


@Kernel
def eliminate(work: Any, at: Context) -> None:
    """Marginalise the local nuisances, or after the last step the global ones, and clear their rows."""
    front, count, local_count = at.front, len(at.front), at.settings.local_count
    first, last = (0, local_count) if at.step.group >= 0 else (local_count, count)
    inverse, share = work.scratch[0], work.scratch[1]
    for slot in range(first, last):
        pivots = front[slot]
        prior = pivots[count + 7, 0]
        # Wholly unknown biases may repeat one another exactly, and then the later one is skipped.
        repeated = 0.0 if prior > 0 else 1e-12
        for i in range(LANES):
            pivot, before = pivots[slot, i] + prior, pivots[count + 6, i]
            skipped = abs(pivot) <= repeated * before
            inverse[i] = 0.0 if skipped else 1.0 / pivot
            work.doubt[i] += (not skipped) & (pivot < 1e-6 * before)
        for row in range(slot + 1, count + 6):
            for i in range(LANES):
                share[i] = pivots[row, i] * inverse[i]
            for column in range(row, count + 6):
                target = (
                    front[row, column]
                    if row < count
                    else work.information[6 * (row - count) + column - count]
                )
                source = pivots[column]
                for i in range(LANES):
                    target[i] -= share[i] * source[i]
        for column in range(slot, count + EXTRA_COLUMNS):
            for i in range(LANES):
                pivots[column, i] = 0.0

"""Bounds for blocks of poses, following a ``Plan``."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.compiled import algebra, nuisances, records
from posebound.engine.compiled.compiler import Kernel, kernel_input
from posebound.engine.compiled.plan import Plan
from posebound.engine.compiled.programs import (
    Program,
    Programs,
    Tables,
    add_links,
    bound_program,
    global_elimination,
)
from posebound.engine.compiled.results import DOUBTFUL, OBSERVABLE, UNOBSERVABLE
from posebound.engine.compiled.work import LANES, Memory, put_matrix
from posebound.geometry.rotations import quaternion_entries


def _finish_program(plan: Plan, scores: bool) -> Program:
    program = [algebra.add_priors, algebra.invert, algebra.finish_covariance]
    if plan.settings["by_euler"][0]:
        program = [algebra.set_rates, algebra.information_to_euler, *program, algebra.covariance_from_euler]
    elif not scores:
        program += [algebra.set_rates, algebra.set_euler_variances]
    return [*global_elimination(plan), *program, algebra.set_scores if scores else algebra.set_bounds]


def _load(work: Any, positions: Any, turns: Any, start: int) -> None:
    """``turns`` holds quaternions or flat matrices: one for each position, or one for all."""
    axes, count = work.axes, work.count
    for axis in range(positions.shape[1]):
        _copy(positions[start : start + count, axis], work.position[axis])
    for entry in range(turns.shape[1]):
        if len(turns) == 1:
            axes[entry, :count] = turns[0, entry]
        else:
            _copy(turns[start : start + count, entry], axes[entry])
    if turns.shape[1] == 4:
        for i in range(work.count):
            put_matrix(axes, i, quaternion_entries(axes[0, i], axes[1, i], axes[2, i], axes[3, i]))


def _copy(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@Kernel
def _drive(
    tables: Tables, memory: Memory, variants: Any, kept: Any, positions: Any, turns: Any, out: Any, status: Any,
    covariance: Any, offset: int,
) -> None:  # fmt: skip
    """``kept`` is room for the totals as they are at the split."""
    settings, work = tables.settings[0], memory.works[0]
    for start in range(0, len(positions), LANES):
        count, first = min(LANES, len(positions) - start), offset + start
        work.count = count
        _load(work, positions, turns, start)
        memory.totals[:] = 0.0
        add_links(tables, memory, 0, settings.split)
        for variant in range(len(variants)):
            if variant:
                _copy(kept, memory.totals)
            elif len(variants) > 1:
                _copy(memory.totals, kept)
            tables.devices[settings.varied] = variants[variant]
            add_links(tables, memory, settings.split, len(tables.steps))
            for row in range(out.shape[1]):
                _copy(work.scratch[row, :count], out[variant, row, first:])
        for i in range(count if len(status) else 0):
            blind = work.scratch[0, i] + work.scratch[1, i] == np.inf
            status[first + i] = DOUBTFUL if work.doubt[i] else UNOBSERVABLE if blind else OBSERVABLE
        for i in range(count if len(covariance) else 0):
            algebra.copy_covariance(work, i, covariance[first + i])


class Runner:
    """A plan with its stages. With ``scores``, its results have ``SCORE_ROWS`` rows."""

    def __init__(self, plan: Plan, scores: bool = False) -> None:
        bundle = [nuisances.eliminate, nuisances.clear_pivots]
        self.plan, self._programs = plan, Programs(plan, bound_program, bundle, _finish_program(plan, scores))
        self._tables: Tables | None = None

    def kernels(self) -> list[Kernel]:
        return [_drive, *self._programs.kernels()]

    def load(self) -> None:
        self._tables = self._tables or self._programs.tables()

    def run(
        self,
        positions: Floats,
        turns: Floats,
        out: Floats,
        *,
        offset: int = 0,
        status: Any = None,
        covariance: Floats | None = None,
        devices: Any = None,
        variants: Any = None,
    ) -> None:
        """Fill ``out`` (variants, rows, poses), ``status`` and ``covariance`` from ``offset`` on.

        Scores are the position and orientation variances, the determinant of the covariance and the trace of
        ``F_t``, for each of the ``variants`` of the plan's varied device. ``devices`` replace the plan's.
        """
        self.load()
        assert self._tables is not None
        memory, devices = Memory.of(self.plan), (self.plan.devices if devices is None else devices).copy()
        _drive(
            self._tables._replace(devices=devices),
            memory,
            kernel_input(
                devices[self.plan.settings["varied"]] if variants is None else variants, records.DEVICE
            ),
            np.empty(len(memory.totals)),
            kernel_input(positions),
            kernel_input(turns),
            out,
            np.zeros(0, dtype=np.int8) if status is None else status,
            np.zeros((0, 6, 6)) if covariance is None else covariance,
            offset,
        )

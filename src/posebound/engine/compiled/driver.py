"""The batch kernel: bounds for blocks of poses, following a ``Plan``.

Each group of links gets a short program of compiled stages, which a small driver calls by address. So a
scenario waits only for the stages that it uses, and each is compiled once, whatever the mix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.compiled import algebra, links, records
from posebound.engine.compiled.compiler import Kernel, call, inlined, kernel_input
from posebound.engine.compiled.nuisances import EXTRA_COLUMNS, add_nuisances, eliminate
from posebound.engine.compiled.plan import STEP, Plan
from posebound.engine.compiled.work import FIRST_TOTAL, LANES, STAGE_ARGUMENTS, WORK, Context
from posebound.engine.link import RESOLUTION
from posebound.geometry.rotations import quaternion_entries

OBSERVABLE, UNOBSERVABLE, DOUBTFUL = 0, 1, 2
# The rows of a result: bounds and deviations, or the raw scores that placement compares.
BOUND_ROWS, SCORE_ROWS = 8, 4
# The programs, counted from the end; those of the groups come first.
_LEVER, _LIFT, _CLUSTER, _FINISH = -4, -3, -2, -1
# In a program: the stages from here to the next such mark concern the reference, not the anchor.
_SWAP = -1


def _link_program(plan: Plan, index: int) -> list[Kernel | int]:
    group, steps = plan.groups[index], plan.steps[plan.steps["group"] == index]
    aimed = group["kind"] in (records.AZIMUTH, records.ELEVATION)
    limited = plan.devices["cosine"] > -1
    hide: list[Kernel | int] = [
        *[links.drop_far] * bool(group["max_range"] < np.inf),
        *[links.drop_unseen_by_anchor] * bool(limited[np.r_[steps["anchor"], steps["reference"]]].any()),
        *[links.see_from_body, links.drop_unseen_by_tag] * bool(limited[steps["tag"]].any()),
        *[links.drop_blocked] * bool(len(plan.boxes)),
    ]
    gradient = [links.GRADIENTS[group["kind"]]]
    if group["on_body"]:
        gradient = [links.see_from_body, *gradient, links.gradient_from_body]
    elif aimed:
        gradient = [links.see_from_anchor, *gradient, links.gradient_from_anchor]
    weigh = [
        *([links.INTENSITIES[group["noise"]]] if np.isnan(group["intensity"]) else []),
        *hide,
        *[_SWAP, links.set_sight, *hide, _SWAP] * bool(hide and group["kind"] == records.TDOA),
        *[links.add_link_variance] * bool(steps["link_variance"].any()),
        *[links.set_body_lever] * bool(group["on_body"]),
        *[add_nuisances] * bool((steps["last_entry"] > steps["first_entry"]).any()),
    ]
    if group["kind"] == records.RANGE and not weigh:
        return [links.add_plain_range]
    return [links.set_sight, *gradient, *weigh, links.add_to_sum]


def _finish_program(plan: Plan, scores: bool) -> list[Kernel | int]:
    inverse = [algebra.add_priors, algebra.invert, algebra.finish_covariance]
    if plan.settings["by_euler"][0]:
        inverse = [algebra.set_rates, algebra.information_to_euler, *inverse, algebra.covariance_from_euler]
    elif not scores:
        inverse += [algebra.set_rates, algebra.set_euler_variances]
    return [
        *[eliminate] * bool(len(plan.global_prior)),
        *inverse,
        algebra.set_scores,
        *[algebra.set_bounds] * (not scores),
    ]


def _addresses(programs: Sequence[Sequence[Kernel | int]]) -> Any:
    """One program a row, ended by a zero."""
    table = np.zeros((len(programs), 1 + max(map(len, programs))), dtype=np.int64)
    for row, program in zip(table, programs, strict=True):
        row[: len(program)] = [
            part if isinstance(part, int) else part.address(STAGE_ARGUMENTS) for part in program
        ]
    return table


@inlined
def _follow(program: Any, work: Any, at: Context) -> None:
    for address in program:
        if address == 0:
            break
        if address == _SWAP:
            at = Context(
                at.settings,
                at.step,
                at.group,
                at.reference,
                at.tag,
                at.anchor,
                at.front,
                at.entries,
                at.boxes,
            )
        else:
            call(address, work, at)


@inlined
def _load(work: Any, positions: Any, turns: Any, start: int, coordinate_size: float) -> None:
    """Lanes past the end repeat the last pose. ``turns`` holds quaternions or flat matrices, one or each."""
    position, axes = work.position, work.axes
    for i in range(LANES):
        place, turn = positions[min(start + i, len(positions) - 1)], turns[min(start + i, len(turns) - 1)]
        for axis in range(len(place)):
            position[axis, i] = place[axis]
        for entry in range(len(turn)):
            axes[entry, i] = turn[entry]
    if turns.shape[1] == 4:
        for i in range(LANES):
            m = quaternion_entries(axes[0, i], axes[1, i], axes[2, i], axes[3, i])
            axes[0, i], axes[1, i], axes[2, i], axes[3, i], axes[4, i] = m[:5]
            axes[5, i], axes[6, i], axes[7, i], axes[8, i] = m[5:]
    for i in range(LANES):
        work.floor[i] = RESOLUTION * (
            coordinate_size + abs(position[0, i]) + abs(position[1, i]) + abs(position[2, i])
        )


@inlined
def _copy(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@Kernel
def _drive(
    programs: Any, settings_array: Any, steps: Any, entries: Any, groups: Any, devices: Any, boxes: Any, variants: Any,
    works: Any, front: Any, totals: Any, kept: Any, positions: Any, turns: Any, out: Any, status: Any, covariance: Any,
    offset: int,
) -> None:  # fmt: skip
    """``totals`` is all that the links add to, as one vector; ``kept`` holds it blank, and before the split."""
    settings, work = settings_array[0], works[0]
    for start in range(0, len(positions), LANES):
        count, first = min(LANES, len(positions) - start), offset + start
        _load(work, positions, turns, start, settings.coordinate_size)
        for variant in range(len(variants)):
            _copy(kept[min(variant, 1)], totals)
            devices[settings.varied], lever_of = variants[variant], -1
            for index in range(settings.split if variant else 0, len(steps)):
                if index == settings.split and variant == 0 and len(variants) > 1:
                    _copy(totals, kept[1])
                step = steps[index]
                group, anchor, tag = groups[step.group], devices[step.anchor], devices[step.tag]
                reference = devices[step.reference] if step.reference >= 0 else anchor
                at = Context(settings, step, group, anchor, tag, reference, front, entries, boxes)
                if step.group < 0:
                    _follow(programs[_FINISH], work, at)
                elif anchor.on and tag.on and reference.on:
                    if lever_of != step.tag:
                        call(programs[_LEVER, 0], work, at)
                    _follow(programs[step.group], work, at)
                    lever_of = -1 if group.on_body else step.tag
                if step.ends_lever:
                    call(programs[_LIFT, 0], work, at)
                if step.ends_cluster and settings.local_count:
                    call(programs[_CLUSTER, 0], work, at)
            for row in range(out.shape[1]):
                _copy(work.scratch[row, :count], out[variant, row, first:])
        for i in range(count if len(status) else 0):
            blind = work.scratch[0, i] + work.scratch[1, i] == np.inf
            status[first + i] = DOUBTFUL if work.doubt[i] else UNOBSERVABLE if blind else OBSERVABLE
        for i in range(count if len(covariance) else 0):
            for entry in range(36):
                row, column = divmod(entry, 6)
                covariance[first + i, row, column] = work.information[
                    6 * min(row, column) + max(row, column), i
                ]


class Runner:
    """A plan with its stages compiled. With ``scores``, its results have ``SCORE_ROWS`` rows."""

    def __init__(self, plan: Plan, scores: bool = False) -> None:
        self.plan, self._local_count = plan, int(plan.settings["local_count"][0])
        self._programs = _addresses([
            *(_link_program(plan, index) for index in range(len(plan.groups))),
            [links.set_lever],
            [algebra.lift_sum],
            [eliminate] * bool(self._local_count),
            _finish_program(plan, scores),
        ])  # fmt: skip
        last = np.zeros(1, STEP)
        last["group"] = -1
        self._steps = np.concatenate([plan.steps, last], dtype=STEP)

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
        plan, local_count = self.plan, self._local_count
        size = local_count + len(plan.global_prior)
        work_size = WORK.itemsize // 8
        space = _aligned(work_size + size * (size + EXTRA_COLUMNS) * LANES)
        front = space[work_size:].reshape(size, size + EXTRA_COLUMNS, LANES)
        diagonal = np.diag(plan.global_prior)
        front[local_count:, local_count:size] = (plan.global_prior - np.diag(diagonal))[..., None]
        front[local_count:, -1, 0] = diagonal
        devices = (plan.devices if devices is None else devices).copy()
        _drive(
            self._programs, plan.settings, self._steps, plan.entries, plan.groups, devices, plan.boxes,
            kernel_input(devices[plan.settings["varied"]] if variants is None else variants, records.DEVICE),
            space[:work_size].view(WORK), front, space[FIRST_TOTAL:], np.tile(space[FIRST_TOTAL:], (2, 1)),
            kernel_input(positions), kernel_input(turns), out,
            np.zeros(0, dtype=np.int8) if status is None else status,
            np.zeros((0, 6, 6)) if covariance is None else covariance,
            offset,
        )  # fmt: skip


def _aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size]

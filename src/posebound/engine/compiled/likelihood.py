"""The likelihood of built-in types and noise models, compiled."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.compiled import records
from posebound.engine.compiled.compiler import Kernel, inlined, kernel_input
from posebound.engine.link import RESOLUTION
from posebound.engine.links import coordinate_size
from posebound.engine.problem import SLOT, Problem, Terms
from posebound.geometry.components import cross
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import wrap
from posebound.model.error_sources import BY_ONE, BY_REFERENCE_GRADIENT
from posebound.sensors.noise import (
    gamma,
    laplace,
    mixture,
    nakagami,
    normal,
    normal_pathloss,
    positive_error,
    student_t,
    von_mises,
)
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.types.angle import azimuth, azimuth_gradient, elevation, elevation_gradient
from posebound.sensors.types.difference import (
    angle_between,
    angle_between_gradient,
    angle_between_reference_gradient,
    distance_difference,
    distance_difference_gradient,
    distance_difference_reference_gradient,
)
from posebound.sensors.types.range import (
    distance,
    distance_gradient,
    squared_distance,
    squared_distance_gradient,
)
from posebound.sensors.types.rss import path_loss, path_loss_gradient

Triple = tuple[float, float, float]
_ZERO = (0.0, 0.0, 0.0)


@inlined
def _turned(m: Any, v: Any) -> Triple:
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


@inlined
def _turned_back(m: Any, v: Triple) -> Triple:
    return (
        m[0, 0] * v[0] + m[1, 0] * v[1] + m[2, 0] * v[2],
        m[0, 1] * v[0] + m[1, 1] * v[1] + m[2, 1] * v[2],
        m[0, 2] * v[0] + m[1, 2] * v[1] + m[2, 2] * v[2],
    )


@inlined
def _minus(a: Any, b: Any) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _times(a: Any, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def _geometry(kind: int, seen: Triple, reference: Triple) -> Any:
    """The value, its gradient with the clearance, and the gradient for the reference anchor."""
    none, both = (0.0, 0.0, 0.0, 0.0), seen + reference
    if kind == records.RANGE:
        return distance(*seen), distance_gradient(*seen), none
    if kind == records.SQUARED_RANGE:
        return squared_distance(*seen), squared_distance_gradient(*seen), none
    if kind == records.AZIMUTH:
        return azimuth(*seen), azimuth_gradient(*seen), none
    if kind == records.ELEVATION:
        return elevation(*seen), elevation_gradient(*seen), none
    if kind == records.RSS:
        return path_loss(*seen), path_loss_gradient(*seen), none
    if kind == records.ADOA:
        second = angle_between_reference_gradient(*both)
        return angle_between(*both), angle_between_gradient(*both), second
    second = distance_difference_reference_gradient(*both)
    return distance_difference(*both), distance_difference_gradient(*both), second


@inlined
def _misfit(noise: int, r: float, g: float, p: Any) -> Any:
    if noise == records.NORMAL:
        return normal.normal_misfit(r, g, p)
    if noise == records.VON_MISES:
        return von_mises.von_mises_misfit(r, g, p)
    if noise == records.STUDENT:
        return student_t.student_misfit(r, g, p)
    if noise == records.LAPLACE:
        return laplace.laplace_misfit(r, g, p)
    if noise == records.MIXTURE:
        return mixture.mixture_misfit(r, g, p)
    if noise == records.POSITIVE_ERROR:
        return positive_error.positive_error_misfit(r, g, p)
    if noise == records.PATHLOSS:
        return normal_pathloss.pathloss_misfit(r, g, p)
    if noise == records.GAMMA_READING:
        return gamma.gamma_reading_misfit(r, g, p)
    return nakagami.nakagami_reading_misfit(r, g, p)


@Kernel
def _add_terms(
    slots: Any, entries: Any, groups: Any, devices: Any, size: float, positions: Any, matrices: Any, nuisances: Any,
    values: Any, expected: bool, factors: Any, costs: Any, slopes: Any, curvatures: Any, predicted: Any,
) -> None:  # fmt: skip
    for epoch in range(len(positions)):
        position, axes, matrix, total = positions[epoch], matrices[epoch], curvatures[epoch], 0.0
        floor = RESOLUTION * (size + abs(position[0]) + abs(position[1]) + abs(position[2]))
        for index in range(len(slots)):
            slot, reading = slots[index], values[epoch, index]
            if np.isnan(reading) and not expected:
                continue
            group, anchor = groups[slot.group], devices[slot.anchor]
            origin, baseline, bias = _minus(position, anchor.position), _ZERO, 0.0
            if slot.reference >= 0:
                baseline = _minus(devices[slot.reference].position, anchor.position)
            if slot.last_entry > slot.first_entry:
                # First the bias and the shifts of the two anchors, later what multiplies each of them.
                for at in range(len(factors)):
                    factors[at] = 0.0
                for at in range(slot.first_entry, slot.last_entry):
                    factors[entries[at].factor] += nuisances[epoch, entries[at].parameter]
                bias, origin = factors[BY_ONE], _minus(origin, factors[1:])
                baseline = _minus(baseline, _minus(factors[1:], factors[BY_REFERENCE_GRADIENT:]))
            lever = _turned(axes, devices[slot.tag].position)
            seen, gain = (origin[0] + lever[0], origin[1] + lever[1], origin[2] + lever[2]), group.gain
            in_anchor_axes = anchor.turned and group.is_angle and slot.reference < 0
            if group.on_body:
                seen, lever = _times(_turned_back(axes, seen), -1.0), _times(origin, -1.0)
            elif in_anchor_axes:
                seen = _turned_back(anchor.axes, seen)
            value, gradient, second = _geometry(group.kind, seen, baseline)
            predicted[epoch, index] = value = gain * value + bias
            if np.isnan(reading):
                continue
            w, other = (
                (_times(gradient, gain), _times(second, gain)) if gradient[3] > floor else (_ZERO, _ZERO)
            )
            if group.on_body:
                w = _times(_turned(axes, w), -1.0)
            elif in_anchor_axes:
                w = _turned(anchor.axes, w)
            if group.is_angle:
                reading = value + wrap(reading - value)
            cost, slope, weight = _misfit(group.noise, reading, value, group.parameters)
            if expected and not np.isnan(group.intensity):
                weight = group.intensity
            total += cost
            row = w + cross(lever, w)
            for first in range(6):
                slopes[epoch, first] += slope * row[first]
                for column in range(first, 6):
                    matrix[first, column] += weight * row[first] * row[column]
            if slot.last_entry > slot.first_entry:
                factors[BY_ONE] = 1.0
                for axis in range(3):
                    factors[1 + axis], factors[BY_REFERENCE_GRADIENT + axis] = (
                        -w[axis] - other[axis],
                        other[axis],
                    )
            for at in range(slot.first_entry, slot.last_entry):
                column, factor = 6 + entries[at].parameter, factors[entries[at].factor]
                slopes[epoch, column] += slope * factor
                for first in range(6):
                    matrix[first, column] += weight * factor * row[first]
                for partner in range(slot.first_entry, slot.last_entry):
                    matrix[6 + entries[partner].parameter, column] += (
                        weight * factor * factors[entries[partner].factor]
                    )
        costs[epoch] = total
        for first in range(6):
            for column in range(first + 1, len(matrix)):
                matrix[column, first] = matrix[first, column]


class CompiledTerms:
    def __init__(self, problem: Problem, noises: Sequence[NoiseModel]) -> None:
        scenario, rows, row = problem.scenario, problem.scenario._rows, problem.row
        slots = np.zeros(len(row), SLOT)
        slots["group"], slots["anchor"], slots["reference"] = (
            rows.group[row],
            rows.anchor[row],
            rows.reference[row],
        )
        slots["tag"] = len(scenario.anchors) + rows.tag[row]
        slots["first_entry"], slots["last_entry"] = (
            np.searchsorted(problem.entry_slot, np.arange(len(row)), side) for side in ("left", "right")
        )
        groups, devices = records.group_table(scenario, noises), records.devices_of(scenario)
        self._tables = slots, problem.entries, groups, devices, coordinate_size(scenario)

    def __call__(self, poses: Poses, nuisances: Floats, values: Floats, expected: bool) -> Terms:
        count, size = len(poses), 6 + nuisances.shape[1]
        terms = Terms(
            np.empty(count), np.zeros((count, size)), np.zeros((count, size, size)), np.empty(values.shape)
        )
        inputs = map(kernel_input, (poses.positions, poses.matrices, nuisances, values))
        _add_terms(*self._tables, *inputs, expected, np.empty(BY_REFERENCE_GRADIENT + 3), *terms)
        return terms

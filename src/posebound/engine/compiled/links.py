"""The stages of the batch kernel that find one link's gradient and weight, for a block of poses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from posebound.engine.compiled import records
from posebound.engine.compiled.compiler import Kernel, inlined
from posebound.engine.compiled.work import LANES, Context
from posebound.model.propagation import in_cone, in_range, pace, passes_box
from posebound.sensors.noise import (
    gamma,
    nakagami,
    normal_pathloss,
)
from posebound.sensors.types.angle import azimuth_gradient, elevation_gradient
from posebound.sensors.types.difference import (
    angle_between_gradient,
    angle_between_reference_gradient,
    distance_difference_gradient,
    distance_difference_reference_gradient,
)
from posebound.sensors.types.range import (
    distance,
    distance_gradient,
    squared_distance,
    squared_distance_gradient,
)
from posebound.sensors.types.rss import path_loss_gradient


@Kernel
def set_lever(work: Any, at: Context) -> None:
    cx, cy, cz = at.tag.position[0], at.tag.position[1], at.tag.position[2]
    axes = work.axes
    for row in range(3):
        for i in range(LANES):
            work.lever[row, i] = axes[3 * row, i] * cx + axes[3 * row + 1, i] * cy + axes[3 * row + 2, i] * cz


@Kernel
def set_body_lever(work: Any, at: Context) -> None:
    for row in range(3):
        place = at.anchor.position[row]
        for i in range(LANES):
            work.lever[row, i] = place - work.position[row, i]


@inlined
def _sight(work: Any, place: tuple[float, float, float], i: int) -> tuple[float, float, float]:
    position, lever = work.position, work.lever
    return (
        (position[0, i] - place[0]) + lever[0, i],
        (position[1, i] - place[1]) + lever[1, i],
        (position[2, i] - place[2]) + lever[2, i],
    )


@inlined
def _triple(values: Any) -> tuple[float, float, float]:
    """Held in registers, where no store in a loop can change them."""
    return values[0], values[1], values[2]


@Kernel
def set_sight(work: Any, at: Context) -> None:
    place, sight, seen = _triple(at.anchor.position), work.sight, work.seen
    for i in range(LANES):
        sight[0, i], sight[1, i], sight[2, i] = seen[0, i], seen[1, i], seen[2, i] = _sight(work, place, i)


@inlined
def add_outer(total: Any, i: int, weight: float, x: float, y: float, z: float) -> None:
    total[0, i] += weight * x * x
    total[1, i] += weight * x * y
    total[2, i] += weight * x * z
    total[3, i] += weight * y * y
    total[4, i] += weight * y * z
    total[5, i] += weight * z * z


@Kernel
def add_to_sum(work: Any, _: Context) -> None:
    gradient = work.gradient
    for i in range(LANES):
        add_outer(work.sum, i, work.weight[i], gradient[0, i], gradient[1, i], gradient[2, i])


@Kernel
def add_plain_range(work: Any, at: Context) -> None:
    """All stages of an ordinary range in one loop. ``w wᵀ`` of a unit vector needs no square root."""
    place, weight = _triple(at.anchor.position), at.group.repeats * at.group.intensity * at.group.gain**2
    for i in range(LANES):
        x, y, z = _sight(work, place, i)
        squared = squared_distance(x, y, z)
        add_outer(work.sum, i, weight / squared if squared > work.floor[i] ** 2 else 0.0, x, y, z)


@Kernel
def see_from_anchor(work: Any, at: Context) -> None:
    if at.anchor.turned:
        sight = work.sight
        for column in range(3):
            a, b, c = _triple(at.anchor.axes[:, column])
            for i in range(LANES):
                work.seen[column, i] = a * sight[0, i] + b * sight[1, i] + c * sight[2, i]


@Kernel
def see_from_body(work: Any, _: Context) -> None:
    axes, sight = work.axes, work.sight
    for k in range(3):
        for i in range(LANES):
            work.seen[k, i] = -(
                axes[k, i] * sight[0, i] + axes[3 + k, i] * sight[1, i] + axes[6 + k, i] * sight[2, i]
            )


@Kernel
def gradient_from_anchor(work: Any, at: Context) -> None:
    if at.anchor.turned:
        axes, gradient = at.anchor.axes, work.gradient
        (a, b, c), (d, e, f), (g, h, k) = _triple(axes[0]), _triple(axes[1]), _triple(axes[2])
        for i in range(LANES):
            x, y, z = gradient[0, i], gradient[1, i], gradient[2, i]
            gradient[0, i] = a * x + b * y + c * z
            gradient[1, i] = d * x + e * y + f * z
            gradient[2, i] = g * x + h * y + k * z


@Kernel
def gradient_from_body(work: Any, _: Context) -> None:
    axes, gradient = work.axes, work.gradient
    for i in range(LANES):
        x, y, z = gradient[0, i], gradient[1, i], gradient[2, i]
        for row in range(3):
            gradient[row, i] = -(axes[3 * row, i] * x + axes[3 * row + 1, i] * y + axes[3 * row + 2, i] * z)


def _stage(function: Callable[..., None], formula: Callable[..., Any]) -> Kernel:
    function.__name__ = formula.__name__
    return Kernel(function)


@inlined
def _fixed_weight(group: Any) -> Any:
    return group.repeats * (1.0 if np.isnan(group.intensity) else group.intensity)


def _gradient_stage(formula: Callable[..., Any]) -> Kernel:
    def gradients(work: Any, at: Context) -> None:
        gain, weight, seen, gradient = at.group.gain, _fixed_weight(at.group), work.seen, work.gradient
        for i in range(LANES):
            x, y, z, clearance = formula(seen[0, i], seen[1, i], seen[2, i])
            smooth = clearance > work.floor[i]
            gradient[0, i] = gain * x if smooth else 0.0
            gradient[1, i] = gain * y if smooth else 0.0
            gradient[2, i] = gain * z if smooth else 0.0
            work.weight[i] = weight if smooth else 0.0

    return _stage(gradients, formula)


def _reference_stage(formula: Callable[..., Any], second: Callable[..., Any]) -> Kernel:
    def gradients(work: Any, at: Context) -> None:
        gain, weight, sight, gradient = at.group.gain, _fixed_weight(at.group), work.sight, work.gradient
        here, there = at.anchor.position, at.reference.position
        kx, ky, kz = there[0] - here[0], there[1] - here[1], there[2] - here[2]
        for i in range(LANES):
            x, y, z, clearance = formula(sight[0, i], sight[1, i], sight[2, i], kx, ky, kz)
            hx, hy, hz, _ = second(sight[0, i], sight[1, i], sight[2, i], kx, ky, kz)
            smooth = clearance > work.floor[i]
            gradient[0, i], work.second[0, i] = (gain * x, gain * hx) if smooth else (0.0, 0.0)
            gradient[1, i], work.second[1, i] = (gain * y, gain * hy) if smooth else (0.0, 0.0)
            gradient[2, i], work.second[2, i] = (gain * z, gain * hz) if smooth else (0.0, 0.0)
            work.weight[i] = weight if smooth else 0.0

    return _stage(gradients, formula)


# For each type: the gradient, and as the weight ``repeats · λ``, or 0 where there is no gradient.
GRADIENTS = {
    records.RANGE: _gradient_stage(distance_gradient),
    records.SQUARED_RANGE: _gradient_stage(squared_distance_gradient),
    records.AZIMUTH: _gradient_stage(azimuth_gradient),
    records.ELEVATION: _gradient_stage(elevation_gradient),
    records.RSS: _gradient_stage(path_loss_gradient),
    records.ADOA: _reference_stage(angle_between_gradient, angle_between_reference_gradient),
    records.TDOA: _reference_stage(distance_difference_gradient, distance_difference_reference_gradient),
}


def _intensity_stage(formula: Callable[..., Any]) -> Kernel:
    def intensities(work: Any, at: Context) -> None:
        gain, squared, sight = at.group.gain, at.group.kind == records.SQUARED_RANGE, work.sight
        parameters = _triple(at.group.parameters)
        for i in range(LANES):
            x, y, z = sight[0, i], sight[1, i], sight[2, i]
            value = squared_distance(x, y, z) if squared else distance(x, y, z)
            intensity = formula(gain * value, parameters)
            work.weight[i] *= intensity if intensity < np.inf else 0.0

    return _stage(intensities, formula)


# For noise that depends on the value, which is then a range or its square.
INTENSITIES = {
    records.PATHLOSS: _intensity_stage(normal_pathloss.pathloss_information),
    records.GAMMA_READING: _intensity_stage(gamma.gamma_reading_information),
    records.NAKAGAMI_READING: _intensity_stage(nakagami.nakagami_reading_information),
}


@Kernel
def add_link_variance(work: Any, at: Context) -> None:
    variance = at.step.link_variance
    for i in range(LANES):
        work.weight[i] = 1.0 / (1.0 / work.weight[i] + variance)


@Kernel
def drop_far(work: Any, at: Context) -> None:
    sight, max_range = work.sight, at.group.max_range
    for i in range(LANES):
        work.weight[i] *= in_range(sight[0, i], sight[1, i], sight[2, i], max_range)


@inlined
def _drop_outside(weight: Any, directions: Any, device: Any) -> None:
    (a, b, c), cosine = _triple(device.aim), device.cosine
    if cosine > -1:
        for i in range(LANES):
            weight[i] *= in_cone(directions[0, i], directions[1, i], directions[2, i], a, b, c, cosine)


@Kernel
def drop_unseen_by_anchor(work: Any, at: Context) -> None:
    _drop_outside(work.weight, work.sight, at.anchor)


@Kernel
def drop_unseen_by_tag(work: Any, at: Context) -> None:
    _drop_outside(work.weight, work.seen, at.tag)


@Kernel
def drop_blocked(work: Any, at: Context) -> None:
    (a, b, c), paces, boxes = _triple(at.anchor.position), work.scratch, at.boxes
    for row in range(3):
        for i in range(LANES):
            paces[row, i] = pace(work.sight[row, i])
    for box in range(len(boxes)):
        limits = _triple(boxes[box]) + _triple(boxes[box, 3:])
        for i in range(LANES):
            work.weight[i] *= passes_box(a, b, c, paces[0, i], paces[1, i], paces[2, i], limits)

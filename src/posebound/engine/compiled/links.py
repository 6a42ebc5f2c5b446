"""The stages that find one link's value and gradient, and add it to the sum, for a block of poses."""

from __future__ import annotations

from functools import cache
from typing import Any

from numba.np.unsafe.ndarray import to_fixed_tuple

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.work import (
    LANES,
    Context,
    add_vector,
    matrix_at,
    put_vector,
    triple,
    vector_at,
)
from posebound.engine.link import evaluate_link, least_clearance, link_ends, to_device
from posebound.geometry.components import Matrix, Vector, minus, plus, select, times, turned
from posebound.model.error_sources import BY_ANCHOR_GRADIENT, BY_REFERENCE_GRADIENT
from posebound.sensors.types.definition import MAX_CONSTANTS, BuiltInType, Formulas, MeasurementType
from posebound.sensors.types.range import squared_distance


@Kernel
def set_lever(work: Any, at: Context) -> None:
    place, size = triple(at.tag.position), at.settings.coordinate_size
    for i in range(work.count):
        lever = turned(matrix_at(work.axes, i), place)
        put_vector(work.lever, i, lever)
        put_vector(work.arm, i, lever)
        work.floor[i] = least_clearance(vector_at(work.position, i), size)


def _mount(device: Any) -> Matrix:
    return triple(device.axes[0]) + triple(device.axes[1]) + triple(device.axes[2])


def _constants(at: Context) -> tuple[Any, ...]:
    return (to_fixed_tuple(at.group.constants[at.step.part], MAX_CONSTANTS),)


@cache
def link_stage(
    kind: MeasurementType | None, formulas: Formulas, on_body: bool, valued: bool, summed: bool
) -> Kernel:
    """The gradients, and as the weight ``repeats · λ``, or 0 where there is no gradient.

    A ``valued`` stage also gives the value, and moves the anchors by their nuisances. A ``summed`` one is a link's only
    stage, and adds it to the sum. ``kind`` is None for a user's own formulas. The choices are constants of the closure,
    so the compiler drops what a link has no use for.
    """
    own = not isinstance(kind, BuiltInType)
    aimed = kind is None or kind._traits.aimed
    has_constants = kind is not None and kind._traits.constants is not None
    value_of, gradient_of, reference_gradient_of = formulas
    has_reference = reference_gradient_of is not None

    def link(work: Any, at: Context) -> None:
        surveyed, surveyed_reference = triple(at.anchor.position), triple(at.reference.position)
        mount = _mount(at.tag if on_body else at.anchor) if aimed else None
        constants = _constants(at) if has_constants else ()
        gain, weight, in_space = at.group.gain, at.group.repeats * at.group.intensity, at.settings.in_space
        for i in range(work.count):
            anchor, reference = surveyed, surveyed_reference
            if valued:
                anchor = plus(surveyed, vector_at(work.shift, i, BY_ANCHOR_GRADIENT))
                reference = plus(surveyed_reference, vector_at(work.shift, i, BY_REFERENCE_GRADIENT))
            sight, arm = link_ends(vector_at(work.position, i), vector_at(work.lever, i), anchor, on_body)
            body = matrix_at(work.axes, i) if on_body else None
            further = to_device(minus(reference, anchor), body, mount) if has_reference else constants
            value, gradient, second, smooth = evaluate_link(
                value_of, gradient_of, reference_gradient_of, sight, body, mount, further, gain, work.floor[i]
            )
            gradient = gradient[0], gradient[1], gradient[2] * in_space
            if summed:
                _add_outer(work.sum, i, weight, gradient)
            else:
                put_vector(work.gradient, i, gradient)
                work.weight[i] = select(smooth, weight, 0.0)
            if valued:
                work.value[i] = value
            if has_reference:
                put_vector(work.second, i, second)
            if on_body:
                put_vector(work.arm, i, arm)
            if own:
                work.doubt[i] += not smooth

    name = "own" if kind is None else kind.name
    return Kernel(link, f"{name}_{on_body:d}{valued:d}{summed:d}", own)


@cache
def view_stage(kind: MeasurementType, on_body: bool) -> Kernel:
    """For a type that knows what its device can see."""
    in_view: Any = kind._traits.in_view
    has_constants = kind._traits.constants is not None

    def drop_out_of_view(work: Any, at: Context) -> None:
        anchor, mount = triple(at.anchor.position), _mount(at.tag if on_body else at.anchor)
        constants = _constants(at) if has_constants else ()
        for i in range(work.count):
            sight, _ = link_ends(vector_at(work.position, i), vector_at(work.lever, i), anchor, on_body)
            body = matrix_at(work.axes, i) if on_body else None
            work.weight[i] *= in_view(*(to_device(sight, body, mount) + constants))

    return Kernel(drop_out_of_view, f"{kind.name}_{on_body:d}")


def _add_outer(total: Any, i: int, weight: float, gradient: Vector) -> None:
    weighted = times(gradient, weight)
    add_vector(total, i, times(gradient, weighted[0]), 0)
    add_vector(total, i, (weighted[1] * gradient[1], weighted[1] * gradient[2], weighted[2] * gradient[2]), 3)


@Kernel
def add_to_sum(work: Any, _: Context) -> None:
    for i in range(work.count):
        _add_outer(work.sum, i, work.weight[i], vector_at(work.gradient, i))


@Kernel
def add_distance_to_sum(work: Any, at: Context) -> None:
    """A plain range's only stage. The outer product of a unit vector needs no square root, which is the slow part."""
    anchor, weight = triple(at.anchor.position), at.group.repeats * at.group.intensity * at.group.gain**2
    for i in range(LANES):  # a fixed count is quicker, and idle lanes do no harm
        sight, _ = link_ends(vector_at(work.position, i), vector_at(work.lever, i), anchor, False)
        squared = squared_distance(*sight)
        _add_outer(work.sum, i, select(squared > work.floor[i] ** 2, weight / squared, 0.0), sight)

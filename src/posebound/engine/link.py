"""One link, from its two ends to its value and gradient. NumPy and every compiled kernel run these same functions.

Vectors and matrices are tuples of components. An argument that a link has no use for is None, which Numba resolves
when it compiles.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from posebound.base.arrays import Real
from posebound.geometry.components import Matrix, Vector, minus, plus, select, times, turned, turned_back
from posebound.sensors.types.definition import Gradient

# Relative to the size of the coordinates: nearer than this to a singular point is on it.
RESOLUTION = 256 * float(np.finfo(float).eps)


def least_clearance(position: Vector, coordinate_size: float) -> Real:
    """The length below which two points cannot be told apart."""
    return RESOLUTION * (coordinate_size + np.abs(position[0]) + np.abs(position[1]) + np.abs(position[2]))


def link_ends(position: Vector, lever: Vector, anchor: Vector, on_body: bool) -> tuple[Vector, Vector]:
    """The sight from anchor to tag, and the arm whose cross product with a gradient is that for a small turn.

    ``lever`` runs from the body's origin to the tag, along the world axes. A device on the body turns with it, and
    so sees the anchor swing about the origin.
    """
    # Subtracting the large coordinates first keeps the digits of the lever.
    sight = plus(minus(position, anchor), lever)
    if on_body:
        return sight, minus(anchor, position)
    return sight, lever


def _from_body(vector: Vector, body: Matrix | None) -> Vector:
    if body is None:
        return vector
    return times(turned_back(body, vector), -1.0)


def to_device(vector: Vector, body: Matrix | None, mount: Matrix | None) -> Vector:
    """A vector from the anchor, as the measuring device sees it.

    ``mount`` is that device's orientation, for a type that is aimed. ``body`` is the body's orientation, if the device
    is on the body.
    """
    if mount is None:
        return vector
    return turned_back(mount, _from_body(vector, body))


def _to_world(vector: Vector, body: Matrix | None, mount: Matrix | None) -> Vector:
    if mount is None:
        return vector
    if body is None:
        return turned(mount, vector)
    return times(turned(body, turned(mount, vector)), -1.0)


def _kept(gradient: Any, gain: Real, smooth: Real) -> Vector:
    return (
        select(smooth, gain * gradient[0], 0.0),
        select(smooth, gain * gradient[1], 0.0),
        select(smooth, gain * gradient[2], 0.0),
    )


def evaluate_link(
    value_of: Callable[..., Real],
    gradient_of: Callable[..., Gradient],
    reference_gradient_of: Callable[..., Gradient] | None,
    sight: Vector,
    body: Matrix | None,
    mount: Matrix | None,
    further: tuple[Any, ...],
    gain: Real,
    floor: Real,
) -> tuple[Real, Vector, Vector, Real]:
    """The value, its gradients for the tag and the reference anchor along the world axes, and whether they exist.

    ``further`` are the formulas' arguments after ``x, y, z``. Within the clearance ``floor`` of a point without a
    gradient, the gradients are zeros.
    """
    arguments = to_device(sight, body, mount) + further
    value, gradient = gain * value_of(*arguments), gradient_of(*arguments)
    if reference_gradient_of is None:
        smooth = gradient[3] > floor
        return value, _to_world(_kept(gradient, gain, smooth), body, mount), (0.0, 0.0, 0.0), smooth
    second = reference_gradient_of(*arguments)
    both = (gradient[3] > floor) & np.isfinite(second[0] + second[1] + second[2])
    return (
        value,
        _to_world(_kept(gradient, gain, both), body, mount),
        _to_world(_kept(second, gain, both), body, mount),
        both,
    )

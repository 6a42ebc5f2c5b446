"""Ranges, and their squares."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.sensors.types.definition import BuiltInType, Gradient, Traits


def distance(x: Real, y: Real, z: Real) -> Real:
    return np.sqrt(x * x + y * y + z * z)


def distance_gradient(x: Real, y: Real, z: Real) -> Gradient:
    length = distance(x, y, z)
    inverse = 1.0 / length
    return x * inverse, y * inverse, z * inverse, length


def squared_distance(x: Real, y: Real, z: Real) -> Real:
    return x * x + y * y + z * z


def squared_distance_gradient(x: Real, y: Real, z: Real) -> Gradient:
    return 2.0 * x, 2.0 * y, 2.0 * z, np.abs(x) + np.inf


RANGE = BuiltInType(
    "range",
    distance,
    distance_gradient,
    positive=True,
    traits=Traits(aimed=False, distance_power=1, log_names=("distance", "dist", "ranges", "twr")),
)
SQUARED_RANGE = BuiltInType(
    "squared_range",
    squared_distance,
    squared_distance_gradient,
    quantity="area",
    positive=True,
    traits=Traits(aimed=False, distance_power=2),
)

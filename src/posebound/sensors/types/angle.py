"""Angles of arrival."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.sensors.types.definition import BuiltInType, Gradient, Traits


def azimuth(x: Real, y: Real, z: Real) -> Real:
    return np.arctan2(y, x)


def azimuth_gradient(x: Real, y: Real, z: Real) -> Gradient:
    projected = x * x + y * y
    inverse = 1.0 / projected
    return -y * inverse, x * inverse, 0.0 * z, np.sqrt(projected)


def elevation(x: Real, y: Real, z: Real) -> Real:
    return np.arctan2(z, np.sqrt(x * x + y * y))


def elevation_gradient(x: Real, y: Real, z: Real) -> Gradient:
    projected = x * x + y * y
    radius = np.sqrt(projected)
    inverse = 1.0 / (radius * (projected + z * z))
    return -x * z * inverse, -y * z * inverse, projected * inverse, radius


AZIMUTH = BuiltInType(
    "azimuth",
    azimuth,
    azimuth_gradient,
    quantity="angle",
    traits=Traits(wraps=True, aliases=("aoa",), log_names=("bearing", "az")),
)
ELEVATION = BuiltInType(
    "elevation",
    elevation,
    elevation_gradient,
    quantity="angle",
    traits=Traits(needs_space=True, log_names=("el",)),
)

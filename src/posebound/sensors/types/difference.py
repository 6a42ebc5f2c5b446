"""Differences between an anchor and a reference anchor: of angle (ADoA), and of time of arrival (TDoA)."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.geometry.components import cross
from posebound.sensors.types.definition import BuiltInType, Gradient, Traits
from posebound.sensors.types.range import RANGE, distance, distance_gradient


def angle_between(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Real:
    nx, ny, nz = cross((x, y, z), (kx, ky, kz))
    return np.arctan2(distance(nx, ny, nz), x * kx + y * ky + z * kz)


def angle_between_gradient(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Gradient:
    nx, ny, nz = cross((x, y, z), (kx, ky, kz))
    area = distance(nx, ny, nz)
    squared = x * x + y * y + z * z
    gx, gy, gz = cross((x, y, z), (nx, ny, nz))
    inverse = 1.0 / (area * squared)
    return gx * inverse, gy * inverse, gz * inverse, area / (np.sqrt(squared) + distance(kx, ky, kz))


def angle_between_reference_gradient(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Gradient:
    return angle_between_gradient(kx, ky, kz, x, y, z)


def distance_difference(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Real:
    return distance(x, y, z) - distance(x - kx, y - ky, z - kz)


def distance_difference_reference_gradient(
    x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real
) -> Gradient:
    return distance_gradient(x - kx, y - ky, z - kz)


def distance_difference_gradient(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Gradient:
    ax, ay, az, to_anchor = distance_gradient(x, y, z)
    bx, by, bz, to_reference = distance_gradient(x - kx, y - ky, z - kz)
    return ax - bx, ay - by, az - bz, np.minimum(to_anchor, to_reference)


ADOA = BuiltInType(
    "adoa",
    angle_between,
    angle_between_gradient,
    angle_between_reference_gradient,
    quantity="angle",
    needs_reference=True,
    traits=Traits(aimed=False),
)
TDOA = BuiltInType(
    "tdoa",
    distance_difference,
    distance_difference_gradient,
    distance_difference_reference_gradient,
    needs_reference=True,
    traits=Traits(aimed=False, arrival=RANGE),
)

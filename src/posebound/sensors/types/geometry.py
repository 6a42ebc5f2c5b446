"""The noise-free value and the gradient of each built-in measurement type.

Everything here is component-wise arithmetic, so it runs on NumPy arrays and inside Numba alike.
``x, y, z`` is the far end of the link as the measuring device sees it, in that device's axes, and
``kx, ky, kz`` is the reference anchor. A gradient comes with its clearance: the distance to the
nearest point where there is no gradient.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.geometry.rotations import cross

Gradient = tuple[Real, Real, Real, Real]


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


def path_loss(x: Real, y: Real, z: Real) -> Real:
    """Received power in dB for an exponent of 1, relative to that at 1 m."""
    return -5.0 * np.log10(x * x + y * y + z * z)


def path_loss_gradient(x: Real, y: Real, z: Real) -> Gradient:
    squared = x * x + y * y + z * z
    slope = -10.0 / (np.log(10.0) * squared)
    return x * slope, y * slope, z * slope, np.sqrt(squared)


def angle_between(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Real:
    nx, ny, nz = cross(x, y, z, kx, ky, kz)
    return np.arctan2(distance(nx, ny, nz), x * kx + y * ky + z * kz)


def angle_between_gradient(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Gradient:
    nx, ny, nz = cross(x, y, z, kx, ky, kz)
    area = distance(nx, ny, nz)
    squared = x * x + y * y + z * z
    gx, gy, gz = cross(x, y, z, nx, ny, nz)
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

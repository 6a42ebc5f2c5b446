"""Rotation matrices from the forms that people give, and small-rotation calculus.

SciPy's ``Rotation`` is accepted and returned in the public API, but imported only on demand: it takes
longer to load than a bound takes to compute.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.arrays import Floats, Real, swapped
from posebound.base.checks import finite, floats, number
from posebound.base.errors import PoseboundError, listed, within
from posebound.geometry.components import Matrix, Vector, matrix_of, select, stacked, vector_of

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

ORIENTATION_KEYS = ("rpy_deg", "yaw_deg", "quaternion_xyzw", "quaternion_wxyz", "matrix")
# A rotation rounded to two or three digits passes; a scaled or mistyped one does not.
ROUNDING = 0.02


def quaternion_entries(x: Real, y: Real, z: Real, w: Real) -> tuple[Real, ...]:
    """The nine entries, row by row, of a quaternion's rotation matrix."""
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return (
        1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w),
        s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w),
        s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y),
    )  # fmt: skip


def euler_rate_entries(q00: Real, q10: Real, q20: Real) -> tuple[Real, ...]:
    """Row by row, the matrix from changes of roll, pitch and yaw to a rotation about the world axes.

    It takes the first column of the orientation, which is the roll axis.
    """
    level = np.sqrt(q00 * q00 + q10 * q10) + 1e-300
    zero = 0.0 * q00
    return q00, -q10 / level, zero, q10, q00 / level, zero, q20, zero, zero + 1.0


def euler_gradient(q: tuple[Real, ...], which: int) -> tuple[Real, Real, Real]:
    """How roll, pitch or yaw changes with a small rotation about the world axes, away from pitch ±90°."""
    square = q[0] * q[0] + q[3] * q[3]
    if which == 0:
        return q[0] / square, q[3] / square, 0.0
    if which == 1:
        return -q[3] / np.sqrt(square), q[0] / np.sqrt(square), 0.0
    return -q[6] * q[0] / square, -q[6] * q[3] / square, 1.0


def _stacked(entries: tuple[Real, ...]) -> Floats:
    return np.stack(entries, axis=-1).reshape(*np.shape(entries[0]), 3, 3)


def from_quaternions(xyzw: Floats) -> Floats:
    return _stacked(quaternion_entries(*np.moveaxis(xyzw, -1, 0)))


def from_rotation_vectors(vectors: Floats) -> Floats:
    half = np.linalg.norm(vectors, axis=-1, keepdims=True) / 2
    return from_quaternions(np.concatenate([vectors * np.sinc(half / np.pi) / 2, np.cos(half)], axis=-1))


def small_turn(vector: Vector) -> Matrix:
    """The rotation by a vector, exact to second order and without trigonometry."""
    return quaternion_entries(0.5 * vector[0], 0.5 * vector[1], 0.5 * vector[2], 1.0)


def rpy_entries(roll: Real, pitch: Real, yaw: Real) -> Matrix:
    """``Rz(yaw) Ry(pitch) Rx(roll)``, row by row."""
    sr, cr, sp, cp, sy, cy = (
        np.sin(roll),
        np.cos(roll),
        np.sin(pitch),
        np.cos(pitch),
        np.sin(yaw),
        np.cos(yaw),
    )
    return (
        cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr,
        sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr,
        0.0 - sp, cp * sr, cp * cr,
    )  # fmt: skip


def rpy_of(m: Matrix) -> Vector:
    """Roll, pitch and yaw in radians; at pitch ±90° the whole turn goes to yaw."""
    level = np.sqrt(m[0] * m[0] + m[3] * m[3])
    locked = level < 1e-12
    roll = select(locked, 0.0, np.arctan2(m[7], m[8]))
    return roll, np.arctan2(-m[6], level), np.arctan2(select(locked, -m[1], m[3]), select(locked, m[4], m[0]))


def from_small_turns(vectors: Floats) -> Floats:
    return _stacked(small_turn(vector_of(vectors)))


def from_rpy(angles: Floats) -> Floats:
    """For angles in radians, shape (..., 3)."""
    return _stacked(rpy_entries(*vector_of(np.asarray(angles))))


def as_rpy(matrices: Floats) -> Floats:
    return stacked(rpy_of(matrix_of(matrices)))


def euler_rates(matrices: Floats) -> Floats:
    return _stacked(euler_rate_entries(*np.moveaxis(matrices[..., 0], -1, 0)))


def as_rotation_vectors(matrices: Floats) -> Floats:
    """For a stack (n, 3, 3); NaN for a matrix that holds any."""
    m = matrix_of(matrices)
    sines = stacked((m[7] - m[5], m[2] - m[6], m[3] - m[1])) / 2
    sine, cosine = np.linalg.norm(sines, axis=1), (m[0] + m[4] + m[8] - 1) / 2
    vectors = sines * (np.arctan2(sine, cosine) / np.maximum(sine, 1e-300))[:, None]
    # Near half a turn the sines no longer give the axis.
    if (about_face := cosine < -0.999).any():
        vectors[about_face] = as_scipy(matrices[about_face]).as_rotvec()
    return np.asarray(vectors)


def wrap(angle: Real) -> Real:
    """The same angle between -π and π."""
    return angle - 2.0 * np.pi * np.floor(angle / (2.0 * np.pi) + 0.5)


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotations (determinant +1) nearest to square matrices, in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrices)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)


def embedded(matrices: Floats) -> Floats:
    """Planar rotation matrices as turns about z; spatial ones unchanged."""
    if matrices.shape[-1] == 3:
        return matrices
    result = np.broadcast_to(np.eye(3), (*matrices.shape[:-2], 3, 3)).copy()
    result[..., :2, :2] = matrices
    return result


def fit_poses(shape: Floats, points: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Weighted Procrustes: the positions and matrices that best carry ``shape`` (n, η) to ``points``.

    ``points`` is (..., n, η) and ``weights`` (..., n).
    """
    share = np.ones(points.shape[:-1]) if weights is None else weights
    share = (share / share.sum(axis=-1, keepdims=True))[..., None]
    shape_centre = (share * shape).sum(axis=-2, keepdims=True)
    centre = (share * points).sum(axis=-2, keepdims=True)
    matrices = nearest_rotations(swapped(share * (points - centre)) @ (shape - shape_centre))
    return (centre - shape_centre @ swapped(matrices))[..., 0, :], matrices


def as_scipy(matrices: Floats) -> Rotation:
    from scipy.spatial.transform import Rotation

    # SciPy 1.15 refuses an array that is read-only.
    return Rotation.from_matrix(np.require(matrices, requirements="W"))


def _square(rotations: Any) -> Floats:
    matrices = floats(rotations)
    if matrices.shape[-2:] not in ((2, 2), (3, 3)):
        raise PoseboundError(f"expected a Rotation, or 3×3 or 2×2 matrices, got shape {matrices.shape}")
    return matrices


def matrix_stack(rotations: Any) -> Floats:
    """One matrix or many as a stack, with only the shape checked."""
    matrices = _square(rotations)
    return matrices.reshape(-1, *matrices.shape[-2:])


def checked_matrices(rotations: Any) -> Floats:
    """3×3 matrices from a SciPy ``Rotation`` or from (..., 3, 3) or (..., 2, 2) matrices."""
    if hasattr(rotations, "as_matrix"):
        return finite(rotations.as_matrix())
    matrices = embedded(finite(_square(rotations)))
    skew = np.abs(swapped(matrices) @ matrices - np.eye(3)).max(initial=0.0)
    if skew > ROUNDING:
        raise PoseboundError(
            f"this matrix is no rotation: its columns miss being orthonormal by {skew:.2g}. "
            "Check its entries, or give rpy_deg"
        )
    if (np.linalg.det(matrices) < 0).any():
        raise PoseboundError(
            "this matrix is a reflection, not a rotation (determinant -1); negate one column"
        )
    return matrices if skew < 1e-14 else nearest_rotations(matrices)


def checked_quaternions(xyzw: Floats) -> Floats:
    lengths = np.linalg.norm(xyzw, axis=-1)
    off = np.abs(lengths - 1) > ROUNDING
    if off.any():
        raise PoseboundError(
            f"a rotation's quaternion has length 1, got {lengths[off].flat[0]:.4g}; normalise it"
        )
    return xyzw


def require_planar(matrices: Floats) -> None:
    if (np.abs(matrices[..., :2, 2]) > 1e-9).any() or (matrices[..., 2, 2] < 0).any():
        raise PoseboundError("a planar problem has no roll or pitch; give yaw_deg, or give every point a z")


def orientation(dimension: int, **forms: Any) -> Floats:
    """The 3×3 matrix of one orientation, given in at most one form; none means identity."""
    given = [key for key, value in forms.items() if value is not None]
    if not given:
        return np.eye(3)
    if len(given) > 1:
        raise PoseboundError(f"{listed(given)} each give the orientation; keep one", (given[1],))
    key, value = given[0], forms[given[0]]
    with within(key):
        if key == "rpy_deg":
            matrix = from_rpy(np.radians(finite(value, shape=(3,))))
        elif key == "yaw_deg":
            matrix = from_rpy(np.radians([0.0, 0.0, number(value)]))
        elif key.startswith("quaternion"):
            quaternion = checked_quaternions(finite(value, shape=(4,)))
            matrix = from_quaternions(np.roll(quaternion, -1) if key == "quaternion_wxyz" else quaternion)
        else:
            matrix = checked_matrices(value)
            if matrix.shape != (3, 3):
                raise PoseboundError(f"expected one rotation, got {matrix.size // 9}")
        if dimension == 2:
            require_planar(matrix)
    return matrix

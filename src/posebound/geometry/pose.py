"""One pose, and batches of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, in_space, swapped
from posebound.base.checks import finite, floats, point
from posebound.base.errors import PoseboundError, within
from posebound.geometry import rotations

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

COMPONENTS = ("x", "y", "z", "roll", "pitch", "yaw")
PLANAR_COMPONENTS = ("x", "y", "yaw")


def pose_axes(dimension: int) -> list[int]:
    """Which of x, y, z, rx, ry, rz a problem has."""
    return [0, 1, 5] if dimension == 2 else list(range(6))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Pose:
    """A position and an orientation that maps body axes to world axes.

    Give the orientation in at most one form. ``rotation`` is a SciPy ``Rotation``.
    """

    position: Floats
    _axes: Floats

    def __init__(
        self,
        position: ArrayLike,
        rotation: Rotation | ArrayLike | None = None,
        *,
        rpy_deg: ArrayLike | None = None,
        yaw_deg: float | None = None,
        quaternion_xyzw: ArrayLike | None = None,
        quaternion_wxyz: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
    ) -> None:
        where = point(position, "position")
        axes = rotations.orientation(
            len(where),
            rotation=rotation,
            rpy_deg=rpy_deg,
            yaw_deg=yaw_deg,
            quaternion_xyzw=quaternion_xyzw,
            quaternion_wxyz=quaternion_wxyz,
            matrix=matrix,
        )
        object.__setattr__(self, "position", where)
        object.__setattr__(self, "_axes", finite(axes))

    @property
    def dimension(self) -> int:
        return len(self.position)

    @property
    def matrix(self) -> Floats:
        """The rotation matrix, 3×3 or in the plane 2×2."""
        return self._axes[: self.dimension, : self.dimension]

    @property
    def rotation(self) -> Rotation:
        return rotations.as_scipy(self._axes.copy())

    @property
    def rpy_deg(self) -> Floats:
        return np.degrees(rotations.as_rpy(self._axes))

    def __repr__(self) -> str:
        return f"Pose({self.position.tolist()}, rpy_deg={(self.rpy_deg.round(9) + 0.0).tolist()})"


@dataclass(frozen=True, eq=False)
class Poses:
    """A batch of trusted poses in space: positions (n, 3) and matrices (n, 3, 3)."""

    positions: Floats
    matrices: Floats

    @classmethod
    def of(cls, pose: Pose, count: int = 1) -> Poses:
        return cls(np.tile(in_space(pose.position), (count, 1)), np.tile(pose._axes, (count, 1, 1)))

    @classmethod
    def checked(cls, positions: ArrayLike, orientations: Any, dimension: int) -> Poses:
        """From a caller's arrays; one orientation may stand for all."""
        places = checked_positions(positions, dimension)
        with within("rotations"):
            matrices = rotations.checked_matrices(orientations).reshape(-1, 3, 3)
            require_count(len(matrices), len(places))
            if dimension == 2:
                rotations.require_planar(matrices)
        return cls(in_space(places), np.broadcast_to(matrices, (len(places), 3, 3)))

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: Any) -> Poses:
        return Poses(self.positions[which], self.matrices[which])

    def __setitem__(self, which: Any, poses: Poses) -> None:
        self.positions[which], self.matrices[which] = poses.positions, poses.matrices

    def copy(self) -> Poses:
        return Poses(self.positions.copy(), self.matrices.copy())

    @classmethod
    def joined(cls, parts: Sequence[Poses]) -> Poses:
        return cls(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.matrices for part in parts]),
        )

    def minus(self, other: Poses) -> Floats:
        """(n, 6): the shift and the turn about the world axes that carry ``other`` here."""
        turns = rotations.as_rotation_vectors(self.matrices @ swapped(other.matrices))
        return np.concatenate([self.positions - other.positions, turns], axis=1)

    def pose(self, index: int, dimension: int) -> Pose:
        return Pose(self.positions[index, :dimension], matrix=self.matrices[index])

    def moved(self, steps: Floats) -> Poses:
        """After a shift and a turn about the world axes, ``steps`` (n, 6)."""
        turns = rotations.from_rotation_vectors(steps[:, 3:])
        return Poses(self.positions + steps[:, :3], turns @ self.matrices)

    def components(self) -> Floats:
        """x, y, z, roll, pitch and yaw, shape (n, 6)."""
        return np.concatenate([self.positions, rotations.as_rpy(self.matrices)], axis=1)

    @classmethod
    def from_components(cls, components: Floats) -> Poses:
        return cls(components[:, :3], rotations.from_rpy(components[:, 3:]))


def checked_positions(positions: ArrayLike, dimension: int) -> Floats:
    """Finite positions (n, η), not copied."""
    places = floats(positions, "positions")
    if places.ndim != 2 or places.shape[1] != dimension:
        raise PoseboundError(f"expected shape (n, {dimension}), got {places.shape}", ("positions",))
    if not np.isfinite(places.sum()):
        row = int(np.isfinite(places).all(axis=1).argmin())
        raise PoseboundError(f"expected finite numbers, got {places[row].tolist()}", ("positions", row))
    return places


def require_count(rotation_count: int, position_count: int) -> None:
    if rotation_count not in (1, position_count):
        raise PoseboundError(f"expected 1 or {position_count}, one for each position, got {rotation_count}")


def block_bounds(matrices: Floats) -> tuple[Floats, Floats]:
    """The position and orientation bounds of covariances (n, 6, 6)."""
    bounds = np.sqrt(matrices.reshape(-1, 36)[:, ::7].reshape(-1, 2, 3).sum(axis=2))
    return bounds[:, 0], bounds[:, 1]

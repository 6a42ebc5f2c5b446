"""Poses that may give the same readings as a given one."""

from __future__ import annotations

import numpy as np

from posebound.model.arrays import Floats, swapped
from posebound.model.pose import Poses


def principal_axes(points: Floats, dimension: int) -> tuple[Floats, Floats]:
    """The centre of some points and their principal axes as rows, the one of least spread first."""
    centre = points.mean(axis=0)
    spread = (points - centre)[:, :dimension]
    axes = np.zeros((dimension, 3))
    axes[:, :dimension] = np.linalg.eigh(spread.T @ spread)[1].T
    return centre, axes


def reflection(normal: Floats) -> Floats:
    return np.asarray(np.eye(3) - 2 * normal[..., :, None] * normal[..., None, :])


def mirrored(poses: Poses, tags: Floats, dimension: int, through: Floats, normal: Floats) -> Poses:
    """The rigid poses nearest to the mirror images in a plane.

    A second reflection, in the plane of the tags, restores the handedness; it moves no tag of a flat body.
    """
    centre, axes = principal_axes(tags, dimension)
    mirror = reflection(normal)
    matrices = mirror @ poses.matrices @ reflection(axes[0])
    middle = poses.positions - through + poses.matrices @ centre
    return Poses(through + (middle[:, None] @ swapped(mirror))[:, 0] - matrices @ centre, matrices)

"""Poses that may give the same readings as a given one."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space, swapped
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_rotation_vectors

# Half a turn about each principal axis, and a third of a turn about each diagonal between them. The half turns fall a
# little short, since a symmetric body would start on a ridge.
_TURNS = np.r_[3.0 * np.eye(3), 1.21 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])]


def principal_axes(points: Floats, dimension: int, chosen: Bools | None = None) -> tuple[Floats, Floats]:
    """The centre of some points and their principal axes as rows, the one of least spread first.

    With ``chosen`` (sets, points), the same for each set.
    """
    share = np.ones((len(points), 1)) if chosen is None else chosen[..., None]
    centre = (share * points).sum(axis=-2) / np.maximum(share.sum(axis=-2), 1)
    spread = (share * (points - centre[..., None, :]))[..., :dimension]
    return centre, in_space(swapped(np.linalg.eigh(swapped(spread) @ spread)[1]))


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


def look_alikes(poses: Poses, tags: Floats, dimension: int, centre: Floats, normals: Floats) -> list[Poses]:
    """Poses worth trying, given the anchors' principal axes; the mirror image in their plane comes first."""
    flat, thin = normals[..., 0, :], normals[..., 1, :]
    image = mirrored(poses, tags, dimension, centre, flat)
    middle, image_middle = (each.positions + each.matrices @ tags.mean(axis=0) for each in (poses, image))
    # Seen from afar, a body and its image in depth look alike too.
    length = np.linalg.norm(middle - centre, axis=-1, keepdims=True)
    depth = np.where(length > 0, (middle - centre) / np.where(length > 0, length, 1.0), thin)
    planes = ((centre, thin), (middle, flat), (middle, depth))
    return [
        image,
        Poses(poses.positions + image_middle - middle, poses.matrices),
        *(mirrored(poses, tags, dimension, *plane) for plane in planes),
    ]


def turned_about(poses: Poses, tags: Floats, level: bool) -> list[Poses]:
    """The poses turned about the middle of their tags, in ways that come near every other orientation.

    A ``level`` body turns about the vertical only. Any other turns about its own principal axes.
    """
    middle, axes = principal_axes(tags, 3)
    if level:
        turns = from_rotation_vectors(np.outer(np.arange(1, 6) * np.pi / 3, [0.0, 0.0, 1.0]))
        matrices = [turn @ poses.matrices for turn in turns]
    else:
        turns = from_rotation_vectors(_TURNS @ axes)
        matrices = [poses.matrices @ turn for turn in turns]
    return [Poses(poses.positions + (poses.matrices - each) @ middle, each) for each in matrices]

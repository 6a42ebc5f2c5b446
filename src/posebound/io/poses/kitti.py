"""KITTI's poses: the 3×4 matrix [R t] on each line, row by row, with no header and no time."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.io.formats import Format
from posebound.io.poses.rows import cells_of, read_rows
from posebound.io.poses.samples import PoseFormat, Samples, rotation_matrices, usual_size
from posebound.io.tables.decoding import Text

_WIDTH = 12
# A drive goes at least this many metres ahead, and this many times as far as it climbs.
_LEAST_DRIVE, _LEVEL = 3.0, 5.0


def _sniff(head: str) -> bool:
    first = next((line for line in head.splitlines() if line.strip() and not line.startswith("#")), "")
    try:
        pose = np.array(cells_of(first, " "), dtype=float).reshape(1, 3, 4)
    except ValueError:
        return False
    return bool(np.isfinite(rotation_matrices(pose[:, :, :3])).all())


def _read(text: Text) -> Samples:
    source = text.source
    poses = read_rows(source, text.lines(), " ", range(_WIDTH), _WIDTH).reshape(-1, 3, 4)
    positions, matrices = poses[:, :, 3] * usual_size(source, "m"), rotation_matrices(poses[:, :, :3])
    up_axis = "-y" if _has_camera_axes(poses[np.isfinite(poses).all(axis=(1, 2))]) else "z"
    if up_axis == "z" and source.options.up_axis is None:
        example = source.options._example("up_axis", "-y")
        source.note(
            f"file assumed to have z up; if it has a camera's axes, as the KITTI data set does, give {example}"
        )
    return Samples(None, positions, matrices, up_axis)


def _has_camera_axes(poses: Floats) -> bool:
    """The KITTI data set starts at the first camera's pose, drives off along z, and hardly moves in y."""
    if not len(poses) or not np.allclose(poses[0], np.eye(3, 4), atol=1e-4):
        return False
    _, down, ahead = np.ptp(poses[:, :, 3], axis=0)
    return bool(ahead > max(_LEAST_DRIVE, _LEVEL * down))


FORMAT: PoseFormat = Format("KITTI poses, which are numbered and have no times", _sniff, _read)

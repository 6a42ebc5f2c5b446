"""KITTI's poses: the 3×4 matrix [R t] on each line, row by row, with no header and no time."""

from __future__ import annotations

import numpy as np

from posebound.io.formats import Format
from posebound.io.poses.rows import cells_of, read_rows
from posebound.io.poses.samples import PoseFormat, Samples, rotation_matrices, usual_size
from posebound.io.tables.decoding import Text

_WIDTH = 12


def _sniff(head: str) -> bool:
    first = next((line for line in head.splitlines() if line.strip() and not line.startswith("#")), "")
    try:
        pose = np.array(cells_of(first, " "), dtype=float).reshape(1, 3, 4)
    except ValueError:
        return False
    return bool(np.isfinite(rotation_matrices(pose[:, :, :3])).all())


def _read(text: Text) -> Samples:
    poses = read_rows(text.source, text.lines(), " ", range(_WIDTH), _WIDTH).reshape(-1, 3, 4)
    return Samples(None, poses[:, :, 3] * usual_size(text.source, "m"), rotation_matrices(poses[:, :, :3]))


FORMAT: PoseFormat = Format("KITTI poses, which are numbered and have no times", _sniff, _read)

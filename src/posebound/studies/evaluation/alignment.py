"""The rigid motion between two frames, from one path seen in both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.rotations import fit_poses
from posebound.studies.adjustment.robust import GROSS

_PASSES = 6
# A path shows a turn of the frame only if it extends so many times further than its errors.
_LEAST_EXTENT = 3.0


class Alignment(NamedTuple):
    """``motion`` carries the truth into the frame of the poses."""

    motion: Pose
    median_error: float
    is_straight: bool  # then a turn about the path is left open

    def carried(self, poses: Poses) -> Poses:
        axes = self.motion._axes
        return Poses(poses.positions @ axes.T + in_space(self.motion.position), axes @ poses.matrices)


def align(truth: Floats, estimates: Floats) -> Alignment:
    """By least squares on the positions (n, η), without those that are far off."""
    extents = np.sqrt(np.linalg.eigvalsh(np.cov(truth.T, bias=True)).clip(0))
    if not extents[-1] > 1e-9 * np.abs(truth).max():
        raise PoseboundError("needs a truth that moves, as a standing body fits any frame", ("align",))
    # A pose that is absurdly far away would decide the first pass.
    errors = np.linalg.norm(estimates - np.median(estimates, axis=0), axis=1)
    for _ in range(_PASSES):
        position, matrix = fit_poses(truth, estimates, 1.0 * (errors <= GROSS * np.median(errors)))
        errors = np.linalg.norm(truth @ matrix.T + position - estimates, axis=1)
    error = float(np.median(errors))
    return Alignment(Pose(position, matrix=matrix), error, bool(extents[1] < _LEAST_EXTENT * error))

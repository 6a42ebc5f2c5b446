"""A smooth motion through the poses of a trajectory."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy, from_quaternions


class Curve:
    """Cubic splines of the position and the quaternion. Its times count from ``start``, the first pose's."""

    def __init__(self, times: Floats, poses: Poses) -> None:
        from scipy.interpolate import CubicSpline

        if not np.isfinite(times).all() or (np.diff(times) < 0).any():
            raise PoseboundError("expected finite times, in order", ("trajectory",))
        self.start, steps = float(times[0]), np.diff(times)
        if not steps.any():
            raise PoseboundError("needs poses at two or more times", ("trajectory",))
        self.step = float(np.median(steps[steps > 0]))
        # Stamps that nearly coincide would turn a little jitter into a great speed.
        kept = np.r_[True, steps > 0.25 * self.step]
        kept[np.flatnonzero(kept)[-1]], kept[-1] = False, True
        self.times = times[kept] - self.start
        quaternions = as_scipy(poses.matrices[kept]).as_quat()
        flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0
        quaternions[1:] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
        self._spline = CubicSpline(self.times, np.column_stack([poses.positions[kept], quaternions]))

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, times: Floats) -> Poses:
        values = self._spline(times)
        return Poses(values[:, :3], from_quaternions(values[:, 3:]))

    def quaternions(self, times: Floats) -> Floats:
        values = self._spline(times)[:, 3:]
        return np.asarray(values / np.linalg.norm(values, axis=1, keepdims=True))

    def rates(self, times: Floats) -> tuple[Floats, Floats]:
        """The velocity and the angular velocity, along the world axes."""
        turn, change = self._spline(times)[:, 3:], self._spline(times, 1)
        spin = (
            turn[:, 3:] * change[:, 3:6] - change[:, 6:] * turn[:, :3] + np.cross(turn[:, :3], change[:, 3:6])
        )
        return change[:, :3], 2 * spin / np.sum(turn**2, axis=1, keepdims=True)

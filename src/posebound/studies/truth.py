"""The true pose at any time, from a trajectory with time stamps of its own or from one fixed pose."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import PoseboundError, shown
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario
from posebound.model.trajectories import trajectory_poses

# The truth is not interpolated over more than this many of its usual steps.
_LONGEST_GAP = 10.0


class Truth:
    def __init__(self, scenario: Scenario, truth: Trajectory | Pose, timed: bool, count: int) -> None:
        """For ``count`` epochs, which have times or else are numbered."""
        self.fixed, self.oriented = isinstance(truth, Pose), True
        if isinstance(truth, Pose):
            self.poses, self.times = Poses.of(scenario.replace(pose=truth)._required_pose("")), np.zeros(1)
            return
        if not isinstance(truth, Trajectory):
            raise PoseboundError(f"expected a Trajectory or a Pose, got {shown(truth)}", ("truth",))
        poses, times = trajectory_poses(scenario, truth)
        self.oriented, self.fixed = truth.rotations is not None, len(truth) == 1
        if not self.fixed and (timed != truth.timed or (not timed and count != len(truth))):
            raise PoseboundError(
                "cannot be matched with the epochs: give both files a time column, or neither and the "
                "same number of rows",
                ("truth",),
            )
        # Poses that share a time stamp are averaged.
        self.times, first, stamp, counts = np.unique(
            times, return_index=True, return_inverse=True, return_counts=True
        )
        steps, repeated = np.zeros((len(first), 6)), counts[stamp] > 1
        np.add.at(steps, stamp[repeated], poses[repeated].minus(poses[first[stamp[repeated]]]))
        self.poses = poses[first].moved(steps / counts[:, None])
        self._changes = self.poses[1:].minus(self.poses[:-1])
        self.step = float(np.median(np.diff(self.times))) if len(first) > 1 else 0.0

    def at(self, times: Floats) -> tuple[Poses, Bools]:
        """The poses, and which of them the truth covers."""
        if len(self.times) == 1:
            return self.poses[np.zeros(len(times), dtype=np.intp)], self.fixed | (times == self.times[0])
        before = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self.times) - 2)
        since, gap = times - self.times[before], np.diff(self.times)[before]
        on_stamp = np.minimum(np.abs(since), np.abs(gap - since)) <= 1e-3 * self.step
        covered = on_stamp | ((since > 0) & (since < gap) & (gap <= _LONGEST_GAP * self.step))
        return self.poses[before].moved(self._changes[before] * np.clip(since / gap, 0, 1)[:, None]), covered

    def velocities(self, times: Floats) -> Floats:
        """(n, 6), over a few steps so that the truth's own jitter matters less."""
        if len(self.times) == 1:
            return np.zeros((len(times), 6))
        reach = max(self.step, min(5 * self.step, 0.05))
        return self.at(times + reach)[0].minus(self.at(times - reach)[0]) / (2 * reach)

    def require_overlap(self, times: Floats, covered: Bools, least: int) -> None:
        if covered.sum() >= least:
            return
        spans = [f"{each.min():.15g} to {each.max():.15g} s" for each in (times, self.times) if len(each)]
        why = (
            ""
            if self.fixed or len(spans) < 2
            else (
                f": they run from {spans[0]}, and the truth from {spans[1]}. Check the time units and "
                "zones, or give a time offset"
            )
        )
        raise PoseboundError(
            f"only {covered.sum()} of {len(times):,} epochs have a true pose, and at least {least} must{why}"
        )

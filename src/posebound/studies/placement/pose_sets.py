"""The poses over which a placement is optimised, and the finer ones on which it is checked."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Ints, in_space
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario
from posebound.model.trajectories import trajectory_poses
from posebound.studies import coverage

# The most poses of the region's own grid; the finer one has up to twice as many. The settled bound is slow.
_MOST_POSES, _MOST_TRACKED = 200_000, 2_000


class PoseSets:
    """In both sets, the ``headings`` of a place stand side by side. ``grids`` holds what each was made from."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory | None, tracked: bool = False) -> None:
        self.grids: tuple[Region | Trajectory, ...]
        if trajectory is None and scenario.region is not None:
            most = _MOST_TRACKED if tracked else _MOST_POSES
            region = coverage.coarsened(scenario.region, most)
            finer = coverage.coarsened(region.replace(step=region.step / 2), 2 * most)
            self.grids = region, finer
            self.given, self.finer = _grid_poses(scenario, region), _grid_poses(scenario, finer)
            self.headings = len(coverage.heading_matrices(scenario, region))
            return
        if trajectory is None:
            path = Poses.of(scenario._required_pose("a placement without a region"))
            times = np.zeros(1)
        else:
            path, times = trajectory_poses(scenario, trajectory)
        self.given = self.finer = path
        self.grids = (Trajectory(times, path.positions[:, : scenario.dimension], as_scipy(path.matrices)),)
        self.headings = 1

    def some(self, limit: int, rng: np.random.Generator, finer: bool = False) -> Poses:
        """Whole places, one from each of so many equal stretches of the grid."""
        poses = self.finer if finer else self.given
        places, wanted = len(poses) // self.headings, max(1, limit // self.headings)
        if places <= wanted:
            return poses
        chosen = ((np.arange(wanted) + rng.random(wanted)) * places / wanted).astype(int)
        return poses[(chosen[:, None] * self.headings + np.arange(self.headings)).ravel()]


def free_headings(blocked: Bools) -> Ints:
    """For each place that has room, its headings. Free ones stand in for blocked ones, so all places weigh alike."""
    blocked = blocked[~blocked.all(axis=1)]
    turn = np.arange(blocked.shape[1]) % np.sum(~blocked, axis=1, keepdims=True)
    return np.take_along_axis(np.argsort(blocked, axis=1, kind="stable"), turn, axis=1)


def _grid_poses(scenario: Scenario, region: Region) -> Poses:
    positions, matrices = in_space(coverage.grid(region)), coverage.heading_matrices(scenario, region)
    blocked = coverage.blocked_poses(scenario, positions, matrices)
    places = np.repeat(positions[~blocked.all(axis=1)], len(matrices), axis=0)
    return Poses(places, matrices[free_headings(blocked).ravel()])

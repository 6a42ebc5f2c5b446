"""The poses over which a placement is optimised, and the finer ones on which it is checked."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import in_space
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario
from posebound.model.trajectories import trajectory_poses
from posebound.studies import coverage

_MOST_GIVEN, _MOST_FINER = 200_000, 400_000


class PoseSets:
    """In both sets, the ``headings`` of a place stand side by side."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory | None) -> None:
        self._over: Region | Trajectory
        if trajectory is None and scenario.region is not None:
            region = coverage.coarsened(scenario.region, _MOST_GIVEN)
            self._over = coverage.coarsened(region.replace(step=region.step / 2), _MOST_FINER)
            self.given, self.finer = _grid_poses(scenario, region), _grid_poses(scenario, self._over)
            self.headings = len(coverage.heading_matrices(scenario, region))
            return
        if trajectory is None:
            path = Poses.of(scenario._required_pose("a placement without a region"))
            times = np.zeros(1)
        else:
            path, times = trajectory_poses(scenario, trajectory)
        self.given = self.finer = path
        self._over = Trajectory(times, path.positions[:, : scenario.dimension], as_scipy(path.matrices))
        self.headings = 1

    def coverage(self, scenario: Scenario, threads: int | None) -> coverage.Coverage:
        return coverage.coverage(scenario, self._over, threads=threads)

    def some(self, limit: int, rng: np.random.Generator) -> Poses:
        """Whole places, one from each of so many equal stretches of the grid."""
        places, wanted = len(self.given) // self.headings, max(1, limit // self.headings)
        if places <= wanted:
            return self.given
        chosen = ((np.arange(wanted) + rng.random(wanted)) * places / wanted).astype(int)
        return self.given[(chosen[:, None] * self.headings + np.arange(self.headings)).ravel()]


def _grid_poses(scenario: Scenario, region: Region) -> Poses:
    positions, matrices = in_space(coverage.grid(region)), coverage.heading_matrices(scenario, region)
    blocked = coverage.blocked_poses(scenario, positions, matrices)
    positions, blocked = positions[~blocked.all(axis=1)], blocked[~blocked.all(axis=1)]
    # Free headings stand in for blocked ones, so that every place weighs the same.
    turn = np.arange(len(matrices)) % np.sum(~blocked, axis=1, keepdims=True)
    headings = np.take_along_axis(np.argsort(blocked, axis=1, kind="stable"), turn, axis=1)
    return Poses(np.repeat(positions, len(matrices), axis=0), matrices[headings.ravel()])

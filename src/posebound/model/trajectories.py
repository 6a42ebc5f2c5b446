"""A trajectory as poses of a scenario's body."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, within
from posebound.geometry.pose import Poses
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario


def trajectory_poses(scenario: Scenario, trajectory: Trajectory) -> tuple[Poses, Floats]:
    """The poses that are there, and their times; without orientations, the scenario's."""
    positions = np.asarray(trajectory.positions, dtype=float)
    present = np.isfinite(positions).all(axis=-1)
    if not present.any():
        raise PoseboundError("has no poses", ("trajectory",))
    turns = scenario._default_axes if trajectory.rotations is None else trajectory.rotations[present]
    with within("trajectory"):
        return Poses.checked(positions[present], turns, scenario.dimension), np.asarray(trajectory.times)[
            present
        ]

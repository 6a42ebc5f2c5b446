"""What is asked of a placement. Every part of the search reads it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Ints
from posebound.model.placement import Placement
from posebound.model.scenario import Scenario
from posebound.studies.placement.mounting_error import MountingError
from posebound.studies.placement.mounts import Mounts
from posebound.studies.placement.objectives import Objective
from posebound.studies.placement.pace import Pace
from posebound.studies.placement.pose_sets import PoseSets


@dataclass(frozen=True, eq=False)
class Brief:
    scenario: Scenario
    rules: Placement
    objective: Objective
    wanted_share: float
    poses: PoseSets
    mounts: Mounts
    error: MountingError
    losses: bool  # whether each pose counts with the worst loss of one anchor
    tracked: bool
    starts: int | None
    seed: int
    threads: int | None
    pace: Pace
    pointing: bool = False  # whether angle sensors are tilted towards the region

    def peers(self, scenario: Scenario) -> Ints:
        """The rows of a device table that hold the kind of device that moves."""
        first = len(scenario.anchors) if self.rules.move == "tags" else 0
        return first + np.arange(len(getattr(scenario, self.rules.move)))

    def movable(self, scenario: Scenario) -> Ints:
        names = getattr(scenario, self.rules.move).names
        return self.peers(scenario)[[name not in self.rules.fixed for name in names]]

"""What is asked of a placement. Every part of the search reads it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Ints
from posebound.base.errors import PoseboundError
from posebound.base.progress import Progress, silent
from posebound.geometry.trajectory import Trajectory
from posebound.model.placement import Placement
from posebound.model.requirement import Requirement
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

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        rules: Placement,
        *,
        trajectory: Trajectory | None = None,
        requirement: Requirement | None = None,
        share: float | None = None,
        fewest: bool = False,
        losses: bool = False,
        tracked: bool = False,
        starts: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Brief:
        poses, mounts = PoseSets(scenario, trajectory, tracked), Mounts(rules, scenario)
        objective = _objective(scenario, rules, requirement or Requirement(), share, fewest, poses.headings)
        if tracked and objective.name in ("log_det", "trace"):
            raise PoseboundError(
                f"'{objective.name}' is for one epoch; with --tracked, choose another",
                ("placement", "objective"),
            )
        error, pace = MountingError(rules, scenario, mounts, poses.given.positions), Pace(progress or silent)
        return cls(
            scenario, rules, objective, share or 1.0, poses, mounts, error, losses, tracked, starts, seed, threads, pace
        )  # fmt: skip

    def peers(self, scenario: Scenario) -> Ints:
        """The rows of a device table that hold the kind of device that moves."""
        first = len(scenario.anchors) if self.rules.move == "tags" else 0
        return first + np.arange(len(getattr(scenario, self.rules.move)))

    def movable(self, scenario: Scenario) -> Ints:
        names = getattr(scenario, self.rules.move).names
        return self.peers(scenario)[[name not in self.rules.fixed for name in names]]


def _objective(
    scenario: Scenario,
    rules: Placement,
    limits: Requirement,
    share: float | None,
    fewest: bool,
    headings: int,
) -> Objective:
    name = "requirements" if fewest or (share and rules.objective != "worst_case") else rules.objective
    if name == "requirements" and not limits:
        raise PoseboundError(
            "this needs a requirement on position or orientation, such as --require-position 10cm"
        )
    if scenario._is_point and rules.move == "anchors":
        if name == "orientation" or (limits and limits.position_m is None):
            raise PoseboundError(
                "the body is a single point, which has no orientation; ask for its position, or give it more tags"
            )
        limits = limits._for_body(True)
    if name != "requirements":
        return Objective(name, limits, None, scenario.dimension, headings)
    return Objective(name, limits, share or (1.0 if fewest else None), scenario.dimension, headings, fewest)

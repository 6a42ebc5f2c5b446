"""The bound at one pose."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.base.result import Result
from posebound.bounds import contributions as leave_out
from posebound.bounds import decoupled as paper
from posebound.bounds.joint import Joint
from posebound.bounds.notices import LostLink, lost_links, pose_notices, scenario_notices
from posebound.bounds.unobservable import FreeMotion, free_motions
from posebound.engine.system import System
from posebound.geometry.pose import Pose, pose_axes
from posebound.model.notice import Notice

if TYPE_CHECKING:
    from posebound.bounds.settled import TrackedBound


class Bound(Result):
    """How well one pose can be known. An unbounded quantity is ``inf``.

    Position and orientation are unknown together, and so are biases and anchor positions within their
    priors. With priors this is a hybrid Cramér-Rao bound, an average over those errors. The dearer
    attributes are computed on first use.
    """

    def __init__(self, system: System, pose: Pose) -> None:
        self._system = system
        self._joint = joint = Joint.of(system)
        self.scenario = system.scenario
        self.pose = pose
        self.observable = bool(joint.observable[0])
        self.position_bound_m = float(joint.position_bound[0])
        self.orientation_bound_rad = float(joint.orientation_bound[0])
        self.position_std_m: Floats = np.sqrt(joint.variances[0, : pose.dimension])
        self.rpy_std_rad: Floats = np.sqrt(joint.rpy_variances[0, 2 if pose.dimension == 2 else 0 :])

    @cached_property
    def covariance(self) -> Floats | None:
        """In the order x, y, z, rx, ry, rz about the world axes, or x, y, yaw; None unless observable."""
        axes = pose_axes(self.pose.dimension)
        return self._joint.covariance[0][np.ix_(axes, axes)] if self.observable else None

    @cached_property
    def unobservable(self) -> tuple[FreeMotion, ...]:
        return free_motions(self._joint)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        return (*scenario_notices(self.scenario), *pose_notices(self._joint), *self._over_time[1])

    @cached_property
    def decoupled(self) -> paper.Decoupled:
        return paper.decoupled(self._system)

    @cached_property
    def point_bounds_m(self) -> dict[str, float]:
        """Each tag's bound as a free point."""
        return dict(zip(self.scenario.tags.names, paper.point_bounds(self._system).tolist(), strict=True))

    @cached_property
    def contributions(self) -> leave_out.Contributions:
        return leave_out.contributions(self._joint)

    @cached_property
    def error_budget(self) -> tuple[leave_out.BudgetEntry, ...]:
        return leave_out.error_budget(self._joint)

    @cached_property
    def lost_links(self) -> tuple[LostLink, ...]:
        return lost_links(self._system)

    @property
    def tracked(self) -> TrackedBound | None:
        """What a filter settles to here. It is None without ``motion``, or where a warning says what it lacks."""
        return self._over_time[0]

    @cached_property
    def _over_time(self) -> tuple[TrackedBound | None, tuple[Notice, ...]]:
        if self.scenario.motion is None:
            return None, ()
        try:
            tracked = self._settled()
        except PoseboundError as error:
            return None, (Notice("not_tracked", f"There is no settled bound: {error}."),)
        return tracked, tracked.warnings

    def _settled(self) -> TrackedBound:
        from posebound.bounds.settled import tracked_bound

        return tracked_bound(self._system)

    def __repr__(self) -> str:
        return (
            f"<Bound: position_bound_m={self.position_bound_m:.6g}, "
            f"orientation_bound_rad={self.orientation_bound_rad:.6g}>"
        )

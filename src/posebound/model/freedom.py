"""The components of a pose that are left to find, and what other sensors know of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import COMPONENTS, Poses, pose_axes
from posebound.geometry.rotations import euler_rates, from_small_turns, wrap
from posebound.model.scenario import Scenario

# The cosine of the pitch below which roll and yaw count as the same axis.
GIMBAL_LOCK = 1e-7


@dataclass(frozen=True, eq=False)
class Freedom:
    """The free parameters among x, y, z and three angles.

    The angles are roll, pitch and yaw where one of those is known or has a prior (``by_euler``), and
    otherwise small turns about the world axes, which have no singular pose.
    """

    free: list[int]
    known: list[int]
    prior_weight: Floats  # 1/σ for each of the six components, 0 without a prior
    by_euler: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Freedom:
        known = sorted(COMPONENTS.index(name) for name in scenario.known)
        free = [axis for axis in pose_axes(scenario.dimension) if axis not in known]
        weight = np.array([1 / scenario.prior_sigma.get(name, np.inf) for name in COMPONENTS])
        named_angle = max(known, default=0) >= 3 or bool(weight[3:].any())
        return cls(free, known, weight, scenario.dimension == 3 and named_angle and max(free, default=0) >= 3)

    @property
    def informed(self) -> bool:
        """Whether any component is known or has a prior."""
        return bool(self.known or self.prior_weight.any())

    def basis(self, poses: Poses) -> Floats:
        """(poses, 6, free): the shift and world-axis turn that each free parameter causes."""
        return self.full_basis(poses)[:, :, self.free]

    def full_basis(self, poses: Poses) -> Floats:
        basis = np.tile(np.eye(6), (len(poses), 1, 1))
        if self.by_euler:
            basis[:, 3:, 3:] = euler_rates(poses.matrices)
        return basis

    def require_regular(self, poses: Poses) -> None:
        if self.by_euler and gimbal_locked(poses).any():
            raise PoseboundError(
                "at pitch ±90° roll and yaw are the same axis, so one of them cannot be known alone. "
                "Turn the body's axes so that the pitch is away from ±90°",
                ("known",) if max(self.known, default=0) >= 3 else ("prior_sigma",),
            )

    def stepped(self, poses: Poses, steps: Floats) -> Poses:
        """The poses after a change (poses, free) of the free parameters."""
        full = np.zeros((len(poses), 6))
        full[:, self.free] = steps
        if self.by_euler or self.prior_weight[3:].any():
            return Poses.from_components(poses.components() + full)
        return Poses(poses.positions + full[:, :3], from_small_turns(full[:, 3:]) @ poses.matrices)

    def held(self, poses: Poses, values: Floats, priors: bool = False) -> Poses:
        """The poses with their known components, and optionally those with priors, set to ``values``."""
        which = self.known + (np.flatnonzero(self.prior_weight).tolist() if priors else [])
        if not which:
            return poses
        components = poses.components()
        components[:, which] = values[..., which]
        return Poses.from_components(components)

    def prior_misses(self, poses: Poses, values: Floats) -> Floats:
        """(poses, free): by how many deviations each parameter exceeds its prior's value."""
        if not self.prior_weight.any():
            return np.zeros((len(poses), len(self.free)))
        miss = poses.components() - values
        miss[:, 3:] = wrap(miss[:, 3:])
        return np.asarray((miss * self.prior_weight)[:, self.free])


def gimbal_locked(poses: Poses) -> np.ndarray:
    return np.asarray(np.hypot(poses.matrices[:, 0, 0], poses.matrices[:, 1, 0]) < GIMBAL_LOCK)


def sensed_components(scenario: Scenario) -> Floats:
    """The six components of the scenario's pose, if it needs one for what is known or has a prior."""
    if not scenario.known and not scenario.prior_sigma:
        return np.zeros(6)
    return np.asarray(
        Poses.of(scenario._required_pose("a component under 'known' or 'prior_sigma'")).components()[0]
    )

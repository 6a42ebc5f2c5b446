"""The bound over a region, or along a trajectory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.base.errors import PoseboundError, choice
from posebound.base.progress import Progress, part_of, silent
from posebound.bounds.batch import bound_many
from posebound.bounds.joint import Joint
from posebound.bounds.notices import LARGE_ANGLE, mirror_notice, scenario_notices
from posebound.engine.system import System
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.rotations import as_rpy, as_scipy, from_rpy
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.occupancy import body_in_obstacles
from posebound.model.regions import outside_region
from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario, require_scenario
from posebound.model.trajectories import trajectory_poses

MAX_POSES = 20_000_000
HEADING_RULES = ("worst", "rms", "best")
_MIRROR_CHECKS = 5


@dataclass(frozen=True)
class Spread:
    """One bound over many places. ``rms`` is over the places where it is finite; the rest count all."""

    median: float
    p95: float
    worst: float
    worst_pose: Pose
    rms: float


@dataclass(frozen=True)
class CoverageSummary:
    """Over the ``places`` outside obstacles. ``within_share`` is None without a requirement."""

    places: int
    places_in_obstacles: int
    position_bound_m: Spread
    orientation_bound_rad: Spread
    unobservable_share: float
    within_share: float | None

    def _meets(self, wanted_share: float) -> bool:
        return self.within_share is None or self.within_share >= wanted_share


@dataclass(frozen=True, eq=False)
class Coverage:
    """Bounds at ``positions`` (places, η), for each place one column a heading.

    For a ``region``, places run through its grid in C order, so ``reshape(region.shape)`` gives a map. For a
    trajectory there is one column, and ``times``. A heading that puts the body's origin or a tag into an obstacle
    does not count, and a place is ``in_obstacle`` if none is left.
    """

    scenario: Scenario
    positions: Floats
    position_bounds_m: Floats
    orientation_bounds_rad: Floats
    headings: str
    region: Region | None
    times: Floats | None
    _matrices: Floats  # (1 or places, headings, 3, 3)
    _blocked: Bools  # (places, headings)

    @cached_property
    def in_obstacle(self) -> Bools:
        return np.asarray(self._blocked.all(axis=1))

    @property
    def yaw_deg(self) -> Floats:
        """Of each column for a region, and of each place for a trajectory."""
        if self.region is not None and self.region.yaw_deg is not None:
            return self.region.yaw_deg
        return np.asarray(np.degrees(as_rpy(self._matrices)[..., 2]).ravel())

    @cached_property
    def position_bound_m(self) -> Floats:
        """For each place, the worst, RMS or best over its headings."""
        return self._combined(self.position_bounds_m)

    @cached_property
    def orientation_bound_rad(self) -> Floats:
        return self._combined(self.orientation_bounds_rad)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """A mirror ambiguity is looked for at a few places only."""
        notices = list(scenario_notices(self.scenario))
        large = (
            (self.orientation_bound_rad > LARGE_ANGLE)
            & np.isfinite(self.orientation_bound_rad)
            & ~self.in_obstacle
        )
        if large.any():
            message = (
                f"At {large.sum():,} places the orientation bound exceeds "
                f"{math.degrees(LARGE_ANGLE):.0f}°, where a local bound says little."
            )
            notices.append(Notice("large_orientation_bound", message))
        usable = np.flatnonzero(np.isfinite(self.position_bounds_m[:, 0]) & ~self._blocked[:, 0])
        for place in np.random.default_rng(0).choice(usable, min(len(usable), _MIRROR_CHECKS), replace=False):
            pose = self._pose(place, 0)
            for found in mirror_notice(Joint.of(System.at(self.scenario, Poses.of(pose)))):
                where = ", ".join(f"{value:.6g}" for value in pose.position)
                return (
                    *notices,
                    Notice(found.code, f"For the body at ({where}) m: {found.message}", found.pose),
                )
        return tuple(notices)

    def summary(self, requirement: Requirement | None = None) -> CoverageSummary:
        places = np.flatnonzero(~self.in_obstacle)
        position, orientation = self.position_bound_m[places], self.orientation_bound_rad[places]
        return CoverageSummary(
            len(places),
            len(self.positions) - len(places),
            self._spread(position, self.position_bounds_m, places),
            self._spread(orientation, self.orientation_bounds_rad, places),
            float(np.isinf(position + orientation).mean()),
            float(requirement.met(position, orientation).mean()) if requirement else None,
        )

    def _combined(self, bounds: Floats) -> Floats:
        counted = ~self._blocked | self.in_obstacle[:, None]
        if self.headings == "rms":
            return np.asarray(np.sqrt(np.mean(bounds**2, axis=1, where=counted)))
        if self.headings == "worst":
            return np.asarray(bounds.max(axis=1, where=counted, initial=0.0))
        return np.asarray(bounds.min(axis=1, where=counted, initial=np.inf))

    def _pose(self, place: int, heading: int) -> Pose:
        return Pose(
            self.positions[place], matrix=self._matrices[min(place, len(self._matrices) - 1), heading]
        )

    def _middle_pose(self) -> Pose:
        distances = np.linalg.norm(self.positions - self.positions.mean(axis=0), axis=1)
        place = int(np.where(self.in_obstacle, np.inf, distances).argmin())
        return self._pose(place, int(self._blocked[place].argmin()))

    def _spread(self, values: Floats, each: Floats, places: Ints) -> Spread:
        place, finite = int(places[values.argmax()]), values[np.isfinite(values)]
        free = np.flatnonzero(~self._blocked[place])
        heading = free[each[place, free].argmin() if self.headings == "best" else each[place, free].argmax()]
        # Interpolating towards infinity would give NaN.
        quantiles = np.quantile(np.minimum(values, 1e300), [0.5, 0.95])
        median, p95 = np.where(quantiles > 1e200, np.inf, quantiles).tolist()
        rms = float(np.sqrt(np.mean(finite**2))) if len(finite) else np.inf
        return Spread(median, p95, float(values.max()), self._pose(place, int(heading)), rms)


def coverage(
    scenario: Scenario,
    over: Region | Trajectory | None = None,
    *,
    headings: str = "worst",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """The joint bound ``over`` a region, by default the scenario's, or along a trajectory.

    A place counts with its ``worst``, ``rms`` or ``best`` heading. Epochs without a pose are left out.
    """
    require_scenario(scenario)
    headings = choice("rule", headings, HEADING_RULES, ("headings",))
    region, times = None, None
    if isinstance(over, Trajectory):
        poses, times = trajectory_poses(scenario, over)
        positions, matrices = poses.positions[:, : scenario.dimension], poses.matrices[:, None]
        blocked = np.zeros((len(positions), 1), dtype=bool)
    else:
        region = scenario.replace(region=over).region if over else scenario.region
        if region is None:
            raise PoseboundError(
                f"is needed here; add, for example, {_as_yaml(region_about_anchors(scenario))}", ("region",)
            )
        positions, matrices = grid(region), heading_matrices(scenario, region)[None]
        blocked = blocked_poses(scenario.replace(region=region), in_space(positions), matrices[0])
    count = matrices.shape[1]
    bounds = np.empty((2, len(positions), count))
    for index in range(count):
        part = part_of(progress or silent, index / count, (index + 1) / count)
        result = bound_many(scenario, positions, as_scipy(matrices[:, index]), threads=threads, progress=part)
        bounds[0, :, index], bounds[1, :, index] = result.position_bound_m, result.orientation_bound_rad
    return Coverage(scenario, positions, bounds[0], bounds[1], headings, region, times, matrices, blocked)


def blocked_poses(scenario: Scenario, positions: Floats, matrices: Floats) -> Bools:
    """(places, headings): where the body would be in an obstacle, or outside the scenario's region."""
    blocked = np.stack([body_in_obstacles(scenario, positions, matrix) for matrix in matrices], axis=1)
    if scenario.region:
        blocked[outside_region(scenario.region, scenario.floor_plan, positions)] = True
    if blocked.all():
        raise PoseboundError("puts the body inside obstacles at every place; make it larger", ("region",))
    return blocked


def heading_matrices(scenario: Scenario, region: Region) -> Floats:
    if region.yaw_deg is None:
        return scenario._default_axes[None]
    angles = np.tile(as_rpy(scenario._default_axes), (len(region.yaw_deg), 1))
    angles[:, 2] = np.radians(region.yaw_deg)
    return from_rpy(angles)


def pose_count(region: Region) -> int:
    return math.prod(region.shape) * (1 if region.yaw_deg is None else len(region.yaw_deg))


def coarsened(region: Region, limit: int) -> Region:
    """The region with a round step that gives at most ``limit`` poses."""
    step, fitting = region.step, region
    while pose_count(fitting) > limit and max(fitting.shape) > 1:
        step = step * max(1.02, (pose_count(fitting) / limit) ** (1 / 3))
        fitting = region.replace(step=[float(f"{size:.2g}") for size in step])
    return fitting


def grid(region: Region) -> Floats:
    if pose_count(region) > MAX_POSES:
        raise PoseboundError(
            f"gives {pose_count(region):.3g} poses, above the limit of {MAX_POSES:,}; "
            f"a step of {_one_or_each(coarsened(region, MAX_POSES).step)} would fit",
            ("region", "step"),
        )
    return np.stack(np.meshgrid(*region.axes, indexing="ij"), axis=-1).reshape(-1, region.dimension)


def region_about_anchors(scenario: Scenario) -> Region:
    """The floor plan that holds the anchors and the body, at the body's height."""
    points = scenario.anchors.positions
    middle = scenario.pose.position if scenario.pose else points.mean(axis=0)
    low, high = np.minimum(points.min(axis=0), middle), np.maximum(points.max(axis=0), middle)
    step = float(f"{(np.max((high - low)[:2]) or 1.0) / 50:.1g}")
    low, high = np.floor(low / step) * step + step / 2, np.ceil(high / step) * step + step / 2
    low[2:] = high[2:] = middle[2:]
    return Region(low, high, step)


def _one_or_each(values: Floats) -> str:
    numbers = [float(f"{value:.10g}") for value in values]
    return f"{numbers[0]:g}" if len(set(numbers)) == 1 else str(numbers)


def _as_yaml(region: Region) -> str:
    low, high = ([float(f"{value:.10g}") for value in corner] for corner in (region.min, region.max))
    return f"'region: {{min: {low}, max: {high}, step: {_one_or_each(region.step)}}}'"

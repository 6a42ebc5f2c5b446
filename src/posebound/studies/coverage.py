"""The bound over a region, or along a trajectory."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.checks import whole
from posebound.base.errors import PoseboundError, choice
from posebound.base.progress import Progress, part_of, silent
from posebound.geometry.rotations import as_rpy, from_rpy
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.model.occupancy import body_in_obstacles
from posebound.model.regions import outside_region
from posebound.model.scenario import Scenario, require_scenario
from posebound.model.trajectories import trajectory_poses
from posebound.studies.maps.bounds import (
    HORIZONTAL,
    ORIENTATION,
    POSITION,
    after_worst_loss,
    of_poses,
    snapshot_bounds,
    tracked_bounds,
)
from posebound.studies.maps.places import Places
from posebound.studies.maps.result import Coverage as Coverage
from posebound.studies.maps.result import CoverageSummary as CoverageSummary
from posebound.studies.maps.rivals import MOST_CHECKED as MOST_CHECKED

MAX_POSES = 20_000_000
HEADING_RULES = ("worst", "rms", "best")
# The share of the work that the bounds with all anchors take, where each anchor's loss is tried too.
_BEFORE_LOSSES = 0.1


def coverage(
    scenario: Scenario,
    over: Region | Trajectory | None = None,
    *,
    headings: str = "worst",
    survive_loss: bool = False,
    tracked: bool = False,
    rivals: int = MOST_CHECKED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """The joint bound ``over`` a region, by default the scenario's, or along a trajectory.

    A place counts with its ``worst``, ``rms`` or ``best`` heading. Epochs without a pose are left out.
    With ``survive_loss``, each bound is the worst after the loss of any one anchor. With ``tracked``, it is the
    bound that a filter settles to while the body stays at each pose.

    When the result is first asked about rival poses, as its summary does, it checks up to ``rivals`` poses, and a
    sample if there are more. That takes far longer than the bounds; with 0 it never does.
    """
    require_scenario(scenario)
    most_checked = whole(rivals, "rivals", 0)
    places, region, times = _places(scenario, over, choice("rule", headings, HEADING_RULES, ("headings",)))
    bounds = tracked_bounds if tracked else snapshot_bounds
    inside, shape = np.flatnonzero(~places.outside), places.blocked.shape
    table, positions = np.full((3, *shape), np.nan), places.positions[inside]
    before_loss, lost_anchor = (table[:2].copy(), np.full(shape, -1)) if survive_loss else (None, None)
    for index, matrices in enumerate(of_poses(places.matrices, inside).swapaxes(0, 1)):
        part = part_of(progress or silent, index / shape[1], (index + 1) / shape[1])
        found = bounds(
            scenario, positions, matrices, threads, part_of(part, 0, _BEFORE_LOSSES if survive_loss else 1)
        )
        if before_loss is not None and lost_anchor is not None:
            before_loss[:, inside, index] = found[:2]
            found, lost_anchor[inside, index] = after_worst_loss(
                bounds, scenario, positions, matrices, found, threads, part_of(part, _BEFORE_LOSSES, 1)
            )
        table[:, inside, index] = found
    return Coverage(
        scenario, places.positions, table[POSITION], table[ORIENTATION], places.rule, region, times,
        places, table[HORIZONTAL], bounds, threads, most_checked, before_loss, lost_anchor,
    )  # fmt: skip


def _places(
    scenario: Scenario, over: Region | Trajectory | None, rule: str
) -> tuple[Places, Region | None, Floats | None]:
    if isinstance(over, Trajectory):
        poses, times = trajectory_poses(scenario, over)
        nowhere = np.zeros((len(poses), 1), dtype=bool)
        positions = poses.positions[:, : scenario.dimension]
        return Places(positions, poses.matrices[:, None], nowhere, nowhere[:, 0], rule), None, times
    if over is not None and over is not scenario.region:
        scenario = scenario.replace(region=over)
    region = scenario.region
    if region is None:
        example = _as_yaml(region_about_anchors(scenario))
        raise PoseboundError(f"is needed here; add, for example, {example}", ("region",))
    try:
        positions, matrices = grid(region), heading_matrices(scenario, region)
        blocked = blocked_poses(scenario, in_space(positions), matrices)
    except PoseboundError as error:
        # A plan in the wrong unit gives far too many places or none, before its warning can be shown.
        notes = scenario.floor_plan.notes if scenario.floor_plan else ()
        error.message += "".join(f". {note.message}" for note in notes if note.code == "plan_unit")
        raise
    outside = outside_region(region, scenario.floor_plan, positions)
    return Places(positions, matrices[None], blocked, outside, rule), region, None


def blocked_poses(scenario: Scenario, positions: Floats, matrices: Floats) -> Bools:
    """(places, headings): where the body would be in an obstacle, or outside the scenario's region."""
    blocked, inside = np.ones((len(positions), len(matrices)), dtype=bool), np.arange(len(positions))
    if scenario.region:
        inside = inside[~outside_region(scenario.region, scenario.floor_plan, positions)]
    for heading, matrix in enumerate(matrices):
        blocked[inside, heading] = body_in_obstacles(scenario, positions[inside], matrix)
    if blocked.all():
        raise PoseboundError(
            "puts the body inside obstacles at every place; make it larger, or its step smaller", ("region",)
        )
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
    """The floor plan's free space, or else the floor that holds the anchors and the body, at the body's height."""
    points = scenario.anchors.positions
    middle = scenario.pose.position if scenario.pose else points.mean(axis=0)
    if plan := scenario.floor_plan:
        step = float(f"{np.ptp(plan.extent, axis=0).max() / 100:.1g}")
        return Region(step=step, z=middle[2] if scenario.dimension == 3 else None)
    low, high = np.minimum(points.min(axis=0), middle), np.maximum(points.max(axis=0), middle)
    step = float(f"{(np.max((high - low)[:2]) or 1.0) / 50:.1g}")
    low, high = np.floor(low / step) * step + step / 2, np.ceil(high / step) * step + step / 2
    low[2:] = high[2:] = middle[2:]
    return Region(low, high, step)


def _one_or_each(values: Floats) -> str:
    numbers = [float(f"{value:.10g}") for value in values]
    return f"{numbers[0]:g}" if len(set(numbers)) == 1 else str(numbers)


def _as_yaml(region: Region) -> str:
    if region.free_space:
        height = f"z: {region.min[2]:g}, " if region.dimension == 3 else ""
        return f"'region: {{{height}step: {_one_or_each(region.step)}}}'"
    low, high = ([float(f"{value:.10g}") for value in corner] for corner in (region.min, region.max))
    return f"'region: {{min: {low}, max: {high}, step: {_one_or_each(region.step)}}}'"

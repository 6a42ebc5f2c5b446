"""Regions that follow a polygon or a floor plan."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import Pose
from posebound.geometry.space import HAIR, Region
from posebound.model.floor_plan import FloorPlan


def outside_region(region: Region, plan: FloorPlan | None, positions: Floats) -> Bools:
    """Which positions (n, η) of a region's bounding box lie outside its polygon or its free space."""
    if region.polygon is None and not region.free_space:
        return np.zeros(len(positions), dtype=bool)
    import shapely

    if plan and region.free_space:
        shape = plan.free_space
    else:
        shape = shapely.Polygon(region.polygon).buffer(HAIR, join_style="mitre")
        shapely.prepare(shape)
    return np.asarray(~shapely.contains_xy(shape, *positions[:, :2].T))


def fitted_region(region: Region, plan: FloorPlan | None, pose: Pose | None, size: int) -> Region:
    """The region with what it left to the scenario: the floor plan's extent, and the body's height."""
    if region.polygon is None and not region.free_space:
        return region
    low, high, step = region.min.copy(), region.max.copy(), region.step
    if region.free_space:
        if plan is None:
            raise PoseboundError("needs 'min' and 'max', or a 'polygon', as there is no 'floor_plan'")
        # The first place is half a step inside, at round coordinates.
        first = plan.extent[0] + np.minimum(step[:2], np.ptp(plan.extent, axis=0)) / 2
        low[:2] = np.round(first, max(1, -math.floor(math.log10(step.min()))))
        high[:2] = np.maximum(plan.extent[1], low[:2])
    if region.dimension < size:
        if pose is None:
            raise PoseboundError("needs 'z', the height of the body's origin")
        height = pose.position[-1]
        low, high, step = np.r_[low, height], np.r_[high, height], np.r_[step, step[0]]
    return region.replace(min=low[:size], max=high[:size], step=step[:size])

"""The changes that the page can make to walls and the region. Each gives a new scenario, and says what it did."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from posebound.base.arrays import in_space
from posebound.base.checks import above
from posebound.base.errors import PoseboundError
from posebound.geometry.space import Region
from posebound.model.scenario import Scenario
from posebound.model.site import Wall
from posebound.studies.coverage import blocked_poses, coarsened, grid, heading_matrices, pose_count
from posebound.views.planner.messages import Message, Point, Typed, is_blank, read, read_angle

MOST_POSES = 4_000_000


class DrawWall(Message):
    """A new wall, or the one with the number ``index`` anew. Without heights it reaches from floor to ceiling."""

    op: Literal["wall"]
    index: int | None = None
    points: list[Point]
    material: str | None = None
    bottom: Typed | None = None
    top: Typed | None = None

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        heights = None
        if self.top is not None and not is_blank(self.top):
            heights = read(self.bottom or 0.0, "bottom"), read(self.top, "top")
        elif not is_blank(self.bottom) and read(self.bottom or 0.0, "bottom"):
            raise PoseboundError("is needed for a wall that starts above the floor", ("top",))
        wall, walls = Wall(self.points, heights, self.material), list(scenario.walls)
        if self.index is None:
            return scenario.replace(walls=[*walls, wall]), "draw a wall"
        walls[_wall_number(scenario, self.index)] = wall
        return scenario.replace(walls=walls), "change a wall"


class DeleteWall(Message):
    op: Literal["delete_wall"]
    index: int

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        walls = list(scenario.walls)
        del walls[_wall_number(scenario, self.index)]
        return scenario.replace(walls=walls), "delete a wall"


class DrawRegion(Message):
    """The corners of a polygon, two opposite corners of a box, or none for the floor plan's free space."""

    op: Literal["region"]
    points: list[Point]

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        old = region_of(scenario)
        if len(self.points) == 2:
            low, high = np.sort(self.points, axis=0)
            region = Region(np.r_[low, old.min[2:]], np.r_[high, old.max[2:]], old.step, old.yaw_deg)
        else:
            heights = None if old.dimension == 2 else (old.min[2], old.max[2])
            region = Region(step=old.step, yaw_deg=old.yaw_deg, polygon=self.points or None, z=heights)
        return scenario.replace(region=region), "draw the region"


class SetRegion(Message):
    op: Literal["set_region"]
    key: Literal["step", "lowest", "highest", "headings"]
    value: str

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        region = region_of(scenario)
        return scenario.replace(region=region.replace(**self._changes(region))), "change the region"

    def _changes(self, region: Region) -> dict[str, Any]:
        if self.key == "headings":
            angles = [read_angle(part, self.key) for part in self.value.split(",") if part.strip()]
            return {"yaw_deg": [round(math.degrees(angle), 10) for angle in angles] or None}
        value = read(self.value, self.key)
        if self.key == "step":
            # A step in height that differs from that along the floor was chosen for a reason.
            own_height = region.dimension == 3 and region.step[2] != region.step[0]
            step = above(value, self.key)
            return {"step": (step, step, region.step[2]) if own_height else step}
        if region.dimension == 2:
            raise PoseboundError("a planar problem has no heights")
        low, high = region.min[2], region.max[2]
        low, high = (value, max(value, high)) if self.key == "lowest" else (min(value, low), value)
        return {"min": np.r_[region.min[:2], low], "max": np.r_[region.max[:2], high]}


def region_of(scenario: Scenario) -> Region:
    """The planner gives every scenario one."""
    assert scenario.region is not None
    return scenario.region


def check_site(scenario: Scenario) -> None:
    """Refuse a region that is too fine to follow edits, or that has no room for the body."""
    region = region_of(scenario)
    if pose_count(region) > MOST_POSES:
        raise PoseboundError(
            f"gives {pose_count(region):.3g} poses, above the planner's limit of {MOST_POSES:,}; "
            f"a step of {coarsened(region, MOST_POSES).step[0]:g} m would fit",
            ("region", "step"),
        )
    blocked_poses(scenario, in_space(grid(region)), heading_matrices(scenario, region))


def _wall_number(scenario: Scenario, index: int) -> int:
    if not 0 <= index < len(scenario.walls):
        raise PoseboundError(f"there is no wall number {index + 1}")
    return index

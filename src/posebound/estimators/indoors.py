"""Where to trace the walls for an estimate that noise has carried out of the building."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.geometry.pose import Poses
from posebound.model.scenario import Scenario

# A pose is brought this far inside, in metres, so that no link ends on the wall itself.
_MARGIN = 0.02


class Indoors:
    """The floor on which the body is expected: its region, or else the box that it is confined to."""

    def __init__(self, scenario: Scenario) -> None:
        import shapely

        region, plan = scenario.region, scenario.floor_plan
        box, self._points = region or scenario.confined, np.zeros((1, 3))
        area: Any = shapely.Polygon()
        if region and region.free_space and plan:
            area, self._points = plan.free_space, scenario.tags._xyz
        elif region and region.polygon is not None:
            area = shapely.Polygon(region.polygon)
        elif box:
            area = shapely.box(*box.min[:2], *box.max[:2])
        self._area = area.buffer(-_MARGIN, join_style="mitre")
        shapely.prepare(self._area)

    def nearest(self, poses: Poses, reach: Floats | float) -> Poses:
        """Each pose shifted onto that floor, unless it is further away than its ``reach``."""
        import shapely

        places = (poses.positions[:, None] + self._points @ swapped(poses.matrices))[..., :2]
        outside = np.isfinite(places).all(axis=2) & ~shapely.contains_xy(
            self._area, *np.moveaxis(places, 2, 0)
        )
        if self._area.is_empty or not outside.any():
            return poses
        shifts = np.zeros((*outside.shape, 3))
        ends = shapely.get_coordinates(shapely.shortest_line(shapely.points(places[outside]), self._area))
        shifts[outside, :2] = ends[1::2] - ends[::2]
        lengths = np.linalg.norm(shifts, axis=2)
        shift = shifts[np.arange(len(poses)), lengths.argmax(axis=1)]
        return Poses(poses.positions + shift * (lengths.max(axis=1) <= reach)[:, None], poses.matrices)

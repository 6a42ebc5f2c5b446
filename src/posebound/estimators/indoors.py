"""Where to trace the walls for an estimate that noise has carried out of the building.

Traced from just outside, the outer wall would be taken off every link, and would keep the estimate there.
"""

from __future__ import annotations

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from posebound.base.arrays import Floats, Real, swapped
from posebound.geometry.components import select
from posebound.geometry.pose import Poses
from posebound.model.scenario import Scenario

_FINEST_CELL, _MOST_CELLS = 0.04, 1e6
# A tracker's estimate is believed to be outdoors if it is further out than this, in metres.
TRACKER_REACH = 0.5


class Indoors(NamedTuple):
    """The floor on which the body is expected, as a grid: its region, or else the box that it is confined to."""

    left: float
    bottom: float
    cell: float
    targets: Floats  # (2, columns, rows): the middle of the nearest cell that is wholly inside; NaN for such a cell
    holds_tags: bool  # whether the tags stay on that floor too, and not the origin alone


_GRIDS: WeakKeyDictionary[Scenario, Indoors] = WeakKeyDictionary()


def indoors_of(scenario: Scenario) -> Indoors:
    if scenario not in _GRIDS:
        _GRIDS[scenario] = _grid(scenario)
    return _GRIDS[scenario]


def _grid(scenario: Scenario) -> Indoors:
    import shapely
    from scipy.ndimage import distance_transform_edt

    region, plan = scenario.region, scenario.floor_plan
    anywhere, holds_tags = Indoors(0.0, 0.0, 1.0, np.full((2, 1, 1), np.nan), False), False
    area: Any
    if region and region.free_space and plan:
        area, holds_tags = plan.free_space, True
    elif region and region.polygon is not None:
        area = shapely.Polygon(region.polygon)
    elif box := region or scenario.confined:
        area = shapely.box(*box.min[:2], *box.max[:2])
    else:
        return anywhere
    low, high = np.reshape(area.bounds, (2, 2))
    cell = float(max(_FINEST_CELL, np.sqrt(np.prod(high - low) / _MOST_CELLS), (high - low).max() / 1e4))
    middles = np.array(np.meshgrid(*map(np.arange, low - cell / 2, high + cell, [cell] * 2), indexing="ij"))
    inside = shapely.contains_xy(area.buffer(-0.75 * cell), *middles)
    if not inside.any():
        return anywhere
    column, row = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    targets = np.ascontiguousarray(np.where(inside, np.nan, middles[:, column, row]))
    return Indoors(float(low[0] - cell), float(low[1] - cell), cell, targets, holds_tags)


def _cell_of(distance: Real, cell: float, count: int) -> Any:
    return np.int64(np.fmin(np.fmax(distance / cell, 0.0), count - 1.0))


def shift_indoors(indoors: Indoors, x: Real, y: Real, reach: Real) -> tuple[Real, Real]:
    """What takes a point onto the floor, or zeros if it is there already or further away than ``reach``."""
    column = _cell_of(x - indoors.left, indoors.cell, indoors.targets.shape[1])
    row = _cell_of(y - indoors.bottom, indoors.cell, indoors.targets.shape[2])
    along_x, along_y = indoors.targets[0, column, row] - x, indoors.targets[1, column, row] - y
    near = along_x * along_x + along_y * along_y <= reach * reach
    return select(near, along_x, 0.0), select(near, along_y, 0.0)


def moved_indoors(scenario: Scenario, poses: Poses, reach: Floats | float) -> Poses:
    """Each pose shifted by as much as its outermost point needs."""
    indoors = indoors_of(scenario)
    points = scenario.tags._xyz if indoors.holds_tags else np.zeros((1, 3))
    x, y, _ = np.moveaxis(poses.positions[:, None] + points @ swapped(poses.matrices), 2, 0)
    shifts = np.stack([*shift_indoors(indoors, x, y, np.reshape(reach, (-1, 1))), np.zeros(x.shape)], axis=2)
    largest = np.linalg.norm(shifts, axis=2).argmax(axis=1)
    return Poses(poses.positions + shifts[np.arange(len(poses)), largest], poses.matrices)

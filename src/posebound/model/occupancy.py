"""Where the body can be: outside walls and obstacles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.geometry.space import HAIR, Box
from posebound.model.propagation import box_limits
from posebound.model.scenario import Scenario
from posebound.model.site import Obstacle, footprint_of, heights_of, on_line
from posebound.model.wall_index import build_index, entries_at

_POINTS_AT_ONCE = 4096


def inside_obstacles(scenario: Scenario, positions: Floats) -> Bools:
    """Whether each position (n, 3) is in an obstacle or a wall. One on the floor of an obstacle is in it."""
    inside = np.zeros(len(positions), dtype=bool)
    for obstacle, near in _near_obstacles(scenario, positions):
        inside[near] |= _inside(obstacle, positions[near], scenario.dimension)
    if scenario.walls:
        inside |= _on_walls(scenario, positions)
    if plan := scenario.floor_plan:
        import shapely

        low = positions[:, 2] <= (plan.height or np.inf)
        inside |= low & shapely.contains_xy(plan.solid, *positions[:, :2].T)
    return inside


def _near_obstacles(scenario: Scenario, positions: Floats) -> Iterator[tuple[Box | Obstacle, Ints]]:
    """Each obstacle, with the positions whose x is within its own."""
    if not scenario.obstacles:
        return
    order = np.argsort(positions[:, 0], kind="stable")
    along_x = positions[order, 0]
    for obstacle in scenario.obstacles:
        corners = footprint_of(obstacle)[:, 0]
        yield obstacle, order[slice(*np.searchsorted(along_x, [corners.min(), corners.max()]))]


def _inside(obstacle: Box | Obstacle, positions: Floats, dimension: int) -> Bools:
    if isinstance(obstacle, Box):
        limits = box_limits(obstacle)
        within = (positions > limits[:3]) & (positions < limits[3:])
        within[:, 2] |= (positions[:, 2] == in_space(obstacle.min)[2]) & (limits[2] < limits[5])
        return np.asarray(within.all(axis=1))
    import shapely

    (bottom, top), (x, y, z) = heights_of(obstacle, dimension), positions.T
    shape = shapely.Polygon(obstacle.polygon).buffer(-HAIR, join_style="mitre")
    return np.asarray(shapely.contains_xy(shape, x, y) & (z >= bottom) & (z < top))


def _on_walls(scenario: Scenario, positions: Floats) -> Bools:
    """A place exactly on a thin wall would hear both sides of it, so it counts as inside."""
    index, _ = build_index(scenario.walls, (), None, scenario.dimension)
    on_wall = np.zeros(len(positions), dtype=bool)
    for start in range(0, len(positions), _POINTS_AT_ONCE):
        some = positions[start : start + _POINTS_AT_ONCE]
        point, entry = entries_at(index, some)
        on = on_line(some[:, 0].take(point), some[:, 1].take(point), *index.lines.take(entry, axis=0).T)
        point, limits = point[on], index.limits[index.owners[entry[on]]]
        on_wall[start + point[(some[point, 2] >= limits[:, 2]) & (some[point, 2] < limits[:, 5])]] = True
    return on_wall


def body_in_obstacles(scenario: Scenario, positions: Floats, matrices: Floats) -> Bools:
    """Poses that put the body's origin or a tag into an obstacle or a wall. ``matrices`` is one, or one each."""
    if not (scenario.obstacles or scenario.walls or scenario.floor_plan):
        return np.zeros(len(positions), dtype=bool)
    points = [positions, *(positions + matrices @ tag for tag in scenario.tags._xyz if tag.any())]
    return np.asarray(inside_obstacles(scenario, np.concatenate(points)).reshape(len(points), -1).any(axis=0))

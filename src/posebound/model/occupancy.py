"""Where the body can be: outside walls and obstacles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.geometry.space import HAIR, Box
from posebound.model.propagation import box_limits
from posebound.model.scenario import Scenario
from posebound.model.site import MOUNTED, Obstacle, footprint_of, heights_of, squared_gap
from posebound.model.wall_index import build_index, entries_at

_PAIRS_AT_ONCE = 300_000


def inside_obstacles(scenario: Scenario, positions: Floats) -> Bools:
    """Whether each position (n, 3) is in an obstacle or a wall. One on the floor of an obstacle is in it."""
    return _in_solids(scenario, positions) | _meets_walls(scenario, positions, np.zeros((0, 1, 3)))


def body_in_obstacles(scenario: Scenario, positions: Floats, matrices: Floats) -> Bools:
    """Poses with the origin or a tag in an obstacle, or a wall between them. ``matrices`` is one, or one each."""
    tags = scenario.tags._xyz[scenario.tags._xyz.any(axis=1)]
    arms = np.moveaxis(matrices.reshape(-1, 3, 3) @ tags.T, -1, 0)
    blocked = _in_solids(scenario, positions) | _meets_walls(scenario, positions, arms)
    for arm in arms:
        blocked |= _in_solids(scenario, positions + arm)
    return blocked


def _in_solids(scenario: Scenario, positions: Floats) -> Bools:
    inside = np.zeros(len(positions), dtype=bool)
    for obstacle, near in _near_obstacles(scenario, positions):
        inside[near] |= _inside(obstacle, positions[near], scenario.dimension)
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


def _meets_walls(scenario: Scenario, positions: Floats, arms: Floats) -> Bools:
    """Whether a wall crosses one of the ``arms`` (tags, 1 or n, 3) from each position, or the position is on one.

    A place exactly on a thin wall would hear both sides of it.
    """
    meets = np.zeros(len(positions), dtype=bool)
    if not scenario.walls and not (scenario.floor_plan and len(arms)):
        return meets
    reach = float(np.linalg.norm(scenario.tags._xyz, axis=1).max()) + MOUNTED
    index, _ = build_index(scenario.walls, (), scenario.floor_plan, scenario.dimension, reach)
    arms = np.broadcast_to(arms, (len(arms), *positions.shape))
    size = 1 + _PAIRS_AT_ONCE // int(np.diff(index.starts).max())
    for start in range(0, len(positions), size):
        some = positions[start : start + size]
        point, entry = entries_at(index, some)
        gaps = squared_gap(some[:, 0].take(point), some[:, 1].take(point), *index.lines.take(entry, axis=0).T)
        near = gaps <= reach**2
        point, limits = start + point[near], index.limits[index.owners[entry[near]]]
        (x, y, z), (from_x, from_y, bottom, to_x, to_y, top) = positions[point].T, limits.T
        found = (gaps[near] <= MOUNTED**2) & (z >= bottom) & (z < top)
        for run_x, run_y, rise in arms[:, point].swapaxes(1, 2):
            with np.errstate(all="ignore"):
                across = run_x * (to_y - from_y) - run_y * (to_x - from_x)
                on_arm = ((from_x - x) * (to_y - from_y) - (from_y - y) * (to_x - from_x)) / across
                on_wall = ((from_x - x) * run_y - (from_y - y) * run_x) / across
                crosses = (np.abs(on_arm - 0.5) <= 0.5 + HAIR) & (np.abs(on_wall - 0.5) <= 0.5 + HAIR)
                found |= crosses & (z + on_arm * rise >= bottom) & (z + on_arm * rise < top)
        meets[point[found]] = True
    return meets

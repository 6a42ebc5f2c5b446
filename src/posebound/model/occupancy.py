"""Where the body can be: outside walls and obstacles."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.geometry.space import HAIR, Box
from posebound.model.propagation import box_limits
from posebound.model.scenario import Scenario
from posebound.model.site import MOUNTED, Obstacle, Wall, heights_of


def inside_obstacles(scenario: Scenario, positions: Floats) -> Bools:
    """Whether each position (n, 3) is in an obstacle or a wall. One on the floor of an obstacle is in it."""
    inside = np.zeros(len(positions), dtype=bool)
    for box in (obstacle for obstacle in scenario.obstacles if isinstance(obstacle, Box)):
        limits = box_limits(box)
        within = (positions > limits[:3]) & (positions < limits[3:])
        within[:, 2] |= (positions[:, 2] == in_space(box.min)[2]) & (limits[2] < limits[5])
        inside |= within.all(axis=1)
    if scenario.walls or any(isinstance(obstacle, Obstacle) for obstacle in scenario.obstacles):
        inside |= _inside_shapes(scenario, positions)
    if plan := scenario.floor_plan:
        import shapely

        low = positions[:, 2] <= (plan.height or np.inf)
        inside |= low & shapely.contains_xy(plan.solid, *positions[:, :2].T)
    return inside


def _inside_shapes(scenario: Scenario, positions: Floats) -> Bools:
    """A place exactly on a thin wall would hear both sides of it, so it counts as inside."""
    import shapely
    from scipy.spatial import cKDTree

    prisms = [obstacle for obstacle in scenario.obstacles if isinstance(obstacle, Obstacle)]
    shapes = [shapely.Polygon(prism.polygon).buffer(-HAIR, join_style="mitre") for prism in prisms]
    shapes += [shapely.LineString(wall.points).buffer(MOUNTED, quad_segs=1) for wall in scenario.walls]
    corners = np.nan_to_num(shapely.bounds(shapes)).reshape(-1, 2, 2)
    inside, places = np.zeros(len(positions), dtype=bool), cKDTree(positions[:, :2], balanced_tree=False)
    shapely.prepare(shapes)
    parts: list[Obstacle | Wall] = [*prisms, *scenario.walls]
    for part, shape, (low, high) in zip(parts, shapes, corners, strict=True):
        near = np.array(places.query_ball_point((low + high) / 2, (high - low).max() / 2, np.inf), dtype=int)
        (bottom, top), (x, y, z) = heights_of(part, scenario.dimension), positions[near].T
        inside[near] |= shapely.contains_xy(shape, x, y) & (z >= bottom) & (z < top)
    return inside


def body_in_obstacles(scenario: Scenario, positions: Floats, matrices: Floats) -> Bools:
    """Poses that put the body's origin or a tag into an obstacle or a wall. ``matrices`` is one, or one each."""
    if not (scenario.obstacles or scenario.walls or scenario.floor_plan):
        return np.zeros(len(positions), dtype=bool)
    points = [positions, *(positions + matrices @ tag for tag in scenario.tags._xyz if tag.any())]
    return np.asarray(inside_obstacles(scenario, np.concatenate(points)).reshape(len(points), -1).any(axis=0))

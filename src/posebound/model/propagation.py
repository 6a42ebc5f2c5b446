"""Which links are lost to range, a field of view or an obstacle."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Floats, Ints, Real, in_space, swapped
from posebound.geometry.pose import Poses
from posebound.geometry.space import Box
from posebound.model.layout import Layout
from posebound.model.site import Obstacle

if TYPE_CHECKING:
    from posebound.model.scenario import Scenario

# A link exactly at the limit of range or view is kept, whatever the rounding.
_SLACK = 1e-12
# The ends of a link are spared, so that a device may be mounted on an obstacle or a thin wall.
END = 1e-6
# Up to this many opaque boxes are quicker to test one by one than to look up in an index.
_FEW_BOXES = 32


class Loss(IntEnum):
    """Why a link gives no reading."""

    NONE = 0
    MAX_RANGE = 1
    ANCHOR_FIELD_OF_VIEW = 2
    TAG_FIELD_OF_VIEW = 3
    OBSTACLE = 4
    REFERENCE_LOST = 5
    NO_GRADIENT = 6


def in_range(x: Real, y: Real, z: Real, max_range: float) -> Real:
    return x * x + y * y + z * z <= max_range * max_range * (1.0 + _SLACK)


def in_cone(x: Real, y: Real, z: Real, ax: Real, ay: Real, az: Real, cosine: Real) -> Real:
    """Whether ``x, y, z`` lies in the cone about the unit vector ``a`` whose half-angle has this cosine."""
    return x * ax + y * ay + z * az >= (cosine - _SLACK) * np.sqrt(x * x + y * y + z * z)


def pace(run: Real) -> Real:
    """The share of a link that goes by for each metre along an axis; huge, not infinite, across it."""
    return 1.0 / (run + 1e-200)


def clear_span(
    start: Real, inverse: Real, low: float, high: float, enter: Real, leave: Real
) -> tuple[Real, Real]:
    """Narrow the span of a link that may lie in a box to the box's extent along one axis."""
    first, second = (low - start) * inverse, (high - start) * inverse
    return np.maximum(enter, np.minimum(first, second)), np.minimum(leave, np.maximum(first, second))


def passes_box(ax: Real, ay: Real, az: Real, x: Real, y: Real, z: Real, box: Real) -> Real:
    """Whether the link from ``a`` with the paces ``x, y, z`` misses a box, given as six limits."""
    enter, leave = clear_span(ax, x, box[0], box[3], END, 1.0 - END)
    enter, leave = clear_span(ay, y, box[1], box[4], enter, leave)
    enter, leave = clear_span(az, z, box[2], box[5], enter, leave)
    return enter >= leave


def box_limits(box: Box) -> Floats:
    """A box as six limits, drawn in by a hair so that a link along a face passes."""
    low, high = in_space(box.min), in_space(box.max)
    hair = 1e-9 * (high - low).max() + 4 * np.spacing(np.abs([low, high]).max())
    limits: Floats = np.r_[low + hair, high - hair]
    if box.dimension == 2:
        limits[[2, 5]] = -1.0, 1.0
    return limits


def _few_boxes(scenario: Scenario) -> list[Box]:
    boxes = [box for box in scenario.obstacles if isinstance(box, Box) and box.material is None]
    return boxes if len(boxes) <= _FEW_BOXES else []


def obstacle_limits(scenario: Scenario) -> Floats:
    """The boxes that every link is tested against."""
    return np.array([box_limits(box) for box in _few_boxes(scenario)]).reshape(-1, 6)


def indexed_obstacles(scenario: Scenario) -> tuple[Box | Obstacle, ...]:
    """The other obstacles, which links find through the index of walls."""
    tested = set(_few_boxes(scenario))
    return tuple(obstacle for obstacle in scenario.obstacles if obstacle not in tested)


def cones(layout: Layout) -> tuple[Floats, Floats]:
    """The axis of each device's field of view, and the cosine of its half-angle: -1 sees everything."""
    return (layout.rotations @ layout.boresight[..., None])[..., 0], np.cos(layout.field_of_view / 2)


def limits_visibility(scenario: Scenario) -> bool:
    return (
        bool(scenario.obstacles or scenario.walls or scenario.floor_plan)
        or any(group.type._traits.in_view for group in scenario.measurements)
        or any(group.max_range for group in scenario.measurements)
        or any((cones(layout)[1] > -1).any() for layout in (scenario.anchors, scenario.tags))
    )


def losses(
    scenario: Scenario, poses: Poses, tag: Ints, anchor: Ints, sight: Floats, max_range: float | None
) -> NDArray[np.int8]:
    """The first reason why each link is lost at each pose; ``sight`` runs from anchor to tag."""
    x, y, z = np.moveaxis(sight, -1, 0)
    loss = np.zeros(x.shape, dtype=np.int8)
    ax, ay, az = scenario.anchors._xyz[anchor].T
    paces = pace(x), pace(y), pace(z)
    for box in obstacle_limits(scenario):
        loss[~passes_box(ax, ay, az, *paces, box)] = Loss.OBSTACLE
    axes, cosines = cones(scenario.tags)
    if (cosines > -1).any():
        ax, ay, az = np.moveaxis((axes @ swapped(poses.matrices))[:, tag], -1, 0)
        loss[~in_cone(-x, -y, -z, ax, ay, az, cosines[tag])] = Loss.TAG_FIELD_OF_VIEW
    axes, cosines = cones(scenario.anchors)
    if (cosines > -1).any():
        ax, ay, az = axes[anchor].T
        loss[~in_cone(x, y, z, ax, ay, az, cosines[anchor])] = Loss.ANCHOR_FIELD_OF_VIEW
    if max_range is not None:
        loss[~in_range(x, y, z, max_range)] = Loss.MAX_RANGE
    return loss

"""One reading at one pose, for the filter: compiled, or on NumPy for a user's code that Numba cannot compile."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from posebound.engine.compiled.choice import NotCompiled, setting
from posebound.engine.compiled.single import SingleReadings, evaluate_reading
from posebound.engine.compiled.work import triple
from posebound.engine.crossings import most_walls, room_for_hits, site_of, squared_distance_error
from posebound.engine.link import link_ends
from posebound.engine.links import linearise_group
from posebound.engine.wall_trace import trace
from posebound.estimators.indoors import TRACKER_REACH, indoors_of, moved_indoors, shift_indoors
from posebound.geometry.components import Matrix, Vector, dot, plus, turned
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import wrap
from posebound.model.scenario import Scenario


class Links(NamedTuple):
    """Two functions, and the ``tables`` that each takes first.

    ``evaluate(tables, row, position, axes, reading, expected)`` gives the row's value, its gradients for the pose and
    for the reference anchor, and the slope and curvature of the reading's cost; the curvature is the Fisher information
    if ``expected``. ``walls(tables, row, position, axes)`` gives the variance and the mean that walls add.
    """

    evaluate: Callable[..., Any]
    walls: Callable[..., Any]
    tables: Any
    compiled: bool


def links_of(scenario: Scenario) -> Links:
    if setting() == "never":
        return Links(_evaluate_on_numpy, _walls_on_numpy, scenario, False)
    try:
        readings = SingleReadings(scenario)
        readings.load()
    except NotCompiled as failure:
        logging.getLogger("posebound").warning(str(failure))
        return Links(_evaluate_on_numpy, _walls_on_numpy, scenario, False)
    site, tables = site_of(scenario), (readings.tables, readings.memory())
    if site is None:
        return Links(_evaluate, _no_walls, tables, True)
    groups = scenario.measurements
    limits = np.array([(most_walls(group), group._row_type._traits.distance_power) for group in groups])
    walls = site.index, site.effects, site.in_wall, room_for_hits(), limits, indoors_of(scenario)
    return Links(_evaluate, _walls, (*tables, walls), True)


def _evaluate(tables: Any, row: int, position: Vector, axes: Matrix, reading: float, expected: bool) -> Any:
    return evaluate_reading(tables[0], tables[1], row, position, axes, reading, expected)


def _no_walls(tables: Any, row: int, position: Vector, axes: Matrix) -> tuple[float, float]:
    return 0.0, 0.0


def _walls(tables: Any, row: int, position: Vector, axes: Matrix) -> tuple[float, float]:
    step, devices = tables[0].steps[row], tables[0].devices
    index, effects, in_wall, hits, limits, indoors = tables[2]
    lever, variance, mean = turned(axes, triple(devices[step.tag].position)), 0.0, 0.0
    point = plus(position, lever) if indoors.holds_tags else position
    along_x, along_y = shift_indoors(indoors, point[0], point[1], TRACKER_REACH)
    position = plus(position, (along_x, along_y, 0.0))
    for hearer in range(tables[0].groups[step.group].hearers):
        anchor = step.reference if hearer else step.anchor
        place = triple(devices[anchor].position)
        sight = link_ends(position, lever, place, False)[0]
        count, spread, shift = trace(index, effects[step.group], place, sight, in_wall[anchor], hits)
        # A reading that has arrived was not lost, whatever the map says.
        if spread < math.inf and count <= limits[step.group, 0]:
            if limits[step.group, 1] == 2:
                spread, shift = squared_distance_error(spread, shift, math.sqrt(dot(sight, sight)))
            variance, mean = variance + spread, mean - shift if hearer else mean + shift
    return variance, mean


def _linearised(scenario: Scenario, row: int, position: Vector, axes: Matrix, visibility: bool) -> Any:
    pose, group = Poses(np.array([position]), np.reshape(axes, (1, 3, 3))), scenario._rows.group[row]
    return linearise_group(scenario, group, pose, visibility, only=slice(row, row + 1))[0, 0]


def _evaluate_on_numpy(
    scenario: Scenario, row: int, position: Vector, axes: Matrix, reading: float, expected: bool
) -> Any:
    here, group = (
        _linearised(scenario, row, position, axes, False),
        scenario.measurements[scenario._rows.group[row]],
    )
    slope, curvature = 0.0, here.intensity
    if not expected:
        nearest = here.value + wrap(reading - here.value) if group.type.quantity == "angle" else reading
        _, slope, curvature = group._white_noise._misfit(np.array(nearest), np.array(here.value))
    return here.value, tuple(here.jacobian), tuple(here.reference_gradient), float(slope), float(curvature)


def _walls_on_numpy(scenario: Scenario, row: int, position: Vector, axes: Matrix) -> tuple[float, float]:
    if site_of(scenario) is None:
        return 0.0, 0.0
    pose = moved_indoors(scenario, Poses(np.array([position]), np.reshape(axes, (1, 3, 3))), TRACKER_REACH)
    here = _linearised(scenario, row, tuple(pose.positions[0]), axes, True)
    return here.extra_variance, here.extra_mean

"""What a site's walls and obstacles do to links: lose them, or add a normal error to them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, Real, in_space
from posebound.engine import wall_trace
from posebound.engine.compiled.choice import compiled_if_worthwhile
from posebound.model.measurement import Measurement
from posebound.model.propagation import indexed_obstacles
from posebound.model.scenario import Scenario
from posebound.model.site import Material
from posebound.model.wall_index import WallIndex, build_index

# The time that a link takes without the compiler.
_LINK_SECONDS = 3e-4


class Crossings(NamedTuple):
    """For each link, what the walls on it add to its readings."""

    lost: Bools
    variance: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class Site:
    """A scenario's walls, ready for tracing."""

    index: WallIndex
    effects: Floats  # (groups, materials, 2)
    in_wall: Bools  # for each anchor, whether it is between the faces of a wall


_SITES: WeakKeyDictionary[Scenario, Site | None] = WeakKeyDictionary()


def site_of(scenario: Scenario) -> Site | None:
    """None if there is nothing to trace."""
    if scenario not in _SITES:
        _SITES[scenario] = _prepared(scenario)
    return _SITES[scenario]


def _prepared(scenario: Scenario) -> Site | None:
    solids = indexed_obstacles(scenario)
    if not (scenario.walls or solids or scenario.floor_plan):
        return None
    index, names = build_index(scenario.walls, solids, scenario.floor_plan, scenario.dimension)
    materials = [None if name is None else scenario.materials[name] for name in names]
    effects = [[effect_of(material, group) for material in materials] for group in scenario.measurements]
    return Site(index, np.array(effects), _in_walls(scenario, scenario.anchors._xyz))


def _in_walls(scenario: Scenario, places: Floats) -> Bools:
    plan = scenario.floor_plan
    if plan is None:
        return np.zeros(len(places), dtype=bool)
    return plan._between_faces(places[:, :2]) & (places[:, 2] <= (plan.height or np.inf))


def effect_of(material: Material | None, group: Measurement) -> tuple[float, float]:
    """The variance and mean that one crossing adds; for a power of the distance, to the distance."""
    kind = group._row_type
    # A camera or a lighthouse has to see its target.
    if material is None or kind._traits.in_view is not None:
        return math.inf, 0.0
    if kind.quantity == "length" or kind._traits.distance_power:
        return material.sigma**2, material.excess
    if kind.quantity == "angle":
        return material.angle_sigma**2, 0.0
    return 0.0, -material.loss_db if kind.quantity == "power" else 0.0


def through_walls(weight: Real, variance: Real) -> Real:
    """A link's information, after an independent normal error of this variance is added to it."""
    return weight / (1.0 + weight * variance)


def squared_distance_error(variance: Real, mean: Real, distance: Real) -> tuple[Real, Real]:
    """The variance and mean that a normal error in a distance adds to its square."""
    longer = distance + mean
    return 4.0 * longer**2 * variance + 2.0 * variance**2, longer**2 - distance**2 + variance


def crossings(scenario: Scenario, starts: Floats, ends: Floats, group: int = 0) -> Crossings:
    """For links of a group from anchors at ``starts`` to tags at ``ends``, which broadcast to (..., η).

    The few opaque boxes that ``losses`` tests are not among them.
    """
    starts, ends = in_space(np.asarray(starts, dtype=float)), in_space(np.asarray(ends, dtype=float))
    in_wall = _in_walls(scenario, starts.reshape(-1, 3)).reshape(starts.shape[:-1])
    sights = ends - starts
    return _crossings(scenario, group, starts, sights, in_wall, np.ones(sights.shape[:-1], dtype=bool))


def link_crossings(scenario: Scenario, group: int, anchor: Ints, sights: Floats, wanted: Bools) -> Crossings:
    """For the ``wanted`` links (poses, n) from these anchors along ``sights``; zeros for the others."""
    site = site_of(scenario)
    in_wall = np.asarray(False) if site is None else site.in_wall[anchor]
    return _crossings(scenario, group, scenario.anchors._xyz[anchor], sights, in_wall, wanted)


def _crossings(
    scenario: Scenario, group: int, starts: Floats, sights: Floats, in_wall: Bools, wanted: Bools
) -> Crossings:
    site, measurement = site_of(scenario), scenario.measurements[group]
    walls, variance, mean = totals = np.zeros((3, *wanted.shape))
    if site is not None:
        starts, in_wall = np.broadcast_to(starts, sights.shape), np.broadcast_to(in_wall, wanted.shape)
        totals[:, wanted] = _trace(
            site.index, site.effects[group], starts[wanted], sights[wanted], in_wall[wanted]
        )
    lost = walls > most_walls(measurement)
    totals[:, lost] = 0.0
    if measurement._row_type._traits.distance_power == 2:
        variance, mean = squared_distance_error(variance, mean, np.linalg.norm(sights, axis=-1))
    return Crossings(lost, variance, mean)


def most_walls(group: Measurement) -> int:
    return wall_trace.MOST_HITS if group.max_walls is None else min(group.max_walls, wall_trace.MOST_HITS)


def room_for_hits() -> Floats:
    return np.empty(wall_trace.ROOM)


class _Tracing:
    """The tracer as a job that may or may not be worth compiling."""

    def __init__(self) -> None:
        from posebound.engine.compiled.compiler import Kernel

        self.kernel = Kernel(wall_trace.trace_all)

    def kernels(self) -> list[Any]:
        return [self.kernel]

    def load(self) -> None:
        """The first call does that."""


_tracing = cache(_Tracing)


def _trace(index: WallIndex, effects: Floats, starts: Floats, sights: Floats, in_wall: Bools) -> Floats:
    job = compiled_if_worthwhile(len(starts) * _LINK_SECONDS, _tracing)
    totals = np.empty((3, len(starts)))
    starts, sights, in_wall = map(np.ascontiguousarray, (starts, sights, in_wall))
    with np.errstate(all="ignore"):
        (job.kernel if job else wall_trace.trace_all)(
            index, effects, starts, sights, in_wall, room_for_hits(), totals
        )
    return totals

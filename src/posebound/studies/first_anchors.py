"""A quick first layout of anchors on a floor plan's walls, for ``place`` to start from."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.crossings import crossings
from posebound.model.floor_plan import FloorPlan
from posebound.model.scenario import Scenario

_NEAREST, _LEAST_SPACING = 0.1, 1.5
_MOST_CANDIDATES, _MOST_PLACES = 1000, 2000
_FEWEST, _MOST = 4, 200
# A place is served once it hears so many anchors, with at most this horizontal dilution of precision.
_HEARD, _DILUTION = 5, 1.5
_SERVED_SHARE = 0.95


def first_anchors(scenario: Scenario, plan: FloorPlan) -> Floats:
    """Points (n, 2), added one at a time where the places that are not yet served gain the most.

    The scenario is planar, and its first group says how far a link reaches.
    """
    candidates, places = _candidates(scenario, plan), _spread_over(plan)
    sights = places - candidates[:, None]
    distances = np.linalg.norm(sights, axis=-1)
    heard: Bools = distances <= (scenario.measurements[0].max_range or np.inf)
    for candidate, row in zip(candidates, heard, strict=True):
        row[row] = ~crossings(scenario, candidate, places[row]).lost
    x, y = np.moveaxis(sights * (heard / np.maximum(distances, _NEAREST))[..., None], -1, 0)
    offers = np.stack([x * x, x * y, y * y])
    information, count = np.tile([[0.05], [0.0], [0.05]], len(places)), np.zeros(len(places))
    free, waiting = np.ones(len(candidates), dtype=bool), np.ones(len(places), dtype=bool)
    chosen: list[int] = []
    while (
        free.any() and len(chosen) < _MOST and (len(chosen) < _FEWEST or waiting.mean() > 1 - _SERVED_SHARE)
    ):
        now = information[:, None, waiting]
        gains = np.log(_determinant(now + offers[..., waiting]) / _determinant(now)).sum(axis=1)
        best = int(np.where(free, gains, -1.0).argmax())
        if gains[best] <= 0 and len(chosen) >= _FEWEST:
            break
        chosen.append(best)
        information, count = information + offers[:, best], count + heard[best]
        free &= np.linalg.norm(candidates - candidates[best], axis=1) >= _LEAST_SPACING
        waiting = (count < _HEARD) | (
            information[0] + information[2] > _DILUTION**2 * _determinant(information)
        )
    return candidates[chosen]


def _determinant(information: Floats) -> Floats:
    return np.asarray(information[0] * information[2] - information[1] ** 2)


def _candidates(scenario: Scenario, plan: FloorPlan) -> Floats:
    import shapely

    from posebound.studies.placement.surfaces import along_walls

    lines = along_walls(scenario) or plan.free_space.boundary
    count = min(_MOST_CANDIDATES, round(2 * lines.length) + _FEWEST)
    points = shapely.line_interpolate_point(lines, np.linspace(0, lines.length, count, endpoint=False))
    return np.asarray(shapely.get_coordinates(points).round(2))


def _spread_over(plan: FloorPlan) -> Floats:
    import shapely

    rng, rooms = np.random.default_rng(0), shapely.get_parts(plan.free_space)
    points = []
    for room in rooms:
        low, high = np.reshape(room.bounds, (2, 2))
        count = _MOST_PLACES * min(np.prod(high - low) / plan.free_space.area, 100)
        points.append(rng.uniform(low, high, (int(count) + 1, 2)))
        points[-1] = points[-1][shapely.contains_xy(room, *points[-1].T)]
    return np.concatenate(points)

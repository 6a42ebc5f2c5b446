"""The path along which a synthetic log's body tours the region."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_rotation_vectors
from posebound.geometry.space import Region
from posebound.model.notice import Notice
from posebound.model.occupancy import body_in_obstacles, inside_obstacles
from posebound.model.regions import outside_region
from posebound.model.scenario import Scenario

ALL_BLOCKED = "lies almost wholly inside obstacles; make it larger"
# The Lissajous curve: its phase for each epoch, and its frequency along each axis.
_PHASE_STEP, _FREQUENCIES = 2 * np.pi / 400, np.array([1.0, 0.618, 0.377])
_CELLS_ALONG = 300
_MOST_STOPS, _EPOCHS_BETWEEN_STOPS = 30, 70
# A route must reach this share of its stops, or the log would miss part of the site.
_REACHED_SHARE = 0.9
_ROUNDING_EPOCHS = 8


def tour(scenario: Scenario, region: Region, epochs: int) -> Poses:
    """A Lissajous curve, while the body turns about z. Where that would jump, a route between places on it."""
    for stretch in (1, 2, 8, 64):
        curve = _free_part(scenario, region, _curve(region, stretch * epochs))[:epochs]
        if len(curve) == epochs:
            break
    else:
        raise PoseboundError(ALL_BLOCKED, ("region",))
    skipped = jumps(region, curve.positions).sum()
    if not skipped or (route := _route(scenario, region, curve.positions)) is None:
        return curve
    positions = _curve(region, 2 * epochs)
    positions[:, :2] = route[np.arange(2 * epochs) % len(route)]
    routed = _free_part(scenario, region, positions)[:epochs]
    return routed if len(routed) == epochs and jumps(region, routed.positions).sum() < skipped else curve


def jumps(region: Region, positions: Floats) -> Floats:
    """The lengths of the steps that are over twice as long as any that the curve takes."""
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return np.asarray(steps[steps > 2 * _longest_step(region)])


def jump_notices(region: Region, positions: Floats) -> list[Notice]:
    lengths = jumps(region, positions)
    if not len(lengths):
        return []
    message = (
        f"The body jumps, by up to {lengths.max():.3g} m, in {len(lengths):,} of the epochs. That does no harm to "
        "estimate or calibrate, but track cannot follow it. For a log to track, give a path of your own with "
        "simulate --trajectory."
    )
    return [Notice("path_jumps", message)]


def _longest_step(region: Region) -> float:
    reach = (region.max - region.min) / 2
    return float(_PHASE_STEP * np.linalg.norm(reach * _FREQUENCIES[: region.dimension]))


def _curve(region: Region, epochs: int) -> Floats:
    phase = np.arange(epochs)[:, None] * _PHASE_STEP
    sway = np.sin(phase * _FREQUENCIES + [0.0, 1.0, 2.0])[:, : region.dimension]
    return in_space(region.min + (region.max - region.min) * (1 + sway) / 2)


def _free_part(scenario: Scenario, region: Region, positions: Floats) -> Poses:
    phase = np.arange(len(positions))[:, None] * _PHASE_STEP
    matrices = from_rotation_vectors(1.414 * phase * [0, 0, 1]) @ scenario._default_axes
    outside = outside_region(region, scenario.floor_plan, positions)
    kept = ~outside & ~body_in_obstacles(scenario, positions, matrices)
    return Poses(positions[kept], matrices[kept])


def _route(scenario: Scenario, region: Region, curve: Floats) -> Floats | None:
    """(epochs, 2): a round trip by some places of the curve, or None if free space does not join them."""
    from scipy import ndimage

    low, extent = region.min[:2], (region.max - region.min)[:2]
    cell = extent.max() / _CELLS_ALONG
    if not cell:
        return None
    places = low + cell * np.moveaxis(np.indices(tuple((extent / cell).astype(int) + 1)), 0, -1)
    free = np.ones(places.shape[:2], dtype=bool)
    for height in np.unique(np.linspace(curve[:, 2].min(), curve[:, 2].max(), 3)):
        level = np.c_[places.reshape(-1, 2), np.full(free.size, height)]
        blocked = outside_region(region, scenario.floor_plan, level) | inside_obstacles(scenario, level)
        free &= ~blocked.reshape(free.shape)
    chosen = np.linspace(0, len(curve) - 1, min(_MOST_STOPS, 2 + len(curve) // _EPOCHS_BETWEEN_STOPS))
    cells = ((curve[chosen.astype(int), :2] - low) / cell).astype(int)
    stops = np.ravel_multi_index(tuple(cells.T), free.shape, mode="clip")
    stops = stops[free.flat[stops]]
    rooms = ndimage.label(free)[0].flat[stops]
    reached = stops[rooms == np.bincount(rooms, minlength=1).argmax()]
    if len(set(reached)) < max(2, _REACHED_SHARE * len(set(stops))):
        return None
    corners = places.reshape(-1, 2)[_cells_between(free, [*reached, reached[0]])]
    along = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    even = np.arange(0, along[-1], _longest_step(region) / 2)
    route = np.column_stack([np.interp(even, along, axis) for axis in corners.T])
    return np.asarray(ndimage.gaussian_filter1d(route, _ROUNDING_EPOCHS, axis=0, mode="wrap"))


def _cells_between(free: Bools, stops: list[int]) -> list[int]:
    """The cheapest way over a grid from each stop to the next. A cell costs more the nearer it is to a wall."""
    from scipy import ndimage, sparse
    from scipy.sparse.csgraph import dijkstra

    clearance = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1].ravel()
    index = np.arange(free.size).reshape(free.shape)
    pairs = np.c_[[index[:-1].ravel(), index[1:].ravel()], [index[:, :-1].ravel(), index[:, 1:].ravel()]]
    pairs = pairs[:, free.ravel()[pairs].all(axis=0)]
    graph = sparse.csr_matrix((1 / clearance[pairs].sum(axis=0), tuple(pairs)), shape=(free.size, free.size))
    way = [stops[0]]
    for stop in stops[1:]:
        onward = dijkstra(graph, directed=False, indices=stop, return_predecessors=True)[1]
        while way[-1] != stop:
            way.append(onward[way[-1]])
    return way

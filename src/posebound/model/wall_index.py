"""A site's walls and obstacles, sorted into the cells of a grid so that a link meets only those near it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.geometry.space import HAIR, Box
from posebound.model.floor_plan import FloorPlan
from posebound.model.propagation import box_limits
from posebound.model.site import MOUNTED, Obstacle, Wall, footprint_of, heights_of

# The kinds of part: a straight piece of a wall, a face in a floor plan, and an obstacle.
WALL, FACE, SOLID = 0, 1, 2
# The columns of ``WallIndex.facts``.
KIND, MATERIAL, FIRST_EDGE, END_EDGE = 0, 1, 2, 3
_PARTS_PER_CELL = 2.0
_MOST_ENTRIES = 4_000_000
# The grid leaves out this share of the parts on each side, so that a stray line far away does not coarsen it.
_STRAYS = 0.005


class WallIndex(NamedTuple):
    """The cells are stored twice, row by row and then column by column, so that a link reads long runs of them.

    The outermost cells reach to infinity.
    """

    frame: Floats  # the grid's lower left x and y, cells a metre, and its numbers of columns and rows
    starts: Ints  # where each cell's entries start
    lines: Floats  # (entries, 4): a piece's two ends, or a diagonal of the box about an obstacle
    owners: Ints  # the part of each entry
    limits: Floats  # (parts, 6): x, y and bottom at one end or corner, then x, y and top at the other
    facts: Ints  # (parts, 4)
    edges: Floats  # (n, 4): of the polygonal obstacles


@lru_cache(maxsize=8)
def build_index(
    walls: Sequence[Wall],
    solids: Sequence[Obstacle | Box],
    plan: FloorPlan | None,
    dimension: int,
    reach: float = MOUNTED,
) -> tuple[WallIndex, tuple[str | None, ...]]:
    """The index, and the names of the materials that it numbers. A cell lists the parts within ``reach`` of it."""
    limits = [_wall_limits(walls, dimension)] if walls else []
    names = [wall.material for wall in walls for _ in range(len(wall.points) - 1)]
    kinds = [WALL] * len(names)
    if plan:
        top = plan.height if plan.height and dimension == 3 else np.inf
        limits.append(_upright(plan.segments.reshape(-1, 4), -np.inf, top))
        names += plan.materials
        kinds += [FACE] * len(plan.materials)
    edges = [np.empty((0, 4))] + [_edges(solid) for solid in solids]
    spans = np.cumsum([0] * len(names) + [len(some) for some in edges])
    limits += [_solid_limits(solid, dimension) for solid in solids]
    names += [solid.material for solid in solids]
    kinds += [SOLID] * len(solids)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    facts = np.column_stack([kinds, [numbers[name] for name in names], spans[:-1], spans[1:]])
    parts = np.concatenate(limits)
    arrays = (
        *_grid(parts[:, [0, 1, 3, 4]], facts[:, KIND] == SOLID, reach),
        parts,
        facts,
        np.concatenate(edges),
    )
    return WallIndex(*map(np.ascontiguousarray, arrays)), tuple(numbers)


def entries_at(index: WallIndex, points: Floats) -> tuple[Ints, Ints]:
    """Pairs of a point's number and an entry in the cell of that point."""
    origin, scale, shape = index.frame[:2], index.frame[2], index.frame[3:]
    column, row = ((points[:, :2] - origin) * scale).clip(0, shape - 1).astype(np.int64).T
    cell = row * int(shape[0]) + column
    point, step = _counted_off(index.starts[cell + 1] - index.starts[cell])
    return point, index.starts[cell][point] + step


def _counted_off(counts: Ints) -> tuple[Ints, Ints]:
    """Each number as often as its count says, and beside it 0, 1, 2 and so on."""
    numbers = np.repeat(np.arange(len(counts)), counts)
    return numbers, np.arange(len(numbers)) - np.repeat(np.cumsum(counts) - counts, counts)


def _pieces(points: Floats) -> Floats:
    return np.hstack([points[:-1], points[1:]])


def _upright(lines: Floats, bottom: float, top: float) -> Floats:
    return np.insert(lines, [2, 4], [bottom, top], axis=1)


def _wall_limits(walls: Sequence[Wall], dimension: int) -> Floats:
    wall = np.repeat(np.arange(len(walls)), [len(one.points) for one in walls])
    points, first = np.concatenate([one.points for one in walls]), np.flatnonzero(wall[:-1] == wall[1:])
    bottom, top = np.array([heights_of(one, dimension) for one in walls])[wall[first]].T
    return np.column_stack([points[first], bottom, points[first + 1], top])


def _solid_limits(solid: Obstacle | Box, dimension: int) -> Floats:
    if isinstance(solid, Box):
        return box_limits(solid)[None]
    corners = footprint_of(solid)
    return _upright(np.r_[corners.min(axis=0), corners.max(axis=0)][None], *heights_of(solid, dimension))


def _edges(solid: Obstacle | Box) -> Floats:
    """Drawn in by a hair, so that a link along a face passes. A box needs none: its limits say all."""
    if isinstance(solid, Box):
        return np.empty((0, 4))
    import shapely

    drawn_in = shapely.get_parts(shapely.Polygon(solid.polygon).buffer(-HAIR, join_style="mitre"))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(drawn_in)]
    return np.concatenate([_pieces(ring) for ring in rings or [solid.polygon[[0, 0]]]])


def _grid(lines: Floats, is_solid: Ints, reach: float) -> tuple[Floats, Ints, Floats, Ints]:
    # A line through a box crosses one of its two diagonals.
    owners = np.r_[np.arange(len(lines)), np.flatnonzero(is_solid)]
    lines = np.concatenate([lines, lines[is_solid][:, [0, 3, 2, 1]]])
    ends = lines.reshape(-1, 2, 2)
    origin, far = np.quantile(ends, [_STRAYS, 1 - _STRAYS], axis=(0, 1))
    sides = np.maximum(far - origin, max((far - origin).max() / len(lines), MOUNTED))
    size = np.sqrt(sides.prod() * _PARTS_PER_CELL / len(lines))
    while True:
        shape, cells = np.ceil(sides / size), (ends - origin) / size
        margin = reach / size
        low = np.floor(cells.min(axis=1) - margin).clip(0, shape - 1).astype(np.int64)
        spans = np.floor(cells.max(axis=1) + margin).clip(0, shape - 1).astype(np.int64) - low + 1
        counts = spans.prod(axis=1)
        if counts.sum() <= max(_MOST_ENTRIES, 4 * len(lines)):
            break
        size *= 2
    line, step = _counted_off(counts)
    cell = low[line] + np.stack(np.divmod(step, spans[line, 1]), axis=1)
    # A slanting piece touches few of the cells in the box about it.
    (run_x, run_y), (x, y) = (cells[line, 1] - cells[line, 0]).T, (cell + 0.5 - cells[line, 0]).T
    touched = np.abs(run_x * y - run_y * x) <= (0.5 + margin) * (np.abs(run_x) + np.abs(run_y))
    kept = touched | is_solid[owners[line]] | ((cell == 0) | (cell == shape - 1)).any(axis=1)
    line, (column, row), (columns, rows) = line[kept], cell[kept].T, shape.astype(np.int64)
    keys = np.r_[row * columns + column, (columns + column) * rows + row]
    entries = np.tile(line, 2)[np.argsort(keys, kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(keys, minlength=2 * rows * columns))]
    return np.r_[origin, 1 / size, shape], starts, lines[entries], owners[entries]

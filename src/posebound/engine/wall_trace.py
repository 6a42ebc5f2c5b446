"""What one link crosses. These plain functions run as they stand for a few links, and compiled for many.

A link runs from the anchor at ``start`` along ``sight``; both are tuples. Places on it are shares from 0 to 1.
Its ``heading`` is its direction seen from above, and the share of it that goes by for each metre there.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from posebound.geometry.space import HAIR
from posebound.model.floor_plan import WALL_THICKNESS
from posebound.model.propagation import END, clear_span, pace, passes_box
from posebound.model.site import MOUNTED, squared_gap
from posebound.model.wall_index import END_EDGE, FACE, FIRST_EDGE, KIND, MATERIAL, SOLID, WallIndex

Triple = tuple[float, float, float]

# A link that crosses more faces than this is lost.
MOST_HITS = 1024
# The rows of the room to work in. A hit has a kind, a begin and an end in metres from the anchor, and a material.
# Rows whose length is a power of two would compete for the same lines of the cache.
ROOM = (6, MOST_HITS + 72)
_KIND, _BEGIN, _END, _MATERIAL, _CANDIDATES, _SEEN = range(6)
# So many parts are remembered, so that few of those that lie in several cells are looked at twice.
_REMEMBERED = 64
# The columns of the materials' effects. An infinite variance loses the link.
VARIANCE, MEAN = 0, 1
# Walls that a link meets within this many metres are met at one point, such as a corner.
_ONE_POINT = 10 * HAIR
_LOST = MOST_HITS + 1, math.inf, 0.0


def trace(
    index: WallIndex, effects: Any, start: Triple, sight: Triple, in_wall: bool, room: Any
) -> tuple[int, float, float]:
    """The number of walls on a link, and the variance and mean that they add; too many if one is opaque.

    ``in_wall`` says that the anchor is between the faces of a wall. ``room`` is an array to work in.
    """
    level_squared = sight[0] * sight[0] + sight[1] * sight[1]
    level, length = math.sqrt(level_squared), math.sqrt(level_squared + sight[2] * sight[2])
    if not 0.0 < length < math.inf:
        return 0, 0.0, 0.0
    heading = (sight[0] / level, sight[1] / level, 1.0 / level) if level > 0.0 else (1.0, 0.0, 1e30)
    candidates, backwards = _find_candidates(index, start, sight, heading, room)
    if candidates == MOST_HITS:
        return _LOST
    count, climb = 0, pace(sight[2])
    for number in range(candidates):
        entry = _unsigned(room[_CANDIDATES, candidates - 1 - number if backwards else number])
        part = _unsigned(index.owners[entry])
        kind, material = index.facts[part, KIND], index.facts[part, MATERIAL]
        if kind == SOLID:
            if not _through_solid(index, part, start, sight, heading):
                continue
            # Its number stands for its place, so that it counts once however often it is met.
            begin = end = float(part)
        else:
            begin, end = _on_piece(index.lines, entry, start, heading)
            bottom, top = (
                (index.limits[part, 2] - start[2]) * climb,
                (index.limits[part, 5] - start[2]) * climb,
            )
            begin, end = max(begin, min(bottom, top)) * length, min(end, max(bottom, top)) * length
            if begin > end:
                continue
        if effects[material, VARIANCE] == math.inf and not (in_wall and kind == FACE):
            return _LOST
        _insert(room, count, kind, begin, end, material)
        count += 1
    return _total(room, count, effects, in_wall)


def _find_candidates(
    index: WallIndex, start: Triple, sight: Triple, heading: Triple, room: Any
) -> tuple[int, bool]:
    """List the entries in the link's cells that reach across its line, and say if they start at the tag's end."""
    first_cell, across, strips, near, far = _in_cells(index.frame, start, sight)
    backwards = near[0] > far[0]
    if backwards:
        near, far = far, near
    strip, last_strip, count = _cell(near[1], strips), _cell(far[1], strips), 0
    rising, slope, low = (
        last_strip > strip,
        (far[0] - near[0]) * pace(far[1] - near[1]),
        _cell(near[0], across),
    )
    for slot in range(_REMEMBERED):
        room[_SEEN, slot] = -1.0
    while True:
        high = _cell(far[0] if strip == last_strip else near[0] + slope * (strip + rising - near[1]), across)
        cells = first_cell + strip * across
        for entry in range(_unsigned(index.starts[cells + low]), _unsigned(index.starts[cells + high + 1])):
            one, other = _sides(index.lines, entry, start, heading)
            if (min(one, other) <= HAIR) & (max(one, other) >= -HAIR):
                part = index.owners[entry]
                slot = part & (_REMEMBERED - 1)
                if room[_SEEN, slot] != part and count < MOST_HITS:
                    room[_CANDIDATES, count], room[_SEEN, slot] = entry, part
                    count += 1
        if strip == last_strip:
            return count, backwards
        strip, low = strip + (1 if rising else -1), high


def _in_cells(frame: Any, start: Triple, sight: Triple) -> tuple[int, int, int, Any, Any]:
    """The link in the copy of the grid whose strips of cells run most nearly along it.

    Gives that copy's first cell, its cells in a strip, its strips, and the link's ends along and across them.
    """
    x, y = (start[0] - frame[0]) * frame[2], (start[1] - frame[1]) * frame[2]
    to_x, to_y, columns, rows = x + sight[0] * frame[2], y + sight[1] * frame[2], int(frame[3]), int(frame[4])
    if abs(sight[0]) >= abs(sight[1]):
        return 0, columns, rows, (x, y), (to_x, to_y)
    return columns * rows, rows, columns, (y, x), (to_y, to_x)


def _unsigned(number: Any) -> Any:
    """Compiled code then need not ask whether it counts from an array's end."""
    return np.uint64(number)


def _cell(coordinate: float, count: int) -> int:
    return int(min(max(coordinate, 0.0), count - 1.0))


def _sides(lines: Any, line: int, start: Triple, heading: Triple) -> tuple[float, float]:
    """How far a line's two ends are to the left of the link, seen from above."""
    return (
        heading[0] * (lines[line, 1] - start[1]) - heading[1] * (lines[line, 0] - start[0]),
        heading[0] * (lines[line, 3] - start[1]) - heading[1] * (lines[line, 2] - start[0]),
    )


def _shares(lines: Any, line: int, start: Triple, heading: Triple) -> tuple[float, float]:
    """The places on the link that are abreast of a line's two ends."""
    return (
        (heading[0] * (lines[line, 0] - start[0]) + heading[1] * (lines[line, 1] - start[1])) * heading[2],
        (heading[0] * (lines[line, 2] - start[0]) + heading[1] * (lines[line, 3] - start[1])) * heading[2],
    )


def _crossing(sides: tuple[float, float], shares: tuple[float, float]) -> float:
    return shares[0] + min(max(sides[0] / (sides[0] - sides[1]), 0.0), 1.0) * (shares[1] - shares[0])


def _mounted_on(lines: Any, line: int, start: Triple) -> bool:
    ends = lines[line, 0], lines[line, 1], lines[line, 2], lines[line, 3]
    return bool(squared_gap(start[0], start[1], *ends) <= MOUNTED**2)


def _on_piece(lines: Any, line: int, start: Triple, heading: Triple) -> tuple[float, float]:
    """Where the link begins and ends to touch a piece of wall, seen from above; if never, the end comes first."""
    sides, shares = _sides(lines, line, start, heading), _shares(lines, line, start, heading)
    if abs(sides[0] - sides[1]) <= 2 * HAIR:
        begin, end = min(shares[0], shares[1]), max(shares[0], shares[1])
    else:
        begin = end = _crossing(sides, shares)
    # A piece that lies wholly ahead of the anchor cannot carry it.
    if min(shares[0], shares[1]) <= MOUNTED * heading[2] and _mounted_on(lines, line, start):
        return 1.0, 0.0
    return max(begin, END), min(end, 1.0 - END)


def _through_solid(index: WallIndex, part: int, start: Triple, sight: Triple, heading: Triple) -> bool:
    box, climb = index.limits[part], pace(sight[2])
    if passes_box(start[0], start[1], start[2], pace(sight[0]), pace(sight[1]), climb, box):
        return False
    edges = range(index.facts[part, FIRST_EDGE], index.facts[part, END_EDGE])
    enter, leave = clear_span(start[2], climb, box[2], box[5], END, 1.0 - END)
    # A link that crosses no edge between the obstacle's heights is in it if its middle is.
    inside = len(edges) == 0
    for edge in edges:
        sides = _sides(index.edges, edge, start, heading)
        if (sides[0] > 0.0) != (sides[1] > 0.0):
            share = _crossing(sides, _shares(index.edges, edge, start, heading))
            if enter <= share <= leave and not _mounted_on(index.edges, edge, start):
                return True
            inside ^= share > (enter + leave) / 2
    return inside


def _insert(room: Any, count: int, kind: int, begin: float, end: float, material: int) -> None:
    """Keep the hits in the order of kind, then place."""
    slot = count
    while slot > 0 and (room[_KIND, slot - 1], room[_BEGIN, slot - 1]) > (float(kind), begin):
        for row in (_KIND, _BEGIN, _END, _MATERIAL):
            room[row, slot] = room[row, slot - 1]
        slot -= 1
    room[_KIND, slot], room[_BEGIN, slot], room[_END, slot], room[_MATERIAL, slot] = (
        kind,
        begin,
        end,
        material,
    )


def _total(room: Any, count: int, effects: Any, in_wall: bool) -> tuple[int, float, float]:
    """Hits that follow each other closely are one wall, which has the worst of their materials."""
    walls, variance, mean, hit = 0, 0.0, 0.0, 0
    while hit < count:
        kind, reach, worst = room[_KIND, hit], room[_END, hit], int(room[_MATERIAL, hit])
        gap = WALL_THICKNESS + _ONE_POINT if kind == FACE else _ONE_POINT
        hit += 1
        while hit < count and room[_KIND, hit] == kind and room[_BEGIN, hit] <= reach + gap:
            reach, material = max(reach, room[_END, hit]), int(room[_MATERIAL, hit])
            if _harm(effects, material) > _harm(effects, worst):
                worst = material
            hit += 1
        if in_wall and kind == FACE:
            # This is the anchor's way out of its own wall.
            in_wall = False
        else:
            walls, variance, mean = (
                walls + 1,
                variance + effects[worst, VARIANCE],
                mean + effects[worst, MEAN],
            )
    return (walls, variance, mean) if variance < math.inf else _LOST


def _harm(effects: Any, material: int) -> tuple[float, float]:
    return effects[material, VARIANCE], abs(effects[material, MEAN])


def trace_all(
    index: WallIndex, effects: Any, starts: Any, sights: Any, in_wall: Any, room: Any, out: Any
) -> None:
    for link in range(len(starts)):
        start = (starts[link, 0], starts[link, 1], starts[link, 2])
        sight = (sights[link, 0], sights[link, 1], sights[link, 2])
        out[0, link], out[1, link], out[2, link] = trace(index, effects, start, sight, in_wall[link], room)

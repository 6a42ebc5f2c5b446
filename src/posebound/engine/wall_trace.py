"""What one link crosses. These plain functions run as they stand for a few links, and compiled for many.

A link runs from the anchor at ``start`` along ``sight``; both are tuples. Places on it are shares from 0 to 1.
"""

from __future__ import annotations

import math
from typing import Any

from posebound.engine.wall_index import END_EDGE, FACE, FIRST_EDGE, KIND, MATERIAL, SOLID, WallIndex
from posebound.geometry.space import HAIR
from posebound.model.floor_plan import WALL_THICKNESS
from posebound.model.propagation import END, clear_span, pace, passes_box
from posebound.model.site import MOUNTED

Triple = tuple[float, float, float]

# A link that crosses more faces than this is lost.
MOST_HITS = 1024
# The columns of a hit: its kind, where it begins and ends in metres from the anchor, and its material.
HIT_COLUMNS = 4
_KIND, _BEGIN, _END, _MATERIAL = range(HIT_COLUMNS)
# The columns of the materials' effects. An infinite variance loses the link.
VARIANCE, MEAN = 0, 1
# Walls that a link meets within this many metres are met at one point, such as a corner.
_ONE_POINT = 10 * HAIR


def trace(
    index: WallIndex, effects: Any, start: Triple, sight: Triple, in_wall: bool, hits: Any
) -> tuple[int, float, float]:
    """The number of walls on a link, and the variance and mean that they add; too many if one is opaque.

    ``in_wall`` says that the anchor is between the faces of a wall. ``hits`` is room to work in.
    """
    level = math.sqrt(sight[0] ** 2 + sight[1] ** 2)
    length = math.sqrt(level**2 + sight[2] ** 2)
    if not 0.0 < length < math.inf:
        return 0, 0.0, 0.0
    heading = (sight[0] / level, sight[1] / level, level) if level > 0.0 else (1.0, 0.0, 1e-30)
    first_cell, across, strips, near, far = _in_cells(index.frame, start, sight)
    slope = (far[0] - near[0]) / (far[1] - near[1] + 1e-200)
    last_strip, enter, count = _cell(far[1], strips), near[0], 0
    for strip in range(_cell(near[1], strips), last_strip + 1):
        leave = far[0] if strip == last_strip else near[0] + slope * (strip + 1 - near[1])
        cells = first_cell + strip * across
        low, high = _cell(min(enter, leave), across), _cell(max(enter, leave), across)
        enter = leave
        for entry in range(index.starts[cells + low], index.starts[cells + high + 1]):
            one, other = _sides(index.lines, entry, start, heading)
            if min(one, other) > HAIR or max(one, other) < -HAIR:
                continue
            part = index.owners[entry]
            kind, material = index.facts[part, KIND], index.facts[part, MATERIAL]
            if kind == SOLID:
                if not _through_solid(index, part, start, sight, heading):
                    continue
                # Its number stands for its place, so that it counts once however often it is met.
                begin = end = float(part)
            else:
                begin, end = _on_piece(index, entry, start, sight, heading)
                if begin > end:
                    continue
                begin, end = begin * length, end * length
            opaque = effects[material, VARIANCE] == math.inf and not (in_wall and kind == FACE)
            if opaque or count == MOST_HITS:
                return MOST_HITS + 1, math.inf, 0.0
            count = _insert(hits, count, kind, begin, end, material)
    return _total(hits, count, effects, in_wall)


def _in_cells(frame: Any, start: Triple, sight: Triple) -> tuple[int, int, int, Any, Any]:
    """The link in the copy of the grid whose strips of cells run most nearly along it.

    Gives that copy's first cell, its cells in a strip, its strips, and the link's ends in the order of strips.
    """
    x, y = (start[0] - frame[0]) * frame[2], (start[1] - frame[1]) * frame[2]
    to_x, to_y, columns, rows = x + sight[0] * frame[2], y + sight[1] * frame[2], int(frame[3]), int(frame[4])
    if abs(sight[0]) >= abs(sight[1]):
        first, across, strips, near, far = 0, columns, rows, (x, y), (to_x, to_y)
    else:
        first, across, strips, near, far = columns * rows, rows, columns, (y, x), (to_y, to_x)
    if near[1] > far[1]:
        return first, across, strips, far, near
    return first, across, strips, near, far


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
        (heading[0] * (lines[line, 0] - start[0]) + heading[1] * (lines[line, 1] - start[1])) / heading[2],
        (heading[0] * (lines[line, 2] - start[0]) + heading[1] * (lines[line, 3] - start[1])) / heading[2],
    )


def _crossing(sides: tuple[float, float], shares: tuple[float, float]) -> float:
    return shares[0] + min(max(sides[0] / (sides[0] - sides[1]), 0.0), 1.0) * (shares[1] - shares[0])


def _mounted_on(lines: Any, line: int, start: Triple) -> bool:
    x, y = start[0] - lines[line, 0], start[1] - lines[line, 1]
    run_x, run_y = lines[line, 2] - lines[line, 0], lines[line, 3] - lines[line, 1]
    share = min(max((x * run_x + y * run_y) / (run_x**2 + run_y**2 + 1e-200), 0.0), 1.0)
    return bool((x - share * run_x) ** 2 + (y - share * run_y) ** 2 <= MOUNTED**2)


def _on_piece(
    index: WallIndex, entry: int, start: Triple, sight: Triple, heading: Triple
) -> tuple[float, float]:
    """Where the link begins and ends to touch a piece of wall; the end comes first if it never does."""
    sides, shares = _sides(index.lines, entry, start, heading), _shares(index.lines, entry, start, heading)
    if max(abs(sides[0]), abs(sides[1])) <= HAIR or sides[0] == sides[1]:
        begin, end = min(shares[0], shares[1]), max(shares[0], shares[1])
    else:
        begin = end = _crossing(sides, shares)
    if _mounted_on(index.lines, entry, start):
        return 1.0, 0.0
    bottom, top = index.limits[index.owners[entry], 2], index.limits[index.owners[entry], 5]
    return clear_span(start[2], pace(sight[2]), bottom, top, max(begin, END), min(end, 1.0 - END))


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


def _insert(hits: Any, count: int, kind: int, begin: float, end: float, material: int) -> int:
    """Keep the hits in the order of kind, then place."""
    slot = count
    while slot > 0 and (hits[slot - 1, _KIND], hits[slot - 1, _BEGIN]) > (float(kind), begin):
        for column in range(HIT_COLUMNS):
            hits[slot, column] = hits[slot - 1, column]
        slot -= 1
    hits[slot, _KIND], hits[slot, _BEGIN], hits[slot, _END], hits[slot, _MATERIAL] = (
        kind,
        begin,
        end,
        material,
    )
    return count + 1


def _total(hits: Any, count: int, effects: Any, in_wall: bool) -> tuple[int, float, float]:
    """Hits that follow each other closely are one wall, which has the worst of their materials."""
    walls, variance, mean, hit = 0, 0.0, 0.0, 0
    while hit < count:
        kind, reach, worst = hits[hit, _KIND], hits[hit, _END], int(hits[hit, _MATERIAL])
        gap = WALL_THICKNESS + _ONE_POINT if kind == FACE else _ONE_POINT
        hit += 1
        while hit < count and hits[hit, _KIND] == kind and hits[hit, _BEGIN] <= reach + gap:
            reach, material = max(reach, hits[hit, _END]), int(hits[hit, _MATERIAL])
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
    return walls if variance < math.inf else MOST_HITS + 1, variance, mean


def _harm(effects: Any, material: int) -> tuple[float, float]:
    return effects[material, VARIANCE], abs(effects[material, MEAN])


def trace_all(
    index: WallIndex, effects: Any, starts: Any, sights: Any, in_wall: Any, hits: Any, out: Any
) -> None:
    for link in range(len(starts)):
        start = (starts[link, 0], starts[link, 1], starts[link, 2])
        sight = (sights[link, 0], sights[link, 1], sights[link, 2])
        out[0, link], out[1, link], out[2, link] = trace(index, effects, start, sight, in_wall[link], hits)

"""The part of a sheet that is the building: without stray lines, and one floor of several."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import finite
from posebound.base.errors import PoseboundError
from posebound.model.notice import Notice

# Strays are less than this share of all lines, and further from the rest than that is wide.
_FEW = 0.1
# An empty band of so many metres, right across the plan, is wider than a corridor.
_APART = 3.0


def clipped(segments: Floats, area: Any) -> tuple[Floats, Ints]:
    """What lies of the segments in a Shapely polygon, and which segment each piece comes from."""
    import shapely

    pieces, owners = shapely.get_parts(
        shapely.intersection(shapely.linestrings(segments), area), return_index=True
    )
    lines = shapely.length(pieces) > 0
    ends = [shapely.get_coordinates(shapely.get_point(pieces[lines], end), include_z=True) for end in (0, -1)]
    return np.stack(ends, axis=1)[..., : segments.shape[-1]], owners[lines]


def crop_box(crop: Any) -> Any:
    import shapely

    corners = finite(crop, "crop")
    if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
        raise PoseboundError("expected [left, bottom, right, top]", ("crop",))
    return shapely.box(*corners)


def as_crop(segments: Floats) -> str:
    """The key that keeps these walls, with a margin."""
    corners = *np.floor(segments.min(axis=(0, 1)) - 0.1), *np.ceil(segments.max(axis=(0, 1)) + 0.1)
    return f"'crop: {[int(value) for value in corners]}'"


def without_strays(segments: Floats) -> Ints:
    """All but a few lines far off, such as a legend's, or one left at the origin. It needs no unit."""
    lengths, kept = _lengths(segments), np.arange(len(segments))
    while True:
        walls = segments[kept]
        densest = walls[_parts(walls, _size(walls) / 4)[0]]
        main = kept[_parts(walls, _size(densest))[0]]
        if len(main) == len(kept) or lengths[main].sum() < (1 - _FEW) * lengths.sum():
            return kept
        kept = main


def building(segments: Floats) -> tuple[Ints, list[Notice]]:
    """The segments that are no strays, and a warning of those, or of what may be several floors."""
    kept, messages = without_strays(segments), []
    if len(kept) < len(segments):
        messages.append(
            f"The floor plan is read without {len(segments) - len(kept):,} of its lines, which lie far from "
            f"the rest. {as_crop(segments[kept])} under 'floor_plan' confirms that, and a wider one keeps them."
        )
    walls = segments[kept]
    parts = [walls[part] for part in _parts(walls, _APART)]
    if sum(map(_could_be_a_floor, parts)) > 1:
        messages.append(
            f"The floor plan falls into {len(parts):,} separate parts, which are all taken as one floor. "
            f"{as_crop(parts[0])} under 'floor_plan' keeps only the largest, and {as_crop(walls)} keeps all."
        )
    return kept, [Notice("plan_parts", message) for message in messages]


def _could_be_a_floor(walls: Floats) -> bool:
    """It is wide, and has enough wall to go about it."""
    sides = np.ptp(walls, axis=(0, 1))
    return bool(sides.min() > _APART and _lengths(walls).sum() > (1 - _FEW) * 2 * sides.sum())


def _size(segments: Floats) -> float:
    return float(np.ptp(segments, axis=(0, 1)).max())


def _lengths(segments: Floats) -> Floats:
    return np.asarray(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))


def _parts(segments: Floats, gap: float) -> list[Ints]:
    """The groups that empty bands of this width divide, along x or y; the one with the most wall comes first."""
    labels = np.zeros(len(segments), dtype=int)
    for low, high in zip(segments.min(axis=1).T, segments.max(axis=1).T, strict=True):
        order = np.argsort(low)
        labels *= len(segments)
        labels[order[1:]] += np.cumsum(low[order[1:]] - np.maximum.accumulate(high[order[:-1]]) > gap)
    order, lengths = np.argsort(labels, kind="stable"), _lengths(segments)
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return sorted(groups, key=lambda group: -round(lengths[group].sum(), 3))

"""A site's arrays as one. Every call of a stage copies its context, so all scenarios would pay for more.

The array begins with where each of its parts starts.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.crossings import most_walls, site_of
from posebound.model.scenario import Scenario
from posebound.model.wall_index import WallIndex

# The parts that follow those of the index; the effects have one for each group.
_IN_WALLS, _RULES, _FIRST_EFFECTS = range(len(WallIndex._fields), len(WallIndex._fields) + 3)


def packed_site(scenario: Scenario) -> Floats:
    """Empty if there are no walls."""
    site = site_of(scenario)
    if site is None:
        return np.zeros(0)
    rules = [(most_walls(group), group._row_type._traits.distance_power) for group in scenario.measurements]
    parts = [*site.index, scenario.anchors._xyz[site.in_wall], np.array(rules, dtype=float), *site.effects]
    starts = np.cumsum([len(parts) + 1, *(part.size for part in parts)])
    return np.concatenate([starts, *(part.ravel().view(float) for part in parts)])


def _part(packed: Floats, number: int) -> slice:
    return slice(int(packed[number]), int(packed[number + 1]))


def unpacked(packed: Floats, group: int) -> tuple[WallIndex, Floats, Floats, Floats]:
    """The index, the places of anchors inside walls, a group's most walls and power of distance, and its effects."""
    index = WallIndex(
        packed[_part(packed, 0)],
        packed[_part(packed, 1)].view(np.int64),
        packed[_part(packed, 2)].reshape((-1, 4)),
        packed[_part(packed, 3)].view(np.int64),
        packed[_part(packed, 4)].reshape((-1, 6)),
        packed[_part(packed, 5)].view(np.int64).reshape((-1, 4)),
        packed[_part(packed, 6)].reshape((-1, 4)),
    )
    return (
        index,
        packed[_part(packed, _IN_WALLS)].reshape((-1, 3)),
        packed[_part(packed, _RULES)][2 * group :],
        packed[_part(packed, _FIRST_EFFECTS + group)].reshape((-1, 2)),
    )

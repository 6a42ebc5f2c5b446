"""The stage that takes from a link's weight what the walls on it cost."""

from __future__ import annotations

import math
from typing import Any

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.packed_site import unpacked
from posebound.engine.compiled.visibility import hearer, sight_at
from posebound.engine.compiled.work import Context, triple
from posebound.engine.crossings import squared_distance_error, through_walls
from posebound.engine.wall_trace import trace
from posebound.geometry.components import dot


@Kernel
def cross_walls(work: Any, at: Context) -> None:
    if not work.weight[: work.count].any():
        return
    index, in_walls, rules, effects = unpacked(at.walls, at.step.group)
    most_walls, distance_power = rules[0], rules[1]
    for number in range(at.group.hearers):
        place, in_wall = triple(hearer(at, number).position), False
        # By place and not by number, since placement moves the anchors.
        for anchor in range(len(in_walls)):
            in_wall |= triple(in_walls[anchor]) == place
        for i in range(work.count):
            if work.weight[i] == 0.0:
                continue
            sight = sight_at(work, i, place)
            walls, variance, mean = trace(index, effects, place, sight, in_wall, work.hits)
            if distance_power == 2:
                variance, _ = squared_distance_error(variance, mean, math.sqrt(dot(sight, sight)))
            work.weight[i] = 0.0 if walls > most_walls else through_walls(work.weight[i], variance)

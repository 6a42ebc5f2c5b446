"""The poses of a map: each of its places, at each of its headings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.geometry.pose import Pose, Poses


@dataclass(frozen=True, eq=False)
class Places:
    positions: Floats  # (places, η)
    matrices: Floats  # (1 or places, headings, 3, 3)
    blocked: Bools  # (places, headings): in an obstacle, or outside the region
    outside: Bools  # (places,)
    rule: str  # which heading counts: worst, rms or best

    @cached_property
    def no_room(self) -> Bools:
        return np.asarray(self.blocked.all(axis=1))

    def pose(self, place: int, heading: int) -> Pose:
        return Pose(self.positions[place], matrix=self.matrices[min(place, len(self.matrices) - 1), heading])

    def poses(self, place: Ints, heading: Ints) -> Poses:
        return Poses(
            in_space(self.positions[place]), self.matrices[np.minimum(place, len(self.matrices) - 1), heading]
        )

    def combined(self, bounds: Floats, which: Ints | slice = slice(None)) -> Floats:
        """Bounds (..., places, headings) by the rule, over the headings for which there is room."""
        counted = ~self.blocked[which] | self.no_room[which, None]
        if self.rule == "rms":
            return np.asarray(np.sqrt(np.mean(bounds**2, axis=-1, where=counted)))
        if self.rule == "worst":
            return np.asarray(bounds.max(axis=-1, where=counted, initial=0.0))
        return np.asarray(bounds.min(axis=-1, where=counted, initial=np.inf))

    def deciding_heading(self, bounds: Floats) -> Ints:
        """For each place, the heading with the worst of these bounds, or under the rule ``best`` the best."""
        worst_first = -np.minimum(bounds, 1e300) if self.rule == "best" else bounds
        return np.asarray(np.where(self.blocked, -np.inf, worst_first).argmax(axis=1))

    def counted(self, bounds: Floats) -> Bools:
        """(places, headings): the poses that a place is judged by."""
        if self.rule != "best":
            return ~self.blocked
        headings: Any = np.arange(self.blocked.shape[1])
        return np.asarray(~self.blocked & (headings == self.deciding_heading(bounds)[:, None]))

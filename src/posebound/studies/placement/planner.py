"""From a brief and a number of devices to a finished layout."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.engine.compiled.records import devices_of
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.device_count import with_count
from posebound.studies.placement.device_tables import least_moved, tidied, with_devices
from posebound.studies.placement.rivals import RivalRepair
from posebound.studies.placement.search import LayoutSearch
from posebound.studies.placement.tracked import match_scale, polished
from posebound.studies.placement.verdict import Verdict

MAX_COUNT = 200
# A start whose variance with mounting errors is worse by more than this, as a logarithm, is not worth keeping.
_FRAGILE = 0.05


class Planner:
    """The search for a layout of ``count`` devices."""

    def __init__(self, brief: Brief, count: int) -> None:
        key, self.brief, self.count = brief.rules.move, brief, count
        if count > max(MAX_COUNT, len(getattr(brief.scenario, key))):
            raise PoseboundError(f"is above the limit of {MAX_COUNT}", ("count",))
        self.scenario = with_count(brief.scenario, key, count, brief.rules.fixed)
        self.peers, self.movable = brief.peers(self.scenario), brief.movable(self.scenario)
        if not len(self.movable):
            raise PoseboundError(
                f"lists all {key}, so nothing can move; free one, or add one", ("placement", "fixed")
            )
        self.rng = np.random.default_rng(brief.seed)
        self.start = self._permitted(devices_of(self.scenario))
        self.search = LayoutSearch(brief, self.scenario, self.rng)

    def optimise(self, start: Any = None) -> Verdict:
        """The whole search, by default from the scenario's layout."""
        start = self.start if start is None else start
        pace, starts = self.brief.pace, self.search.starts
        # The search reports once after each start.
        pace.begin(
            *(f"searching from start {n + 1} of {starts}" for n in range(starts)), "refining the best layout"
        )
        if self.brief.tracked:
            match_scale(self.search, start)
        layouts, repair = self.search.run(start), RivalRepair(self.search)
        if self.brief.tracked:
            layouts.insert(0, polished(self.search, layouts))
        pace.begin("looking for rival poses")
        layout = repair.run(layouts)
        pace.begin("checking the layout")
        return self._unless_start_is_better(layout, repair)

    def best(self) -> Verdict:
        """What the search has found so far."""
        layout = self.search.result()
        return self._unless_start_is_better(self.start if layout is None else layout)

    def _unless_start_is_better(self, layout: Any, repair: RivalRepair | None = None) -> Verdict:
        found, start = self.verdict(layout), Verdict(self.brief, with_devices(self.scenario, self.start))
        if found.rank <= start.rank or (self.brief.objective.requirement and found.meets and not start.meets):
            return found
        if self.search.rugged and self.search.cost(self.start) > self.search.cost(layout) + _FRAGILE:
            return found
        return (
            found if repair and repair.ambiguous_share(self.start) > repair.ambiguous_share(layout) else start
        )

    def verdict(self, layout: Any) -> Verdict:
        layout = least_moved(self.scenario, layout, self.start, self.movable)
        return Verdict(
            self.brief,
            with_devices(self.scenario, tidied(layout, self.brief.mounts, self.peers, self.movable)),
        )

    def _permitted(self, start: Any) -> Any:
        """The given layout, or the nearest on the mounts, or failing that any that keeps the spacing."""
        mounts, movable, given = self.brief.mounts, self.movable, start["position"].copy()
        outside = movable[~mounts.holds(start["position"][movable])]
        start["position"][outside] = mounts.nearest(start["position"][outside])[0]
        if not mounts.spaced(start["position"], self.peers, movable):
            taken = start["position"][np.setdiff1d(self.peers, movable)]
            start["position"][movable] = mounts.pack(len(movable), taken, self.rng, self.brief.rules.move)
        moved = movable[(start["position"][movable] != given[movable]).any(axis=1)]
        return tidied(start, mounts, self.peers, moved) if len(moved) else start

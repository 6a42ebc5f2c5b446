"""The fewest devices that meet a requirement. Each number starts from the layout that was found for another."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from posebound.engine.compiled.records import devices_of
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.device_count import needed
from posebound.studies.placement.mounts import NoRoom
from posebound.studies.placement.planner import Planner
from posebound.studies.placement.rivals import RivalRepair
from posebound.studies.placement.search import FEW_DEVICES
from posebound.studies.placement.tracked import match_scale
from posebound.studies.placement.verdict import Verdict

MOST_TRIED = 64
# Each step up multiplies the number by 1 plus this many times the missing share, within these limits.
_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 2.5, 1.25, 2.0
_NEAR_MISS, _SMALL_GROWTH = 0.03, 1.1
# The rounds for a number: at a first look, and where its failure would settle the answer.
_QUICK, _THOROUGH = 1, 3
# The reach of the nearby moves in each sweep of a round, as a share of the mounts' size.
_ROUND = (0.04, 0.015)
# A layout that misses the wanted share by more than this is past mending by further rounds.
_HOPELESS = 0.1
# So many more rounds try to lift the answer's share by this much above the wanted one.
_MARGIN_ROUNDS, _MARGIN = 2, 0.007


class Fewest:
    """``results`` holds the best layout of each number that was tried."""

    def __init__(self, brief: Brief) -> None:
        self.brief, self.results = brief, dict[int, Verdict]()
        self._planners: dict[int, Planner] = {}
        key, fixed = brief.rules.move, brief.rules.fixed
        self._given = len(getattr(brief.scenario, key))
        self._least = max(len(needed(brief.scenario, key, fixed)), len(fixed) + 1)
        self._steps = itertools.count()
        self._with_rivals = False

    def optimise(self) -> Verdict:
        """Looking for rivals is slow, so they count only once an answer has turned out to fail by them."""
        count = self._answer(max(self._least, self._given), None)
        if count and not self.results[count].meets:
            self._with_rivals = True
            self._answer(count, count)
        return self.best()

    def best(self) -> Verdict:
        if not self.results:
            count = max(self._least, self._given)
            self.results[count] = self._planner(count).best()
        results = sorted(self.results.values(), key=len)
        return next((each for each in results if each.meets), None) or min(results, key=self._nearness)

    def _nearness(self, found: Verdict) -> tuple[Any, ...]:
        """The order of layouts that all miss. Where more devices cover no more places, they are no better."""
        by_bounds = min(found.holding_share, self.brief.wanted_share)
        share = found.checked_share if self._with_rivals else found.share
        return -share, -by_bounds, len(found) * bool(by_bounds), found.rank

    def _share(self, found: Verdict) -> float:
        return found.share if self._with_rivals else found.holding_share

    def _passes(self, found: Verdict) -> bool:
        return self._share(found) >= self.brief.wanted_share

    def _answer(self, count: int, source: int | None) -> int | None:
        enough = self._grow(count, source)
        if enough:
            enough = self._shrink(enough)
            self._widen_margin(enough)
        self.brief.pace.subject = ""
        self.brief.pace.begin("checking the layout")
        return enough

    def _grow(self, count: int, last: int | None) -> int | None:
        """A number that is enough, if there is one."""
        limit, was_near = max(MOST_TRIED, self._given), False
        while True:
            try:
                found = self._attempt(count, last, _THOROUGH if count == limit else _QUICK)
            except NoRoom:
                if count == self._least:
                    raise
                limit, count = count - 1, min(count - 1, ((last or self._least) + count + 1) // 2)
                continue
            if self._passes(found) or count == limit:
                return count if self._passes(found) else None
            if self._is_stuck(found, last):
                return None
            missing = self.brief.wanted_share - self._share(found)
            # One near miss gets a small step. If that fails too, the share may have levelled off.
            is_near, was_near = missing < _NEAR_MISS and not was_near, missing < _NEAR_MISS
            growth = _SMALL_GROWTH if is_near else np.clip(1 + _GROWTH * missing, _LEAST_GROWTH, _MOST_GROWTH)
            last, count = count, min(limit, max(count + 1, round(count * growth)))

    def _is_stuck(self, found: Verdict, last: int | None) -> bool:
        """Whether only rivals fail a layout, and more devices have not thinned them, as under a flat ceiling."""
        if (
            not self._with_rivals
            or last is None
            or last == len(found)
            or found.holding_share < self.brief.wanted_share
        ):
            return False
        return found.share < min(self.results[last].share + _NEAR_MISS, self.brief.wanted_share - _HOPELESS)

    def _shrink(self, enough: int) -> int:
        """Narrow the gap to the numbers that fail, until a thorough try with one fewer fails."""
        while enough > self._least:
            count = self._guess(enough)
            if self._passes(self._attempt(count, enough, _THOROUGH if count == enough - 1 else _QUICK)):
                enough = count
            elif count == enough - 1:
                break
        return enough

    def _guess(self, enough: int) -> int:
        """Halfway to a number that fails, or fewer if the failing share, taken as exponential, suggests it."""
        failing = max((count for count in self.results if count < enough), default=self._least - 1)
        part, allowed = 0.5, 1 - self.brief.wanted_share
        if failing in self.results:
            many, few = (1 - self._share(self.results[count]) for count in (failing, enough))
            if 0 < few <= allowed < many:
                part = min(part, math.log(many / allowed) / math.log(many / few))
        return min(enough - 1, failing + max(1, math.ceil(part * (enough - failing))))

    def _widen_margin(self, count: int) -> None:
        """A layout that has only just passed its trials with mounting errors may fail the next."""
        for _ in range(_MARGIN_ROUNDS):
            found = self.results[count]
            if found.mounted_off_share is not None and self._share(found) < min(
                1, self.brief.wanted_share + _MARGIN
            ):
                self._attempt(count, count, _QUICK)

    def _planner(self, count: int) -> Planner:
        if count not in self._planners:
            self._planners[count] = Planner(self.brief, count)
        return self._planners[count]

    def _attempt(self, count: int, source: int | None, rounds: int) -> Verdict:
        pace, kind = self.brief.pace, self.brief.rules.move
        pace.subject = f"trying {count} {kind.removesuffix('s') if count == 1 else kind}"
        pace.begin()
        step, planner = next(self._steps), self._planner(count)
        pace.start, pace.end = 1 - 0.8**step, 1 - 0.8 ** (step + 1)
        layout = planner.start.copy() if source is None else self._adapted(source, planner)
        for number in range(rounds):
            if self.brief.tracked:
                match_scale(planner.search, layout)
            for radius in _ROUND:
                planner.search.sweep(layout, radius)
            found = self._note(self._judged(planner, layout))
            pace.reach((number + 1) / rounds)
            if self._passes(found) or self._share(found) < self.brief.wanted_share - _HOPELESS:
                break
        is_small = len(planner.movable) <= FEW_DEVICES
        if not self._passes(found) and rounds == _THOROUGH and (is_small or self.brief.starts):
            found = self._note(planner.optimise(layout))
        return found

    def _judged(self, planner: Planner, layout: Any) -> Verdict:
        """A layout that fails by its rivals alone is mended in place."""
        found = planner.verdict(layout)
        if found.holding_share >= self.brief.wanted_share and not self._passes(found):
            layout[:] = RivalRepair(planner.search).run([layout])
            return planner.verdict(layout)
        return found

    def _note(self, found: Verdict) -> Verdict:
        known = self.results.setdefault(len(found), found)
        if self._share(found) >= self._share(known):
            self.results[len(found)] = found
        return self.results[len(found)]

    def _adapted(self, source: int, planner: Planner) -> Any:
        """The layout for another number, without its least missed devices, or with more where they add most."""
        other, found, key = self._planner(source), self.results[source].scenario, self.brief.rules.move
        old, layout = devices_of(found), planner.start.copy()
        spare = np.setdiff1d(
            other.movable,
            other.peers[np.isin(getattr(found, key).names, needed(found, key, self.brief.rules.fixed))],
        )
        for _ in range(source - planner.count):
            old["on"][other.search.least_missed(old, spare[old["on"][spare]])] = False
        kept = other.movable[old["on"][other.movable]]
        names = dict(zip(getattr(planner.scenario, key).names, planner.peers, strict=True))
        seats = [names.get(getattr(found, key).names[device - other.peers[0]], -1) for device in kept]
        # A device whose name is gone takes over that of one which was dropped. The names left over are new.
        free = [device for device in planner.movable if device not in seats]
        seats = [seat if seat >= 0 else free.pop(0) for seat in seats]
        for field in ("position", "axes", "aim"):
            layout[field][seats] = old[field][kept]
        if free:
            taken = layout["position"][np.setdiff1d(planner.peers, free)]
            try:
                layout["position"][free] = self.brief.mounts.pack(len(free), taken, planner.rng, key)
            except NoRoom:
                return planner.start.copy()
            planner.search.add_greedily(layout, np.array(free))
        return layout

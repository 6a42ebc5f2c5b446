"""The maps of a session, in three stages: coarse at once, then fine, then checked for rival poses."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from typing import Any, Literal

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.base.progress import Progress, silent
from posebound.geometry.space import Region
from posebound.model.scenario import Scenario
from posebound.studies.coverage import Coverage, coverage, pose_count
from posebound.views.planner.goal import Goal
from posebound.views.planner.picture import Painter, View
from posebound.views.planner.site_edits import region_of
from posebound.views.planner.verdict import verdict

Stage = Literal["coarse", "fine", "checked"]
# A coarse map has as many poses as can be bounded in a time between these two, in seconds.
_QUICK, _SLOW = 0.015, 0.03
_FIRST_POSES, _FEWEST_PLACES, _MOST_POSES = 1000, 300, 50_000
_MOST_KEPT = 8


class Superseded(Exception):
    """The map is no longer wanted."""


class Maps:
    def __init__(self, threads: int | None = None) -> None:
        self._threads, self._painter, self._coarse_poses = threads, Painter(), float(_FIRST_POSES)
        self._kept: dict[tuple[Any, ...], Coverage] = {}
        self._one_at_a_time, self._interruptions = threading.Lock(), 0

    def interrupt(self) -> None:
        """End the fine maps that are under way, so that the cores are free for what the user does now."""
        self._interruptions += 1

    def answer(self, scenario: Scenario, goal: Goal, view: View, stage: Stage) -> dict[str, Any]:
        """The verdict, which is always on all headings, and the picture of the ``view``."""
        headings = region_of(scenario).yaw_deg
        heading = view.heading if headings is not None and view.heading in headings else None
        if stage == "coarse":
            whole = self.coarse(scenario, goal)
            shown = whole
            if heading is not None:
                shown = self._coverage(scenario, goal, _turned(whole.region, heading), silent)
        else:
            whole, shown = self._fine(scenario, goal, heading, stage == "checked")
        return {
            "stage": stage,
            "verdict": verdict(whole, goal, stage),
            "picture": self._painter.picture(shown, goal.limits, view, stage == "coarse"),
        }

    def coarse(self, scenario: Scenario, goal: Goal) -> Coverage:
        full, start = region_of(scenario), time.perf_counter()
        region = _thinned(full, self._coarse_poses)
        try:
            result = self._coverage(scenario, goal, region, silent)
        except PoseboundError as error:
            if error.path != ("region",):
                raise
            # So few places may all lie in obstacles.
            return self._coverage(scenario, goal, full, silent)
        seconds = time.perf_counter() - start
        if seconds > _SLOW:
            self._coarse_poses = max(_FEWEST_PLACES, 0.7 * self._coarse_poses)
        elif seconds < _QUICK:
            self._coarse_poses = min(_MOST_POSES, 1.4 * self._coarse_poses)
        return result

    def _fine(
        self, scenario: Scenario, goal: Goal, heading: float | None, checked: bool
    ) -> tuple[Coverage, Coverage]:
        """Over all headings, and at the one that is shown."""
        interruptions = self._interruptions

        def still_wanted(done: float = 0, total: float = 1) -> None:
            if self._interruptions != interruptions:
                raise Superseded

        def kept(heading: float | None, rivals: int) -> Coverage:
            key = scenario, goal.survive_loss, goal.tracked, heading, rivals
            found = self._kept.pop(key, None)
            if found is None and rivals:
                found = dataclasses.replace(kept(heading, 0), _most_checked=rivals)
                found._look_for_rivals(still_wanted)
            elif found is None:
                found = self._coverage(scenario, goal, _turned(scenario.region, heading), still_wanted)
            self._kept = dict([*self._kept.items(), (key, found)][-_MOST_KEPT:])
            return found

        with self._one_at_a_time:
            still_wanted()
            rivals = goal.rivals if checked else 0
            return kept(None, rivals), kept(heading, rivals)

    def _coverage(
        self, scenario: Scenario, goal: Goal, region: Region | None, progress: Progress
    ) -> Coverage:
        return coverage(
            scenario,
            region,
            survive_loss=goal.survive_loss,
            tracked=goal.tracked,
            rivals=0,
            threads=self._threads,
            progress=progress,
        )


def _turned(region: Region | None, heading: float | None) -> Region | None:
    return region if region is None or heading is None else region.replace(yaw_deg=[heading])


def _thinned(region: Region, poses: float) -> Region:
    """Every so many places along x and y. All heights and headings stay, so that the page can show each."""
    places = math.prod(region.shape[:2])
    wanted = max(_FEWEST_PLACES, poses * places / pose_count(region))
    stride = round(max(math.sqrt(places / wanted), max(region.shape[:2]) / wanted))
    return region if stride <= 1 else region.replace(step=np.r_[stride * region.step[:2], region.step[2:]])

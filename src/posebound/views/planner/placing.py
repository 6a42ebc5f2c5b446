"""``place`` as a job that the page starts, watches and stops."""

from __future__ import annotations

import logging
import threading
from typing import Any, Literal

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.base.progress import Captioned
from posebound.geometry.space import Box
from posebound.model.placement import Mount, Placement
from posebound.model.scenario import Scenario
from posebound.studies.placement.place import PlacementResult, place
from posebound.views import words
from posebound.views.planner.anchor_edits import anchor_rules
from posebound.views.planner.messages import Message
from posebound.views.planner.session import Session
from posebound.views.planner.site_edits import region_of


class PlaceOrder(Message):
    """``number`` is how many anchors to use or to add."""

    mode: Literal["count", "add", "fewest"]
    number: int = 1
    mounts: Literal["scenario", "walls", "anywhere"]


class _Cancelled(Exception):
    pass


def mount_choices(scenario: Scenario) -> list[str]:
    """The scenario's own mounts, and those that the planner can make up for one without any."""
    if anchor_rules(scenario):
        return ["scenario"]
    if scenario.floor_plan:
        return ["walls", "anywhere"]
    return ["anywhere", "walls"] if scenario.walls else ["anywhere"]


def _rules(scenario: Scenario, mounts: str) -> Placement | None:
    """Mounts that are made up lie between the heights that the anchors have."""
    if mounts == "scenario":
        return anchor_rules(scenario)
    region, anchors = region_of(scenario), scenario.anchors.positions
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    if mounts == "walls":
        return Placement([Mount("walls", z=(low[2], high[2]) if scenario.dimension == 3 else None)])
    low[:2], high[:2] = np.minimum(low, region.min)[:2], np.maximum(high, region.max)[:2]
    return Placement([Box(low, high)])


class Placing:
    """Its result enters the session as one change. The session takes no other while it is ``running``."""

    def __init__(self, session: Session, order: PlaceOrder) -> None:
        if order.mounts not in mount_choices(session.scenario):
            raise PoseboundError("are not among those that this scenario offers", ("mounts",))
        if order.mode == "fewest" and not session.goal.limits:
            raise PoseboundError("Set a requirement first, since the fewest anchors are those that meet it.")
        self._session, self._scenario, self._goal, self._order = (
            session,
            session.scenario,
            session.goal,
            order,
        )
        self.running, self._finishing, self._done, self._outcome = True, False, 0.0, dict[str, str]()
        self._caption = ""
        threading.Thread(target=self._run, daemon=True).start()

    def status(self) -> dict[str, Any]:
        return {
            "running": self.running,
            "done": self._done,
            "caption": self._caption,
            "finishing": self._finishing,
            **self._outcome,
        }

    def finish(self) -> None:
        """Have the best layout so far be the result."""
        self._finishing = True

    def cancel(self) -> None:
        """The session is free at once, although the search only ends when it next reports its progress."""
        self._end(message="The placement was cancelled.")

    def _end(self, **outcome: str) -> None:
        with self._session.lock:
            if self.running:
                self.running, self._outcome = False, outcome

    def _announce(self, caption: str) -> None:
        self._caption = caption

    def _progress(self, done: float, total: float) -> None:
        self._done = done / total
        if not self.running:
            raise _Cancelled
        if self._finishing:
            # This is how ``place`` is told to finish with what it has.
            raise KeyboardInterrupt

    def _run(self) -> None:
        try:
            result = self._search()
            placed = result.scenario
            changed = self._scenario.replace(anchors=placed.anchors, measurements=placed.measurements)
            with self._session.lock:
                if self.running:
                    self._session.commit(changed, "place the anchors")
                    self._end(message=_in_words(result))
        except (_Cancelled, KeyboardInterrupt):
            self.cancel()
        except PoseboundError as error:
            self._end(error=str(error))
        except Exception:
            logging.getLogger(__name__).exception("The placement failed")
            self._end(error="The placement failed; the terminal has the details.")

    def _search(self) -> PlacementResult:
        scenario, goal, order = self._scenario, self._goal, self._order
        return place(
            scenario,
            _rules(scenario, order.mounts),
            requirement=goal.limits,
            share=goal.share if goal.limits else None,
            count=order.number if order.mode == "count" else None,
            add=order.number if order.mode == "add" else None,
            fewest=order.mode == "fewest",
            survive_loss=goal.survive_loss,
            tracked=goal.tracked,
            threads=self._session.threads,
            progress=Captioned(self._progress, self._announce),
        )


def _in_words(result: PlacementResult) -> str:
    sentences = [f"The layout has {words.count(len(result.scenario.anchors), 'anchor')}."]
    if result.interrupted:
        sentences.append("The search was stopped early, so a better one may exist.")
    if result.mounted_off_share is not None:
        sentences.append(
            f"With each mounted {words.length(result.mounting_error_m)} off, "
            f"at least {words.percent(result.mounted_off_share)} of the places passed."
        )
    # The map shows its own warnings.
    own = [notice.message for notice in result.warnings if notice not in result.after.warnings]
    return " ".join(sentences + own)

"""What the page can ask for. Each action takes one message, and gives what JSON can hold or a file."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from posebound.base.errors import PoseboundError
from posebound.io.mounting_list import write_mounting_list
from posebound.model.scenario import Scenario
from posebound.views.planner import anchor_edits, scene, site_edits
from posebound.views.planner.goal import Goal, SetGoal
from posebound.views.planner.maps import Maps, Stage
from posebound.views.planner.messages import Message, Point
from posebound.views.planner.picture import View
from posebound.views.planner.placing import PlaceOrder, Placing
from posebound.views.planner.probe import probe
from posebound.views.planner.session import Session

Edit = Annotated[
    anchor_edits.MoveAnchor
    | anchor_edits.AddAnchor
    | anchor_edits.DeleteAnchor
    | anchor_edits.AimAnchor
    | anchor_edits.SetAnchor
    | anchor_edits.FixAnchor
    | site_edits.DrawWall
    | site_edits.DeleteWall
    | site_edits.DrawRegion
    | site_edits.SetRegion,
    Field(discriminator="op"),
]


class Change(Message):
    """``revision`` is that of the scene in which the user made the ``edit``."""

    revision: int
    edit: Edit


class Preview(Message):
    edit: Edit
    view: View


class MapOrder(Message):
    view: View
    stage: Stage


class ProbeOrder(Message):
    view: View
    at: Point


class SaveOrder(Message):
    overwrite: bool = False


class StopOrder(Message):
    keep: bool = False


class Download(NamedTuple):
    content: bytes
    media_type: str


class OutOfDate(Exception):
    """The page has missed a change, which was made in another tab."""


class Actions:
    def __init__(self, session: Session) -> None:
        self._session, self._maps = session, Maps(session.threads)
        self._placing: Placing | None = None

    def table(self) -> dict[str, tuple[type[Message], Callable[[Any], Any]]]:
        """By its name, each action's kind of message and its function."""
        session = self._session
        return {
            "scene": (Message, lambda _: self.scene()),
            "building": (Message, lambda _: scene.building(session.scenario)),
            "map": (MapOrder, lambda order: self._maps.answer(*self._now(), order.view, order.stage)),
            "preview": (Preview, self.preview),
            "probe": (ProbeOrder, lambda order: probe(*self._now(), order.view, order.at)),
            "edit": (Change, self.edit),
            "goal": (SetGoal, self.set_goal),
            "undo": (Message, lambda _: self._changed_by(session.undo)),
            "redo": (Message, lambda _: self._changed_by(session.redo)),
            "reload": (Message, lambda _: self._changed_by(session.reload)),
            "save": (SaveOrder, self.save),
            "place": (PlaceOrder, self.place),
            "stop": (StopOrder, self.stop),
            "report": (Message, lambda _: self.report()),
            "mounting_list": (Message, lambda _: self.mounting_list()),
        }

    def scene(self) -> dict[str, Any]:
        with self._session.lock:
            return scene.scene(self._session) | {"placing": self._placing and self._placing.status()}

    def preview(self, order: Preview) -> dict[str, Any]:
        """The answer to a drag: the coarse map with an edit that is not made yet."""
        self._maps.interrupt()
        scenario, goal = self._now()
        return self._maps.answer(order.edit.apply(scenario)[0], goal, order.view, "coarse")

    def edit(self, change: Change) -> dict[str, Any]:
        with self._changing() as session:
            if change.revision != session.revision:
                raise OutOfDate
            session.commit(*change.edit.apply(session.scenario))
            return self.scene()

    def set_goal(self, order: SetGoal) -> dict[str, Any]:
        with self._changing() as session:
            goal = order.apply(session.goal)
            if isinstance(order.value, bool):
                # The library knows which ways of judging suit a scenario.
                self._maps.coarse(session.scenario, goal)
            session.set_goal(goal)
            return self.scene()

    def save(self, order: SaveOrder) -> dict[str, Any]:
        with self._session.lock:
            self._session.save(order.overwrite)
            return self.scene()

    def place(self, order: PlaceOrder) -> dict[str, Any]:
        with self._changing() as session:
            self._placing = Placing(session, order)
            return self.scene()

    def stop(self, order: StopOrder) -> dict[str, Any]:
        if self._placing and order.keep:
            self._placing.finish()
        elif self._placing:
            self._placing.cancel()
        return self.scene()

    def report(self) -> Download:
        from posebound.views.report.report import report

        scenario, goal = self._now()
        page = report(
            scenario,
            goal.limits,
            share=goal.share,
            survive_loss=goal.survive_loss,
            tracked=goal.tracked,
            rivals=goal.rivals,
            threads=self._session.threads,
        )
        return Download(page.html.encode(), "text/html")

    def mounting_list(self) -> Download:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mounting.csv")
            write_mounting_list(path, self._session.scenario)
            return Download(path.read_bytes(), "text/csv")

    def close(self) -> None:
        """End the work that is under way."""
        self._maps.interrupt()
        if self._placing:
            self._placing.cancel()

    def _now(self) -> tuple[Scenario, Goal]:
        with self._session.lock:
            return self._session.scenario, self._session.goal

    def _changed_by(self, change: Callable[[], None]) -> dict[str, Any]:
        with self._changing():
            change()
            return self.scene()

    @contextmanager
    def _changing(self) -> Iterator[Session]:
        with self._session.lock:
            if self._placing and self._placing.running:
                raise PoseboundError("The anchors are being placed. Wait for that, or cancel it.")
            self._maps.interrupt()
            yield self._session

"""The scenario that is being edited, with its history and its file. The page holds no work of its own."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import NamedTuple

from posebound.base.errors import PoseboundError
from posebound.io.scenarios.reader import ScenarioFile, read_scenario
from posebound.io.scenarios.writer import write_scenario
from posebound.io.text import read_text, write_text
from posebound.io.yaml_tree import MAX_BYTES
from posebound.model.scenario import Scenario
from posebound.studies.coverage import region_about_anchors
from posebound.views.planner.goal import Goal
from posebound.views.planner.site_edits import check_site

_MOST_VERSIONS = 200


class Version(NamedTuple):
    """The ``scenario`` after a ``change``. Saving it edits the text of its ``source``."""

    source: ScenarioFile
    scenario: Scenario
    change: str


class ChangedOnDisk(Exception):
    """The file is not as the planner last read or wrote it."""


class Session:
    """Whoever changes a session, or reads several of its parts, holds its ``lock``."""

    def __init__(self, path: Path, goal: Goal, threads: int | None = None) -> None:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise PoseboundError("is not a file that the planner could save to", file=path)
        self.path, self.goal, self.threads, self.lock = path, goal, threads, threading.RLock()
        # It grows with each change, so that an edit from a page that has missed one can be refused.
        self.revision = 0
        self._done: list[Version] = []
        self._undone: list[Version] = []
        self.reload()

    @property
    def version(self) -> Version:
        return self._done[-1]

    @property
    def scenario(self) -> Scenario:
        return self.version.scenario

    @property
    def unsaved(self) -> bool:
        return self.version is not self._saved

    @property
    def to_undo(self) -> str | None:
        return self.version.change if len(self._done) > 1 else None

    @property
    def to_redo(self) -> str | None:
        return self._undone[-1].change if self._undone else None

    def commit(self, scenario: Scenario, change: str) -> None:
        if scenario.walls != self.scenario.walls or scenario.region is not self.scenario.region:
            check_site(scenario)
        self._add(Version(self.version.source, scenario, change))

    def undo(self) -> None:
        if self.to_undo:
            self._undone.append(self._done.pop())
            self.revision += 1

    def redo(self) -> None:
        if self.to_redo:
            self._done.append(self._undone.pop())
            self.revision += 1

    def set_goal(self, goal: Goal) -> None:
        self.goal = goal
        self.revision += 1

    def reload(self) -> None:
        """Read the file. Like any change, that can be undone."""
        source = read_scenario(self.path)
        scenario = source.scenario
        with source.located():
            if scenario.region is None:
                scenario = scenario.replace(region=region_about_anchors(scenario))
            check_site(scenario)
        self._add(Version(source, scenario, "read the file again"))
        self._saved, self._on_disk = self.version, source.text

    def save(self, overwrite: bool = False) -> None:
        if not overwrite and self.changed_on_disk():
            raise ChangedOnDisk
        source = self.version.source
        if self.scenario is source.scenario:
            write_text(self.path, source.text)
        else:
            write_scenario(self.path, source, self.scenario)
        self._saved, self._on_disk = self.version, read_text(self.path, MAX_BYTES)

    def changed_on_disk(self) -> bool:
        try:
            return read_text(self.path, MAX_BYTES) != self._on_disk
        except PoseboundError:
            return True

    def _add(self, version: Version) -> None:
        self._done, self._undone = [*self._done[-_MOST_VERSIONS:], version], []
        self.revision += 1

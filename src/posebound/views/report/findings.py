"""What a map means for a customer: the verdict, the key figures and the weak places, in plain words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from posebound.bounds.unobservable import coordinates
from posebound.model.requirement import Requirement
from posebound.studies.maps.result import Coverage, Spread
from posebound.studies.maps.weak_places import WeakArea, weak_areas
from posebound.views import words
from posebound.views.terminal import coverage_tables
from posebound.views.terminal.coverage_tables import CAUSE_WORDS
from posebound.views.terminal.text_table import Table

_MOST_AREAS, _MOST_HEIGHTS = 8, 12
_PROBLEMS = {
    "anchor_loss": "the failure of one anchor would be too much",
    "too_few_anchors": "too few anchors are heard",
    "unobservable": "the readings do not fix the pose",
    "walls": "walls or obstacles are in the way",
    "position": "the position is not accurate enough",
    "orientation": "the orientation is not accurate enough",
    "reference_hidden": "the reference anchor is hidden",
    "ambiguous": "a wrong pose fits the readings about as well",
}
_EXPLANATIONS = {
    "anchor_loss": "These places pass only while every anchor works. A further anchor in their view gives a reserve.",
    "too_few_anchors": "Too few anchors are in range and in view to give a position. Add or move an anchor.",
    "unobservable": "Anchors are heard, but the body could move or turn without any reading changing. It needs an "
    "anchor in another direction, or a further tag or sensor.",
    "walls": "These places would pass in an open space. Add an anchor on the same side of the wall or obstacle.",
    "position": "The anchors are too few, too far or too much to one side for this sensor's noise. More anchors, "
    "spread around these places, lower the error.",
    "orientation": "The position is good enough, but the orientation is not. Tags that are further apart on the "
    "body help most.",
    "reference_hidden": "The anchor that the time differences refer to does not hear the tag here. Choose a "
    "reference with a clear view, or a system that can use any anchor.",
    "ambiguous": "A second pose, often a mirror image, explains the readings about as well, so the system may "
    "report the wrong one. Anchors that are not all in one plane or line rule it out.",
}


class Fact(NamedTuple):
    value: str
    meaning: str


class Findings:
    def __init__(self, coverage: Coverage, requirement: Requirement, wanted_share: float) -> None:
        self.coverage, self.requirement, self.wanted_share = coverage, requirement, wanted_share
        self.summary = coverage.summary(requirement)
        self.met = self.summary._meets(wanted_share) if requirement else None
        self.areas, self._area_count = weak_areas(coverage, requirement, _MOST_AREAS)
        self.causes = coverage_tables.cause_shares(coverage, requirement)
        self._turns = not coverage.scenario._is_point and self.summary.orientation_bound_rad.worst > 0

    @property
    def headline(self) -> str:
        if self.met is not None:
            return words.verdict(self.requirement, self.met, self.wanted_share)
        return f"Over 95 % of the area, {self._reach('p95')}."

    def verdict(self) -> Iterator[str]:
        if self.requirement:
            passing = self.summary.within_share or 0.0
            extent = {0.0: "nowhere in", 1.0: "everywhere in"}.get(passing, f"in {words.percent(passing)} of")
            yield f"The layout is good enough {extent} the area."
        if self.causes:
            cause, share = next(iter(self.causes.items()))
            yield f"In {words.percent(share)} of the area, {_PROBLEMS[cause]}."
        if not self.requirement:
            yield f"At a typical place, {self._reach('median')}."
        if self.coverage._before_loss is not None:
            yield "Each place is judged as if the anchor that it needs most had failed."
        if self.coverage.tracked:
            yield "The figures are those of a tracking filter that has settled."

    def _reach(self, statistic: str) -> str:
        parts: list[tuple[str, Spread, Callable[[float], str]]]
        parts = [("position", self.summary.position_bound_m, words.length)]
        if self._turns:
            parts.append(("orientation", self.summary.orientation_bound_rad, words.angle))
        return " and ".join(
            f"the {name} cannot be determined"
            if math.isinf(getattr(spread, statistic))
            else f"the {name} can be known to {write(getattr(spread, statistic))}"
            for name, spread, write in parts
        )

    def facts(self) -> Iterator[Fact]:
        summary = self.summary
        if summary.within_share is not None:
            yield Fact(words.percent(summary.within_share), "of the area passes")
        yield Fact(words.length(summary.position_bound_m.median), "typical position error")
        yield Fact(words.length(summary.position_bound_m.worst), "at the worst place")
        if self._turns:
            yield Fact(words.angle(summary.orientation_bound_rad.median), "typical orientation error")

    def explanations(self) -> Iterator[tuple[str, str, str]]:
        """Each cause of failure, with its share of the area and its remedy."""
        for cause, share in self.causes.items():
            yield (
                CAUSE_WORDS[cause][0].upper() + CAUSE_WORDS[cause][1:],
                words.percent(share),
                _EXPLANATIONS[cause],
            )

    def weak_places(self) -> Table:
        """The areas that fail, numbered as on the map."""
        headings = ("", "Cause", "Around (m)", "Share of area", "Anchors heard", "Position", "Orientation")
        rows = [(str(number), *self._area_cells(area)) for number, area in enumerate(self.areas, 1)]
        note = "The errors are the worst in each area."
        if smaller := self._area_count - len(self.areas):
            note += f" The map also shows {words.count(smaller, 'smaller area')}."
        missed_most = coverage_tables.causes(self.coverage, self.requirement).note
        width = len(headings) if self._turns else -1
        return Table("", headings[:width], [row[:width] for row in rows], f"{note} {missed_most}", labels=3)

    def _area_cells(self, area: WeakArea) -> tuple[str, ...]:
        coverage, heard = self.coverage, self.coverage.anchors_heard[area.places]
        return (
            CAUSE_WORDS[area.cause],
            coordinates(coverage.positions[area.middle].round(2)),
            words.percent(len(area.places) / self.summary.places),
            f"{heard.min()} to {heard.max()}" if np.ptp(heard) else str(heard.min()),
            words.length(coverage.position_bound_m[area.places].max()),
            words.angle(coverage.orientation_bound_rad[area.places].max()),
        )

    def weakest(self) -> Iterator[str]:
        position, orientation = self.summary.position_bound_m, self.summary.orientation_bound_rad
        where = coordinates(position.worst_pose.position.round(2))
        yield f"The position is least accurate at {where} m, with {words.length(position.worst)}."
        if self._turns:
            where = coordinates(orientation.worst_pose.position.round(2))
            yield f"The orientation is least accurate at {where} m, with {words.angle(orientation.worst)}."

    def by_height(self) -> Table:
        coverage, rows = self.coverage, []
        heights = coverage.positions[:, 2:].ravel()
        passes, levels = coverage._cause_numbers(self.requirement) == 0, np.unique(heights)
        for level in levels[:: math.ceil(len(levels) / _MOST_HEIGHTS)] if len(levels) > 1 else ():
            if (here := (heights == level) & ~coverage.in_obstacle).any():
                bounds = np.quantile(coverage.position_bound_m[here], [0.5, 1.0], method="higher")
                rows.append(
                    (f"{level:.4g} m", words.percent(passes[here].mean()), *map(words.length, bounds))
                )
        headings = (
            "Height",
            "Passes" if self.requirement else "Usable",
            "Typical position",
            "Worst position",
        )
        return Table("By height", headings, rows)

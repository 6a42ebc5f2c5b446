"""The changes that the page can make to anchors. Each gives a new scenario, and says what it did."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.errors import PoseboundError
from posebound.geometry.rotations import as_rpy, from_rpy
from posebound.model.placement import Placement
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario
from posebound.studies.placement.device_count import needed, with_count
from posebound.studies.placement.mounts import Mounts
from posebound.views.planner.messages import Message, Point, Typed, read, read_angle

AXES, ANGLES = ("x", "y", "z"), ("roll", "pitch", "yaw")
# An aim with a horizontal part below this points straight up or down.
_UPRIGHT = 1e-6


class MoveAnchor(Message):
    """To ``at``, or onto a mount of the placement within the distance ``snap`` of it."""

    op: Literal["move"]
    name: str
    at: Point
    snap: float = 0.0

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        return _moved(scenario, self.name, self.at, self.snap), f"move {self.name}"


class AddAnchor(Message):
    """It is like the last anchor, as one that ``place`` adds is."""

    op: Literal["add"]
    at: Point
    snap: float = 0.0

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        more = with_count(scenario, "anchors", len(scenario.anchors) + 1, ())
        name = more.anchors.names[-1]
        return _moved(more, name, self.at, self.snap), f"add {name}"


class DeleteAnchor(Message):
    op: Literal["delete"]
    name: str

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        scenario.anchors._index(self.name, "anchor")
        others = [name for name in scenario.anchors.names if name != self.name]
        if self.name in needed(scenario, "anchors", others):
            raise PoseboundError(
                f"{self.name} cannot be deleted: a group of measurements has it as its reference, "
                "or has no other anchor"
            )
        freed = _with_fixed(scenario, self.name, False)
        return with_count(freed, "anchors", len(others), others), f"delete {self.name}"


class AimAnchor(Message):
    """Turn it about the vertical, so that seen from above it looks this way."""

    op: Literal["aim"]
    name: str
    heading_deg: float

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        index = scenario.anchors._index(self.name, "anchor")
        turn = math.radians(self.heading_deg) - headings(scenario)[index]
        axes = from_rpy(np.array([0.0, 0.0, turn])) @ scenario.anchors.rotations[index]
        return _changed(scenario, index, "rotations", axes), f"aim {self.name}"


class SetAnchor(Message):
    op: Literal["set"]
    name: str
    key: Literal["x", "y", "z", "roll", "pitch", "yaw", "field_of_view"]
    value: Typed

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        anchors, label = scenario.anchors, self.key.replace("_", " ")
        index, done = anchors._index(self.name, "anchor"), f"set the {label} of {self.name}"
        if scenario.dimension == 2 and self.key in ("z", "roll", "pitch"):
            raise PoseboundError(f"a planar problem has no {label}")
        if self.key in AXES:
            position = anchors.positions[index].copy()
            position[AXES.index(self.key)] = read(self.value, label)
            return _changed(scenario, index, "positions", position), done
        angle = read_angle(self.value, label)
        if self.key in ANGLES:
            angles = as_rpy(anchors.rotations[index])
            angles[ANGLES.index(self.key)] = angle
            return _changed(scenario, index, "rotations", from_rpy(angles)), done
        if not 0 < angle <= 2 * math.pi:
            raise PoseboundError("must be above 0° and at most 360°", (label,))
        return _changed(scenario, index, "field_of_view", angle), done


class FixAnchor(Message):
    """Whether ``place`` must leave it where it is."""

    op: Literal["fix"]
    name: str
    fixed: bool

    def apply(self, scenario: Scenario) -> tuple[Scenario, str]:
        scenario.anchors._index(self.name, "anchor")
        return _with_fixed(scenario, self.name, self.fixed), f"{'fix' if self.fixed else 'free'} {self.name}"


def anchor_rules(scenario: Scenario) -> Placement | None:
    """The scenario's placement, unless that is about tags."""
    return scenario.placement if scenario.placement and scenario.placement.move == "anchors" else None


def headings(scenario: Scenario) -> Floats:
    """Where each anchor looks, seen from above. One that looks straight up or down goes by its yaw."""
    aims, yaws = cones(scenario.anchors)[0], as_rpy(scenario.anchors.rotations)[:, 2]
    return np.where(np.hypot(aims[:, 0], aims[:, 1]) > _UPRIGHT, np.arctan2(aims[:, 1], aims[:, 0]), yaws)


def _changed(scenario: Scenario, index: int, key: str, value: Any) -> Scenario:
    values = getattr(scenario.anchors, key).copy()
    values[index] = value
    return scenario.replace(anchors=scenario.anchors.replace(**{key: values}))


def _with_fixed(scenario: Scenario, name: str, fixed: bool) -> Scenario:
    rules = anchor_rules(scenario)
    if rules is None:
        return scenario
    others = [other for other in rules.fixed if other != name]
    return scenario.replace(placement=rules.replace(fixed=[*others, name] if fixed else others))


def _moved(scenario: Scenario, name: str, at: Point, snap: float) -> Scenario:
    index = scenario.anchors._index(name, "anchor")
    position = np.r_[at, scenario.anchors.positions[index, 2:]]
    if snap and (mounts := _mounts(_SameSite(scenario))):
        nearest = mounts.nearest(in_space(position)[None])[0][0, : scenario.dimension]
        if math.dist(nearest[:2], at) <= snap:
            # Only a candidate, which is one point, decides the height too.
            position = nearest if mounts.discrete else np.r_[nearest[:2].round(3), position[2:]]
    return _changed(scenario, index, "positions", position)


class _SameSite:
    """Equal for scenarios that have the same mounts, since finding those on a floor plan is too slow for a drag."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.parts = scenario.placement, scenario.floor_plan, scenario.walls, scenario.obstacles

    def __hash__(self) -> int:
        return hash(self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SameSite) and self.parts == other.parts


@lru_cache(maxsize=1)
def _mounts(site: _SameSite) -> Mounts | None:
    rules = anchor_rules(site.scenario)
    try:
        return Mounts(rules, site.scenario) if rules else None
    except PoseboundError:
        # Mounts on walls that are not drawn yet are a fault for ``place`` to report, not for a drag.
        return None

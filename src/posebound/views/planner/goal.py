"""What the planner judges a layout by. A scenario file does not hold this; the commands take it as flags."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass, field, replace
from typing import Literal

from posebound.base.checks import above, share
from posebound.base.errors import PoseboundError
from posebound.model.requirement import Requirement
from posebound.studies.coverage import MOST_CHECKED
from posebound.views.planner.messages import Message, is_blank, read, read_angle

CENTIMETRE = PERCENT = 0.01


@dataclass(frozen=True)
class Goal:
    limits: Requirement = field(default_factory=Requirement)
    share: float = 1.0
    survive_loss: bool = False
    tracked: bool = False
    rivals: int = MOST_CHECKED

    def fields(self) -> dict[str, str | bool]:
        """As the page's form shows it: in centimetres, degrees and percent."""
        position, orientation = self.limits.position_m, self.limits.orientation_rad
        return {
            "position": f"{position / CENTIMETRE:.10g}" if position else "",
            "orientation": f"{math.degrees(orientation):.10g}" if orientation else "",
            "share": f"{self.share / PERCENT:.10g}",
            "survive_loss": self.survive_loss,
            "tracked": self.tracked,
        }

    def map_command(self, path: str) -> str:
        """The command that gives the same figures for the saved file."""
        typed, parts = self.fields(), ["posebound", "map", path]
        for key, unit in (("position", "cm"), ("orientation", "deg")):
            if typed[key]:
                parts += [f"--require-{key}", f"{typed[key]}{unit}"]
        if self.limits and self.share < 1:
            parts += ["--require-share", f"{typed['share']}%"]
        parts += [f"--{key.replace('_', '-')}" for key in ("survive_loss", "tracked") if typed[key]]
        if self.rivals != MOST_CHECKED:
            parts += ["--rivals", str(self.rivals)]
        return shlex.join(parts)


class SetGoal(Message):
    key: Literal["position", "orientation", "share", "survive_loss", "tracked"]
    value: bool | str

    def apply(self, goal: Goal) -> Goal:
        key, value = self.key, self.value
        if isinstance(value, bool) != (key in ("survive_loss", "tracked")):
            raise PoseboundError("has a value of the wrong kind", (key,))
        if isinstance(value, bool):
            return (
                replace(goal, survive_loss=value) if key == "survive_loss" else replace(goal, tracked=value)
            )
        if key == "share":
            wanted = 1.0 if is_blank(value) else read(value, key, "number", PERCENT)
            if wanted > 1:
                raise PoseboundError("is at most 100 %", (key,))
            return replace(goal, share=share(wanted, key))
        if key == "position":
            limit = None if is_blank(value) else above(read(value, key, "length", CENTIMETRE), key)
            return replace(goal, limits=replace(goal.limits, position_m=limit))
        limit = None if is_blank(value) else above(read_angle(value, key), key)
        return replace(goal, limits=replace(goal.limits, orientation_rad=limit))

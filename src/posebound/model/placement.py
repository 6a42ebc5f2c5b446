"""What a placement may change, and what it aims for."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above, finite
from posebound.base.errors import PoseboundError, choice
from posebound.geometry.space import Box, boxes
from posebound.model.measurement import names

OBJECTIVES = ("position", "orientation", "requirements", "worst_case", "log_det", "trace")


@dataclass(frozen=True, eq=False, init=False)
class Placement:
    """Where anchors or tags may go: anywhere ``within`` boxes, or on ``candidates`` (n, η).

    Mounts for anchors are in the world frame, those for tags in the body frame. Points named in ``fixed``
    stay, and no two come nearer than ``min_spacing``.
    """

    within: tuple[Box, ...]
    candidates: Floats | None
    move: str
    fixed: tuple[str, ...]
    min_spacing: float | None
    objective: str

    def __init__(
        self,
        within: Iterable[Box] = (),
        *,
        candidates: ArrayLike | None = None,
        move: str = "anchors",
        fixed: Iterable[object] = (),
        min_spacing: float | None = None,
        objective: str = "position",
    ) -> None:
        mounts = boxes(within, "within")
        points = None if candidates is None else finite(candidates, "candidates")
        if points is not None and mounts:
            raise PoseboundError("give either 'within' or 'candidates'", ("candidates",))
        if not mounts and (points is None or not points.size):
            raise PoseboundError(
                "the mounts are empty: give boxes under 'within', or points under 'candidates'"
            )
        if points is not None and points.ndim != 2:
            raise PoseboundError(f"expected one point a row, got shape {points.shape}", ("candidates",))
        values = {
            "within": mounts,
            "candidates": points,
            "move": choice("thing to move", move, ("anchors", "tags"), ("move",)),
            "fixed": names(fixed) or (),
            "min_spacing": above(min_spacing, "min_spacing") if min_spacing else None,
            "objective": choice("objective", objective, OBJECTIVES, ("objective",)),
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def replace(self, **changes: Any) -> Placement:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

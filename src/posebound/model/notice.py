"""A warning that goes with a result."""

from __future__ import annotations

from dataclasses import dataclass

from posebound.geometry.pose import Pose

IMPLAUSIBLE_SIZE = "implausible_size"


@dataclass(frozen=True)
class Notice:
    """A warning. With the code ``mirror_ambiguity``, ``pose`` is the other pose."""

    code: str
    message: str
    pose: Pose | None = None

"""Poses over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from posebound.base.arrays import Floats
from posebound.base.result import Result

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """Poses in order of time. A pose that is missing has NaN for its position.

    ``times`` is (n,) in seconds, Unix seconds for dates, and ``positions`` is (n, η). ``rotations`` holds n
    rotations, or is None where only positions are given. ``covariances`` is (n, 6, 6), or (n, 3, 3) in the
    plane. ``notes`` counts what a reader skipped, by reason. A file without times has its poses numbered and
    ``timed`` false.
    """

    times: Floats
    positions: Floats
    rotations: Rotation | None = None
    covariances: Floats | None = None
    status: tuple[str, ...] | None = None
    notes: Mapping[str, int] = field(default_factory=dict)
    timed: bool = True

    def __len__(self) -> int:
        return len(self.times)

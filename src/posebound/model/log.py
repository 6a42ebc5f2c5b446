"""Readings over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from posebound.base.arrays import Floats

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False)
class Log:
    """Readings in order of time: ``readings`` is (epochs, links) in base units, NaN where missing.

    ``times`` is (epochs,) in seconds, Unix seconds for dates; a file without times has its epochs numbered
    and ``timed`` false. ``notes`` counts what a reader skipped or rejected, by reason.
    """

    times: Floats
    readings: Floats
    timed: bool = True
    notes: Mapping[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

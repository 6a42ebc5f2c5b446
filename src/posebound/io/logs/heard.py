"""The values of one or several files, before they are gathered into epochs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import shown
from posebound.io.tables.source import Source

# Logs that lie further apart than this, in seconds, do not count from the same start.
_SAME_CLOCK = 1e8


class Timing(Enum):
    """What a file's ``times`` are."""

    SECONDS = auto()
    EPOCH_NUMBERS = auto()
    ORDER = auto()


@dataclass
class Heard:
    """One entry for each value, NaN included.

    With ``in_rounds``, an epoch ends where a channel comes again. ``from_messages`` says that the values are a
    device's own reports of plain links, which may be gathered so.
    """

    source: Source
    timing: Timing
    times: Floats
    channels: Ints
    values: Floats
    in_rounds: bool = False
    from_messages: bool = False

    def keep(self, which: Bools | Ints) -> None:
        # One at a time, so that each array is freed as soon as it has its copy.
        self.times = self.times[which]
        self.channels = self.channels[which]
        self.values = self.values[which]

    def sort(self) -> None:
        if (self.times[1:] < self.times[:-1]).any():
            self.keep(np.argsort(self.times, kind="stable"))


def merged(parts: Sequence[Heard], source: Source) -> Heard:
    """Several logs as one, in order of time."""
    first = parts[0]
    for part in parts:
        if part.timing is Timing.ORDER:
            raise part.source.error(
                "has no times, so it cannot be merged with other logs; record with time stamps, "
                "or give the logs one at a time"
            )
        if part.timing is not first.timing or abs(part.times[0] - first.times[0]) > _SAME_CLOCK:
            raise part.source.error(
                f"its times start at {part.times[0]:.15g}, and those of {shown(str(first.source.path))} at "
                f"{first.times[0]:.15g}, so they are not on one clock; give all logs the same kind of time"
            )
    whole = Heard(
        source,
        first.timing,
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.channels for part in parts]),
        np.concatenate([part.values for part in parts]),
        # Devices that report on their own never do so at the same instant.
        in_rounds=any(part.from_messages for part in parts),
    )
    whole.sort()
    return whole

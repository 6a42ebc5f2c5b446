"""Noticing a clock that starts again within a file, whose runs would be interleaved by sorting."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.io.tables.source import Source

# With more of its steps going back, a file is simply not in order of time.
_MAX_BACK_SHARE = 0.25


class Restarts:
    """Remembers only the lines at which the time steps back, so that a log in order costs no memory."""

    def __init__(self, source: Source) -> None:
        self._source, self._count, self._last = source, 0, -np.inf
        self._places: list[Ints] = []
        self._lines: list[Ints] = []

    def add(self, times: Floats, lines: Ints) -> None:
        back = np.flatnonzero(np.diff(times, prepend=self._last) < 0)
        if len(back):
            self._places.append(back + self._count)
            self._lines.append(lines[back])
        self._count, self._last = self._count + len(times), times[-1] if len(times) else self._last

    def check(self, times: Floats, links: Callable[[], Ints] | None = None) -> None:
        """``times`` are all that were added, now in seconds. ``links`` gives what each is the time of."""
        if not self._places:
            return
        place = _first_restart(times, links() if links else np.zeros(len(times), dtype=np.intp))
        if place is None:
            return
        line = np.concatenate(self._lines)[np.searchsorted(np.concatenate(self._places), place, "right") - 1]
        # A bag has no lines.
        where = f"on line {line}" if line else f"at the time {times[place]:.15g}"
        self._source.note(
            f"clock that starts again {where}; sorting by time mixes the runs, so split the file there"
        )
        self._source.warn(
            "clock_restart",
            f"The clock of {self._source.path} starts again {where}. The readings are sorted by time, which mixes "
            "the runs before and after. Split the file there.",
        )


def _first_restart(times: Floats, links: Ints) -> int | None:
    """Where a link's time falls most of the way back to the start and goes on from there.

    Each link is looked at alone, since a table may well list one anchor after another.
    """
    order = np.argsort(links, kind="stable")
    own, same = times[order], np.diff(links[order]) == 0
    back = np.flatnonzero(same & (own[1:] < own[:-1]))
    if len(back) > _MAX_BACK_SHARE * same.sum():
        return None
    back = back[(back > 0) & (back < len(own) - 2)]
    earlier, before, after, later = (own[back + step] for step in (-1, 0, 1, 2))
    # One stray time, or two rows that changed places, is no new run.
    lasting = same[back - 1] & same[back + 1] & (after < earlier) & (after <= later) & (later < before)
    found = order[back[lasting & (2 * after <= times[0] + before)] + 1]
    return int(found.min()) if len(found) else None

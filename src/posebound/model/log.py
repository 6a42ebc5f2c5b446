"""Readings over time: single events, and the epochs that are a view of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError, choice
from posebound.base.result import Recording
from posebound.geometry.pose import COMPONENTS
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Events:
    """Single readings in order of time, and so of epoch. None of them is missing.

    Each has its own time, its column and its epoch (row) in ``Log.readings``, and its value in base units.
    Several may share a column and an epoch, where a link was heard more than once in a window.
    """

    times: Floats
    columns: Ints
    values: Floats
    epochs: Ints

    def __len__(self) -> int:
        return len(self.times)

    def _take(self, which: Bools | Ints | slice) -> Events:
        return Events(self.times[which], self.columns[which], self.values[which], self.epochs[which])

    def _joined(self, other: Events) -> Events:
        both = Events(
            *(
                np.append(own, more)
                for own, more in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )
        return both._take(np.lexsort((both.times, both.epochs)))

    def _table(self, times: Floats, width: int) -> Floats:
        """(epochs, width): in each cell, the reading that lies nearest to the epoch's time."""
        cells = self.epochs.astype(np.intp) * width + self.columns
        table = np.full(len(times) * width, np.nan)
        table[cells] = self.values
        if np.count_nonzero(~np.isnan(table)) < len(self):
            order = np.lexsort((np.abs(self.times - times[self.epochs]), cells))
            nearest = order[np.diff(cells[order], prepend=-1) != 0]
            table[cells[nearest]] = self.values[nearest]
        return table.reshape(len(times), width)


@dataclass(frozen=True, eq=False, repr=False)
class Log(Recording):
    """Readings in order of time: ``readings`` is (epochs, links) in base units, NaN where missing.

    ``times`` is (epochs,) in seconds, Unix seconds for dates; a file without times has its epochs numbered
    and ``timed`` false. ``notes`` counts what a reader skipped or rejected, by reason. ``components`` maps
    any of x, y, z, roll, pitch and yaw to the value that another sensor gave in each epoch, NaN where missing.
    ``warnings`` says where the readings may be wrong, as when their unit seems to be another.
    """

    times: Floats
    readings: Floats
    timed: bool = True
    notes: Mapping[str, int] = field(default_factory=dict)
    components: Mapping[str, Floats] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    # The events, where the table does not hold them all, with the epochs' times that they were gathered for.
    _gathered: tuple[Events, Floats] | None = field(default=None, repr=False, kw_only=True)
    # What names the columns, for a log that was read or simulated.
    _scenario: Scenario | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        components = {}
        for name, given in self.components.items():
            values = np.asarray(given, dtype=float)
            if values.shape != np.shape(self.times):
                raise PoseboundError(
                    f"expected one value for each of the {len(self)} epochs, got shape {values.shape}",
                    ("components", name),
                )
            components[choice("component", name, COMPONENTS, ("components",))] = values
        object.__setattr__(self, "components", components)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def events(self) -> Events:
        """Every reading at its own time, also those for which ``readings`` has no cell left.

        A log that was built from a table, or whose table or times were changed, has that table's readings.
        """
        if (events := self._own_events()) is not None:
            return events
        table = np.asarray(self.readings, dtype=float)
        epochs, columns = np.nonzero(~np.isnan(table))
        return Events(np.asarray(self.times, dtype=float)[epochs], columns, table[epochs, columns], epochs)

    def select(self, epochs: slice | Bools | Ints) -> Log:
        """The log of some epochs, chosen by a slice, a mask or their numbers. They keep their order."""
        kept = np.zeros(len(self), dtype=bool)
        kept[epochs] = True
        times, gathered = np.asarray(self.times)[kept], None
        if (events := self._own_events()) is not None:
            events = events._take(kept[events.epochs])
            gathered = replace(events, epochs=(np.cumsum(kept) - 1)[events.epochs]), times.copy()
        components = {name: values[kept] for name, values in self.components.items()}
        readings = np.asarray(self.readings)[kept]
        return replace(self, times=times, readings=readings, components=components, _gathered=gathered)

    def _own_events(self) -> Events | None:
        """The gathered events, unless a user has since changed the table or the times."""
        if self._gathered is None:
            return None
        events, times = self._gathered
        width = np.shape(self.readings)[1]
        same = np.array_equal(times, self.times) and events.columns.max(initial=0) < width
        if same and np.array_equal(events._table(times, width), self.readings, equal_nan=True):
            return events
        return None

"""A table's time column as seconds."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import LARGEST
from posebound.base.errors import PoseboundError, shown
from posebound.io.tables.dates import DateReader, is_date
from posebound.io.tables.headers import Column, plain
from posebound.io.tables.reader import Batch, Table
from posebound.io.tables.source import Source

# Unix seconds from 2000 to 2100: narrow enough that only one unit can fit.
_UNIX_RANGE = (946_684_800, 4_102_444_800)
_SPREADSHEET_DAYS = (36_526, 73_051)
_TICKS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_UNIT_IN_NAME = {"sec": "s", "secs": "s", "seconds": "s", "millis": "ms", "micros": "us"}
_SAMPLE = 100_000
_ROS_STAMP = re.compile(r"(?i)(^field|header)[./_]stamp$")


class Clock:
    """Reads the time of each row. A column ``epoch`` numbers the rows of a table without times."""

    def __init__(self, table: Table, found: Mapping[str, Column]) -> None:
        self.table = table
        own, self._nanoseconds = _time_columns(table, found)
        self.column = own or found.get("date") or found.get("epoch") or found.get("nanoseconds")
        self.timed = self.column is not None and self.column is not found.get("epoch")
        self._date = found.get("date") if own else None
        self._dates: DateReader | None = None
        self._first: tuple[int, str] | None = None
        self._fractions = False
        self._unit = None
        if self.column is not None:
            in_nanoseconds = self.column is found.get("nanoseconds") or _is_rostopic_time(table, self.column)
            self._unit = self.column.unit or _UNIT_IN_NAME.get(plain(self.column.name))
            self._unit = self._unit or ("ns" if in_nanoseconds else None)
            cells = table.sample(self.column)
            if 2 * sum(map(is_date, cells)) > len(cells):
                self._dates, self.timed = DateReader(table.source), True
            if self._date and not all(":" in cell[:3] for cell in cells[:1]):
                self._date = None

    @property
    def columns(self) -> list[Column]:
        """The columns that the times come from."""
        return [column for column in (self.column, self._nanoseconds, self._date) if column]

    def read(self, batch: Batch) -> Floats:
        """Times that ``seconds`` will finish; NaN for a row without one, which is counted as unreadable."""
        if self.column is None:
            return np.zeros(len(batch))
        text = batch.text(self.column)
        if self._dates:
            times = self._dates.read(batch.text(self._date) + " " + text if self._date else text, batch.lines)
        else:
            times = self.table.numbers(batch, [self.column])[0][:, 0]
            if self._nanoseconds:
                times = times + self.table.numbers(batch, [self._nanoseconds])[0][:, 0] / 1e9
            self._fractions = self._fractions or text.head(1000).str.contains(r"^[^eE]*[.,]\d*$").any()
        bad = ~(np.abs(times) <= LARGEST)
        self.table.reject_cells(batch, [self.column], bad[:, None], "time")
        if self._first is None and not bad.all():
            self._first = int(batch.lines[bad.argmin()]), text[int(bad.argmin())]
        return np.where(bad, np.nan, times)

    def seconds(self, times: Floats) -> Floats:
        """The times of all rows that were kept, in the file's order. They are changed in place."""
        if self._dates:
            return self._dates.settle(times)
        if self.column is None or not len(times):
            return times
        if not self.timed:
            # Some loggers call Unix time the epoch.
            self.timed = bool(times[0] >= _UNIX_RANGE[0])
            if not self.timed:
                return times
        size = 1.0 if self._nanoseconds else self.table.unit_size(self._unit, "time")
        return in_seconds(self.table.source, times, size, self._fractions, self._first)


def in_seconds(
    source: Source, times: Floats, size: float | None, fractions: bool, first: tuple[int, str] | None
) -> Floats:
    """Times in a unit of this ``size``, or of one that they show, converted in place.

    ``fractions`` says whether any was written with a decimal mark. ``first`` is the line and text of the first.
    """
    if size is None:
        times /= _ticks(source, times[:_SAMPLE], fractions, first)
    else:
        # Dividing by a whole number keeps 1500 ms and 1.5 s the same float.
        times /= round(1 / size) if size < 1 else 1 / size
    return times


def _ticks(source: Source, times: Floats, fractions: bool, first: tuple[int, str] | None) -> float:
    """Ticks a second where no unit is given: seconds, unless the values speak against it."""
    middle, steps = float(np.median(np.abs(times))), np.diff(np.unique(times))
    step = float(np.median(steps)) if len(steps) else 0.0
    whole = not fractions and bool((times == np.round(times)).all())
    for name, ticks in _TICKS.items():
        if _UNIX_RANGE[0] <= middle / ticks <= _UNIX_RANGE[1]:
            if whole and step / ticks >= 1000:
                raise _doubt(source, first, f"Unix {name} or a finer count since some start")
            source.note(f"time column without a unit, read as Unix {name}", ticks > 1)
            return ticks
    if middle > _UNIX_RANGE[1] or (whole and (middle >= 1e8 or (step >= 10 and times.max() >= 1000))):
        raise _doubt(source, first, "seconds or a finer unit")
    if _SPREADSHEET_DAYS[0] <= middle <= _SPREADSHEET_DAYS[1] and 0 < step < 1e-4:
        raise _doubt(source, first, "seconds or a spreadsheet's count of days, which must be saved as dates")
    if _SPREADSHEET_DAYS[0] <= times.min() and times.max() <= _SPREADSHEET_DAYS[1]:
        source.note("time column read as seconds, not as a spreadsheet's count of days")
    source.note("time column of whole numbers, read as seconds", whole and step >= 10)
    return 1.0


def _doubt(source: Source, first: tuple[int, str] | None, readings: str) -> PoseboundError:
    line, cell = first or (None, "")
    example = source.options._example("time_unit", "s")
    return source.error(f"the time {cell} may be {readings}; give {example}, ms, us or ns", line)


def _time_columns(table: Table, found: Mapping[str, Column]) -> tuple[Column | None, Column | None]:
    """The column of the time, and that of the nanoseconds to add to it.

    A ROS message's own stamp, where its sender has set it, is preferred to the time at which it was received.
    """
    time, nanoseconds = found.get("time"), found.get("nanoseconds")
    stamps = [column for column in table.columns if _ROS_STAMP.search(column.name)]
    if nanoseconds:
        stem = re.sub("n(ano)?(secs?|seconds)$", "", plain(nanoseconds.header))
        stamps = [
            column for column in table.columns if re.fullmatch(f"{stem}(secs?|seconds)", plain(column.header))
        ]
    # Of a message's stamp and those of its parts, the message's has the shortest name.
    depth = min((len(re.split("[./]", column.header)) for column in stamps), default=0)
    stamps = [column for column in stamps if len(re.split("[./]", column.header)) == depth]
    if len(stamps) != 1 or (time is not None and time.renamed):
        # A time that has its own fraction of a second must not get it twice.
        whole = time is not None and all(
            re.fullmatch(r"-?\d{1,10}([.,]0*)?", cell) for cell in table.sample(time)
        )
        return time, nanoseconds if whole else None
    stamp = stamps[0]
    if time is None or time is stamp:
        return stamp, nanoseconds
    cells = table.sample(stamp) + (table.sample(nanoseconds) if nanoseconds else [])
    if not any(cell.strip("0.,") for cell in cells):
        table.source.note(
            f"column of stamps that are not set, so the times are those of {shown(time.header)}"
        )
        return time, None
    table.source.note(f"column of stamps, {shown(stamp.header)}, preferred to {shown(time.header)}")
    return stamp, nanoseconds


def _is_rostopic_time(table: Table, column: Column) -> bool:
    """``rostopic echo -p`` writes its times in nanoseconds, also those of a simulation, which start at 0."""
    own = bool(re.fullmatch(r"(?i)%time|field\..*\bstamp", column.header))
    from_rostopic = any(header.lower().startswith("field") for header in table.shape.header or ())
    whole = all(cell.isdigit() for cell in table.sample(column))
    return own and from_rostopic and whole and not table.options.time_unit

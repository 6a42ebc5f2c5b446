"""Dates and times of day as Unix seconds."""

from __future__ import annotations

import datetime
import re

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import shown
from posebound.io.tables.source import Source

DAY = 86_400

_MOMENT = (
    r"(?i)^(?:(?<date>\d+[-/.]\d+[-/.]\d+|\d{8}T|\d+\.?[- ][a-z]+\.?[- ]\d+|[a-z]+\.? \d+,? \d+)[T_, ]*)?"
    r"(?:(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d(?:[.,]\d+)?))? ?(?<half>[ap]m)?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?<sign>[-+])(?<hours>\d\d):?(?<minutes>\d\d)?)?$"
)
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_UNIX_ORDINAL = datetime.date(1970, 1, 1).toordinal()


def _day_number(year: int, month: int, day: int) -> int | None:
    try:
        return datetime.date(year, month, day).toordinal() - _UNIX_ORDINAL
    except (ValueError, OverflowError):
        return None


def is_date(cell: str) -> bool:
    return bool(re.match(r"\d+:\d\d|\d+[-/.]\d+[-/.]\d|\d+\.?[- ][A-Za-z]{3}|[A-Za-z]+\.? \d+,? \d", cell))


class DateReader:
    """Reads one column of dates. Whether 01/02 is in January may show only in a later row."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._days: dict[str, int | None] = {}
        self._orders: set[str] = set()
        self._doubt: tuple[int, str] | None = None
        # For each day that was read as day/month for now, the day that it is as month/day.
        self._month_first: dict[int, int] = {}
        self._has_dates: bool | None = None

    def read(self, text: pl.Series, lines: Ints) -> Floats:
        """Seconds, NaN where unreadable; ``settle`` must follow."""
        runs = text.rle_id().to_numpy()
        starts = np.flatnonzero(np.diff(runs.astype(np.int64), prepend=-1))
        distinct = text.gather(starts)
        parts = distinct.str.extract_groups(_MOMENT).struct.unnest().with_row_index()
        if self._has_dates is None:
            self._has_dates = parts["date"].count() >= parts["hour"].count() / 2
        for row, date in parts.select("index", "date").unique("date", keep="first").sort("index").iter_rows():
            if date and date not in self._days:
                self._days[date] = self._day(date, int(lines[starts[row]]))
        days = pl.col("date").replace_strict(self._days, default=None, return_dtype=pl.Float64)
        if not self._has_dates:
            days = pl.when(pl.col("date").is_null() & pl.col("hour").is_not_null()).then(0.0)

        def part(name: str) -> pl.Expr:
            return (
                pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_null(0)
            )

        afternoon = (pl.col("half").str.to_lowercase() == "pm").cast(pl.Float64)
        hour = (part("hour") % 12 + 12 * afternoon).fill_null(part("hour"))
        zone = (part("hours") * 3600 + part("minutes") * 60) * pl.when(pl.col("sign") == "-").then(
            -1
        ).otherwise(1)
        valid = (part("hour") < 24) & (part("minute") < 60) & (part("second") < 61)
        seconds = days * DAY + hour * 3600 + part("minute") * 60 - zone + part("second")
        return np.asarray(parts.select(pl.when(valid).then(seconds)).to_series().to_numpy()[runs])

    def _day(self, date: str, line: int) -> int | None:
        words = re.findall(r"\d+|[a-z]{3,}", date.casefold())
        if len(words) == 1:
            words = [date[:4], date[4:6], date[6:8]]
        if len(words) != 3 or max(map(len, words)) > 9:
            return None
        numbers = [int(word) for word in words if word.isdigit()]
        year_first = len(words[0]) == 4 and words[0].isdigit()
        year = numbers.pop(0 if year_first else -1)
        if year < 100:
            self.source.note("dates with a two-digit year, read as the last of the three parts")
            year += 2000
        if len(numbers) == 1:
            name = next(word for word in words if not word.isdigit())
            month = next((n + 1 for n, full in enumerate(_MONTHS) if full.startswith(name)), 0)
            return _day_number(year, month, numbers[0])
        first, second = numbers
        if year_first:
            return _day_number(year, first, second)
        days = {"dmy": _day_number(year, second, first), "mdy": _day_number(year, first, second)}
        if stated := self.source.options.date_order:
            return days[stated]
        if days["dmy"] is None or days["mdy"] is None:
            self._orders |= {order for order, day in days.items() if day is not None}
        elif first != second:
            self._doubt = self._doubt or (line, date)
            self._month_first[days["dmy"]] = days["mdy"]
        return days["mdy"] if days["dmy"] is None else days["dmy"]

    def settle(self, times: Floats) -> Floats:
        """The times of all rows, in the file's order, once the whole file has been seen."""
        example = self.source.options._example("date_order", "dmy")
        if len(self._orders) > 1:
            raise self.source.error(
                f"some dates have the day first, and some the month; give {example} or mdy"
            )
        if self._doubt and not self._orders:
            line, date = self._doubt
            raise self.source.error(
                f"{shown(date)} may have the day or the month first; give {example} or mdy", line
            )
        if self._orders == {"mdy"} and self._month_first:
            days = (times // DAY).astype(np.int32)
            for day, meant in self._month_first.items():
                times[days == day] += (meant - day) * DAY
        if not self._has_dates:
            self.source.note("column of times without a date, read as seconds since midnight")
            midnights = np.flatnonzero(np.diff(times) < -0.75 * DAY)
            if len(midnights) == 1:
                times[midnights[0] + 1 :] += DAY
                self.source.note("step back in the time of day, read as midnight")
        return times

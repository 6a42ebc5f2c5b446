"""Readings that their own file marks as invalid."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.io.tables.headers import Column, Roles, plain
from posebound.io.tables.reader import Batch, Table
from posebound.io.tables.shape import is_number

_VERDICTS = Roles(
    {"status": "(range|ranging)?(status|state|result)", "flag": "(is|range)?(valid|ok|success)"}
)
_FAILURE = re.compile(
    r"(?!no(error|err|timeout|fail\w*)$)\w*(timeout|timedout|error|fail|invalid)\w*"
    r"|err\w*|bad|lost|nok|notok|notvalid|no(response|reply|signal|range|data)|outofrange"
)


def _fails(role: str | None, cell: str) -> bool:
    """A status that is a number says nothing, since 0 is a success for one radio and a failure for another."""
    word = plain(cell)
    return bool(_FAILURE.fullmatch(word)) or (role == "flag" and word in ("0", "00", "false", "no"))


def limits_of(path: str) -> tuple[str, str]:
    """Where a ``sensor_msgs/Range`` has the limits of the range at ``path``."""
    stem = path.removesuffix("range")
    return f"{stem}min_range", f"{stem}max_range"


def outside(values: Floats, low: Floats, high: Floats) -> Bools:
    """A driver that does not know its limits leaves them at 0."""
    return (high > low) & ((values < low) | (values > high))


class Validity:
    """A table's verdicts on its rows, and the limits beside its columns of ranges."""

    def __init__(self, table: Table, readings: Sequence[Column]) -> None:
        self._table, self._readings = table, {column.index for column in readings}
        rest = {column.header: column for column in table.columns if column.index not in self._readings}
        self._verdicts = [column for column in rest.values() if _VERDICTS.of(column.name)]
        self._limits = {
            column.index: [rest[name] for name in limits_of(column.header)]
            for column in readings
            if all(name in rest for name in limits_of(column.header))
        }

    @property
    def columns(self) -> list[Column]:
        """The columns that are understood."""
        worded = [
            column
            for column in self._verdicts
            if _VERDICTS.of(column.name) == "flag" or not all(map(is_number, self._table.sample(column)))
        ]
        return worded + [column for limits in self._limits.values() for column in limits]

    def invalid(self, batch: Batch, columns: Sequence[Column], values: Floats, used: Bools) -> Bools:
        """Which of the ``values`` (rows, columns) in the ``used`` rows are marked. They are counted."""
        marked, note = np.zeros(values.shape, dtype=bool), self._table.source.note
        for verdict in self._verdicts:
            cells, role = batch.text(verdict).fill_null(""), _VERDICTS.of(verdict.name)
            words = cells.filter(~cells.str.contains("[1-9]") | cells.str.contains("[a-zA-Z]{3}")).unique()
            if failures := [cell for cell in words if _fails(role, cell)]:
                rows = cells.is_in(failures).to_numpy() & used
                own = np.outer(rows, [column.index in self._readings for column in columns]) & ~marked
                note(f"missing readings (marked as invalid in the column {verdict.header!r})", own.sum())
                marked |= own
        for place, column in enumerate(columns):
            if column.index in self._limits:
                low, high = self._table.numbers(batch, self._limits[column.index])[0].T
                rows = outside(values[:, place], low, high) & used & ~marked[:, place]
                note("missing readings (outside min_range and max_range)", rows.sum())
                marked[:, place] |= rows
        return marked

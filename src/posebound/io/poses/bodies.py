"""The poses of one body, out of a stream of messages that may be about several."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import LARGEST
from posebound.io.poses.rows import timed_rows
from posebound.io.poses.samples import chosen_body, matching_bodies
from posebound.io.tables.source import Source


class BodyRows:
    """Gathers rows that start with a time. It keeps only those that may turn out to be the wanted body's."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.name = ""
        self._rows: dict[str, array[float] | None] = {}

    def add(self, name: str, row: Sequence[float]) -> None:
        if name not in self._rows:
            wanted = self.source.options.body
            keep = not name or (not self._rows if wanted is None else matching_bodies(wanted, [name]))
            self._rows[name] = array("d") if keep else None
        if (rows := self._rows[name]) is not None:
            rows.extend(row)

    def chosen(self, width: int) -> Floats:
        if not self._rows:
            raise self.source.error("has no poses; check the recording")
        if list(self._rows) != [""]:
            self.name = chosen_body(self.source, self._rows)
        return finite_rows(self.source, self._rows[self.name] or (), width)


def finite_rows(source: Source, values: Sequence[float], width: int) -> Floats:
    """The rows that have a time, with NaN for any value that is out of range."""
    rows = np.array(values).reshape(-1, width)
    rows[~(np.abs(rows) <= LARGEST)] = np.nan
    return timed_rows(source, rows)

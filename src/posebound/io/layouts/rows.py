"""The rows of a layout's table that are points, without the totals and remarks below them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import shown
from posebound.io.tables.headers import Column
from posebound.io.tables.reader import Batch, Table

_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|mean|average)\W*(\(.*\)|\d+ \w+)?")


def read_points(
    table: Table, numeric: list[Column], dimension: int, label: Column | None
) -> tuple[Floats, Ints, dict[int, list[str]]]:
    """The numbers, of which the coordinates come first; each row's line; and the text of each column."""
    values, lines = [], []
    texts: dict[int, list[str]] = {column.index: [] for column in table.columns}
    for batch in table.batches():
        numbers, bad = table.numbers(batch, numeric)
        keep = _points(table, batch, np.asarray(~np.isnan(numbers[:, :dimension]).all(axis=1)), label)
        batch = batch.only(keep)
        table.reject_cells(batch, numeric, bad[keep])
        values.append(numbers[keep])
        lines.append(batch.lines)
        for index, cells in texts.items():
            cells += batch.cells[index].fill_null("").to_list()
    if not sum(map(len, lines)):
        raise table.error("has no points; add one row for each")
    return np.concatenate(values), np.concatenate(lines), texts


def _points(table: Table, batch: Batch, placed: Bools, label: Column | None) -> Bools:
    """Which rows to keep. One with a short name and no coordinates is kept, to be reported as a faulty point."""
    rows = list(zip(*(cells.fill_null("").to_list() for cells in batch.cells), strict=True))
    names = [row[label.index] if label else "" for row in rows]
    totals = [
        bool(_TOTAL.fullmatch(name or next(filter(None, row), "")))
        for name, row in zip(names, rows, strict=True)
    ]
    keep = ~np.array(totals)
    last_point = max(np.flatnonzero(placed & keep), default=-1)
    for index, (name, row, line) in enumerate(zip(names, rows, batch.lines.tolist(), strict=True)):
        text = " ".join(filter(None, row))
        if totals[index]:
            table.source.note(f"row of totals on line {line}, skipped")
        elif not placed[index] and not re.search(r"[^\W_]", text):
            keep[index] = False
        elif index > last_point and (not name or ":" in name or len(name.split()) > 2):
            keep[index] = False
            table.source.note(f"remark on line {line}, skipped: {shown(text)}")
            # Like a title, a remark may speak of a unit that the columns lack.
            gap = "\n" * (line - 1 - table.shape.preamble.count("\n"))
            table.shape = replace(table.shape, preamble=table.shape.preamble + gap + text)
    return keep

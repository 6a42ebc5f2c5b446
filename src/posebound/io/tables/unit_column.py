"""A column that states the unit of a table's coordinates."""

from __future__ import annotations

import re
from dataclasses import replace

import polars as pl

from posebound.base.arrays import Ints
from posebound.base.errors import shown
from posebound.base.units import length_size
from posebound.io.tables.headers import Column, plain
from posebound.io.tables.reader import Table

_NAME = re.compile(r"(length|position|coordinates?)?units?|einheit")
_SPEAKS_OF_LENGTH = re.compile(r"(?i)\b(us)?ft|f(ee|oo)t|met(er|re)|inch|yard|imperial")


def unit_column(table: Table) -> Column | None:
    """A column ``unit`` may also number the devices, so its cells must speak of a length."""
    for column in table.columns:
        cells = set(table.sample(column)) if _NAME.fullmatch(plain(column.name)) else ()
        if any(length_size(cell) or _SPEAKS_OF_LENGTH.search(cell) for cell in cells):
            return column
    return None


def in_stated_unit(table: Table, axes: list[Column], cells: pl.Series, lines: Ints) -> list[Column]:
    """The axes with the unit that the ``cells`` of the unit column agree on."""
    unit = next((axis.unit for axis in axes if axis.unit), None)
    settled = table.options.length_unit or all(axis.unit for axis in axes)
    for row in cells.arg_unique().to_list():
        cell, size = cells[row], length_size(cells[row])
        if size is None and cell and not settled:
            message = f"the unit {shown(cell)} is not known; {table.unit_remedy('length')}"
            raise table.source.error(message, int(lines[row]))
        if size is not None:
            unit = unit or cell
            if size != length_size(unit):
                message = f"this row is in {shown(cell)}, but the table is in {shown(unit)}; keep to one unit"
                raise table.source.error(message, int(lines[row]))
    return [replace(axis, unit=axis.unit or unit) for axis in axes]

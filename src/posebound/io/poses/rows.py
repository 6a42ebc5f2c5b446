"""The rows of a motion capture export, which may have thousands of columns of which a few are wanted."""

from __future__ import annotations

import csv
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import LARGEST
from posebound.base.errors import shown
from posebound.io.tables.reader import report_faults
from posebound.io.tables.source import Source

Lines = Iterator[tuple[int, str]]

_MISSING = ("", "null", "n/a", "na", "-", "-nan(ind)", "#n/a")


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace(",", " ").split()
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def number(cell: str) -> float:
    """NaN for a missing value. These exports never group thousands, so a comma is a decimal mark."""
    if cell.strip().casefold() in _MISSING:
        return math.nan
    return float(cell.replace(",", ".").replace("−", "-"))


def frame_rate(source: Source, cell: str, line: int) -> float:
    try:
        rate = number(cell)
    except ValueError:
        rate = math.nan
    if not 1e-6 < rate < 1e9:
        raise source.error(f"the frame rate {shown(cell)} is no positive number; check the export", line)
    return rate


def read_rows(
    source: Source, lines: Iterable[tuple[int, str]], separator: str, wanted: Sequence[int], width: int
) -> Floats:
    """The wanted columns, of ``width`` in all. An unreadable row is all NaN, and so keeps its place in the count."""
    values, blank = array("d"), [math.nan] * len(wanted)
    faults, first_fault, needed = 0, None, max(wanted) + 1
    padding = f'{separator} \t\n"'
    lengths_of_last: set[int] = set()
    for line_number, line in lines:
        content = line.rstrip(padding)
        if not content or content[0] == "#":
            continue
        is_plain = '"' not in line and separator != " "
        cells = content.split(separator, needed) if is_plain else cells_of(line, separator)
        filled = content.count(separator) + 1 if is_plain else len(cells) - cells[width:].count("")
        try:
            if filled > width:
                raise ValueError(f"the row has more values than the {width} columns")
            # A file that is cut within a number ends in one that is shorter than any above it.
            ends_early = filled < needed or (
                filled == needed and len(cells[-1]) < min(lengths_of_last, default=0)
            )
            if ends_early and not line.endswith("\n"):
                raise ValueError("the last line is cut short")
            if filled >= needed and cells[needed - 1]:
                lengths_of_last.add(len(cells[needed - 1]))
            values.extend(_numbers(cells, wanted))
        except ValueError as problem:
            faults, first_fault = faults + 1, first_fault or (line_number, str(problem))
            values.extend(blank)
    rows = np.array(values).reshape(-1, len(wanted))
    if first_fault:
        report_faults(source, faults, len(rows), *first_fault)
    rows[~(np.abs(rows) <= LARGEST)] = np.nan
    return rows


def _numbers(cells: list[str], wanted: Sequence[int]) -> list[float]:
    try:
        return [float(cells[index]) for index in wanted]
    except (ValueError, IndexError):
        pass
    numbers = []
    for index in wanted:
        try:
            numbers.append(number(cells[index]) if index < len(cells) else math.nan)
        except ValueError:
            raise ValueError(f"{shown(cells[index])} in column {index + 1} is not a number") from None
    return numbers


def timed_rows(source: Source, rows: Floats) -> Floats:
    """The rows whose first value, a time or a frame's number, is there."""
    untimed = np.isnan(rows[:, 0])
    source.note("rows without a time, skipped", int((untimed & ~np.isnan(rows).all(axis=1)).sum()))
    return rows[~untimed]

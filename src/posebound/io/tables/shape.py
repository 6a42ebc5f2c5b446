"""From a table's first lines: the separator, the header, and where the data starts."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from posebound.base.units import find_unit
from posebound.io.tables.headers import TIME_ROLES, Roles, split_unit
from posebound.io.tables.source import Source

HEAD_LINES = 400
SPACE = " "

COMMENT = r"^(#|%|//|```)"
SHEET_ERROR = r"^#(N/A|NV|[A-Z/0]+[!?])"
TRAILING_COMMENT = r"(\d)\s+#\s.*$"
# Where spaces separate, a time still belongs to its date.
DATE_THEN_TIME = r"(\d+[-/.]\d+[-/.]\d+) +(\d+:)"

_NUMBER = re.compile(r"[-+−]?(\d{1,3}([.,\xa0\u202f']\d{3})+|\d*)[.,]?\d+\.?([eE][-+]?\d+)?")
_MOMENT = re.compile(r"(\d+[-/. ]\w+[-/. ]\d+|\d+:\d\d|\d{8}T)[\w :.,+-]*")
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_SPELT_DATE = re.compile(rf"\b(\d\d?\.? {_MONTH}|{_MONTH} \d\d?,?) \d{{4}}\b")
_TIMES = Roles(TIME_ROLES)
_ROSTOPIC_HEADER = re.compile(r"(?i) *%time *[,;\t ] *field")
_MAX_CELL_LINES = 8

# How many columns a row would name that the reader knows, were it the header.
HeaderScore = Callable[[list[str]], int]


@dataclass(frozen=True)
class Shape:
    separator: str
    header: list[str] | None
    header_line: int | None
    units: list[str | None]  # from a row of units below the header
    preamble: str
    start: int  # how many lines stand above the data
    rows: list[list[str]]  # the first rows of data

    @property
    def cells(self) -> int:
        """How many cells the usual row has, empty ones included."""
        return _usual(map(len, self.rows))

    @property
    def filled(self) -> int:
        """How many columns hold values. A stray row that is longer than the others does not count."""
        lengths = sorted(map(_filled, self.rows))
        return lengths[-1 - len(lengths) // 20]

    def holds_words(self, index: int) -> bool:
        """Whether a column is mostly text, such as a remark."""
        cells = [cell for row in self.rows for cell in row[index : index + 1] if cell]
        return 2 * sum(_is_value(cell) or cell.casefold() == "nan" for cell in cells) < len(cells)


def without_date_column(headers: Sequence[str], separator: str, row: list[str]) -> list[str]:
    """Where spaces separate, a date and its time are one cell, so the names ``date time`` become one."""
    roles = [_TIMES.of(split_unit(header)[0]) for header in headers]
    for index, cell in enumerate(row if separator == SPACE else ()):
        if roles[index : index + 2] == ["date", "time"] and re.search(r"\dT\d+:", cell):
            return [*headers[:index], *headers[index + 1 :]]
    return list(headers)


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or (len(cell) < 100 and bool(_MOMENT.fullmatch(cell)))


def _filled(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _usual(counts: Iterable[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count), default=0)


def _is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line)) and not re.match(SHEET_ERROR, line)


def split_record(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """The cells of the record that starts at a line, and how many lines its quoted cells span."""
    line = re.sub(TRAILING_COMMENT, r"\1", lines[index])
    if separator == SPACE:
        line = re.sub(DATE_THEN_TIME, r"\1T\2", " ".join(line.split()))
        line = re.sub(r" (?=[\[(])", "", line)
    if '"' in line:
        record = [f"{part}\n" for part in (line, *lines[index + 1 : index + _MAX_CELL_LINES])]
        for strict, parts in ((True, record), (False, [line])):
            reader = csv.reader(parts, delimiter=separator, skipinitialspace=True, strict=strict)
            try:
                return [cell.strip() for cell in next(reader)], reader.line_num
            except csv.Error:
                continue
    return [cell.strip() for cell in line.split(separator)], 1


def _records(lines: list[str], separator: str) -> list[tuple[int, int, list[str]]]:
    """The first line, the line after, and the cells of each record that is not empty or a comment."""
    records, index = [], 0
    while index < len(lines):
        comment = _is_comment(lines[index].lstrip())
        cells, span = ([], 1) if comment else split_record(lines, index, separator)
        if any(cells):
            records.append((index, index + span, cells))
        index += span
    return records


def _separator(source: Source, lines: list[str]) -> str:
    """The mark that sets most numbers apart."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" ")):
        return declared[1]
    sample = [line[:2000] for line in lines if line.strip() and not _is_comment(line.lstrip())][:60]
    # The day and the year of 1 Feb 2024 are no numbers that spaces set apart.
    sample = [_SPELT_DATE.sub("2000-01-01", line) for line in sample]
    tables = {mark: [cells for _, _, cells in _records(sample, mark)] for mark in "\t;|, "}

    def merit(mark: str) -> tuple[int, int]:
        rows = [row for row in tables[mark] if len(row) > 1]
        width = _usual(map(len, rows))
        return sum(sum(map(_is_value, row)) for row in rows), sum(len(row) == width for row in rows)

    marks = "\t;|" if source.options.decimal == "," and '"' not in "".join(sample) else "\t;|,"
    best = max(marks, key=merit)
    if best == "," or not merit(best)[0]:
        return max(best + SPACE, key=merit)
    if best == "\t" and not source.is_workbook:
        # Columns lined up with one tab here and two there.
        widths = {mark: {_filled(row) for row in tables[mark]} for mark in "\t "}
        ragged = len({len(row) for row in tables["\t"]}) > 1
        if ragged and len(widths["\t"]) > 1 and len(widths[SPACE]) == 1:
            return SPACE
    return best


def find_shape(source: Source, lines: list[str], score: HeaderScore) -> Shape:
    separator = _separator(source, lines)
    records = _records(lines, separator)
    valued = [cells for _, _, cells in records if any(map(_is_value, cells))]
    width, values = _usual(map(_filled, valued)), _usual(sum(map(_is_value, row)) for row in valued)

    def is_data(cells: list[str]) -> bool:
        found = sum(map(_is_value, cells))
        return _is_value(cells[0]) or (found > 0 and 2 * found > values and _filled(cells) >= width - 1)

    at, best, first = None, 0, len(records)
    for number, (_, _, cells) in enumerate(records):
        known = score(cells)
        better = known > best and known >= min(2, width or 2) and not (at is not None and is_data(cells))
        if better or (at is None and _heads_times(cells, records[number + 1 : number + 2], width)):
            at, best = number, known
        elif is_data(cells) and (at is not None or _filled(cells) > 1 or width == 1):
            first = number
            break
    if at is None and 0 < first < len(records):
        above = records[first - 1][2]
        at = first - 1 if sum(map(bool, above)) >= max(width - 1, min(2, width)) else None
        if at and _unit_row(above):
            at -= 1
    units: list[str | None] = []
    if at is not None:
        first = at + 1
        if first < len(records) and (units := _unit_row(records[first][2])):
            first += 1
    if first >= len(records):
        raise source.error("has no rows of numbers; check that this is the right file, and its export")
    start, rows = records[first][0], [cells for _, _, cells in records[first:]]
    if at is None:
        header, top = _commented_header(lines[:start], separator, rows, score)
        source.note("lines of text above the table, skipped", 0 if header else first)
    else:
        header, top = without_date_column(records[at][2], separator, rows[0]), records[at][0]
    return Shape(separator, header, top + 1 if header else None, units, "\n".join(lines[:top]), start, rows)


def _heads_times(cells: list[str], below: list[tuple[int, int, list[str]]], width: int) -> bool:
    """Whether a row such as ``time,101,102`` is a header, although its other names are numbers."""
    is_time = _TIMES.of(split_unit(cells[0])[0]) is not None
    return is_time and _filled(cells) == width > 2 and any(_is_value(row[0]) for _, _, row in below)


def _unit_row(cells: list[str]) -> list[str | None]:
    """The units in a row such as ``s, mm, [deg]``; nothing if the row is not one."""
    if any(_is_value(cell) and cell != "1" for cell in cells):
        return []
    if set(cells) <= {"", "-"}:
        return [None] * len(cells)
    units = [cell if find_unit(cell) else split_unit(cell)[1] for cell in cells]
    whole = all(
        unit is None or cell == unit or cell[0] in "[(" for cell, unit in zip(cells, units, strict=True)
    )
    return units if whole and any(unit and find_unit(unit) for unit in units) else []


def _commented_header(
    above: list[str], separator: str, rows: list[list[str]], score: HeaderScore
) -> tuple[list[str] | None, int]:
    """A header written as a comment, as NumPy, ROS and TUM files have it."""
    widths = _usual(map(len, rows)), _usual(map(_filled, rows))
    for index in reversed(range(len(above))):
        if not _is_comment(above[index].lstrip()):
            continue
        if _ROSTOPIC_HEADER.match(above[index]):
            return split_record(above, index, separator)[0], index
        text = re.sub(r"^\s*[#%/]+ *(\w[\w ]*: +)?", "", above[index])
        for line, mark in ((text, separator), (text, ","), (text, SPACE), (above[index], separator)):
            cells = without_date_column(split_record([line], 0, mark)[0], separator, rows[0])
            if len(cells) in widths and score(cells) >= 2:
                return cells, index
    return _unknown_names(above, separator, widths, score)


def _unknown_names(
    above: list[str], separator: str, widths: tuple[int, int], score: HeaderScore
) -> tuple[list[str] | None, int]:
    """A last comment with a name for each column is a header too, so that the file is not read by position."""
    index = max((index for index, line in enumerate(above) if line.strip()), default=-1)
    if index >= 0 and _is_comment(above[index].lstrip()):
        cells = split_record([above[index].lstrip("#%/ ")], 0, separator)[0]
        # Between spaces, any remark may happen to have as many words.
        named = score(cells) > 0 or (
            separator != SPACE and not any(SPACE in split_unit(cell)[0] for cell in cells)
        )
        if len(cells) in widths and len(cells) > 1 and named and not _is_value(cells[0]):
            return cells, index
    return None, len(above)

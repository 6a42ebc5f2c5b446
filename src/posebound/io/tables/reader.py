"""The one table reader: a file of any common make, as batches of text cells with their line numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError, listed, shown
from posebound.base.units import Quantity
from posebound.io.tables import shape as table_shape
from posebound.io.tables.damage import is_stump, other_header
from posebound.io.tables.decoding import open_text
from posebound.io.tables.forks import require_own_process
from posebound.io.tables.headers import Column, Roles, field_named, plain, split_unit
from posebound.io.tables.lines import table_rows
from posebound.io.tables.numbers import NumberReader
from posebound.io.tables.options import TableOptions
from posebound.io.tables.shape import HEAD_LINES, SPACE, HeaderScore, find_shape
from posebound.io.tables.source import Source
from posebound.io.text import FilePath

# Beyond both of these, unreadable rows mean that the table is misunderstood, not damaged.
MAX_FAULTS = 3
MAX_FAULT_SHARE = 0.05

_SKIP = ("_", "skip", "")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_UNITS_IN_PROSE = {
    "length": r"mm|cm|millimet\w+|centimet\w+|inch(?:es)?|feet|ft",
    "angle": r"deg|degrees?",
}


@dataclass(frozen=True)
class Batch:
    """Rows of a table. A cell that is empty or absent is null."""

    cells: list[pl.Series]
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: Column) -> pl.Series:
        return self.cells[column.index]

    def only(self, rows: Bools) -> Batch:
        mask = pl.Series(rows)
        return Batch([cells.filter(mask) for cells in self.cells], self.lines[rows])


class Table:
    """An open table. Its ``batches`` can be gone through once."""

    def __init__(
        self, source: Source, blocks: Iterator[str], score: HeaderScore, strict: bool = False
    ) -> None:
        require_own_process(source.path)
        head = ""
        for block in blocks:
            head += block
            if head.count("\n") > HEAD_LINES:
                break
        lines = head.split("\n", HEAD_LINES)[:HEAD_LINES]
        self.source, self.options = source, source.options
        self.shape = find_shape(source, lines, score)
        self.columns: list[Column] = []
        self.rows = 0
        self._width = 0
        self._blocks = itertools.chain([head.split("\n", self.shape.start)[-1]], blocks)
        self._numbers = NumberReader(source, self.shape)
        self._strict = strict
        self._faults = 0
        self._first_fault: tuple[int, str] | None = None
        if self.shape.header:
            self.name_columns(self.shape.header)
        headers = [column.header for column in self.columns]
        self.rename(
            {field_named(source, name, headers): meant for meant, name in self.options._fields.items()}
        )

    def error(self, message: str) -> PoseboundError:
        """An error about the columns."""
        return self.source.error(message, self.shape.header_line or self.shape.start + 1)

    def name_columns(self, headers: Sequence[str]) -> None:
        """Name the columns. A unit in the file's own header still holds where the new name has none."""
        own = [split_unit(header)[1] for header in self.shape.header or ()]
        self.columns, self._width = [], max(len(headers), len(own))
        for index, header in enumerate(headers):
            name, unit = split_unit(header)
            stated = [unit, *own[index : index + 1], *self.shape.units[index : index + 1]]
            if header.casefold() not in _SKIP or not (index or self.options.columns):
                self.columns.append(Column(index, header, name, next(filter(None, stated), None)))

    def rename(self, meanings: Mapping[str, str]) -> None:
        """Say what some headers mean, with a unit or not. Messages still quote the file's own."""
        for place, column in enumerate(self.columns):
            if column.header in meanings:
                name, unit = split_unit(meanings[column.header])
                self.columns[place] = replace(column, name=name, unit=unit or column.unit, renamed=True)

    def use_stated_columns(self, headers: Sequence[str] | None = None) -> None:
        """Apply the ``columns`` option, or ``headers`` made from it, which must cover every column."""
        headers = headers or self.options.columns
        if headers is None:
            return
        headers = table_shape.without_date_column(headers, self.shape.separator, self.shape.rows[0])
        if not self.shape.filled <= len(headers) <= max(self.shape.cells, self.shape.filled):
            raise self.error(
                f"{self.options._flag('columns')} stands for {len(headers)} columns, but the rows have "
                f"{self.shape.filled}; name each column, with _ for one to ignore"
            )
        self.name_columns(headers)

    def sample(self, column: Column) -> list[str]:
        """The filled cells of a column in the first rows."""
        return [cell for row in self.shape.rows for cell in row[column.index : column.index + 1] if cell]

    def find(self, roles: Roles) -> dict[str, Column]:
        """The column of each role that the table has."""
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            if role := roles.of(column.name):
                found.setdefault(role, []).append(column)
        return {role: self.only(role, columns) for role, columns in found.items()}

    def only(self, role: str, columns: list[Column]) -> Column:
        columns = [column for column in columns if column.renamed] or columns
        best = [column for column in columns if plain(column.name) == plain(role)] or columns
        if len(best) > 1:
            raise self.error(
                f"the columns {listed(shown(column.header) for column in best)} could each be {role}; "
                f"rename one, or name the columns with {self.options._flag('columns')}"
            )
        return best[0]

    def lacks(self, what: str, example: str) -> PoseboundError:
        headers = listed(shown(column.header) for column in self.columns)
        found = f"has no {what} among {headers}" if headers else "has no header"
        return self.error(
            f"{found}; name the columns in a header, or as in {self.options._example('columns', example)}"
        )

    def unit_size(self, unit: str | None, quantity: Quantity) -> float | None:
        """The size of a header's unit, else of the option's; ``None`` where neither names one."""
        try:
            size = self.options._unit_size(unit, quantity)
        except PoseboundError as error:
            raise self.error(error.message) from None
        kind: Quantity = "length" if quantity == "area" else quantity
        if size is None and kind in _UNITS_IN_PROSE:
            pattern = rf"(?:\bin +|\bunits?\W+|[\[(])({_UNITS_IN_PROSE[kind]})\b"
            if match := re.search(pattern, self.shape.preamble, re.IGNORECASE):
                raise self.source.error(
                    f"this line speaks of {shown(match[1])}, but a column has no unit; {self.unit_remedy(kind)}",
                    self.shape.preamble.count("\n", 0, match.start()) + 1,
                )
        return size

    def refuse_mixed_units(self, columns: Sequence[Column], quantity: Quantity) -> None:
        """Beside ``x_mm``, a bare ``y`` is hardly in metres."""
        bare = [column for column in columns if not column.unit]
        other = [column for column in columns if column.unit and self.unit_size(column.unit, quantity) != 1]
        if bare and other and not getattr(self.options, f"{quantity}_unit"):
            raise self.error(
                f"the column {shown(other[0].header)} has a unit, but {shown(bare[0].header)} has none; "
                + self.unit_remedy(quantity)
            )

    def unit_remedy(self, quantity: Quantity) -> str:
        unit, header = ("deg", "yaw_deg") if quantity == "angle" else ("mm", "x_mm")
        in_header = f"put the unit in the column's name, as in {header}"
        if self.options.flag_prefix:
            return f"{in_header}, or give it as in {self.options._example(f'{quantity}_unit', unit)}"
        return in_header if quantity == "angle" else f"{in_header}, or give it as in 'unit: mm'"

    def numbers(self, batch: Batch, columns: Sequence[Column]) -> tuple[Floats, Bools]:
        """The columns' values (rows, columns), NaN where missing, and which cells are no numbers at all."""
        parsed = [self._numbers.read(batch.text(column), batch.lines, column.unit) for column in columns]
        return np.column_stack([part[0] for part in parsed]), np.column_stack([part[1] for part in parsed])

    def reject_cells(self, batch: Batch, columns: Sequence[Column], bad: Bools, kind: str = "number") -> None:
        """Count the rows in which a cell of the columns is unreadable."""
        rows = bad.any(axis=1)
        if rows.any():
            row = int(rows.argmax())
            column = columns[int(bad[row].argmax())]
            cell = shown(batch.text(column)[row] or "")
            self.reject(batch.lines[rows], f"{cell} in the column {shown(column.header)} is not a {kind}")

    def reject(self, lines: Ints, problem: str) -> None:
        """Count unreadable rows; ``problem`` is that of the first."""
        if not len(lines):
            return
        if self._strict:
            raise self.source.error(f"{problem}; correct or remove this row", int(lines[0]))
        self._faults += len(lines)
        fault = (int(lines[0]), problem)
        self._first_fault = min(fault, self._first_fault or fault)

    def check_faults(self) -> None:
        """To be called after the last batch."""
        if self._first_fault is not None:
            report_faults(self.source, self._faults, self.rows, *self._first_fault)

    def batches(self) -> Iterator[Batch]:
        first_line = self.shape.start + 1
        for text, following in itertools.pairwise(itertools.chain(filter(None, self._blocks), [None])):
            assert text is not None
            self._refuse_other_header(text, first_line)
            rows, separator = table_rows(text, first_line, self.shape.separator)
            first_line += text.count("\n")
            self.rows += rows.height
            if following is None and rows.height:
                rows = self._without_footer(rows, separator, rows["line"][-1] == first_line)
            if rows.height and len(batch := self._split(rows, separator, text)):
                yield batch

    def _refuse_other_header(self, text: str, first_line: int) -> None:
        if (header := other_header(self.shape, text)) is not None:
            raise self.source.error(
                f"this header differs from that on line {self.shape.header_line}, so the rows below it have other "
                "columns; split the file here, or give both parts the same columns",
                first_line + text.split("\n").index(header),
            )

    def _ends_in_stump(self, cells: list[str], line: int) -> bool:
        # A strict table is a short one that people type, with as many decimals as they please.
        return not self._strict and is_stump(cells, self.shape.rows[: -1 if line <= HEAD_LINES else None])

    def _without_footer(self, rows: pl.DataFrame, separator: str, unfinished: bool) -> pl.DataFrame:
        line, cells = rows["line"][-1], rows["text"][-1].split(separator)
        if _TOTAL.fullmatch(cells[0].strip()):
            self.source.note(f"row of totals on line {line}, skipped")
        elif unfinished and (
            len(cells) < min(self._width, self.shape.cells) or self._ends_in_stump(cells, line)
        ):
            self.reject(np.array([line]), "the last line is cut short")
        else:
            return rows
        return rows.head(-1)

    def _split(self, rows: pl.DataFrame, separator: str, text: str) -> Batch:
        parts = rows["text"].str.splitn(separator, self._width + 1).struct.unnest()
        lines, surplus = rows["line"].to_numpy().astype(np.intp), parts.to_series(self._width)
        if surplus.null_count() < len(surplus):
            keep = self._harmless(surplus, separator, lines)
            parts, lines = parts.filter(keep), lines[keep]
        if parts.to_series(self._width - 1).has_nulls() and not self.shape.holds_words(self._width - 1):
            keep = self._in_place(parts.to_series(self._width - 1).is_null().to_numpy(), lines)
            parts, lines = parts.filter(keep), lines[keep]
        cells = pl.nth(range(self._width))
        if not text.isascii() or " " in text or "\t" in text:
            cells = cells.str.strip_chars()
        parts = parts.select(cells)
        return Batch(parts.select(pl.when(pl.all() != "").then(pl.all())).get_columns(), lines)

    def _in_place(self, short: Bools, lines: Ints) -> Bools:
        """Which rows to keep, of which some lack cells. Between spaces, any cell may be the absent one."""
        if self.shape.separator == SPACE:
            self.reject(lines[short], f"the row has fewer values than the {self._width} columns")
            return ~short
        self.source.note("rows with fewer cells than columns, read from the left", int(short.sum()))
        return np.ones_like(short)

    def _harmless(self, surplus: pl.Series, separator: str, lines: Ints) -> Bools:
        """Which rows hold nothing past the last column. In the others, values may have moved."""
        rest = surplus.fill_null("")
        empty = (rest.str.strip_chars(f"{separator} \t") == "").to_numpy()
        if empty.all():
            return empty
        in_padding = rest.str.count_matches(separator, literal=True) + 1 + self._width == self.shape.cells
        zeros = (in_padding & (rest.str.strip_chars(f"{separator} \t0.") == "")).to_numpy() & ~empty
        # Where most rows have them, the zeros are values, such as the decimals of 6,0.
        zeros &= self.shape.filled <= self._width
        self.source.note("rows with zeros past the last column, read without them", int(zeros.sum()))
        self.reject(lines[~(empty | zeros)], f"the row has more values than the {self._width} columns")
        return np.asarray(empty | zeros)


def report_faults(source: Source, faults: int, rows: int, line: int, problem: str) -> None:
    """Note a few unreadable rows, and refuse many. The line and the problem are those of the first."""
    if (faults > MAX_FAULTS and faults > MAX_FAULT_SHARE * rows) or 2 * faults > rows:
        raise source.error(
            f"{problem}, and {min(faults, rows):,} of {rows:,} rows are unreadable; "
            f"correct them, or check the columns ({source.options._flag('columns')})",
            line,
        )
    source.note(f"unreadable rows, the first on line {line} ({problem})", faults)


@contextmanager
def open_table(
    path: FilePath, options: TableOptions | None, score: HeaderScore, strict: bool = False
) -> Iterator[Table]:
    """With ``strict``, one unreadable row is an error."""
    with open_text(Source(path, options or TableOptions())) as text:
        yield Table(text.source, text.blocks(), score, strict)

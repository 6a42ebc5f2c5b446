"""A workbook's sheet as text."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress

import fastexcel
import polars as pl

from posebound.base.errors import listed, shown, unknown
from posebound.io.tables.forks import require_own_process
from posebound.io.tables.source import Source

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 2**30
# A sheet may span this many cells, or else this many times those that hold something.
_SMALL_SHEET = 2**22
_MAX_SPARSENESS = 20
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]* )?r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def sheet_text(source: Source, data: bytes) -> str:
    """A sheet as tab-separated lines, one for each row."""
    if len(data) > MAX_BYTES:
        raise source.error(f"is over the limit of {MAX_BYTES >> 20} MiB for a workbook; save it as CSV")
    require_own_process(source.path)
    _refuse_far_cells(source, data)
    try:
        book = fastexcel.read_excel(data)
        filled = [name for name in book.sheet_names if book.load_sheet(name, header_row=None).height]
        if len(filled) > 1 and source.options.sheet is None:
            sheets = {name: book.load_sheet(name, header_row=None, dtypes="float") for name in filled}
            tables = [name for name in filled if any(cells.count() for cells in sheets[name].to_polars())]
            source.note("sheets without numbers, skipped", len(filled) - len(tables or filled))
            filled = tables or filled
        name = _chosen_sheet(source, book.sheet_names, filled)
        texts = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except fastexcel.FastExcelError as error:
        problem = str(error).partition("\n")[0]
        raise source.error(f"cannot be read as a workbook ({problem}); save it as .xlsx or CSV") from None
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        # As text a number is cut to nine decimals, but only the text keeps a name such as 007.
        was_cut = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(was_cut, text).str.replace_all(r"[\r\n\t]+", " "))
    frame = pl.DataFrame({str(index): column for index, column in enumerate(columns)})
    return frame.write_csv(include_header=False, separator="\t")


def _chosen_sheet(source: Source, names: list[str], filled: list[str]) -> str:
    sheet = source.options.sheet
    if sheet is None:
        if len(filled) > 1:
            raise source.error(
                f"has the sheets {listed(map(shown, filled))}; choose one with {source.options._flag('sheet')}"
            )
        if not filled:
            raise source.error("has no rows; check the export")
        return filled[0]
    choices = {str(index + 1): name for index, name in enumerate(names)}
    choices |= {name.casefold(): name for name in names}
    if str(sheet).casefold() not in choices:
        raise source.error(unknown("sheet", sheet, names).message)
    return choices[str(sheet).casefold()]


def _refuse_far_cells(source: Source, data: bytes) -> None:
    """The library allocates the whole rectangle up to the farthest cell, and aborts where that is too large."""
    # Of a damaged workbook, the library gives the better account.
    with suppress(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise source.error(f"unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB; save it as CSV")
        for name in archive.namelist():
            columns, rows, filled = {b"A"}, 1, 0
            for cells in _filled_cells(archive, name):
                columns |= {column for column, _ in cells}
                rows, filled = max(rows, *(int(row) for _, row in cells)), filled + len(cells)
            last = max(columns, key=_column_number)
            if rows * _column_number(last) > max(_SMALL_SHEET, _MAX_SPARSENESS * filled):
                raise source.error(
                    f"a sheet of {filled:,} filled cells reaches to the column {last.decode()} and the row "
                    f"{rows}; delete the stray cells far from the table, or save the table as CSV"
                )


def _filled_cells(archive: zipfile.ZipFile, name: str) -> Iterator[list[tuple[bytes, bytes]]]:
    """The column and row of the cells in a part of the workbook, some at a time."""
    with archive.open(name) as part:
        rest = b""
        while block := part.read(2**22):
            whole, _, rest = (rest + block).rpartition(b">")
            if cells := _FILLED_CELL.findall(whole + b">"):
                yield cells


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

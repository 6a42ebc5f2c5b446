"""A table file as blocks of decoded lines, so that a long log never lies in memory whole."""

from __future__ import annotations

import codecs
import os
import re
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from posebound.base.errors import PoseboundError, file_errors, listed, shown, unknown
from posebound.io.tables.options import TableOptions
from posebound.io.text import FilePath, is_western, marked_encoding

BLOCK_BYTES = 2**21
MAX_LINE_CHARACTERS = 2**24
MAX_WORKBOOK_BYTES = 64 * 2**20

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


@dataclass
class Source:
    """A file being read, with its options and a count of all that the user should be told."""

    path: FilePath
    options: TableOptions
    notes: Counter[str] = field(default_factory=Counter)
    is_workbook: bool = False

    def error(self, message: str, line: int | None = None) -> PoseboundError:
        return PoseboundError(message, file=self.path, line=line)

    def note(self, reason: str, count: int = 1) -> None:
        if count:
            self.notes[reason] += int(count)


def text_blocks(source: Source) -> Generator[str, None, None]:
    """Whole lines with plain newlines; only the file's last line may lack one."""
    if "\0" in os.fspath(source.path):
        raise PoseboundError(f"{shown(os.fspath(source.path))} is no file name")
    with file_errors(source.path), open(source.path, "rb") as stream:
        head = stream.read(BLOCK_BYTES)
        if head.startswith(_WORKBOOK_MARKS):
            source.is_workbook = True
            yield _sheet_text(source, head + stream.read(MAX_WORKBOOK_BYTES))
            return
        if source.options.sheet is not None:
            raise source.error(f"is no workbook, so it has no sheets; remove {source.options._flag('sheet')}")
        rest = ""
        for text in _decoded(source, head, stream):
            text = rest + text
            # A final CR may be half of a CRLF.
            cut = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            text, rest = text[:cut], text[cut:]
            if len(rest) > MAX_LINE_CHARACTERS:
                raise source.error(f"has a line of over {MAX_LINE_CHARACTERS:,} characters; is it a table?")
            if text:
                yield _plain(text)
        if rest:
            yield _plain(rest)


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text:
        text = _COLOUR_CODE.sub("", text)
    for debris in "\ufeff\x1a\0":
        text = text.replace(debris, "")
    return text


def _decoded(source: Source, data: bytes, stream: BinaryIO) -> Iterator[str]:
    stated = marked_encoding(data) or source.options.encoding
    if not stated and re.search(rb"[\x01-\x08]", data[:4096]):
        raise source.error("is not a text table or an .xlsx workbook; unpack it, or save it as CSV")
    encoding, lines, all_ascii = stated or "utf-8", 1, True
    decoder = codecs.getincrementaldecoder(encoding)()
    while data:
        following = stream.read(BLOCK_BYTES)
        pending = decoder.getstate()[0]
        try:
            text = decoder.decode(data, final=not following and not stated)
        except UnicodeError as error:
            line = lines + data.count(b"\n", 0, getattr(error, "start", 0))
            if stated or not all_ascii or not is_western(data):
                raise source.error(
                    f"this line is not {encoding} text; save the file as UTF-8, or name its code page, "
                    f"as in {source.options._example('encoding', 'cp1251')}",
                    line,
                ) from None
            encoding, decoder = "cp1252", codecs.getincrementaldecoder("cp1252")()
            text = decoder.decode(pending + data)
            source.note(f"file not in UTF-8, read as Windows-1252 (see {source.options._flag('encoding')})")
        all_ascii = all_ascii and text.isascii()
        lines += text.count("\n")
        yield text
        data = following


def _sheet_text(source: Source, data: bytes) -> str:
    """A sheet as tab-separated lines, one for each row."""
    import fastexcel
    import polars as pl

    if len(data) > MAX_WORKBOOK_BYTES:
        raise source.error(
            f"is over the limit of {MAX_WORKBOOK_BYTES >> 20} MiB for a workbook; save it as CSV"
        )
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

"""A table file as blocks of decoded lines, so that a long log never lies in memory whole."""

from __future__ import annotations

import codecs
import io
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from posebound.base.errors import PoseboundError, file_errors, shown
from posebound.io.tables.data_frames import FrameFile
from posebound.io.tables.source import Source
from posebound.io.text import is_western, marked_encoding

BLOCK_BYTES = 2**21
MAX_LINE_CHARACTERS = 2**24
HEAD_BYTES = 2**18

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


class Text:
    """An open file. ``head`` is its start, for telling its format; the whole can be gone through once."""

    def __init__(self, source: Source, stream: BinaryIO) -> None:
        self.source, self._stream = source, stream
        self._data = stream.read(BLOCK_BYTES)
        self._sheet = None
        if self._data.startswith(_WORKBOOK_MARKS):
            from posebound.io.tables.workbooks import MAX_BYTES, sheet_text

            source.is_workbook = True
            self._sheet = sheet_text(source, self._data + stream.read(MAX_BYTES))
        elif source.options.sheet is not None:
            raise source.error(f"is no workbook, so it has no sheets; remove {source.options._flag('sheet')}")
        self._stated = marked_encoding(self._data) or source.options.encoding
        start = self._sheet or self._data[:HEAD_BYTES].decode(self._stated or "utf-8", "replace")
        self.head = _plain(start[:HEAD_BYTES])

    def blocks(self, noisy: bool = False) -> Iterator[str]:
        """Whole lines with plain newlines; only the file's last line may lack one.

        With ``noisy``, bytes that are no text are let through, as a serial port gives them while a device boots.
        """
        if self._sheet is not None:
            yield self._sheet
            return
        raw = itertools.chain([self._data], iter(lambda: self._stream.read(BLOCK_BYTES), b""))
        texts: Iterator[str]
        if noisy:
            texts = codecs.iterdecode(raw, self._stated or "utf-8", "replace")
        else:
            texts = _decoded(self.source, self._stated, self._data, self._stream)
        rest = ""
        for text in texts:
            text = rest + text
            # A final CR may be half of a CRLF.
            cut = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            text, rest = text[:cut], text[cut:]
            if len(rest) > MAX_LINE_CHARACTERS:
                raise self.source.error(
                    f"has a line of over {MAX_LINE_CHARACTERS:,} characters; is it a table?"
                )
            if text:
                yield _plain(text)
        if rest:
            yield _plain(rest)

    def lines(self, noisy: bool = False) -> Iterator[tuple[int, str]]:
        """Each line after its number, with its newline if it has one."""
        return enumerate((line for block in self.blocks(noisy) for line in io.StringIO(block)), 1)


@contextmanager
def open_text(source: Source) -> Iterator[Text]:
    """The file is opened once, so that a pipe can be read too."""
    if isinstance(source.path, FrameFile):
        yield Text(source, io.BytesIO(source.path.content))
        return
    if "\0" in os.fspath(source.path):
        raise PoseboundError(f"{shown(os.fspath(source.path))} is no file name")
    with file_errors(source.path), open(source.path, "rb") as stream:
        yield Text(source, stream)


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text:
        text = _COLOUR_CODE.sub("", text)
    for debris in "\ufeff\x1a\0":
        text = text.replace(debris, "")
    return text


def _decoded(source: Source, stated: str | None, data: bytes, stream: BinaryIO) -> Iterator[str]:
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

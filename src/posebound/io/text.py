"""Reading and writing files: the one place that decodes bytes and replaces a file."""

from __future__ import annotations

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from posebound.errors import PoseboundError, shown

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def file_errors(path: FilePath, verb: str = "read") -> Iterator[None]:
    """Turn the system's complaints about a file into ours."""
    try:
        yield
    except OSError as error:
        raise PoseboundError(
            f"cannot {verb} it: {error.strerror or error}; check the path", file=path
        ) from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    if odd and odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 4:
        return "utf-16-le"
    if even and even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 4:
        return "utf-16-be"
    return None


def read_text(path: FilePath, max_bytes: int, encoding: str | None = None) -> str:
    """A small file's text with plain newlines. Without a mark it is UTF-8, else Windows-1252."""
    if "\0" in os.fspath(path):
        raise PoseboundError(f"{shown(os.fspath(path))} is no file name")
    with file_errors(path), open(path, "rb") as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise PoseboundError(f"is larger than the limit of {max_bytes / 2**20:g} MiB", file=path)
    stated = marked_encoding(data) or encoding
    for attempt in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise PoseboundError(
                f"unknown encoding {shown(attempt)}; try utf-8 or cp1252", file=path
            ) from None
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise PoseboundError("is not text in an encoding that can be recognised; save it as UTF-8", file=path)


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    target = Path(path)
    with file_errors(path, "write"):
        if target.is_dir():
            raise PoseboundError("is a folder; name a file to write", file=path)
        if not target.resolve().parent.is_dir():
            raise PoseboundError("cannot write it: its folder does not exist; create that first", file=path)
        if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise PoseboundError("is an input of this command; choose another name for the output", file=path)


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of ``path`` if the block succeeds."""
    check_output(path)
    target = Path(path).resolve()
    with file_errors(path, "write"):
        if Path(path).exists() and not Path(path).is_file():
            # A device or a pipe cannot be replaced.
            yield Path(path)
            return
        scratch = target.with_name(f".{secrets.token_hex(6)}.part{Path(path).suffix}")
        try:
            yield scratch
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    with written_whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")

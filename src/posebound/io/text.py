"""Reading and writing files: the one place that decodes bytes and replaces a file."""

from __future__ import annotations

import codecs
import os
import re
import secrets
import signal
import stat
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from posebound.base.errors import PoseboundError, file_errors, shown

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western text has its accents one or two at a time. Longer runs, or pairs of signs, are another encoding.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\xa1-\xbf]{2}|[\x81-\x83\x86-\x89\x8d\x8f\x90\x9d]"
)
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_COMMENT = re.compile(rb"(?<!\S)#[^\r\n]*")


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


def is_western(data: bytes) -> bool:
    """Whether bytes that are not UTF-8 look like Windows-1252."""
    return not _NOT_WESTERN.search(data)


def _unmarked_text(path: FilePath, data: bytes, assumed: Callable[[str], object] | None) -> str:
    """UTF-8, else Windows-1252. Comments may be in any code page, but names must come out as typed."""
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    content = _COMMENT.sub(b"", data)
    if not content.isascii():
        with suppress(UnicodeDecodeError):
            content.decode("utf-8")
            return data.decode("utf-8", "replace")
    for number, line in enumerate(content.splitlines(), 1):
        if not is_western(line):
            raise PoseboundError(
                "is neither UTF-8 nor Windows-1252 throughout; save it as UTF-8", file=path, line=number
            )
    if assumed and not content.isascii():
        assumed("Windows-1252")
    return data.decode("cp1252", "replace")


def read_text(
    path: FilePath,
    max_bytes: int,
    encoding: str | None = None,
    assumed: Callable[[str], object] | None = None,
) -> str:
    """A small file's text with plain newlines. Without a mark it is UTF-8, else Windows-1252.

    ``assumed`` is told of a code page that is only a guess.
    """
    if "\0" in os.fspath(path):
        raise PoseboundError(f"{shown(os.fspath(path))} is no file name")
    with file_errors(path), open(path, "rb") as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise PoseboundError(f"is larger than the limit of {max_bytes / 2**20:g} MiB", file=path)
    stated = marked_encoding(data) or encoding
    try:
        text = (
            data.decode(stated) if stated else None if b"\0" in data else _unmarked_text(path, data, assumed)
        )
    except UnicodeDecodeError:
        text = None
    except LookupError:
        raise PoseboundError(f"unknown encoding {shown(stated)}; try utf-8 or cp1252", file=path) from None
    if text is None or "\0" in text:
        raise PoseboundError("is not text in an encoding that can be recognised; save it as UTF-8", file=path)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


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
        if _is_replaceable(target):
            # Only an attempt tells: permissions show neither a read-only disk nor a server's rules.
            with _scratch_beside(target):
                pass


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of ``path`` if the block succeeds."""
    check_output(path)
    with file_errors(path, "write"):
        if not _is_replaceable(Path(path)):
            yield Path(path)
            return
        target = Path(path).resolve()
        with _scratch_beside(Path(path)) as scratch:
            yield scratch
            if target.exists():
                _copy_access(target.stat(), scratch)
            os.replace(scratch, target)


def _is_replaceable(path: Path) -> bool:
    """A device or a pipe is not."""
    return path.is_file() or not path.exists()


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """An empty file that is gone after the block, even if a signal ends the process within it."""
    scratch = path.resolve().with_name(f".{secrets.token_hex(6)}.part{path.suffix}")

    def stop(number: int, frame: object) -> None:
        scratch.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    # Only the main thread can catch signals, and a program's own handlers stay in place.
    is_main = threading.current_thread() is threading.main_thread()
    caught = [number for number in _STOP_SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, stop)
    try:
        # The file that this will replace may be private.
        scratch.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def _copy_access(old: os.stat_result, new: Path) -> None:
    """The group, owner and mode, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.st_gid)
            os.chown(new, old.st_uid, -1)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(old.st_mode))


def write_text(path: FilePath, text: str) -> None:
    with written_whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")

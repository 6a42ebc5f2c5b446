"""The one exception family, and helpers that make its messages useful."""

from __future__ import annotations

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

KeyPath = tuple[str | int, ...]


class PoseboundError(ValueError):
    """Bad input. ``file``, ``line`` and ``key`` say where, as far as that is known."""

    def __init__(
        self,
        message: str,
        path: KeyPath = (),
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.path = path
        self.file = None if file is None else str(file)
        self.line = line

    @property
    def key(self) -> str:
        """The key at fault, as in ``measurements[0].noise.sigma``."""
        parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.path)
        return "".join(parts).removeprefix(".")

    def __str__(self) -> str:
        place = self.file
        if place and self.line:
            place = f"{place}:{self.line}"
        return ": ".join(part for part in (place, self.key, self.message) if part)


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Put the errors of a block under a key, unless they already point into a file."""
    try:
        yield
    except PoseboundError as error:
        if error.file is None:
            error.path = (*path, *error.path)
        raise


@contextmanager
def file_errors(path: str | PathLike[str], verb: str = "read") -> Iterator[None]:
    """Turn the system's complaints about a file into ours."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "make room on the disk" if is_full else "check the path"
        raise PoseboundError(f"cannot {verb} it: {error.strerror or error}; {remedy}", file=path) from None


def shown(value: object, limit: int = 60) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(str(value)) if isinstance(value, str) else repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def listed(words: Iterable[str], limit: int = 12) -> str:
    """``a, b and c``, with a count in place of a long tail."""
    items = list(words)
    if len(items) > limit:
        return f"{', '.join(items[:limit])} and {len(items) - limit} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def unknown(what: str, word: object, choices: Iterable[str], path: KeyPath = ()) -> PoseboundError:
    """The error for a word that is not among the choices, with the nearest one."""
    options = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold()[:100], list(options)[:2000], n=1)
    hint = f"did you mean {shown(options[nearest[0]])}? The" if nearest else "the"
    return PoseboundError(
        f"unknown {what} {shown(word)}; {hint} choices are {listed(options.values(), 20)}", path
    )


def choice(what: str, word: object, choices: Iterable[str], path: KeyPath = ()) -> str:
    """The choice that a word means, in any letter case and with dashes or spaces for underscores."""
    options = list(choices)
    spelling = _letters(str(word))
    for option in options:
        if _letters(option) == spelling:
            return option
    raise unknown(what, word, options, path)


def _letters(word: str) -> str:
    return "".join(letter for letter in word.casefold() if letter not in " _-")

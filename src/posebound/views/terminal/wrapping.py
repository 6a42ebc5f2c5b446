"""Sentences broken into lines, at spaces where a break does no harm."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator

from rich.cells import cell_len

# Each of these stays on one line, if it fits on one.
_PHRASES = (
    r"\b\d+ (?:[±×] \d|[^\W\d]|%)",  # a number with its unit, or with what it counts
    r"[(\[][-+]?\d[^()\[\],]*,[^()\[\]]*[)\]](?: [cm]?m\b)?",  # coordinates
    r"(?<!\w)'[^']+'(?!\w)",  # a name, or something to type
)
# A command at the end of a sentence is there to be copied, so it stays whole at any length.
_COMMAND = r"(?<=: )posebound .*"
_MOST_WORDS_IN_PATH = 8


def wrapped(text: str, width: int) -> str:
    """What is too long for any line, as a path or an address may be, gets its own and is left to the terminal."""
    if cell_len(text) <= width:
        return text
    held = {index for start, end in _unbroken(text, width) for index in range(start, end)}
    ends = [gap.start() for gap in re.finditer(r"(?<=\S) ", text) if gap.start() not in held]
    lines = [""]
    for start, end in zip([0, *ends], [*ends, len(text)], strict=True):
        piece = text[start:end]
        if lines[-1] and cell_len(lines[-1] + piece) > width:
            lines.append(piece.lstrip(" "))
        else:
            lines[-1] += piece
    return "\n".join(lines)


def _unbroken(text: str, width: int) -> Iterator[tuple[int, int]]:
    for phrase in _PHRASES:
        yield from (found.span() for found in re.finditer(phrase, text) if cell_len(found[0]) < width)
    yield from (found.span() for found in re.finditer(_COMMAND, text))
    # Only the arguments and the disk can tell a path that has spaces from several words.
    words = list(re.finditer(r"[^\s'\"(]\S*", text))
    for index, first in enumerate(words):
        for last in words[index + 1 : index + _MOST_WORDS_IN_PATH]:
            path = re.sub(r"(:\d+)?[.,:;'\")]*$", "", text[first.start() : last.end()])
            if os.path.lexists(path) or any(argument.endswith(path) for argument in sys.argv[1:]):
                yield first.start(), last.end()

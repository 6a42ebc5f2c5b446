"""What was captured from a serial port: a device's messages among prompts, boot text and lines that are cut."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

from posebound.io.logs.frames import Frame, Reading
from posebound.io.tables.decoding import Text

NUMBER = r"-?\d{1,9}(?:\.\d{1,9})?"
_CLOCK = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?"
# What terminals and logging scripts put before a line: 12:00:00.250 ->, [2024-02-13 12:00:00], 1707825600.25,
_STAMP = re.compile(rf"[\s\[(]*({_CLOCK}|\d{{1,19}}(?:\.\d{{1,9}})?(?=[\s\]),;]|: ))")

# The readings of a line, or None where it is damaged.
Parser = Callable[[re.Match[str]], Sequence[Reading] | None]


def captured(text: Text, message: re.Pattern[str], parse: Parser) -> Iterator[Frame]:
    """A frame for each line with a ``message``."""
    for number, found, stamp in messages(text, message):
        if (readings := parse(found)) is None:
            text.source.note("messages that are cut or garbled, skipped")
        else:
            yield Frame(number, readings, stamp)


def messages(
    text: Text, message: re.Pattern[str], opening: re.Pattern[str] | None = None
) -> Iterator[tuple[int, re.Match[str], str | None]]:
    """The number, the match and the time stamp of each line with a ``message``. Stamps count if most lines have one.

    Where a message spans lines, only those that match ``opening`` need a stamp.
    """
    opening = opening or message
    samples = [_stamp(found) for line in text.head.splitlines() if (found := opening.search(line))]
    stamps = list(filter(None, samples))
    timed = 2 * len(stamps) > len(samples)
    by_clock = 2 * sum(":" in stamp for stamp in stamps) > len(stamps)
    skipped, first = 0, None
    for number, line in text.lines(noisy=True):
        found = message.search(line)
        stamp = _stamp(found) if found else None
        if timed:
            whole = (":" in stamp) == by_clock if stamp else not opening.search(line)
        else:
            # A number before a message is what is left of a line whose start is lost.
            whole, stamp = stamp is None or ":" in stamp, None
        if found and whole:
            yield number, found, stamp
        elif line.strip():
            skipped, first = skipped + 1, first or number
    text.source.note(f"lines that are cut or hold no readings, skipped, the first on line {first}", skipped)


def _stamp(message: re.Match[str]) -> str | None:
    found = _STAMP.match(message.string, 0, message.start())
    return found[1] if found else None

"""What was captured from a serial port: a device's messages among prompts, boot text and lines that are cut."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from posebound.io.logs.frames import Frame, Reading
from posebound.io.tables.decoding import Text

NUMBER = r"-?\d{1,9}(?:\.\d{1,9})?"
# What terminals and logging scripts put before a message, in the order in which they are preferred.
_STAMPS = (
    # 12:00:00.250 ->, [2024-02-13 12:00:00], [12:00:00:250]
    re.compile(
        r"(?<!\d)(?<!\d[:.])((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ,_]+)?\d\d?:\d\d:\d\d(?:[.,]\d+|:\d{3})?)"
        r"( ?[AP]M|Z|[-+]\d\d:?\d\d)?(?!:?\d)"
    ),
    # Unix time, also after a row's number or a logger's level, as in [INFO] [1707825600.25]:
    re.compile(r"(?<![\w.])(1\d{9}(?:\d{3}){0,3}(?:\.\d{1,9})?)()(?![\w.])"),
    re.compile(r"""^[\s\[("']*(\d{1,19}(?:\.\d{1,9})?)()(?=[\s\]),;"']|: )"""),
)
# Python prints a line that it has not decoded as b'...\r\n'.
_ESCAPED_END = re.compile(r"""(?:\\[rn])+['"]+""")
# Without its quotes, "5,000" would pass as two numbers.
_QUOTED_COMMA = re.compile(r'"-?\d+(?:,\d+)+"')

# The readings of a line, or None where it is damaged.
Parser = Callable[[re.Match[str]], Sequence[Reading] | None]


def finder(message: re.Pattern[str]) -> Callable[[str], re.Match[str] | None]:
    """Finds a message in some text, however that was saved."""
    return partial(_search, message)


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
    samples = [_stamp(found) for line in text.head.splitlines(True) if (found := _search(opening, line))]
    stamps = list(filter(None, samples))
    timed = 2 * len(stamps) > len(samples)
    by_clock = 2 * sum(":" in stamp for stamp in stamps) > len(stamps)
    if timed and not by_clock and float(stamps[-1]) < 1e9:
        text.source.note(f"log timed by the number that starts each line, such as {stamps[-1]}")
    skipped, first = 0, None
    for number, line in text.lines(noisy=True):
        found = _search(message, line)
        stamp = _stamp(found) if found else None
        if timed:
            whole = (":" in stamp) == by_clock if stamp else not _search(opening, line)
        else:
            # A number before a message is what is left of a line whose start is lost.
            whole, stamp = stamp is None or ":" in stamp, None
        if found and whole:
            yield number, found, stamp
        elif line.strip():
            skipped, first = skipped + 1, first or number
    text.source.note(f"lines that are cut or hold no readings, skipped, the first on line {first}", skipped)


def _search(message: re.Pattern[str], line: str) -> re.Match[str] | None:
    """The message as the device printed it, or as a script or a spreadsheet has saved it again."""
    if "\\" in line:
        line = _ESCAPED_END.sub("\n", line)
    if (found := message.search(line)) or _QUOTED_COMMA.search(line):
        return found
    cells = line.replace('"', "").replace("'", "")
    if ";" in cells or "\t" in cells:
        cells = re.sub("[;\t]", ",", cells.replace(",", "."))
    if " " in cells:
        cells = ",".join(cell.strip(" ") for cell in cells.split(","))
    return None if cells == line else message.search(cells)


def _stamp(message: re.Match[str]) -> str | None:
    for stamp in _STAMPS if message.start() else ():
        if found := stamp.search(message.string, 0, message.start()):
            return re.sub(r":(?=\d{3}$)", ".", found[1]) + (found[2] or "")
    return None

"""The log of Marvelmind's Dashboard in its older form, with a line for each position of a mobile beacon.

A line has Unix milliseconds, those since the line before and since the Dashboard's start, the mobile beacon's address,
its x, y and z, and then each stationary beacon's address and distance, in metres.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER
from posebound.io.tables.decoding import Text

_METRES = r"-?\d{1,6}\.\d{1,9}"
_BEACON = re.compile(rf", *(\d{{1,3}}), *({_METRES})")
_CLOCKS = r" *([1-3]\d{12}), *(\d{1,12}), *(\d{1,12})"
_LINE = re.compile(rf"{_CLOCKS}, *(\d{{1,3}})(?:, *{NUMBER}){{3}}((?:{_BEACON.pattern})+)(?:, *-?\d+)*,?\s*")
_SAMPLE = 50


def _sniff(head: str) -> bool:
    """A table of ranges may have this shape by chance, but not these three clocks."""
    lines = head.split("\n", _SAMPLE)[:_SAMPLE]
    if re.match(r"[#%\s]*(time|stamp)", lines[0], re.IGNORECASE):
        return False
    clocks = [(int(found[1]), int(found[3])) for line in lines if (found := _LINE.fullmatch(line))]
    in_step = [
        abs(unix - last_unix - (run - last_run)) < 50
        for (last_unix, last_run), (unix, run) in itertools.pairwise(clocks)
    ]
    return 2 * len(clocks) >= sum(map(bool, lines)) and bool(clocks) and 2 * sum(in_step) >= len(in_step)


def _read(text: Text) -> Iterator[Frame]:
    skipped = 0
    for number, line in text.lines(noisy=True):
        # The Dashboard prints millimetres, so a last line with fewer decimals was cut.
        cut = not line.endswith("\n") and not re.search(r"\.\d{3},?$", line)
        if not cut and (found := _LINE.fullmatch(line)):
            readings = [
                Reading(name, float(value), tag=found[4]) for name, value in _BEACON.findall(found[5])
            ]
            yield Frame(number, readings, int(found[1]) / 1000)
        else:
            skipped += bool(line.strip())
    text.source.note("lines that are cut or hold no readings, skipped", skipped)


FORMAT = Format("the log of Marvelmind's Dashboard", _sniff, _read)

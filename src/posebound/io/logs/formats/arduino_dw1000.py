"""The ranging examples of the arduino-dw1000 library: a line for each range, with the anchor's short address."""

from __future__ import annotations

import re

from posebound.io.formats import Format
from posebound.io.logs.frames import Reading
from posebound.io.logs.serial import NUMBER, captured, finder

_LINE = re.compile(
    rf"from: *((?:0x)?[0-9a-f]{{1,4}})[\s,]+Range: *({NUMBER}) *m\b(?:[\s,]+RX power: *({NUMBER}) *dBm)?",
    re.IGNORECASE,
)


def _parse(found: re.Match[str]) -> list[Reading]:
    power = [Reading(found[1], float(found[3]), "dBm", "rss")] if found[3] else []
    return [Reading(found[1], float(found[2])), *power]


FORMAT = Format("the output of arduino-dw1000", finder(_LINE), lambda text: captured(text, _LINE, _parse))

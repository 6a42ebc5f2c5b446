"""The command line firmware of Qorvo's DW3000 and QM33 boards. Ranges are in centimetres, and only successes count.

Newer versions print ``SESSION_INFO_NTF`` and then a line for each responder; older ones print a line of JSON.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, captured
from posebound.io.tables.decoding import Text

_START = re.compile(r'SESSION_INFO_NTF: *\{|\{"Block": *\d')
_RESPONDER = re.compile(
    r'\[mac_address=(\w{1,18}), *status="(\w+)"((?:[^\[\]\n]|\[\w+\]){0,400})\]'
    r'|\{"Addr": *"(\w{1,18})", *"Status": *"(\w+)"([^{}\n]{0,400})\}'
)
_MESSAGE = re.compile(f"({_START.pattern})|{_RESPONDER.pattern}")
_RANGE = re.compile(rf'(?:distance\[cm\]=|"D_cm": *)({NUMBER})(?:,|$)')
_POWER = re.compile(rf"RSSI\[dBm\]=({NUMBER})")
# Stands first in the readings of a line that opens a round.
_OPENING = Reading(None, math.nan)


def _parse(found: re.Match[str]) -> list[Reading]:
    readings = [_OPENING] if found[1] else []
    for groups in _RESPONDER.findall(found.string):
        name, status, rest = groups[:3] if groups[0] else groups[3:]
        distance = _RANGE.search(rest) if status in ("SUCCESS", "Ok") else None
        readings.append(Reading(name, float(distance[1]) if distance else math.nan, "cm"))
        if distance and (power := _POWER.search(rest)):
            readings.append(Reading(name, float(power[1]), "dBm", "rss"))
    return readings


def _read(text: Text) -> Iterator[Frame]:
    opening: Frame | None = None
    readings: dict[tuple[str | None, str | None], Reading] = {}
    for frame in captured(text, _MESSAGE, _parse, _START):
        for reading in frame.readings:
            # A responder that comes again shows that the line which opened its round is lost.
            if reading is _OPENING or (reading.anchor, reading.type) in readings:
                if opening:
                    yield opening._replace(readings=list(readings.values()))
                opening, readings = frame if reading is _OPENING else None, {}
            if opening is None:
                text.source.note("readings of a round whose start is lost, skipped")
            elif reading is not _OPENING:
                readings[reading.anchor, reading.type] = reading
    if opening:
        yield opening._replace(readings=list(readings.values()))


FORMAT = Format("the output of Qorvo's CLI firmware", _RESPONDER.search, _read)

"""The command line firmware of Qorvo's DW3000 and QM33 boards. Ranges are in centimetres, and only successes count.

Newer versions print ``SESSION_INFO_NTF`` and then a line for each responder; older ones print a line of JSON.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, messages
from posebound.io.tables.decoding import Text

_START = re.compile(r'SESSION_INFO_NTF: *\{|\{"Block": *\d')
_RESPONDER = re.compile(
    r'\[mac_address=(\w{1,18}), *status="(\w+)"((?:[^\[\]\n]|\[\w+\]){0,400})\]'
    r'|\{"Addr": *"(\w{1,18})", *"Status": *"(\w+)"([^{}\n]{0,400})\}'
)
_MESSAGE = re.compile(f"({_START.pattern})|{_RESPONDER.pattern}")
_RANGE = re.compile(rf'(?:distance\[cm\]=|"D_cm": *)({NUMBER})(?:,|$)')
_POWER = re.compile(rf"RSSI\[dBm\]=({NUMBER})")


def _readings(line: str) -> Iterator[Reading]:
    for groups in _RESPONDER.findall(line):
        name, status, rest = groups[:3] if groups[0] else groups[3:]
        distance = _RANGE.search(rest) if status in ("SUCCESS", "Ok") else None
        yield Reading(name, float(distance[1]) if distance else math.nan, "cm")
        if distance and (power := _POWER.search(rest)):
            yield Reading(name, float(power[1]), "dBm", "rss")


def _read(text: Text) -> Iterator[Frame]:
    frame: Frame | None = None
    readings: list[Reading] = []
    for number, found, stamp in messages(text, _MESSAGE, _START):
        new = list(_readings(found.string))
        # A responder that comes again shows that the line which opened its round is lost.
        if found[1] or {each.anchor for each in new} & {each.anchor for each in readings}:
            if frame:
                yield frame
            readings = []
            frame = Frame(number, readings, stamp) if found[1] else None
        if frame:
            readings += new
        else:
            text.source.note("lines of a round whose start is lost, skipped")
    if frame:
        yield frame


FORMAT = Format("the output of Qorvo's CLI firmware", _RESPONDER.search, _read)

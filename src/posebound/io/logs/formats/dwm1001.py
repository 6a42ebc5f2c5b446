"""The shell of a DWM1001 tag: ``les`` and ``lec`` print an epoch a line, with each anchor's position, in metres."""

from __future__ import annotations

import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, captured
from posebound.io.tables.decoding import Text

_ID = "[0-9A-Fa-f]{4}"
_PLACE = f"({NUMBER}),({NUMBER}),({NUMBER})"
# The shell prints two decimals, so a range with fewer was cut.
_RANGE = r"-?\d{1,6}\.\d{2,9}"
_LES_ANCHOR = re.compile(rf"\b({_ID})\[{_PLACE}\]=({_RANGE})(?!\S)")
_LES = re.compile(rf"(?:{_LES_ANCHOR.pattern} *)+")
_LEC_ANCHOR = re.compile(rf",AN\d\d?,({_ID}),{_PLACE},({_RANGE})(?![^\s,])")
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_ANCHOR.pattern})+")


def _readings(anchor: re.Pattern[str], text: str) -> list[Reading]:
    return [
        Reading(name, float(value), place=tuple(map(float, place)))
        for name, *place, value in anchor.findall(text)
    ]


def _les(found: re.Match[str]) -> list[Reading] | None:
    readings, rest = _readings(_LES_ANCHOR, found[0]), found.string[found.end() :].strip()
    whole = "]=" not in found.string[: found.start()] + rest and (
        not rest or rest.startswith(("le_us", "est"))
    )
    return readings if whole else None


def _lec(found: re.Match[str]) -> list[Reading] | None:
    readings = _readings(_LEC_ANCHOR, found[0])
    return readings if len(readings) == int(found[1]) else None


_EITHER = re.compile(f"{_LEC.pattern}|{_LES.pattern}")


def _read(text: Text) -> Iterator[Frame]:
    # A session may have used one command and then the other.
    return captured(text, _EITHER, lambda found: _lec(found) if found[1] else _les(found))


FORMAT = Format("the DWM1001 shell's 'les' or 'lec'", _EITHER.search, _read)

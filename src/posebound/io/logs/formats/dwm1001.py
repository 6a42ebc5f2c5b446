"""The shell of a DWM1001 tag: ``les`` and ``lec`` print an epoch a line, with each anchor's position, in metres."""

from __future__ import annotations

import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, captured, finder
from posebound.io.tables.decoding import Text

_ID = "[0-9A-Fa-f]{4}"
_PLACE = f"({NUMBER}),({NUMBER}),({NUMBER})"
_TWO_DECIMALS = re.compile(r"-?\d{1,6}\.\d{2,9}")
_LES_ANCHOR = re.compile(rf"\b({_ID})\[{_PLACE}\]=({_TWO_DECIMALS.pattern})(?![^\s\"'])")
_LES = re.compile(rf"(?:{_LES_ANCHOR.pattern} *)+")
_LEC_ANCHOR = re.compile(
    rf",AN\d\d?,({_ID}),{_PLACE},({_TWO_DECIMALS.pattern}(?![^\s,\"'])|{NUMBER}(?=[\s,]))"
)
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_ANCHOR.pattern})+")


def _readings(anchors: list[tuple[str, ...]]) -> list[Reading]:
    return [Reading(name, float(value), place=tuple(map(float, place))) for name, *place, value in anchors]


def _les(found: re.Match[str]) -> list[Reading] | None:
    readings, rest = _readings(_LES_ANCHOR.findall(found[0])), found.string[found.end() :].strip(" \t\n\"'")
    whole = "]=" not in found.string[: found.start()] + rest and (
        not rest or rest.startswith(("le_us", "est"))
    )
    return readings if whole else None


def _lec(found: re.Match[str]) -> list[Reading] | None:
    anchors = _LEC_ANCHOR.findall(f"{found[0]},")
    # The shell prints two decimals. A range with fewer is garbled, unless a spreadsheet has shortened all numbers.
    garbled = not all(_TWO_DECIMALS.fullmatch(cells[-1]) for cells in anchors) and all(
        _TWO_DECIMALS.fullmatch(cell) for cells in anchors for cell in cells[1:4]
    )
    return None if garbled or len(anchors) != int(found[1]) else _readings(anchors)


_EITHER = re.compile(f"{_LEC.pattern}|{_LES.pattern}")


def _read(text: Text) -> Iterator[Frame]:
    # A session may have used one command and then the other.
    return captured(text, _EITHER, lambda found: _lec(found) if found[1] else _les(found))


FORMAT = Format("the DWM1001 shell's 'les' or 'lec'", finder(_EITHER), _read)

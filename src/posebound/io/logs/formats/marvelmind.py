"""The logs of Marvelmind's Dashboard, in metres. A hedgehog is a mobile beacon.

In the older form, a line has Unix milliseconds, those since the line before and since the Dashboard's start, the
hedgehog's address, its x, y and z, and then each stationary beacon's address and distance. In the newer form, a line
has the local time, a user's name, 41 for what a device has sent, the kind of data, and the device's address.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, finder, messages
from posebound.io.tables.decoding import Text

_BEACON = re.compile(r", *(\d{1,3}), *(-?\d{1,6}\.\d{1,9})")
_CLOCKS = r"^ *([1-3]\d{12}), *(\d{1,12}), *(\d{1,12})"
# The Dashboard prints millimetres, so a last line with fewer decimals was cut.
_END = r"(?:(?:, *-?\d+)*[, ]*\n|(?<=\.\d{3}),?$)"
_OLDER_LINE = re.compile(rf"{_CLOCKS}, *(\d{{1,3}})(?:, *{NUMBER}){{3}}((?:{_BEACON.pattern})+){_END}")
_SAMPLE = 50

_NEWER_LINE = re.compile(r"(?m)^T(\d{4})_(\d\d)_(\d\d)__(\d\d)(\d\d)(\d\d)_(\d{3}),[^,\n]*,(\d+(?:,.*)?)\n")
_BEACON_PLACE = re.compile(rf"41,18,(\d+),({NUMBER}),({NUMBER}),({NUMBER})")
# The hedgehog, the number of distances, and a beacon's address and distance for each.
_DISTANCES = re.compile(r"41,(?:4|132),(\d+),(\d\d?),(.*)")
_PAIR = re.compile(rf"(\d{{1,3}}),(?:({NUMBER})|n[al])")


def _is_older(head: str) -> bool:
    """A table of ranges may have this shape by chance, but not these three clocks."""
    lines = [line for line in head.splitlines(True)[:_SAMPLE] if line.strip()]
    if re.match(r"[#%\s]*(time|stamp)", head, re.IGNORECASE):
        return False
    clocks = [(int(found[1]), int(found[3])) for found in map(finder(_OLDER_LINE), lines) if found]
    in_step = [
        abs(unix - last_unix - (run - last_run)) < 50
        for (last_unix, last_run), (unix, run) in itertools.pairwise(clocks)
    ]
    return 2 * len(clocks) >= len(lines) and bool(clocks) and 2 * sum(in_step) >= len(in_step)


def _read_older(text: Text) -> Iterator[Frame]:
    for number, found, _ in messages(text, _OLDER_LINE):
        readings = [Reading(name, float(value), tag=found[4]) for name, value in _BEACON.findall(found[5])]
        yield Frame(number, readings, int(found[1]) / 1000)


def _read_newer(text: Text) -> Iterator[Frame]:
    source, has_distances = text.source, False
    places: dict[str, tuple[float, ...]] = {}
    for number, found, _ in messages(text, _NEWER_LINE):
        if beacon := _BEACON_PLACE.match(found[8]):
            places[beacon[1]] = tuple(map(float, beacon.groups()[1:]))
        if not (distances := _DISTANCES.match(found[8])):
            continue
        has_distances, count, cells = True, int(distances[2]), distances[3].split(",")
        pairs = [_PAIR.fullmatch(",".join(cells[2 * slot : 2 * slot + 2])) for slot in range(count)]
        if not all(pairs):
            source.note("messages that are cut or garbled, skipped")
            continue
        readings = [
            Reading(pair[1], float(pair[2] or "nan"), tag=distances[1], place=places.get(pair[1]))
            for pair in filter(None, pairs)
        ]
        yield Frame(number, readings, "{}-{}-{} {}:{}:{}.{}".format(*found.groups()))
    if not has_distances:
        raise source.error(
            "holds no distances to beacons; have the hedgehog stream raw distances, and record again"
        )
    source.note("log in local time, read as UTC")
    source.note(
        "log whose lines of the kinds 4 and 132 are assumed to list beacons and their distances in metres"
    )


OLDER = Format("the older log of Marvelmind's Dashboard", _is_older, _read_older)
NEWER = Format("the log of Marvelmind's Dashboard", finder(_NEWER_LINE), _read_newer)

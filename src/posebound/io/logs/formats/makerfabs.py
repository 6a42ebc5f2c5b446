"""Makerfabs' ESP32 UWB example, which sends JSON in metres, and its MaUWB module, which reports in centimetres."""

from __future__ import annotations

import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, captured, finder, messages
from posebound.io.tables.decoding import Text

# The example's viewer prints the same in Python's quotes.
_QUOTE = "[\"']"
_LINKS = re.compile(rf"\{{ *{_QUOTE}links{_QUOTE} *: *\[([^\[\]]*)\] *\}}")
_ID = re.compile(rf"{_QUOTE}A{_QUOTE} *: *{_QUOTE}(\w+){_QUOTE}")
_RANGE = re.compile(rf"{_QUOTE}R{_QUOTE} *: *{_QUOTE}?({NUMBER}){_QUOTE}? *(?:,|$)")
_NUMBERS = rf"\(({NUMBER}(?:, *{NUMBER})*)\)"
# Older firmware has no ancid, and slot k is then the anchor k.
_REPORT = re.compile(rf"AT\+RANGE=tid: *(\d+), *mask: *\w+, *seq: *\d+, *range: *{_NUMBERS}(.*)")
_ANCHORS = re.compile(rf"ancid: *{_NUMBERS}")
_POWERS = re.compile(rf"rssi: *{_NUMBERS}")


def _read_links(text: Text) -> Iterator[Frame]:
    for number, found, stamp in messages(text, _LINKS):
        # The tag sends its objects over the network with no line break between them.
        for links in _LINKS.findall(found.string):
            pairs = ((_ID.search(link), _RANGE.search(link)) for link in links.split("}"))
            yield Frame(
                number, [Reading(name[1], float(value[1])) for name, value in pairs if name and value], stamp
            )


def _parse_report(found: re.Match[str], with_ids: bool) -> list[Reading] | None:
    tag, ranges, ids, powers = (
        found[1],
        found[2].split(","),
        _ANCHORS.search(found[3]),
        _POWERS.search(found[3]),
    )
    names = [name.strip() for name in ids[1].split(",")] if ids else list(map(str, range(len(ranges))))
    if len(names) != len(ranges) or (with_ids and not ids) or "AT+RANGE" in found[3]:
        return None
    heard = [slot for slot, name in enumerate(names) if name != "-1" and (ids or float(ranges[slot]))]
    readings = [Reading(names[slot], float(ranges[slot]), "cm", tag=tag) for slot in heard]
    if powers and len(levels := powers[1].split(",")) == len(ranges):
        readings += [
            Reading(names[slot], float(levels[slot]), "dBm", "rss", tag)
            for slot in heard
            if float(ranges[slot])
        ]
    return readings


ESP32_UWB = Format(
    "the JSON of Makerfabs' ESP32 UWB", lambda head: _LINKS.search(head) and _ID.search(head), _read_links
)
MAUWB = Format(
    "the reports of Makerfabs' MaUWB",
    finder(_REPORT),
    lambda text: captured(text, _REPORT, lambda found: _parse_report(found, "ancid" in text.head)),
)

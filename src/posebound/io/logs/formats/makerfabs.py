"""Makerfabs' ESP32 UWB example, which sends JSON in metres, and its MaUWB module, which reports in centimetres."""

from __future__ import annotations

import re

from posebound.io.formats import Format
from posebound.io.logs.frames import Reading
from posebound.io.logs.serial import NUMBER, captured

_LINKS = re.compile(r'\{\s*"links"\s*:\s*\[([^\[\]]*)\]\s*\}')
_LINK = re.compile(rf'\{{\s*"A"\s*:\s*"(\w+)"\s*,\s*"R"\s*:\s*"?({NUMBER})"?\s*[,}}]')
_NUMBERS = rf"\(({NUMBER}(?:, *{NUMBER})*)\)"
# Older firmware has no ancid, and slot k is then the anchor k.
_REPORT = re.compile(rf"AT\+RANGE=tid: *(\d+), *mask: *\w+, *seq: *\d+, *range: *{_NUMBERS}(.*)")
_ANCHORS = re.compile(rf"ancid: *{_NUMBERS}")
_POWERS = re.compile(rf"rssi: *{_NUMBERS}")


def _parse_links(found: re.Match[str]) -> list[Reading] | None:
    links = _LINK.findall(found[1])
    # A second object on the line would be lost without a word.
    whole = len(links) == found.string.count('"A"')
    return [Reading(name, float(value)) for name, value in links] if whole else None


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
    "the JSON of Makerfabs' ESP32 UWB",
    lambda head: '"links"' in head and _LINK.search(head),
    lambda text: captured(text, _LINKS, _parse_links),
)
MAUWB = Format(
    "the reports of Makerfabs' MaUWB",
    _REPORT.search,
    lambda text: captured(text, _REPORT, lambda found: _parse_report(found, "ancid" in text.head)),
)

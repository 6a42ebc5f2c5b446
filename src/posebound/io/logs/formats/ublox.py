"""The angle events of u-blox's u-connectLocate: a line for each packet that an anchor hears, in degrees."""

from __future__ import annotations

import re
from collections.abc import Iterator

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, captured
from posebound.io.tables.decoding import Text

# Tag, power, azimuth, elevation, two more, anchor, a user's text, ms since the anchor's start, the packet's number.
_EVENT = re.compile(
    rf'\+UUDF: *(\w+),({NUMBER}),({NUMBER}),({NUMBER}),-?\d+,\d+,"([^"]+)","[^"]*",(\d{{1,12}})(?:,(\d+)|(?=\s))'
)
# An anchor whose clock steps back by more than this, in seconds, has been restarted.
_RESTART = 1.0


class _Clocks:
    """Each anchor counts from its own start, so its first event sets its clock by that of the others."""

    def __init__(self) -> None:
        self.latest: float | None = None
        self._offsets: dict[str, float] = {}
        self._last: dict[str, float] = {}
        self._packets: dict[tuple[str, str], float] = {}

    def see(self, anchor: str, own: float, tag: str, packet: str | None) -> None:
        if anchor not in self._offsets or own < self._last[anchor] - _RESTART:
            now = own if self.latest is None else self.latest
            is_new = packet is not None and anchor not in self._offsets
            self._offsets[anchor] = (self._packets.get((tag, packet or ""), now) if is_new else now) - own
        self._last[anchor], self.latest = own, own + self._offsets[anchor]
        if packet is not None:
            self._packets[tag, packet] = self.latest


def _read(text: Text) -> Iterator[Frame]:
    clocks = _Clocks()

    def parse(found: re.Match[str]) -> list[Reading]:
        tag, power, azimuth, elevation, anchor, milliseconds, packet = found.groups()
        clocks.see(anchor, int(milliseconds) / 1000, tag, packet)
        values = (azimuth, "deg", "azimuth"), (elevation, "deg", "elevation"), (power, "dBm", "rss")
        return [Reading(anchor, float(value), unit, kind, tag) for value, unit, kind in values]

    stamped = False
    for frame in captured(text, _EVENT, parse):
        stamped = frame.time is not None
        yield frame if stamped else frame._replace(time=clocks.latest)
    text.source.note(
        "log on the clock of its first anchor, which counts from that anchor's start", not stamped
    )


FORMAT = Format("the angle events of u-blox u-connectLocate", _EVENT.search, _read)

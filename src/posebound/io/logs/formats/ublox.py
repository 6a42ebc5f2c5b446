"""The angle events of u-blox's u-connectLocate: a line for each packet that an anchor hears, in degrees."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from posebound.io.formats import Format
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.serial import NUMBER, finder, messages
from posebound.io.tables.decoding import Text

# Tag, power, azimuth, elevation, two more, anchor, a user's text, ms since the anchor's start, the packet's number.
_EVENT = re.compile(
    rf"\+UUDF: *(\w+),({NUMBER}),({NUMBER}),({NUMBER}),-?\d+,\d+,"
    r'"?([^",]+)"?,(?:"[^"]*"|[^",]*),(\d{1,12})(?:,(\d+)|(?=\s*\n))'
)
# An anchor whose clock steps back by more than this, in seconds, has been restarted.
_RESTART = 1.0
# After this many events without a packet in common, the order of the lines sets an anchor's clock.
_MAX_WAITING = 20


class _Event(NamedTuple):
    frame: Frame
    own: float  # seconds on its anchor's clock
    packet: tuple[str, str] | None
    latest: float  # the time of the line before it


class _Clocks:
    """Each anchor counts from its own start. Its clock is set by a packet that an earlier anchor has heard too."""

    def __init__(self) -> None:
        self._latest = 0.0
        self._offsets: dict[str, float] = {}
        self._last: dict[str, float] = {}
        self._packets: dict[tuple[str, str] | None, float] = {}
        self.waiting: dict[str, list[_Event]] = {}

    def timed(self, frame: Frame, anchor: str, own: float, packet: tuple[str, str] | None) -> Iterator[Frame]:
        """The frames whose times are now known."""
        if not self._last:
            self._offsets[anchor] = 0.0
        elif own < self._last.get(anchor, 0.0) - _RESTART:
            yield from self.release(anchor)
            del self._offsets[anchor]
        self._last[anchor] = own
        events = self.waiting.setdefault(anchor, [])
        # The others report a packet a moment later, so only the earlier events can be looked up.
        shared = any(event.packet in self._packets for event in events)
        events.append(_Event(frame, own, packet, self._latest))
        if anchor in self._offsets or shared or packet is None or len(events) > _MAX_WAITING:
            yield from self.release(anchor)

    def release(self, anchor: str) -> Iterator[Frame]:
        events = self.waiting.pop(anchor, [])
        if anchor not in self._offsets:
            shared = (
                self._packets[event.packet] - event.own for event in events if event.packet in self._packets
            )
            self._offsets[anchor] = next(shared, events[0].latest - events[0].own)
        for event in events:
            self._latest = round(event.own + self._offsets[anchor], 3)
            if event.packet:
                self._packets[event.packet] = self._latest
            yield event.frame._replace(time=self._latest)


def _read(text: Text) -> Iterator[Frame]:
    clocks, stamp = _Clocks(), None
    text.source.note(
        "log whose signs of angles are assumed: azimuth is taken to grow to the anchor's own left, and elevation "
        "upward; check both once with a tag in a known place"
    )
    for number, found, stamp in messages(text, _EVENT):
        tag, power, azimuth, elevation, anchor, milliseconds, packet = found.groups()
        values = (azimuth, "deg", "azimuth"), (elevation, "deg", "elevation"), (power, "dBm", "rss")
        frame = Frame(
            number, [Reading(anchor, float(value), unit, kind, tag) for value, unit, kind in values], stamp
        )
        if stamp:
            yield frame
        else:
            yield from clocks.timed(
                frame, anchor, int(milliseconds) / 1000, (tag, packet) if packet else None
            )
    for anchor in list(clocks.waiting):
        yield from clocks.release(anchor)
    text.source.note("log on the clock of its first anchor, which counts from that anchor's start", not stamp)


FORMAT = Format("the angle events of u-blox u-connectLocate", finder(_EVENT), _read)

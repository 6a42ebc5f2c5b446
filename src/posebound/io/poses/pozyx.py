"""The positions that a Pozyx gateway publishes over MQTT, as a subscriber has saved them.

The JSON messages may stand one on a line, follow each other without a break, or be spread over lines.
"""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

from posebound.io.formats import Format
from posebound.io.poses.bodies import BodyRows
from posebound.io.poses.samples import PoseFormat, Samples, usual_size
from posebound.io.tables.decoding import Text

_MAX_MESSAGE = 2**15
_MAX_DAMAGE = 1000
_LATEST_SECONDS = 1e11
_OBJECT = re.compile(r'\{\s*"')


def _sniff(head: str) -> bool:
    return '"tagId"' in head and '"timestamp"' in head and bool(_OBJECT.search(head))


def _read(text: Text) -> Samples:
    source, tags = text.source, BodyRows(text.source)
    good = damaged = 0
    for update in _objects(text):
        # An object without a time is a part of a damaged message, or some other message.
        if update and "timestamp" not in update:
            continue
        try:
            tags.add(str(update["tagId"]), [float(update["timestamp"]), *_position(update)])
            good += 1
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            damaged += 1
            if damaged > good + _MAX_DAMAGE:
                break
    if damaged > good + 1:
        raise source.error(f"has {damaged:,} damaged messages beside {good:,} good ones; check the recording")
    source.note("damaged messages, skipped", damaged)
    rows = tags.chosen(4)
    if len(rows) and rows[:, 0].min() > _LATEST_SECONDS:
        source.note("set of time stamps read as Unix milliseconds")
        rows[:, 0] /= 1000
    return Samples(rows[:, 0], rows[:, 1:] * usual_size(source, "mm"))


def _position(update: dict[str, Any]) -> list[float]:
    coordinates = update.get("data", {}).get("coordinates")
    if not coordinates or update.get("success") is False:
        return [math.nan] * 3
    return [float(coordinates[axis]) for axis in "xyz"]


def _objects(text: Text) -> Iterator[dict[str, Any]]:
    """The outermost JSON objects, whatever stands between them; an empty one for one that is damaged."""
    decoder, rest = json.JSONDecoder(), ""
    for block in itertools.chain(text.blocks(), [None]):
        rest, position = rest + (block or ""), 0
        # A message that starts near the end of a block may go on in the next.
        end = len(rest) - (0 if block is None else _MAX_MESSAGE)
        while (start := _OBJECT.search(rest, position)) and start.start() < end:
            try:
                value, length = decoder.raw_decode(rest[start.start() : start.start() + _MAX_MESSAGE])
            except (ValueError, RecursionError):
                value, length = {}, 1
            position = start.start() + length
            yield value
        rest = rest[max(position, end) :]


FORMAT: PoseFormat = Format("Pozyx positions", _sniff, _read)

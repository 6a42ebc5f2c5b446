"""A ROS topic as ``rostopic echo -p``, bagpy or PlotJuggler write it, which includes Nooploop's LinkTrack frames."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from posebound.base.errors import shown
from posebound.io.formats import Format
from posebound.io.logs.columns import ROLES
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.ros_fields import Fields, guess_fields
from posebound.io.logs.table import open_log_table
from posebound.io.tables.decoding import Text
from posebound.io.tables.headers import TIME_ROLES, Column
from posebound.io.tables.reader import Table

_HEADER = re.compile(
    r'(?i)(^|[,;\t]) *"?(%time|__time)"? *([,;\t]|$)|^ *"?Time"? *[,;\t].*\b(header\.|dis_arr)'
)
_MAX_TITLE_LINES = 20
_PREFIX = re.compile(r"(?i)^field\.|^/.*/(?=[^/]+$)")
# A place in a list, as in nodes0.id, ranges_0, ranges.0 or ranges[0]. The number in /uwb_0/range is none.
_SLOT = re.compile(r"[_.\[]?(\d{1,6})\]?(?=\.|$)|[.\[](\d{1,6})\]?(?=/)")
# Where each anchor has a topic, as in /uwb/anchor_1/range, the field alone names no link.
_BY_TOPIC = ("range", "distance", "data")
_STAMP = re.compile(r"(?:^field\.|header[./])stamp(?:[./](n)?(?:ano)?secs?)?$")


class _Leaf(NamedTuple):
    """A column's field by its dotted path, and its place in that field's list."""

    path: str
    slot: int | None


def _leaf(header: str) -> _Leaf:
    slot = _SLOT.search(header)
    path = _SLOT.sub("", header, 1).lower().removeprefix("field.").replace("/", ".")
    return _Leaf(path, int(slot[1] or slot[2]) if slot else None)


def _header(head: str) -> tuple[int, str] | None:
    """The header's line number and text. Without a prefix, ``%time`` is a comment that heads a plain table."""
    for number, line in enumerate(head.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES], 1):
        if _HEADER.search(line) and ("%time" not in line.lower() or "field" in line.lower()):
            return number, line
    return None


def _read(text: Text) -> Table | Iterator[Frame]:
    header_line, first = _header(text.head) or (0, "")
    separator = max(",;\t", key=first.count)
    headers = [header.strip(' "') for header in first.split(separator)]
    topic = text.source.options.topic if headers[0] == "__time" else None
    if topic is not None:
        text.source.choices.add("topic")
        headers[1:] = [header if header.startswith(f"/{topic.strip('/')}/") else "" for header in headers[1:]]
        if not any(headers[1:]):
            raise text.source.error(f"has no column of the topic {shown(topic)}", header_line)
    in_list = {leaf.path: leaf.slot is not None for leaf in map(_leaf, headers)}
    fields = guess_fields(in_list) or Fields({})
    if fields.anchor and in_list[fields.anchor]:
        return _frames(text, header_line, separator, _ListRows(headers, fields))
    table = open_log_table(text)
    if topic is not None:
        table.columns = [column for column in table.columns if column.header in headers]
    table.rename({column.header: meant for column in table.columns if (meant := _meaning(column, fields))})
    if fields.values and not fields.anchor and not any(in_list[path] for path in fields.values):
        # As in a bag, a range without an id is that of its frame, if the frames differ.
        frames = [each for each in table.columns if _leaf(each.header).path.endswith("header.frame_id")]
        table.rename({each.header: "anchor" for each in frames if len(set(table.sample(each))) > 1})
    return table


def _meaning(column: Column, fields: Fields) -> str | None:
    (path, slot), name = _leaf(column.header), _PREFIX.sub("", column.name)
    if path in fields.values and slot is None:
        return "range"
    if path in fields.values and path.endswith("dis_arr"):
        return f"anchor {slot} range"
    if path in (fields.anchor, fields.tag) and slot is None:
        return "anchor" if path == fields.anchor else "tag"
    if name in _BY_TOPIC and column.header.startswith("/"):
        return column.header.split("/")[-2] + ("" if name == "data" else "/range")
    # A message's further times must not compete with its stamp.
    is_time = "stamp" in column.header.lower() or ROLES.of(name) in TIME_ROLES
    return None if is_time or name == column.name else name


class _ListRows:
    """Rows with a list of ids and ranges. Only the first message shaped the header, so rows differ in length."""

    def __init__(self, headers: list[str], fields: Fields) -> None:
        self.fields, leaves = fields, list(map(_leaf, headers))
        ((ranges, (self._kind, self._unit)),) = fields.values.items()
        self._anchors, self._values, self._tags = (
            [place for place, leaf in enumerate(leaves) if leaf.path == path]
            for path in (fields.anchor, ranges, fields.tag)
        )
        self._ticks = 1e9 if headers[0] == "%time" else 1.0
        stamps = {
            place: _STAMP.search(header) for place, header in enumerate(headers) if leaves[place].slot is None
        }
        self._stamp = {place: 1e9 if found[1] else self._ticks for place, found in stamps.items() if found}
        parent = ranges.rpartition(".")[0] + "."
        members = [place for place, leaf in enumerate(leaves) if leaf.path.startswith(parent)]
        # Of a list of messages that ends the row, rostopic writes as many as there are.
        is_open = headers[0] == "%time" and members[-1:] == [len(headers) - 1] and bool(self._values)
        self._width = len(headers)
        self._stride = len(members) // len(self._values) if is_open else 0

    def frame(self, line: int, cells: list[str]) -> Frame:
        """Raises ``ValueError`` where the row does not fit."""
        slots = list(zip(self._anchors, self._values, strict=False))
        extra, rest = (
            divmod(len(cells) - self._width, self._stride) if self._stride else (0, len(cells) - self._width)
        )
        if rest or len(slots) + extra < 0:
            raise ValueError
        if extra:
            shifts = range(0, (len(slots) + extra) * self._stride, self._stride)
            slots = [(self._anchors[0] + shift, self._values[0] + shift) for shift in shifts]
        tag = cells[self._tags[0]] if len(self._tags) == 1 else None
        readings = [
            Reading(cells[anchor], float(cells[value] or math.nan), self._unit, self._kind, tag)
            for anchor, value in slots
            if cells[anchor]
        ]
        stamp = sum(float(cells[place] or 0) / ticks for place, ticks in self._stamp.items())
        return Frame(line, readings, stamp or float(cells[0]) / self._ticks)


def _frames(text: Text, header_line: int, separator: str, rows: _ListRows) -> Iterator[Frame]:
    text.source.note(f"list of readings taken from the fields {rows.fields}; the other columns are not used")
    for number, line in itertools.islice(text.lines(), header_line, None):
        if not line.strip():
            continue
        try:
            if not line.endswith("\n"):
                raise ValueError
            yield rows.frame(number, next(csv.reader([line], delimiter=separator)))
        except (ValueError, IndexError, csv.Error):
            text.source.note("rows that are cut or do not fit the header, skipped")


FORMAT = Format("a ROS topic exported as CSV", _header, _read)

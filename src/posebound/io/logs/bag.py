"""Readings in a ROS bag, from whatever message a radio's driver defines."""

from __future__ import annotations

import fnmatch
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from posebound.base.errors import listed, shown
from posebound.io.bags import Bag, Field, Topic
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.ros_fields import Fields, guess_fields, stated_fields
from posebound.io.logs.validity import limits_of, outside

_MAX_DEPTH = 4
_FRAME = "header.frame_id"


def reading_topics(bag: Bag) -> list[Topic]:
    """The topics that the options name, with commas or wildcards; else the only one with ranges."""
    options = bag.source.options
    if options.topic is not None:
        chosen: list[Topic] = []
        for name in options.topic.split(","):
            found = [
                each for each in bag.topics if fnmatch.fnmatchcase(each.name.strip("/"), name.strip(" /"))
            ]
            chosen += found or [bag.named(name)]
        return list(dict.fromkeys(chosen))
    leaves = {topic: _leaves(bag, topic.type) for topic in bag.topics}
    if options.fields:
        ends = [f".{name.casefold()}" for name in options._fields.values()]
        fitting = [
            topic
            for topic, own in leaves.items()
            if all(any(f".{path.casefold()}".endswith(end) for path in own) for end in ends)
        ]
    else:
        fitting = [topic for topic, own in leaves.items() if _guess(own)]
        # The standard messages with ranges are those of altimeters and lidars, unless nothing else has any.
        fitting = [topic for topic in fitting if not topic.type.startswith("sensor_msgs/")] or [
            topic for topic in fitting if topic.type == "sensor_msgs/msg/Range"
        ]
    if len(fitting) > 1:
        raise bag.source.error(
            f"has readings in the topics {listed(map(str, fitting), 20)}; choose with {options._flag('topic')}, "
            "which takes several with commas between them, or a pattern such as '/uwb/*'"
        )
    if not fitting:
        raise bag.source.error(
            f"has no topic whose fields are plainly ranges; choose one with {options._flag('topic')} and name its "
            f"fields, as in {options._example('fields', 'anchor=id,range=dist')}. "
            f"The topics are {listed(map(str, bag.topics), 20) or 'none'}"
        )
    return fitting


def topic_frames(bag: Bag, topic: Topic, names_anchor: bool) -> Iterator[Frame]:
    """A message without an anchor's id is that of its frame, unless the topic's name is the anchor's."""
    source, leaves = bag.source, _leaves(bag, topic.type)
    messages = bag.messages(topic)
    # The first message comes before the fields are looked at, so that a bag without definitions says so.
    first = list(itertools.islice(messages, 1))
    fields = _fields(bag, topic, leaves)
    path = next(iter(fields.values))
    in_slots = fields.anchor is None and leaves[path].is_list
    if fields.anchor is None and not in_slots and not names_anchor and _FRAME in leaves:
        fields = replace(fields, anchor=_FRAME)
    source.note(f"topic read as {source.options._example('fields', str(fields))}")
    source.note(f"list {shown(path)} without ids, whose first entry is taken to be the anchor 0", in_slots)
    place = [path[: path.rfind(".") + 1] + axis for axis in "xyz"]
    place = place if all(axis in leaves and "float" in leaves[axis].type for axis in place) else []
    limited = [path, *limits_of(path)]
    has_limits = len(fields.values) == 1 and all(
        each in leaves and not leaves[each].is_list for each in limited
    )
    for recorded, message in itertools.chain(first, messages):
        try:
            readings = list(_readings(message, leaves, fields, in_slots, place))
        except ValueError:
            source.note("messages whose lists differ in length, skipped")
        else:
            if has_limits and outside(*(_values(message, each)[0] for each in limited)):
                source.note("ranges outside min_range and max_range, counted among the missing readings")
                readings = [reading._replace(value=np.nan) for reading in readings]
            yield Frame(0, readings, bag.time(message, recorded))


def _fields(bag: Bag, topic: Topic, leaves: dict[str, Field]) -> Fields:
    source = bag.source
    fields = stated_fields(source, leaves) if source.options.fields else _guess(leaves)
    if fields is None:
        raise source.error(
            f"it is not plain which fields of {topic} hold the readings; name them, as in "
            f"{source.options._example('fields', 'anchor=id,range=dist')}. The fields are {listed(leaves, 40)}"
        )
    for path, (kind, unit) in fields.values.items():
        if leaves[path].type in ("string", "bool"):
            raise source.error(f"the field {shown(path)} of {topic} holds no numbers")
        if kind == "range" and "int" in leaves[path].type and not (unit or source.options.length_unit):
            raise source.error(
                f"the ranges in {shown(path)} are whole numbers, so hardly in metres; "
                f"give their unit, as in {source.options._example('length_unit', 'mm')}"
            )
    return fields


def _readings(
    message: Any, leaves: dict[str, Field], fields: Fields, in_slots: bool, place: list[str]
) -> Iterator[Reading]:
    def beside(path: str | None, count: int) -> list[Any]:
        """A field's value for each of so many readings."""
        if path is None:
            return [None] * count
        return _values(message, path) * (1 if leaves[path].is_list else count)

    for path, (kind, unit) in fields.values.items():
        values = _values(message, path)
        columns = [
            beside(each, len(values)) for each in (fields.anchor, fields.tag, fields.reference, *place)
        ]
        for slot, (value, *row) in enumerate(zip(values, *columns, strict=True)):
            anchor, tag, reference = (None if each is None else str(each) for each in row[:3])
            # Single precision would show 2.1 m as 2.0999999 m.
            position = tuple(round(each, 5) for each in row[3:])
            # A list with a slot for each possible anchor has zeros in those that are not there.
            if value or not in_slots:
                anchor = str(slot) if in_slots else anchor
                yield Reading(anchor, float(value), unit, kind, tag, reference, position or None)


def _values(message: Any, path: str) -> list[Any]:
    found = [message]
    for name in path.split("."):
        parts = [getattr(each, name) for each in found]
        found = []
        for part in parts:
            found += (
                part.tolist() if isinstance(part, np.ndarray) else part if isinstance(part, list) else [part]
            )
    return found


def _leaves(bag: Bag, type_name: str, depth: int = _MAX_DEPTH) -> dict[str, Field]:
    """The plain fields of a message by their dotted paths. One within a list counts as a list."""
    leaves = {}
    for name, field in bag.fields(type_name).items():
        if "/" not in field.type:
            leaves[name] = field
        elif depth:
            for path, leaf in _leaves(bag, field.type, depth - 1).items():
                leaves[f"{name}.{path}"] = Field(leaf.type, leaf.is_list or field.is_list)
    return leaves


def _guess(leaves: dict[str, Field]) -> Fields | None:
    return guess_fields({path: field.is_list for path, field in leaves.items()})

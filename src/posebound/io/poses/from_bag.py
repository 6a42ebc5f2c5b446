"""Poses from a ROS bag: pose, odometry, transform and point messages, and others that hold one of these."""

from __future__ import annotations

from typing import Any

from posebound.base.errors import listed, shown
from posebound.io.bags import Bag, Topic, open_bag
from posebound.io.poses.bodies import BodyRows
from posebound.io.poses.samples import Samples, quaternion_matrices, usual_size
from posebound.io.tables.source import Source

_HOLDERS = ("transforms", "pose", "transform")
_POSITIONS = ("position", "translation", "point")


def bag_samples(source: Source) -> Samples:
    bodies = BodyRows(source)
    frames: dict[str, set[str]] = {}
    with open_bag(source) as bag:
        topic = bag.choose("poses", lambda topic: _holds_poses(bag, topic))
        *holders, place = _path(bag, topic.type)
        is_list = holders[:1] == ["transforms"]
        row: list[float] = []
        for recorded, message in bag.messages(topic):
            for item in message.transforms if is_list else [message]:
                name = getattr(item, "child_frame_id", "")
                frames.setdefault(name, set()).add(getattr(getattr(item, "header", None), "frame_id", ""))
                row = [bag.time(item, recorded), *_values(item, holders[is_list:], place)]
                bodies.add(name, row)
    rows = bodies.chosen(len(row))
    parents = sorted({frame.lstrip("/") for frame in frames[bodies.name]} - {""})
    if len(parents) > 1:
        raise source.error(f"has these poses relative to several frames, {listed(map(shown, parents))}")
    source.note(f"frame, {listed(map(shown, parents))}, taken as the world's", len(parents))
    matrices = quaternion_matrices(rows[:, 4:]) if len(row) > 4 else None
    if matrices is not None and not rows[:, 4:].any():
        source.note("topic whose orientations are not set, read as positions only")
        matrices = None
    return Samples(rows[:, 0], rows[:, 1:4] * usual_size(source, "m"), matrices)


def _holds_poses(bag: Bag, topic: Topic) -> bool:
    return bool(_path(bag, topic.type)) and not topic.name.endswith("tf_static")


def _path(bag: Bag, type_name: str, depth: int = 0) -> list[str]:
    """The fields that lead from a message to its position; none if it has no position."""
    fields = bag.fields(type_name)
    for name, field in fields.items():
        if name in _POSITIONS and not field.is_list and field.type.startswith("geometry_msgs/"):
            return [name] if set(bag.fields(field.type)) == set("xyz") else []
    for name in _HOLDERS if depth < 3 else ():
        is_holder = name in fields and fields[name].is_list == (name == "transforms" and not depth)
        if is_holder and (rest := _path(bag, fields[name].type, depth + 1)):
            return [name, *rest]
    return []


def _values(message: Any, holders: list[str], place: str) -> list[float]:
    for name in holders:
        message = getattr(message, name)
    position = getattr(message, place)
    turn: Any = getattr(message, "orientation", getattr(message, "rotation", None))
    quaternion = [turn.x, turn.y, turn.z, turn.w] if hasattr(turn, "w") else []
    return [position.x, position.y, position.z, *quaternion]

"""Poses from a ROS bag: pose, odometry, transform and point messages, and others that hold one of these."""

from __future__ import annotations

from typing import Any

from posebound.base.errors import listed, shown
from posebound.io.bags import Bag, Field, Topic, open_bag
from posebound.io.poses.bodies import BodyRows
from posebound.io.poses.samples import Samples, quaternion_matrices, usual_size
from posebound.io.poses.transforms import FrameTree
from posebound.io.tables.source import Source

_HOLDERS = ("pose", "transform")
_POSITIONS = ("position", "translation", "point")
_TRANSFORMS = Field("geometry_msgs/msg/TransformStamped", is_list=True)


def bag_samples(source: Source) -> Samples:
    with open_bag(source) as bag:
        topic = bag.choose("poses", lambda topic: _holds_poses(bag, topic))
        return _tree_samples(bag, topic) if _is_tree(bag, topic) else _topic_samples(bag, topic)


def _tree_samples(bag: Bag, topic: Topic) -> Samples:
    tree = FrameTree(bag.source)
    static = [each for each in bag.topics if each.name == f"{topic.name}_static" and _is_tree(bag, each)]
    for each in (topic, *static):
        for recorded, message in bag.messages(each):
            for item in message.transforms:
                time = bag.time(item, recorded) if each is topic else recorded
                row = [time, *_values(item, ["transform"], "translation")]
                tree.add(item.header.frame_id, item.child_frame_id, row, each is not topic)
    return tree.samples()


def _topic_samples(bag: Bag, topic: Topic) -> Samples:
    source, bodies = bag.source, BodyRows(bag.source)
    frames: dict[str, set[str]] = {}
    *holders, place = _path(bag, topic.type)
    row: list[float] = []
    for recorded, message in bag.messages(topic):
        name = getattr(message, "child_frame_id", "")
        frames.setdefault(name, set()).add(getattr(getattr(message, "header", None), "frame_id", ""))
        row = [bag.time(message, recorded), *_values(message, holders, place)]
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
    return not topic.name.endswith("_static") if _is_tree(bag, topic) else bool(_path(bag, topic.type))


def _is_tree(bag: Bag, topic: Topic) -> bool:
    return bag.fields(topic.type).get("transforms") == _TRANSFORMS


def _path(bag: Bag, type_name: str, depth: int = 0) -> list[str]:
    """The fields that lead from a message to its position; none if it has no position."""
    fields = bag.fields(type_name)
    for name, field in fields.items():
        if name in _POSITIONS and not field.is_list and field.type.startswith("geometry_msgs/"):
            return [name] if set(bag.fields(field.type)) == set("xyz") else []
    for name in _HOLDERS if depth < 3 else ():
        is_holder = name in fields and not fields[name].is_list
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

"""ROS 1 and ROS 2 bags: their topics, and each message with its time."""

from __future__ import annotations

import os
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, file_errors, listed, shown, unknown
from posebound.io.tables.data_frames import FrameFile
from posebound.io.tables.source import Source
from posebound.io.text import FilePath

if TYPE_CHECKING:
    from rosbags.highlevel import AnyReader

_MARKS = {".bag": b"#ROSBAG V", ".mcap": b"\x89MCAP", ".db3": b"SQLite format 3"}
_INDEX = "metadata.yaml"
_REPAIR = (
    "if the recording was cut off, repair it with 'rosbag reindex', 'ros2 bag reindex' or 'mcap recover'"
)


@dataclass(frozen=True)
class Topic:
    """``type`` is spelt as in ROS 2, such as ``geometry_msgs/msg/PoseStamped``, in bags of both versions."""

    name: str
    type: str
    count: int

    def __str__(self) -> str:
        return f"{shown(self.name)} ({self.type.replace('/msg/', '/')})"


@dataclass(frozen=True)
class Field:
    """A field of a message. ``type`` is that of a message, or a plain one such as ``float32``."""

    type: str
    is_list: bool


class Bag:
    """An open bag. ``topics`` has those that hold messages."""

    def __init__(self, source: Source, reader: AnyReader) -> None:
        self.source, self._reader = source, reader
        counts: dict[tuple[str, str], int] = {}
        for connection in reader.connections:
            key = connection.topic, connection.msgtype
            counts[key] = counts.get(key, 0) + connection.msgcount
        self.topics = [Topic(*key, count) for key, count in sorted(counts.items()) if count]

    def fields(self, type_name: str) -> dict[str, Field]:
        """The fields of a message type. A plain type has none, and so has one that the bag does not define."""
        fields = {}
        for name, (_, detail) in self._reader.typestore.fielddefs.get(type_name, ((), ()))[1]:
            is_list = not isinstance(detail[0], str)
            element: Any = detail[0][1] if is_list else detail
            fields[name] = Field(element if isinstance(element, str) else element[0], is_list)
        return fields

    def named(self, name: str) -> Topic:
        """The topic of this name, with or without its first slash."""
        for topic in self.topics:
            if topic.name.strip("/") == name.strip().strip("/"):
                return topic
        raise self.source.error(unknown("topic", name, (topic.name for topic in self.topics)).message)

    def choose(self, what: str, fits: Callable[[Topic], bool]) -> Topic:
        """The topic that the options name, else the only one that fits. ``what`` is such as ``poses``."""
        options = self.source.options
        self.source.choices.add("topic")
        fitting = [topic for topic in self.topics if fits(topic)]
        if options.topic is not None:
            topic = self.named(options.topic)
            if topic not in fitting:
                others = f"; these do: {listed(map(str, fitting))}" if fitting else ""
                raise self.source.error(f"the topic {topic} holds no {what}{others}")
            return topic
        if not fitting:
            topics = listed(map(str, self.topics), 20) or "none"
            raise self.source.error(f"has no topic with {what}; its topics are {topics}")
        if len(fitting) > 1:
            raise self.source.error(
                f"has {what} in the topics {listed(map(str, fitting), 20)}; "
                f"choose one with {options._flag('topic')}"
            )
        return fitting[0]

    def messages(self, topic: Topic) -> Iterator[tuple[float, Any]]:
        """Each message of a topic, after the time in seconds at which it was recorded. See also ``time``."""
        if topic.type not in self._reader.typestore.fielddefs:
            raise self.source.error(
                f"does not define the messages of the topic {topic}; record with ROS 2 Iron or later, or "
                "export the topic as CSV"
            )
        self.source.note(f"ROS {1 + self._reader.is2} bag, of which the topic {topic} is read")
        connections = [
            connection
            for connection in self._reader.connections
            if (connection.topic, connection.msgtype) == (topic.name, topic.type)
        ]
        good = 0
        # Whatever stops the library in damaged data, the messages before it are good, and the rest are counted.
        with suppress(Exception):
            for _, nanoseconds, data in self._reader.messages(connections):
                try:
                    message = self._reader.deserialize(data, topic.type)
                except Exception:
                    continue
                good += 1
                yield nanoseconds / 10**9, message
        if 2 * good < topic.count:
            raise self.source.error(
                f"is damaged: only {good:,} of the {topic.count:,} messages of {topic} can be read; {_REPAIR}"
            )
        self.source.note("damaged messages, skipped", max(0, topic.count - good))

    def time(self, message: Any, recorded: float) -> float:
        """When a message was measured: its header's stamp, else the time at which it was recorded."""
        stamp = getattr(getattr(message, "header", message), "stamp", None)
        seconds = getattr(stamp, "sec", 0) + getattr(stamp, "nanosec", 0) / 1e9
        if seconds:
            return float(seconds)
        self.source.note("messages without a stamp, given the time at which they were recorded")
        return recorded


def is_bag(path: FilePath) -> bool:
    """Whether a path is a bag's file, or the folder of a ROS 2 bag, or the ``metadata.yaml`` in that."""
    return not isinstance(path, FrameFile) and "\0" not in os.fspath(path) and bool(_parts(Path(path)))


def _parts(path: Path) -> list[Path]:
    """What the library must open; nothing where the path is no bag."""
    with file_errors(path):
        if path.name == _INDEX and path.is_file():
            return [path.parent]
        if not path.is_dir():
            return [path] if _true_suffix(path) else []
        if (path / _INDEX).is_file():
            return [path]
        # A recorder that is killed leaves no index.
        return sorted([*path.glob("*.mcap"), *path.glob("*.db3")])


def _true_suffix(path: Path) -> str | None:
    # A pipe would lose the bytes that are read here.
    if not path.is_file():
        return None
    with open(path, "rb") as stream:
        head = stream.read(16)
    return next((suffix for suffix, mark in _MARKS.items() if head.startswith(mark)), None)


@contextmanager
def open_bag(source: Source) -> Iterator[Bag]:
    """Open a path for which ``is_bag`` holds."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    parts = _parts(Path(source.path))
    for part in parts:
        if _true_suffix(part) not in (None, part.suffix):
            raise PoseboundError(f"is a ROS bag; end its name in {_true_suffix(part)}", file=part)
    try:
        # Bags of ROS 2 Humble and before do not define their messages, so the standard ones are supplied.
        reader = AnyReader(parts, default_typestore=get_typestore(Stores.ROS2_HUMBLE))
        reader.open()
    except Exception as error:
        # Damage surfaces as an error of the library, or of any decompressor or database below it.
        problem = str(error).partition("\n")[0][:200] or type(error).__name__
        raise source.error(f"cannot be read as a ROS bag ({problem}); {_REPAIR}") from None
    try:
        yield Bag(source, reader)
    finally:
        reader.close()


def imu_rows(source: Source) -> Floats:
    """A bag's IMU messages, one a row: the time, the angular velocity, and the linear acceleration."""
    values = array("d")
    with open_bag(source) as bag:
        topic = bag.choose("IMU data", lambda topic: topic.type == "sensor_msgs/msg/Imu")
        for recorded, message in bag.messages(topic):
            turn, force = message.angular_velocity, message.linear_acceleration
            values.extend((bag.time(message, recorded), turn.x, turn.y, turn.z, force.x, force.y, force.z))
    return np.array(values).reshape(-1, 7)

"""ROS messages as CSV, from rostopic, bagpy, PlotJuggler and ``ros2 topic echo``."""

from __future__ import annotations

import re
from dataclasses import replace

from posebound.base.errors import listed, shown, unknown
from posebound.io.formats import Format
from posebound.io.poses.from_table import ROLES, table_samples
from posebound.io.poses.samples import PoseFormat, Samples
from posebound.io.tables.decoding import Text
from posebound.io.tables.headers import Column
from posebound.io.tables.reader import Table

# What leads to a position, such as "/cart/odom/pose/pose/" and "position/".
_POSITION = re.compile(r"((?:.*[./])?)((?:position|translation|point|^pose)[./])x")
_STAMP = re.compile(r"(.*?)[./]?header[./]stamp([./]\w+)?")

# The command may print a warning before the first message.
_ECHO = re.compile(
    r'(?:[A-Z][^,;\n]*\n|\s)*+"?(\d{1,10})"?([,;\t])[ "]*\d{1,9}"?\2[ "]*(?:[A-Za-z_/][\w/.-]*)?"?\2.*'
)
_POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]
# By the number of cells: PointStamped, PoseStamped, TransformStamped, PoseWithCovarianceStamped and Odometry.
_ECHO_COLUMNS = {6: _POSE[:3], 10: _POSE, 11: ["body", *_POSE], 46: _POSE, 89: ["body", *_POSE]}


def _read_named(text: Text) -> Samples:
    table = Table(text.source, text.blocks(), ROLES.count)
    places = [match for column in table.columns if (match := _POSITION.fullmatch(column.header))]
    if not places:
        table.columns = [replace(column, name=_without_field(column.name)) for column in table.columns]
        return table_samples(table)
    topics = {_topic(table, match[1]): match for match in places}
    topic = _chosen_topic(table, list(topics))
    stem, position = topics[topic].groups()
    mark = position[-1]
    names = {f"{stem}{position}{axis}": axis for axis in "xyz"}
    names |= {
        f"{stem}{word}{mark}{axis}": f"q{axis}" for word in ("orientation", "rotation") for axis in "xyzw"
    }
    names[f"{topic}{mark}child_frame_id".lstrip(".")] = "body"
    names[f"{topic}{mark}header{mark}frame_id".lstrip(".")] = "parent_frame"
    # PlotJuggler has every topic's columns in one table, and gives each message a row of its own.
    is_shared = table.columns[0].header == "__time"
    if is_shared or len(topics) > 1:
        table.columns = [
            column
            for column in table.columns
            if column.header in names or _stamp_of(column) == topic or not re.search("[./]", column.header)
        ]
    table.columns = [replace(column, name=names.get(column.header, column.name)) for column in table.columns]
    return table_samples(table, shared_rows=is_shared)


def _without_field(name: str) -> str:
    """In a message such as Pose2D, ``field.x`` is the x."""
    return re.sub(r"^field\.(?!stamp)", "", name)


def _stamp_of(column: Column) -> str | None:
    """The topic whose stamp a column holds, or a part of it."""
    match = _STAMP.fullmatch(column.header)
    return match[1] if match else None


def _topic(table: Table, stem: str) -> str:
    """The start of the names of a message's columns: what stands before its header, if it has one."""
    stamped = [topic for column in table.columns if (topic := _stamp_of(column)) is not None]
    own = [
        topic for topic in stamped if re.fullmatch(rf"{re.escape(topic)}([./]?(pose|transform))*[./]?", stem)
    ]
    return max(own, key=len, default=stem[:-1])


def _chosen_topic(table: Table, topics: list[str]) -> str:
    if len(topics) == 1 and not topics[0].startswith("/"):
        return topics[0]
    wanted, found = table.options.topic, topics
    table.source.choices.add("topic")
    if wanted is not None:
        word = wanted.strip().strip("/")
        found = [topic for topic in topics if topic.strip("/") == word]
        found = found or [topic for topic in topics if topic.strip("/").startswith(f"{word}/")]
        if not found:
            raise table.error(unknown("topic", wanted, topics).message)
    if len(found) > 1:
        raise table.error(
            f"has poses in the topics {listed(map(shown, found), 20)}; choose one with {table.options._flag('topic')}"
        )
    table.source.note(f"topic, {shown(found[0])}, whose poses are read")
    return found[0]


def _echo_width(head: str) -> int:
    """How many cells the rows have, if they are a stamped message's. A short row must have a Unix time."""
    match = _ECHO.match(head)
    width = match[0].rpartition("\n")[2].rstrip(f"{match[2]} ").count(match[2]) + 1 if match else 0
    return width if match and width in _ECHO_COLUMNS and (width > 11 or len(match[1]) == 10) else 0


def _read_echo(text: Text) -> Samples:
    width = _echo_width(text.head)
    table = Table(text.source, text.blocks(), ROLES.count)
    names = ["sec", "nanosec", "parent_frame", *_ECHO_COLUMNS[width]]
    table.name_columns(names + ["_"] * (width - len(names)))
    return table_samples(table)


def _starting(pattern: str) -> re.Pattern[str]:
    return re.compile(rf'(?m)^[ "]*{pattern}')


FORMATS: tuple[PoseFormat, ...] = (
    Format("the output of rostopic", _starting(r'%time[",;\t ]+field').search, _read_named),
    Format(
        "the output of bagpy", _starting(r'Time[",;\t ]+(header\.seq|position\.x|pose\.)').search, _read_named
    ),
    Format("a PlotJuggler export", _starting(r'__time[",;\t ]').search, _read_named),
    Format("the output of ros2 topic echo", _echo_width, _read_echo),
)

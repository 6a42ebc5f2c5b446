"""Writes ROS bags for the tests and benchmarks."""

from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

KINDS = ("bag", "db3", "mcap")
_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "geometry_msgs/TransformStamped[] transforms")


def header(seconds, frame="map"):
    whole, rest = divmod(round(seconds * 10**6), 10**6)
    return {"stamp": {"sec": whole, "nanosec": rest * 1000}, "frame_id": frame}


def write_bag(path, kind, messages, definitions=None):
    """Write ``(topic, type, seconds, fields)`` to a bag, and return its path.

    The fields are nested dictionaries, and those left out are zero. ``definitions`` has the text of custom types.
    """
    store = _store(kind == "bag", tuple((definitions or {}).items()))
    if kind == "bag":
        path = path.with_suffix(".bag")
        writer, serialise = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer, serialise = rosbag2.Writer(path, version=8, storage_plugin=plugin), store.serialize_cdr
    connections = {}
    with writer:
        for topic, name, seconds, fields in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            data = fields if isinstance(fields, bytes) else serialise(_message(store, name, fields), name)
            writer.write(connections[topic], round(seconds * 10**6) * 1000, data)
    return path


@cache
def _store(is_ros1, definitions):
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    for name, text in (_TRANSFORMS, *definitions):
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store


def _message(store, name, given):
    fields = store.fielddefs[name][1]
    return store.types[name](**{key: _value(store, *node, given.get(key)) for key, node in fields})


def _value(store, kind, detail, given):
    if kind == Nodetype.NAME:
        return _message(store, detail, given or {})
    if kind == Nodetype.BASE:
        return ("" if detail[0] == "string" else 0) if given is None else given
    element, length = detail
    items = [_value(store, *element, item) for item in ([None] * length if given is None else given)]
    return (
        items if element[0] == Nodetype.NAME or element[1][0] == "string" else np.array(items, element[1][0])
    )

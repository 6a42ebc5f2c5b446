"""The forms in which ROS, OpenCV and surveys write points in YAML, rewritten as plain vectors and x, y and z."""

from __future__ import annotations

import re
from typing import Any

from posebound.io.layouts.points import GEOGRAPHIC_NAMES, SURVEY_HEIGHT, SURVEY_NAMES
from posebound.io.layouts.tree_point import NAME_KEYS, is_point, plain_keys
from posebound.io.tables.headers import Roles, plain, split_unit
from posebound.io.tables.source import Source

# A key that no file can have, since a file's keys are decoded without this character.
GEOGRAPHIC = "\0geographic"

_PLACES = Roles({**GEOGRAPHIC_NAMES, **SURVEY_NAMES, "z": f"z|h|height|alt|altitude|{SURVEY_HEIGHT}"})
_GEOGRAPHIC_AXES = {"longitude": "x", "latitude": "y"}
_SURVEY_AXES = {"easting": "x", "northing": "y"}
_NO_POINT = "other"
_COLUMN = re.compile(
    r"(?i)(?P<stem>[a-z]{2,}?)s?(?:_pos|_positions?)?_(?P<part>[xyz](?:_[cm]?m)?|ids?|names?)"
)
_ID_LIST = re.compile(r"(?i)(.+?)(?:_?list|_?ids|s)")


def unwrapped(node: Any, source: Source) -> Any:
    """The tree with OpenCV's matrices as rows, and GeoJSON and ROS's ``position: {data: [...]}`` as plain points."""
    if isinstance(node, list):
        if all(isinstance(item, dict) and len(item) == 1 for item in node):
            parts = {key: value for item in node for key, value in item.items()}
            if len(parts) == len(node) and _data(parts.get("position")):
                return _ros_point(parts, source)
        return [unwrapped(item, source) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("type") == "FeatureCollection" and isinstance(node.get("features"), list):
        return _geojson_points(node, source)
    if {"rows", "cols", "dt"} <= set(node) and isinstance(node.get("data"), list):
        return _matrix_rows(node["data"], node["rows"])
    if _data(node.get("position")):
        return _ros_point(node, source)
    return {key: unwrapped(value, source) for key, value in _grouped_columns(node).items()}


def _geojson_points(collection: dict[str, Any], source: Source) -> list[dict[str, Any]]:
    """GeoJSON has the longitude first. Older files may name another coordinate system, of unknown axes and scale."""
    if collection.get("crs") and not re.search(r"CRS84|\b(4326|4979)\b", str(collection["crs"])):
        raise source.error("is GeoJSON that is not in latitude and longitude; export it in WGS 84, or as CSV")
    points = []
    for feature in map(_mapping, collection["features"]):
        geometry = _mapping(feature.get("geometry"))
        if geometry.get("type") != "Point" or not isinstance(geometry.get("coordinates"), list):
            source.note("feature of GeoJSON that is no point, skipped")
            continue
        labels = (feature | _mapping(feature.get("properties"))).items()
        point = {key: value for key, value in labels if plain(key) in NAME_KEYS}
        points.append(
            point | dict(zip(("longitude", "latitude", "altitude"), geometry["coordinates"], strict=False))
        )
    if not points:
        raise source.error(
            "is GeoJSON without a feature of the type Point; export the points as such, or as CSV"
        )
    return points


def _mapping(node: Any) -> dict[str, Any]:
    return node if isinstance(node, dict) else {}


def _grouped_columns(node: dict[str, Any]) -> dict[str, Any]:
    """Lists such as ``anchor_x``, ``anchor_y`` and ``anchor_ids`` are the columns of one layout, ``anchor``."""
    lists = {key: found for key in node if isinstance(node[key], list) and (found := _COLUMN.fullmatch(key))}
    groups: dict[str, dict[str, Any]] = {}
    for key, found in lists.items():
        groups.setdefault(found["stem"], {})[found["part"].casefold()] = node[key]
    groups = {stem: parts for stem, parts in groups.items() if {"x", "y"} <= set(plain_keys(parts))}
    return {key: node[key] for key in node if key not in lists or lists[key]["stem"] not in groups} | groups


def _data(node: Any) -> list[Any] | None:
    is_wrapped = isinstance(node, dict) and list(node) == ["data"] and isinstance(node["data"], list)
    return node["data"] if is_wrapped else None


def _ros_point(parts: dict[str, Any], source: Source) -> dict[str, Any]:
    point = parts | {"position": _data(parts["position"])}
    if len(_data(parts.get("orientation")) or ()) == 4:
        point["quaternion_xyzw"] = _data(point.pop("orientation"))
        source.note("orientations read as quaternions in ROS's order, x, y, z, w")
    return point


def _matrix_rows(values: list[Any], rows: Any) -> list[list[Any]]:
    """One point a row; a matrix of two or three long rows has one a column. Any other holds no points."""
    count = int(rows) if isinstance(rows, str) and re.fullmatch(r"[1-9][0-9]{0,8}", rows) else 0
    if not count or len(values) % count:
        return []
    width = len(values) // count
    if width in (2, 3):
        return [values[start : start + width] for start in range(0, len(values), width)]
    return [values[start::width] for start in range(width)] if count in (2, 3) and width > 3 else []


def surveyed(node: Any) -> Any:
    """Only the points in latitude and longitude, or in northing and easting, each with an x and a y."""
    if isinstance(node, list):
        return [surveyed(item) for item in node]
    if not isinstance(node, dict):
        return node if isinstance(node, str) and not re.match(r"[\[(]?\s*[-+−.\d]", node) else _NO_POINT
    keys = {_PLACES.of(split_unit(key)[0]): key for key, value in node.items() if isinstance(value, str)}
    if "latitude" in keys or "longitude" in keys:
        # With a unit of their own, the degrees are left alone by the unit of the heights.
        point = {axis: f"{node[keys[role]]} m" for role, axis in _GEOGRAPHIC_AXES.items() if role in keys}
        point[GEOGRAPHIC] = ""
    elif "northing" in keys or "easting" in keys:
        point = dict(_renamed(node, keys[role], axis) for role, axis in _SURVEY_AXES.items() if role in keys)
    else:
        return _NO_POINT if is_point(node) else {key: surveyed(value) for key, value in node.items()}
    if "z" in keys:
        point.update([_renamed(node, keys["z"], "z")])
    rest = {key: value for key, value in node.items() if key not in keys.values() or not _PLACES.of(key)}
    return {"id" if plain(key) == "deviceid" else key: value for key, value in rest.items()} | point


def _renamed(node: dict[str, Any], key: str, axis: str) -> tuple[str, Any]:
    unit = split_unit(key)[1]
    return f"{axis} [{unit}]" if unit else axis, node[key]


def listed_ids(node: dict[str, Any]) -> dict[str, dict[str, str]]:
    """For each key such as ``anchor_list: [0, 1]``, the keys such as ``anchor_0`` that its ids stand for."""
    lists = {}
    for key, ids in node.items():
        stem = _ID_LIST.fullmatch(key)
        if stem and isinstance(ids, list) and ids and all(isinstance(name, str) for name in ids):
            for joint in ("_", ""):
                if all(f"{stem[1]}{joint}{name}" in node for name in ids):
                    lists[key] = {name: f"{stem[1]}{joint}{name}" for name in ids}
    return lists


def is_pozyx(nodes: list[Any]) -> bool:
    """Pozyx lists a device's id, a flag, and its coordinates as whole millimetres."""
    if not all(
        isinstance(node, dict) and "flag" in node and isinstance(node.get("coordinates"), dict)
        for node in nodes
    ):
        return False
    values = [str(value) for node in nodes for value in node["coordinates"].values()]
    return all(re.fullmatch(r"-?\d+", value) for value in values) and any(len(value) > 3 for value in values)

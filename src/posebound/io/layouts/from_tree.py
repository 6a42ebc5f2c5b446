"""A layout from YAML or JSON, wherever in the document its points stand."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import mixed_dimensions, point
from posebound.base.errors import KeyPath, PoseboundError, shown, within
from posebound.base.units import Quantity, parse_scalar, unit_size
from posebound.geometry.rotations import ORIENTATION_KEYS, from_rpy, orientation
from posebound.io.layouts.choice import chosen_key
from posebound.io.tables.headers import MAX_BARE_ANGLE, plain, split_unit
from posebound.io.text import FilePath
from posebound.io.yaml_tree import line_of
from posebound.model.layout import Layout

_POSITION_KEYS = ("position", "pos", "coordinates", "coords", "xyz", "location", "translation")
_NAME_KEYS = ("name", "id", "anchorid", "tagid", "label", "address")
_UNIT_KEYS = ("unit", "units", "lengthunit")
_UNCLEAR_ORIENTATIONS = ("orientation", "rotation", "quaternion", "quat", "rpy", "euler", "heading")
_ROLE = re.compile(r"anchor|beacon|tag", re.IGNORECASE)
_BARE_VECTOR = re.compile(r"[-+.\d][-+.\deE]*([,; ]+[-+.\d][-+.\deE]*)+")

# A point's name if its key gives one, its place in the document, and its value.
Entry = tuple[str | None, KeyPath, Any]


@dataclass(frozen=True)
class _Found:
    entries: list[Entry]
    unit: tuple[str, KeyPath] | None  # the file's own, and where it says so


def tree_layout(tree: Any, file: FilePath, key: str | None, unit: str | None, prefix: str) -> Layout:
    try:
        layouts = dict(_search(tree, (), None))
        if not layouts:
            raise PoseboundError("holds no points; write one for each name, as in 'A1: [0, 0, 2.5]'")
        return _layout(layouts[chosen_key(layouts, key)], unit, prefix)
    except PoseboundError as error:
        error.file, error.line = str(file), line_of(tree, error.path) if error.path else None
        raise


def _fields(node: dict[str, Any]) -> dict[str, str]:
    """The keys of a mapping by their plain names, without units."""
    return {plain(split_unit(key)[0]): key for key in node}


def _is_point(node: Any) -> bool:
    """Whether a value is meant as a point. It need not be a valid one: that is reported, not skipped."""
    if isinstance(node, str):
        return bool(re.match(r"[\[(]\s*[-+.\d]", node) or _BARE_VECTOR.fullmatch(node[:200]))
    if isinstance(node, list):
        scalars = all(item is None or (isinstance(item, str) and not _is_point(item)) for item in node)
        return scalars and any(re.match(r"[-+−]?\.?\d", item or "") for item in node)
    if not isinstance(node, dict):
        return False
    fields = {name: node[key] for name, key in _fields(node).items()}
    return any(_is_point(fields.get(name)) for name in _POSITION_KEYS) or any(
        isinstance(fields.get(axis), str) and not _is_point(fields[axis]) for axis in "xy"
    )


def _search(node: Any, path: KeyPath, unit: tuple[str, KeyPath] | None) -> Iterator[tuple[str, _Found]]:
    """Every layout at or below a node, by its dotted key."""
    label = ".".join(map(str, path))
    if isinstance(node, list):
        if any(map(_is_point, node)):
            yield label, _Found([(None, (*path, index), item) for index, item in enumerate(node)], unit)
        else:
            for index, item in enumerate(node):
                yield from _search(item, (*path, index), unit)
    elif isinstance(node, dict):
        for key, value in node.items():
            if plain(key) in _UNIT_KEYS and isinstance(value, str):
                unit = value, (*path, key)
        if all(isinstance(node.get(_fields(node).get(axis, "")), list) for axis in "xy"):
            yield label, _Found(_by_columns(node, path), unit)
            return
        for family, keys in _families(node).items():
            entries: list[Entry] = [(key, (*path, key), node[key]) for key in keys]
            yield ".".join(filter(None, [label, family])), _Found(entries, unit)
        for key, value in node.items():
            if not _is_point(value):
                yield from _search(value, (*path, key), unit)


def _families(node: dict[str, Any]) -> dict[str, list[str]]:
    """The keys of a mapping that are one layout; ``anchor0_pos`` and ``tag0_pos`` are of two."""
    patterns = {key: re.sub(r"0x[0-9a-f]+|\d+", "#", key.casefold()) for key in node}
    points = [key for key in node if _is_point(node[key])]
    numbered = {patterns[key] for key in points if "#" in patterns[key]}
    if not points:
        return {}
    # An empty value, or a key numbered like the points, is a faulty point and not some other setting.
    chosen = set(points) | {key for key in node if patterns[key] in numbered or node[key] in (None, [], {})}
    keys = [key for key in node if key in chosen]
    roles = {match[0] for pattern in numbered if (match := _ROLE.match(pattern))}
    among_settings = len(keys) < sum(plain(key) not in _UNIT_KEYS for key in node)
    if not roles or (len(roles) == 1 and not among_settings):
        return {"": keys}
    families: dict[str, list[str]] = {}
    for key in keys:
        if patterns[key] in numbered:
            families.setdefault(patterns[key].replace("#", "").replace("__", "_").strip("_- "), []).append(
                key
            )
        elif node[key]:
            families.setdefault("others", []).append(key)
    return {"": next(iter(families.values()))} if len(families) == 1 else families


def _by_columns(node: dict[str, Any], path: KeyPath) -> list[Entry]:
    """The points of a mapping with one list for each coordinate."""
    count = len(node[_fields(node)["x"]])
    lists = {key: value for key, value in node.items() if isinstance(value, list)}
    for key, value in lists.items():
        if len(value) != count:
            raise PoseboundError(
                f"has {len(value)} values, but x has {count}; give one a point", (*path, key)
            )
    lists = {key[:-1] if plain(key) in ("names", "ids") else key: value for key, value in lists.items()}
    shared = {key: value for key, value in node.items() if plain(split_unit(key)[0]) == "z"}
    return [(None, path, shared | {key: value[row] for key, value in lists.items()}) for row in range(count)]


def _layout(found: _Found, stated: str | None, prefix: str) -> Layout:
    unit = stated
    if found.unit:
        with within(*found.unit[1]):
            unit = _agreed(found.unit[0], stated)
    points: dict[str, dict[str, Any]] = {}
    dimension = 0
    for index, (key, path, node) in enumerate(found.entries):
        with within(*path):
            name = unicodedata.normalize("NFC", key or _own_name(node) or f"{prefix}{index + 1}")
            if name in points:
                raise PoseboundError(f"the name {shown(name)} is used twice; give each point its own")
            points[name] = _point(node, unit, stated)
            count = len(points[name]["positions"])
            dimension = dimension or count
            if count != dimension:
                raise PoseboundError(mixed_dimensions(count, "the points before", dimension))
    keys = next(iter(points.values()), {"positions": None})
    columns: dict[str, Any] = {key: [values[key] for values in points.values()] for key in keys}
    return Layout(names=points, **columns)


def _agreed(own: str, stated: str | None) -> str:
    size = unit_size(own, "length")
    if stated and not math.isclose(size, unit_size(stated, "length")):
        raise PoseboundError(f"the file says {shown(own)}, but 'unit' says {shown(stated)}; remove one")
    return own


def _own_name(node: Any) -> str | None:
    fields = {plain(key): value for key, value in node.items()} if isinstance(node, dict) else {}
    return next((fields[key] for key in _NAME_KEYS if isinstance(fields.get(key), str)), None)


def _point(node: Any, unit: str | None, stated: str | None) -> dict[str, Any]:
    """One point's share of the arguments of ``Layout``."""
    keys = _fields(node) if isinstance(node, dict) else {}
    position = point(_coordinates(node, unit, stated))

    def given(name: str, quantity: Quantity, default: Any, bare: str | None = None) -> Any:
        if name not in keys:
            return default
        with within(keys[name]):
            return _numbers(node[keys[name]], quantity, split_unit(keys[name])[1] or bare)

    sigma = np.asarray(given("positionsigma", "length", 0.0, _own_unit(node, unit, stated)))
    aim = np.asarray(given("boresight", "number", (1.0, 0.0, 0.0)))
    cone = np.asarray(given("fieldofview", "angle", 2 * np.pi))
    if sigma.shape not in ((), position.shape) or aim.shape not in ((2,), (3,)) or cone.shape:
        raise PoseboundError("position_sigma, boresight or field_of_view has the wrong number of values")
    return {
        "positions": position,
        "rotations": _rotation(node, len(position)) if keys else np.eye(3),
        "position_sigma": np.broadcast_to(sigma, position.shape),
        "field_of_view": cone,
        "boresight": np.append(aim, 0.0)[:3],
    }


def _own_unit(node: Any, unit: str | None, stated: str | None) -> str | None:
    for key, value in node.items() if isinstance(node, dict) else ():
        if plain(key) in _UNIT_KEYS and isinstance(value, str):
            with within(key):
                return _agreed(value, stated)
    return unit


def _coordinates(node: Any, unit: str | None, stated: str | None) -> Any:
    if node is None:
        raise PoseboundError("is empty; give its coordinates, or remove it")
    if not isinstance(node, dict):
        return _numbers(node, "length", unit)
    keys, unit = _fields(node), _own_unit(node, unit, stated)
    holder = [keys[name] for name in _POSITION_KEYS if name in keys and _is_point(node[keys[name]])][:1]
    if not holder and not ("x" in keys and "y" in keys):
        raise PoseboundError("needs x and y, or a 'position'")
    values = []
    for key in holder or [keys[axis] for axis in "xyz" if axis in keys]:
        with within(key):
            own = split_unit(key)[1]
            values.append(_coordinates(node[key], _agreed(own, stated) if own else unit, stated))
    return values[0] if holder else values


def _numbers(node: Any, quantity: Quantity, unit: str | None = None) -> Any:
    """A scalar, or nested lists of them, in base units. A vector may be written as one string."""
    if isinstance(node, str) and _is_point(node):
        inner = node.strip().strip("[]()").strip()
        mark = ";" if ";" in inner else "," if "," in inner else None
        node = inner.split(mark)
        if mark == "," and len(node) == 2 and re.fullmatch(r"-?\d+,\d+", inner):
            raise PoseboundError(f"expected a decimal point, or a list such as [1, 2], got {shown(inner)}")
    if isinstance(node, list):
        return [_numbers(item, quantity, unit) for item in node]
    return parse_scalar(node, quantity, unit_size(unit, quantity) if unit else 1.0)


def _rotation(node: dict[str, Any], dimension: int) -> Floats:
    forms, angles = {}, {}
    for key, value in node.items():
        name, unit = split_unit(key)
        with within(key):
            if key in ORIENTATION_KEYS and key != "yaw_deg":
                forms[key] = _numbers(value, "number")
            elif plain(name) in ("roll", "pitch", "yaw"):
                angle = parse_scalar(value, "angle", unit_size(unit, "angle") if unit else 1.0)
                if (
                    not unit
                    and abs(angle) > MAX_BARE_ANGLE
                    and angle == parse_scalar(value, "angle", 2.0) / 2
                ):
                    raise PoseboundError(f"{value} is too large for radians; write '{value} deg'")
                angles[plain(name)] = angle
            elif plain(name) in _UNCLEAR_ORIENTATIONS:
                if not isinstance(value, dict) or set(value) != set("xyzw"):
                    raise PoseboundError(
                        "does not say which convention it follows; "
                        "write rpy_deg, yaw_deg, quaternion_xyzw, quaternion_wxyz or matrix"
                    )
                forms["quaternion_xyzw"] = [_numbers(value[axis], "number") for axis in "xyzw"]
    if angles and forms:
        raise PoseboundError("gives its orientation twice; keep one form")
    if angles:
        return from_rpy(np.array([angles.get(name, 0.0) for name in ("roll", "pitch", "yaw")]))
    return orientation(dimension, **forms)

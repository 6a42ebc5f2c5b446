"""One point in YAML or JSON: its position, its orientation and what else is known of it."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import point
from posebound.base.errors import PoseboundError, shown, within
from posebound.base.units import Quantity, parse_scalar, unit_size
from posebound.geometry.rotations import ORIENTATION_KEYS, from_rpy, orientation
from posebound.io.tables.headers import MAX_BARE_ANGLE, plain, split_unit

NAME_KEYS = ("name", "id", "anchorid", "tagid", "label", "address")
UNIT_KEYS = ("unit", "units", "lengthunit")
_POSITION_KEYS = ("position", "pos", "coordinates", "coords", "xyz", "location", "translation")
_UNCLEAR_ORIENTATIONS = ("orientation", "rotation", "quaternion", "quat", "rpy", "euler", "heading")
_BARE_VECTOR = re.compile(r"[-+.\d][-+.\deE]*([,; ]+[-+.\d][-+.\deE]*)+")


def plain_keys(node: dict[str, Any]) -> dict[str, str]:
    """The keys of a mapping by their plain names, without units."""
    return {plain(split_unit(key)[0]): key for key in node}


def is_point(node: Any) -> bool:
    """Whether a value is meant as a point. It need not be a valid one: that is reported, not skipped."""
    if isinstance(node, str):
        return bool(re.match(r"[\[(]\s*[-+.\d]", node) or _BARE_VECTOR.fullmatch(node[:200]))
    if isinstance(node, list):
        scalars = all(item is None or (isinstance(item, str) and not is_point(item)) for item in node)
        return scalars and any(re.match(r"[-+−]?\.?\d", item or "") for item in node)
    if not isinstance(node, dict):
        return False
    fields = {name: node[key] for name, key in plain_keys(node).items()}
    return any(is_point(fields.get(name)) for name in _POSITION_KEYS) or any(
        isinstance(fields.get(axis), str) and not is_point(fields[axis]) for axis in "xy"
    )


def agreed_unit(own: str, stated: str | None) -> str:
    size = unit_size(own, "length")
    if stated and not math.isclose(size, unit_size(stated, "length")):
        raise PoseboundError(f"the file says {shown(own)}, but 'unit' says {shown(stated)}; remove one")
    return own


def point_values(node: Any, unit: str | None, stated: str | None) -> dict[str, Any]:
    """One point's share of the arguments of ``Layout``."""
    keys = plain_keys(node) if isinstance(node, dict) else {}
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
        if plain(key) in UNIT_KEYS and isinstance(value, str):
            with within(key):
                return agreed_unit(value, stated)
    return unit


def _coordinates(node: Any, unit: str | None, stated: str | None) -> Any:
    if node is None:
        raise PoseboundError("is empty; give its coordinates, or remove it")
    if not isinstance(node, dict):
        return _numbers(node, "length", unit)
    keys, unit = plain_keys(node), _own_unit(node, unit, stated)
    holder = [keys[name] for name in _POSITION_KEYS if name in keys and is_point(node[keys[name]])][:1]
    if not holder and not ("x" in keys and "y" in keys):
        raise PoseboundError("needs x and y, or a 'position'")
    values = []
    for key in holder or [keys[axis] for axis in "xyz" if axis in keys]:
        with within(key):
            own = split_unit(key)[1]
            values.append(_coordinates(node[key], agreed_unit(own, stated) if own else unit, stated))
    return values[0] if holder else values


def _numbers(node: Any, quantity: Quantity, unit: str | None = None) -> Any:
    """A scalar, or nested lists of them, in base units. A vector may be written as one string."""
    if isinstance(node, str) and is_point(node):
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

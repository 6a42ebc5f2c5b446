"""A layout from YAML or JSON, wherever in the document its points stand."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from posebound.base.checks import mixed_dimensions
from posebound.base.errors import KeyPath, PoseboundError, shown, within
from posebound.base.units import length_size
from posebound.io.layouts.choice import chosen_key
from posebound.io.layouts.points import Points
from posebound.io.layouts.sizes import names_a_unit
from posebound.io.layouts.tree_forms import GEOGRAPHIC, is_pozyx, listed_ids, surveyed, unwrapped
from posebound.io.layouts.tree_point import (
    NAME_KEYS,
    UNIT_KEYS,
    agreed_unit,
    is_point,
    plain_keys,
    point_values,
)
from posebound.io.tables.headers import plain, split_unit
from posebound.io.tables.source import Source
from posebound.io.yaml_tree import line_of
from posebound.model.layout import Layout

_ROLE = re.compile(r"anchor|beacon|tag", re.IGNORECASE)
_SETTINGS = re.compile(r"settings|config(uration)?|meta(data)?|header|options|general|info|units")

# A point's name if its key gives one, its place in the document, and its value.
Entry = tuple[str | None, KeyPath, Any]


@dataclass(frozen=True)
class _Found:
    entries: list[Entry]
    unit: tuple[str, KeyPath] | None  # the file's own, and where it says so
    by_ids: bool = False  # whether a list of ids has named the points


def tree_points(tree: Any, source: Source, key: str | None, prefix: str) -> Points:
    try:
        layouts = _layouts(unwrapped(tree, source), key)
        if not layouts:
            raise PoseboundError("holds no points; write one for each name, as in 'A1: [0, 0, 2.5]'")
        found, unit = layouts[chosen_key(layouts, key)], source.options.length_unit
        nodes = [node for _, _, node in found.entries]
        if not unit and not found.unit and is_pozyx(nodes):
            source.note("list of Pozyx devices, read in millimetres (see 'unit')")
            return Points(_layout(found, "mm", prefix), has_unit=True)
        layout = _layout(found, unit, prefix)
        geographic = [isinstance(node, dict) and GEOGRAPHIC in node for node in nodes]
        if any(geographic) != all(geographic):
            raise PoseboundError("has latitude and longitude for some points only; give them for all or none")
        has_unit = bool(found.unit) or names_a_unit(nodes)
        if not (has_unit or unit or any(geographic)) and (other := next(_other_units(tree, ()), None)):
            source.note(f"unit {other} not applied to the points; if it is theirs, give it as 'unit'")
        return Points(layout, has_unit, all(geographic))
    except PoseboundError as error:
        error.file, error.line = str(source.path), line_of(tree, error.path) if error.path else None
        raise


def _layouts(tree: Any, key: str | None) -> dict[str, _Found]:
    """The layouts that are worth choosing from. A site's one latitude beside its anchors' x and y is none."""
    layouts, surveys = dict(_search(tree, (), None)), dict(_search(surveyed(tree), (), None))
    if key is not None:
        return surveys | layouts

    def most(found: dict[str, _Found]) -> int:
        return max((len(layout.entries) for layout in found.values()), default=0)

    if most(surveys) > most(layouts):
        return surveys
    return {name: layout for name, layout in layouts.items() if layout.by_ids} or layouts


def _search(node: Any, path: KeyPath, unit: tuple[str, KeyPath] | None) -> Iterator[tuple[str, _Found]]:
    """Every layout at or below a node, by its dotted key."""
    label = ".".join(map(str, path))
    if isinstance(node, list):
        if any(map(is_point, node)):
            yield label, _Found([(None, (*path, index), item) for index, item in enumerate(node)], unit)
        else:
            for index, item in enumerate(node):
                yield from _search(item, (*path, index), unit)
    elif isinstance(node, dict):
        unit = _stated_unit(node, path) or unit
        if all(isinstance(node.get(plain_keys(node).get(axis, "")), list) for axis in "xy"):
            yield label, _Found(_by_columns(node, path), unit)
            return
        entries: list[Entry]
        for key, points in listed_ids(node).items():
            if is_point(node[key]) and all(is_point(node[own]) for own in points.values()):
                entries = [(name, (*path, own), node[own]) for name, own in points.items()]
                yield ".".join(filter(None, [label, key])), _Found(entries, unit, by_ids=True)
        for family, keys in _families(node).items():
            entries = [(key, (*path, key), node[key]) for key in keys]
            yield ".".join(filter(None, [label, family])), _Found(entries, unit)
        for key, value in node.items():
            if not is_point(value):
                yield from _search(value, (*path, key), unit)


def _stated_unit(node: dict[str, Any], path: KeyPath) -> tuple[str, KeyPath] | None:
    """A mapping's own unit, or else a length unit among its general settings."""
    stated: list[tuple[str, KeyPath]] = []
    for key, value in node.items():
        if isinstance(value, dict) and _SETTINGS.fullmatch(plain(key)):
            names = (*UNIT_KEYS, "length", "position") if plain(key) == "units" else UNIT_KEYS
            stated += [
                (value[own], (*path, key, own))
                for own in value
                if plain(own) in names and length_size(value[own])
            ]
    stated += [
        (value, (*path, key))
        for key, value in node.items()
        if plain(key) in UNIT_KEYS and isinstance(value, str)
    ]
    return stated[-1] if stated else None


def _other_units(node: Any, path: KeyPath) -> Iterator[str]:
    """The units other than metres that a document states anywhere, each with its place."""
    for key, value in node.items() if isinstance(node, dict) else ():
        if plain(key) in UNIT_KEYS and isinstance(value, str):
            if plain(value) == "imperial" or length_size(value) not in (None, 1):
                yield f"{shown(value)} at {shown('.'.join(map(str, (*path, key))))}"
        else:
            yield from _other_units(value, (*path, key))


def _families(node: dict[str, Any]) -> dict[str, list[str]]:
    """The keys of a mapping that are one layout; ``anchor0_pos`` and ``tag0_pos`` are of two."""
    patterns = {key: re.sub(r"0x[0-9a-f]+|\d+", "#", key.casefold()) for key in node}
    points = [key for key in node if is_point(node[key])]
    numbered = {patterns[key] for key in points if "#" in patterns[key]}
    if not points:
        return {}
    # An empty value, or a key numbered like the points, is a faulty point and not some other setting.
    chosen = set(points) | {key for key in node if patterns[key] in numbered or node[key] in (None, [], {})}
    keys = [key for key in node if key in chosen]
    roles = {match[0] for pattern in numbered if (match := _ROLE.match(pattern))}
    among_settings = len(keys) < sum(plain(key) not in UNIT_KEYS for key in node)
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
    count = len(node[plain_keys(node)["x"]])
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
            unit = agreed_unit(found.unit[0], stated)
    points: dict[str, dict[str, Any]] = {}
    dimension = 0
    for index, (key, path, node) in enumerate(found.entries):
        with within(*path):
            name = unicodedata.normalize("NFC", key or _own_name(node) or f"{prefix}{index + 1}")
            if name in points:
                raise PoseboundError(f"the name {shown(name)} is used twice; give each point its own")
            points[name] = point_values(node, unit, stated)
            count = len(points[name]["positions"])
            dimension = dimension or count
            if count != dimension:
                raise PoseboundError(mixed_dimensions(count, "the points before", dimension))
    keys = next(iter(points.values()), {"positions": None})
    columns: dict[str, Any] = {key: [values[key] for values in points.values()] for key in keys}
    return Layout(names=points, **columns)


def _own_name(node: Any) -> str | None:
    fields = {plain(key): value for key, value in node.items()} if isinstance(node, dict) else {}
    return next((fields[key] for key in NAME_KEYS if isinstance(fields.get(key), str)), None)

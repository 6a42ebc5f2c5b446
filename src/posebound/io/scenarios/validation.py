"""Checking a parsed file against the schema, with errors in the user's terms."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from posebound.base.errors import KeyPath, PoseboundError, shown, unknown
from posebound.io.scenarios.schema import FORMAT_VERSION, ScenarioSpec

_EXPECTED = {
    "string_type": "one value",
    "list_type": "a list, such as [1, 2, 3]",
    "dict_type": "a mapping of names to values",
    "model_type": "a mapping of keys to values",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def validated(tree: Any) -> ScenarioSpec:
    if not isinstance(tree, dict):
        raise PoseboundError(
            "expected a scenario with 'anchors', 'tags' and 'measurements'; 'posebound init' writes one to start from"
        )
    if tree.get("version") not in (None, f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise PoseboundError(
            f"this release reads version {FORMAT_VERSION}, not {shown(tree['version'])}; upgrade posebound",
            ("version",),
        )
    try:
        return ScenarioSpec.model_validate(tree)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the first is the cause.
        raise _explained(
            min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        ) from None


def as_written(tree: Any, path: KeyPath) -> KeyPath:
    """A path without the list index that a shorthand leaves out of the file."""
    written: list[str | int] = []
    for part in path:
        if isinstance(part, int) and isinstance(tree, dict | str):
            continue
        written.append(part)
        try:
            tree = tree[part]
        except (LookupError, TypeError):
            tree = None
    return tuple(written)


def _explained(error: Any) -> PoseboundError:
    path: KeyPath = tuple(error["loc"])
    if path[:1] in (("anchors",), ("tags",)) and len(path) <= 3 and _names_a_file(error["input"]):
        return PoseboundError(
            f"to read them from a file, write '{path[0]}_file: NAME' in place of this key", path[:1]
        )
    if error["type"] == "extra_forbidden":
        if str(path[-1])[:1].isdigit():
            return PoseboundError("is not a key; write decimals with a point, as in 0.1", path)
        return unknown("key", path[-1], _keys_at(path[:-1]), path)
    if error["type"] == "missing":
        return PoseboundError(f"the key {shown(path[-1])} is missing; add it", path[:-1])
    given = error["input"]
    found = "nothing" if given is None else "a list" if isinstance(given, list) else shown(given)
    found = "a mapping" if isinstance(given, dict) else found
    expected = _EXPECTED.get(error["type"])
    if path[:2] == ("placement", "candidates"):
        expected = "points, such as {north: [0, 6, 2.5], south: [0, 0, 2.5]}, or 'candidates_file: NAME'"
    elif path[-1:] == ("noise",):
        expected = "a model and its parameters, such as {model: normal, sigma: 0.1}"
    elif path in (("anchors",), ("tags",)):
        expected = "names and positions, such as {A1: [0, 0, 2.5]}"
    elif path in (("pose",), ("anchor_pose",)):
        expected = "a mapping, such as {position: [3, 2, 1], yaw_deg: 45}"
    return PoseboundError(f"expected {expected}, got {found}" if expected else error["msg"], path)


def _names_a_file(value: Any) -> bool:
    return isinstance(value, str) and re.search(r"\.[a-z]{3,4}$", value.lower()) is not None


def _keys_at(path: KeyPath) -> list[str]:
    model: type[BaseModel] = ScenarioSpec
    is_name = False
    for part in path:
        if is_name or isinstance(part, int):
            is_name = False
            continue
        is_name = model is ScenarioSpec and part in ("anchors", "tags", "materials")
        model = next(_models(model.model_fields[part].annotation))
    return [key for key, field in model.model_fields.items() if not field.alias]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)

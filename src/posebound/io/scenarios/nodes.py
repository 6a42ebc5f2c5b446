"""Values as nodes of a YAML tree that is being edited."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

_PLAIN_NAME = re.compile(r"(?!(?i:null|true|false|yes|no|on|off)$)[A-Za-z_][\w.-]*")


def as_name(name: str) -> str:
    return (
        name if _PLAIN_NAME.fullmatch(name) or name in ("true", "false") else DoubleQuotedScalarString(name)
    )


def styled(node: Any, flow: bool) -> Any:
    node.fa.set_flow_style() if flow else node.fa.set_block_style()
    return node


def as_node(value: Any) -> Any:
    """Innermost lists and mappings go on one line."""
    if isinstance(value, Mapping):
        return styled(
            CommentedMap((as_name(key), as_node(item)) for key, item in value.items()),
            not any(isinstance(item, Mapping) for item in value.values()),
        )
    if isinstance(value, list | tuple):
        return styled(
            CommentedSeq(map(as_node, value)),
            not any(isinstance(item, Mapping | list | tuple) for item in value),
        )
    if isinstance(value, bool):
        return str(value).lower()
    return as_name(value) if isinstance(value, str) else repr(float(f"{value + 0.0:.15g}")).removesuffix(".0")


def update_keys(node: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Touch only the keys whose values have changed."""
    for key in old.keys() - new.keys():
        node.pop(key, None)
    for key, value in new.items():
        if value != old.get(key):
            node[key] = as_node(value)

"""Values as nodes of a YAML tree that is being edited."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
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


def replace_key(node: Any, key: str, old: Any, new: Any) -> None:
    """The whole value, if it has changed. One that is absent or empty is left out."""
    if old == new:
        return
    if new in (None, [], {}):
        node.pop(key, None)
    else:
        node[as_name(key)] = as_node(new)


def update_items(tree: Any, key: str, old: Sequence[dict[str, Any]], new: Sequence[dict[str, Any]]) -> None:
    """For a list of mappings. An item that stays keeps its own text."""
    if old == new:
        return
    if not new:
        del tree[key]
        return
    if not old:
        tree[key] = styled(as_node([]), flow=False)
    items, texts = tree[key], [[repr(item) for item in each] for each in (old, new)]
    changes = SequenceMatcher(None, texts[0], texts[1], autojunk=False).get_opcodes()
    # From the end, so that the numbers of the items before a change stay true.
    for _, start, stop, new_start, new_stop in reversed(changes):
        paired = min(stop - start, new_stop - new_start)
        for offset in range(paired):
            update_keys(items[start + offset], old[start + offset], new[new_start + offset])
        for _ in range(stop - start - paired):
            del items[start + paired]
        for fields in reversed(new[new_start + paired : new_stop]):
            items.insert(start + paired, on_one_line(fields))


def on_one_line(fields: dict[str, Any]) -> Any:
    return styled(as_node(fields), flow=True)

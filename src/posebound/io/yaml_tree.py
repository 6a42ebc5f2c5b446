"""YAML and JSON as plain dicts, lists and strings that remember their lines.

No scalar is interpreted and no tag is constructed: ``0x6e04`` stays a name, and a file cannot run code.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from posebound.base.errors import KeyPath, PoseboundError, shown
from posebound.io.text import FilePath

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_PASTED = (
    (r"^\s*```", "remove the lines with ```"),
    (r"(^|\s)//", "start a comment with #, not //"),
    ("\xa0", "replace the no-break space here, or on the line before, with a plain one"),
)


class Table(dict[str, Any]):
    """A mapping, with the line of each key."""

    __slots__ = ("lines",)
    lines: dict[str, int]


class Items(list[Any]):
    """A sequence, with the line of each item."""

    __slots__ = ("lines",)
    lines: dict[int, int]


def line_of(tree: Any, path: KeyPath) -> int | None:
    """The line of the deepest part of ``path`` that the tree has."""
    line = min(tree.lines.values(), default=None) if isinstance(tree, Table | Items) else None
    for part in path:
        if isinstance(tree, Table | Items) and part in tree.lines:
            line, tree = tree.lines[part], tree[part]  # type: ignore[index]
    return line


def parse_tree(text: str, file: FilePath) -> Any:
    """The one document in ``text``; an empty value is ``None``."""
    builder = _Builder(file)
    try:
        return builder.build(YAML(typ="safe").parse(_json_as_yaml(text)))
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        start = getattr(error, "context_mark", None)
        opened = f" (in what starts on line {start.line + 1})" if start and start.line + 1 != line else ""
        remedy = _remedy(text.split("\n")[max(line - 2, 0) : line])
        raise PoseboundError(
            f"not valid YAML or JSON: {problem}{opened}; {remedy}", file=file, line=line
        ) from None


def as_plain_yaml(text: str) -> str:
    """OpenCV's first line and its tags are not YAML's, and rostopic ends a message with dashes."""
    return re.sub(r"^%YAML.*|!!opencv-matrix|^---\s*\Z", "", text, flags=re.MULTILINE)


def _remedy(lines: list[str]) -> str:
    """For the line of a syntax error and the one before it. Pasted text has faults that are hard to see."""
    for pattern, remedy in _PASTED:
        if any(re.search(pattern, line) for line in lines):
            return remedy
    return "check brackets, quotes and indentation (spaces, not tabs)"


def _json_as_yaml(text: str) -> str:
    """JSON spells a character beyond U+FFFF as two escapes, which YAML does not accept."""
    if "\\ud" not in text.lower() or not text.lstrip().startswith("{"):
        return text
    pair = re.compile(r"\\\\|\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w")
    return pair.sub(lambda match: match[0] if len(match[0]) == 2 else json.loads(f'"{match[0]}"'), text)


@dataclass
class _Open:
    """A mapping or sequence that is still being read."""

    node: Table | Items
    line: int
    anchor: str | None
    size: int = 1
    key: str | None = None
    key_line: int = 0


class _Builder:
    def __init__(self, file: FilePath) -> None:
        self.file = file
        self.stack: list[_Open] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.aliased = 0
        self.root: Any = None

    def build(self, stream: Iterable[Any]) -> Any:
        for event in stream:
            line = event.start_mark.line + 1 if event.start_mark else 1
            tag = getattr(event, "tag", None)
            if tag and str(tag) not in _PLAIN_TAGS:
                raise self.error(f"the YAML tag {shown(str(tag))} is not allowed; write plain values", line)
            if isinstance(event, events.ScalarEvent):
                is_key = (
                    bool(self.stack) and isinstance(self.stack[-1].node, Table) and self.stack[-1].key is None
                )
                empty = not event.style and not is_key and event.value in _NULLS
                self.add(None if empty else event.value, 1, line, event.anchor)
            elif isinstance(event, events.CollectionStartEvent):
                if len(self.stack) >= MAX_DEPTH:
                    raise self.error(f"nested deeper than the limit of {MAX_DEPTH} levels; flatten it", line)
                node: Table | Items = Table() if isinstance(event, events.MappingStartEvent) else Items()
                node.lines = {}
                self.stack.append(_Open(node, line, event.anchor))
            elif isinstance(event, events.CollectionEndEvent):
                done = self.stack.pop()
                self.merge(done.node)
                self.add(done.node, done.size, done.line, done.anchor)
            elif isinstance(event, events.AliasEvent):
                self.add(*self.alias(event.anchor, line), line, None)
        return self.root

    def error(self, message: str, line: int) -> PoseboundError:
        parts = (len(part.node) if isinstance(part.node, Items) else part.key for part in self.stack)
        return PoseboundError(message, tuple(part for part in parts if part is not None)[:8], self.file, line)

    def alias(self, name: str, line: int) -> tuple[Any, int]:
        if name not in self.anchors:
            raise self.error(
                f"the alias {shown(name)} is not defined before this; quote it if it is a name", line
            )
        self.aliased += self.anchors[name][1]
        if self.aliased > MAX_ALIASED_VALUES:
            raise self.error(f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values", line)
        return self.anchors[name]

    def add(self, value: Any, size: int, line: int, anchor: str | None) -> None:
        if anchor:
            self.anchors[anchor] = value, size
        if not self.stack:
            if value is not None and self.root is not None:
                raise self.error("holds a second document; remove the '---' line", line)
            self.root = self.root if value is None else value
            return
        top = self.stack[-1]
        top.size += size
        if isinstance(top.node, Items):
            top.node.lines[len(top.node)] = line
            top.node.append(value)
        elif top.key is not None:
            top.node[top.key], top.node.lines[top.key] = value, top.key_line
            top.key = None
        elif not isinstance(value, str):
            raise self.error("a key must be plain text; quote it", line)
        elif value in top.node:
            first = top.node.lines[value]
            raise self.error(f"duplicate {shown(value)}, first on line {first}; rename or remove one", line)
        else:
            top.key, top.key_line = value, line

    def merge(self, node: Table | Items) -> None:
        """Apply YAML's ``<<`` key, which takes in the entries of other mappings."""
        if not isinstance(node, Table) or "<<" not in node:
            return
        sources, line = node.pop("<<"), node.lines.pop("<<")
        for source in sources if isinstance(sources, Items) else [sources]:
            if not isinstance(source, Table):
                raise self.error("'<<' takes a mapping, or a list of them", line)
            for key in source.keys() - node.keys():
                node.lines[key] = source.lines[key]
            node.update({key: value for key, value in source.items() if key not in node})

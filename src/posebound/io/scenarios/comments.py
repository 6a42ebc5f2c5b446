"""A scenario's comments, taken out before an edit and put back so that each is still true.

ruamel.yaml hangs a comment on whatever token comes before it. Here it follows the entry that it is about.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from posebound.base.errors import KeyPath
from posebound.io.scenarios.headers import STEPS
from posebound.io.yaml_tree import Items, Table, line_of

_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_MARKED = re.compile(rf"# before ({'|'.join(STEPS)}):")
# An item of these is a thing of its own, whose comment means nothing without it.
_THINGS = ("anchors", "tags", "measurements", "walls", "obstacles")


@dataclass(frozen=True)
class Line:
    """A line of a file. Without ``code``, it is blank or a comment of its own."""

    code: str
    gap: str
    comment: str


@dataclass(frozen=True)
class _Entry:
    """A key or an item of the old file, and what became of it."""

    old_path: KeyPath
    path: KeyPath | None  # None if it is gone
    changed: bool
    deleted: KeyPath | None  # the thing that it went with
    parent: _Entry | None = None


@dataclass(frozen=True)
class Comment:
    """It goes above the entry at ``path``, or beside it. Without a path, it ends the file."""

    text: str
    path: KeyPath | None
    beside: Line | None = None


def split_lines(text: str) -> list[Line]:
    lines = _LINE_BREAK.split(text.rstrip("\r\n"))
    # A '#' or a blank line within a scalar is part of the value.
    ends: dict[int, int] = {}
    within: set[int] = set()
    with suppress(YAMLError):  # JSON that is no YAML has no comments
        for event in YAML(typ="safe").parse(text):
            if isinstance(event, events.ScalarEvent) and event.value + (event.style or ""):
                within.update(range(event.start_mark.line, event.end_mark.line))
                ends[event.end_mark.line] = event.end_mark.column
        return [
            Line(line or " ", "", "") if number in within else _split(line, ends.get(number, 0))
            for number, line in enumerate(lines)
        ]
    return [Line(line, "", "") for line in lines]


def _split(line: str, start: int) -> Line:
    head, sign, words = line[start:].partition("#")
    before = line[:start] + head
    code = before.rstrip(" \t")
    return Line(code, before[len(code) :], sign + words)


def without_comments(lines: list[Line]) -> str:
    return "".join(f"{line.code}\n" for line in lines if line.code)


def followed(lines: list[Line], old: Table, new: Any, step: str) -> Iterator[Comment]:
    """The comments and blank lines of the tree ``old``, for the tree ``new`` that ``step`` made of it."""
    entries: dict[int, list[_Entry]] = defaultdict(list)
    for number, entry in _entries(old, new, _Entry((), (), False, None), 0):
        entries[number].append(entry)
    waiting: list[str] = []  # for the next entry that is still there
    recent: list[str] = []  # since the last entry
    last: list[_Entry] = []
    for number, line in enumerate(lines, 1):
        own = entries.get(number, [])
        if not own and not (line.code and last):
            if line.comment or not line.code:
                recent.append(line.gap * (not line.code) + line.comment)
            continue
        if not last:
            yield from (Comment(text, ()) for text in recent)
        elif not (own and own[0].deleted and own[0].deleted == last[-1].deleted):
            waiting += recent
        recent, last = [], own or _continued(line, last)
        path = next((entry.path for entry in last if entry.path), None)
        if path and own:
            yield from (Comment(text, path) for text in waiting)
            waiting = []
        if not line.comment:
            continue
        if path:
            changed = any(entry.changed for entry in last)
            yield Comment(_marked(line.comment, step) if changed else line.comment, path, line)
        elif not (own and all(entry.deleted for entry in own)):
            key = next(part for part in reversed(last[0].old_path) if isinstance(part, str))
            indent = " " * (len(line.code) - len(line.code.lstrip()))
            waiting.append(f"{indent}{_marked(line.comment.rstrip(), step)} (about {key!r})")
    yield from (Comment(text, None) for text in waiting + recent)


def with_comments(text: str, tree: Table, comments: list[Comment]) -> str:
    """``tree`` is that of ``text``, which has no comments."""
    lines = ["", *_LINE_BREAK.split(text)]
    above: dict[int, str] = defaultdict(str)
    for comment in comments:
        number = (
            len(lines) - 1 if comment.path is None else (comment.path and line_of(tree, comment.path)) or 1
        )
        if old := comment.beside:
            # In its old column, if there is room.
            gap = old.gap if lines[number] == old.code else " " * min(max(len(old.gap), 1), 2)
            lines[number] = lines[number].ljust(len(old.code + old.gap) - len(gap)) + gap + comment.text
        else:
            above[number] += f"{comment.text}\n"
    return "\n".join(above[number] + line for number, line in enumerate(lines) if number)


def _continued(line: Line, last: list[_Entry]) -> list[_Entry]:
    """What a line without an entry belongs to: the line before it, or the list or mapping that it closes."""
    outer = last[0].parent
    return [outer] if outer and outer.old_path and line.code.lstrip().startswith(("]", "}")) else last


def _marked(comment: str, step: str) -> str:
    words = comment.lstrip("# \t")
    return comment if _MARKED.match(comment) or not words else f"# before {step}: {words}"


def _entries(old: Any, new: Any, parent: _Entry, start: int) -> Iterator[tuple[int, _Entry]]:
    """Every entry within ``old``, with its line."""
    if not isinstance(old, Table | Items):
        return
    keys, lines = _new_keys(old, new, parent.old_path), dict[Any, int](old.lines)
    for key, number in lines.items():
        if number < start:  # an alias or a merge brought it from further up
            continue
        value, old_path = old[key], (*parent.old_path, key)
        if parent.path is None or key not in keys:
            is_thing = len(old_path) == 2 and old_path[0] in _THINGS
            after, entry = (
                None,
                _Entry(old_path, None, True, old_path if is_thing else parent.deleted, parent),
            )
        else:
            after = new[keys[key]]
            # The first line of a section or of a list's item does not speak for the lines below it.
            opens = isinstance(value, Table | Items) and max(value.lines.values(), default=0) > number
            heading = opens and (isinstance(key, int) or (not parent.old_path and key == keys[key]))
            entry = _Entry(old_path, (*parent.path, keys[key]), not heading and value != after, None, parent)
        yield number, entry
        yield from _entries(value, after, entry, number)


def _new_keys(old: Table | Items, new: Any, path: KeyPath) -> Mapping[Any, Any]:
    """For each key or index of ``old`` that is still there, the one that it has in ``new``."""
    if isinstance(old, Table):
        # What 'anchors_file' held may now stand under 'anchors'.
        names = ((key, name) for key in old for name in (key.removesuffix("_file"), key))
        return {key: name for key, name in names if isinstance(new, Table) and name in new}
    if not isinstance(new, Items):
        return {}
    if len(old) == len(new) and (path == ("measurements",) or not isinstance(next(iter(old), None), Table)):
        return {index: index for index in range(len(old))}
    matcher = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False)
    return {
        index: new_index
        for _, start, stop, new_start, new_stop in matcher.get_opcodes()
        for index, new_index in zip(range(start, stop), range(new_start, new_stop), strict=False)
    }

"""Writing a changed scenario as an edit of the user's own file, so that their comments stay."""

from __future__ import annotations

import copy
import io
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import ScalarNode
from ruamel.yaml.representer import RoundTripRepresenter
from ruamel.yaml.resolver import VersionedResolver

from posebound.base.errors import KeyPath, PoseboundError
from posebound.geometry.pose import Pose
from posebound.geometry.rotations import ORIENTATION_KEYS
from posebound.io.scenarios import comments, headers
from posebound.io.scenarios.dump import own_types
from posebound.io.scenarios.fields import as_fields, device_fields, group_fields
from posebound.io.scenarios.groups import SECTIONS
from posebound.io.scenarios.nodes import as_name, as_node, replace_key, styled, update_items, update_keys
from posebound.io.scenarios.reader import ScenarioFile, parse_scenario
from posebound.io.scenarios.site_writer import edit_site
from posebound.io.text import write_text
from posebound.io.yaml_tree import parse_tree
from posebound.model.layout import Layout
from posebound.model.scenario import Scenario

SCENARIO_SUFFIXES = (".yaml", ".yml", ".json")
# Keys whose values are dataclasses, or mappings of them, with fields that are named as in the file.
_SECTIONS = ("motion", "materials")


class _AsTyped(VersionedResolver):
    """Every scalar stays text, so that ``007`` and ``1e3`` are written as they were typed."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is ScalarNode and value not in ("", "<<"):
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


class _OwnAliasesOnly(RoundTripRepresenter):
    """A list that a merge had shared is written out, rather than given a name such as ``&id001``."""

    def ignore_aliases(self, data: Any) -> bool:
        return not getattr(getattr(data, "anchor", None), "value", None)


def write_scenario(path: Path, source: ScenarioFile, changed: Scenario, remark: str = "") -> None:
    """Write ``changed`` as an edit of ``source``; in YAML, with its comments and under a ``remark``."""
    types = own_types(changed)
    if changed.dimension != source.scenario.dimension:
        raise PoseboundError(
            f"has points of {source.scenario.dimension} coordinates, so this scenario is no edit of it; "
            "save it without 'like'",
            file=source.path,
        )
    lines = comments.split_lines(source.text)
    tree = _editable(comments.without_comments(lines), source)
    _rebase_files(tree, source.path.parent, path.parent)
    _edit(tree, source, changed, path.parent)
    if path.suffix.lower() == ".json":
        text = json.dumps(_for_json(tree), indent=1, ensure_ascii=False) + "\n"
    else:
        # A path that leads to the same file from another folder has not changed.
        old = copy.deepcopy(source.tree)
        _rebase_files(old, source.path.parent, path.parent)
        text, new = _dumped(tree, path)
        outdated = headers.outdated(source.scenario, changed, remark)
        kept = [
            comment
            for comment in comments.followed(lines, old, new, headers.step_of(remark))
            if not comment.text.startswith(outdated)
        ]
        if sum(_open_up(tree, comment.path) for comment in kept if comment.path and comment.text):
            text, new = _dumped(tree, path)
        text = (f"# {remark}\n" if remark else "") + comments.with_comments(text, new, kept)
    parse_scenario(text, path, types)
    write_text(path, text)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.Resolver, yaml.preserve_quotes, yaml.width = _AsTyped, True, 1_000_000
    yaml.Representer = _OwnAliasesOnly
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _editable(text: str, source: ScenarioFile) -> Any:
    try:
        tree = None if text.lstrip().startswith("{") else _yaml().load(text)
    except YAMLError:
        tree = None
    return _from_tree(source.tree) if tree is None else _unshared(tree)


def _dumped(tree: Any, path: Path) -> tuple[str, Any]:
    """The text, and the tree that knows its lines."""
    stream = io.StringIO()
    _yaml().dump(tree, stream)
    return stream.getvalue(), parse_tree(stream.getvalue(), path)


def _open_up(node: Any, path: KeyPath) -> bool:
    """An entry with a comment needs a line of its own, also within brackets. True if it had none."""
    opened = False
    for key in path:
        opened |= bool(node.fa.flow_style())
        node = styled(node, flow=False)[key]
    return opened


def _edit(tree: Any, source: ScenarioFile, changed: Scenario, folder: Path) -> None:
    for key, frame in (("anchors", source.anchor_pose), ("tags", None)):
        _edit_layout(
            tree,
            key,
            _in_frame(getattr(source.scenario, key), frame),
            _in_frame(getattr(changed, key), frame),
        )
    _edit_groups(tree, *(list(map(group_fields, each.measurements)) for each in (source.scenario, changed)))
    for key in _SECTIONS:
        _edit_section(
            tree, key, *(as_fields(getattr(each, key, None)) for each in (source.scenario, changed))
        )
    edit_site(tree, source.scenario, changed, folder)


def _edit_groups(tree: Any, old: list[dict[str, Any]], new: list[dict[str, Any]]) -> None:
    if len(old) == len(new):
        for node, before, after in zip(_groups(tree), old, new, strict=True):
            update_keys(node, before, after)
        return
    tree["measurements"] = CommentedSeq(_groups(tree))
    update_items(tree, "measurements", old, new)


def _groups(tree: Any) -> list[Any]:
    return tree["measurements"] if isinstance(tree["measurements"], list) else [tree["measurements"]]


def _from_tree(value: Any) -> Any:
    if isinstance(value, Mapping):
        return CommentedMap((as_name(key), _from_tree(item)) for key, item in value.items())
    if isinstance(value, list):
        items = [_from_tree(item) for item in value]
        return styled(CommentedSeq(items), all(isinstance(item, str) for item in items))
    return value if value is None or _is_number(value) else as_name(value)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d\d+)?", text))


def _for_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        flags = ("independent", "as_published")
        return {
            key: str(item).lower() in ("true", "yes", "on") if key in flags else _for_json(item)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    if value is None or value in ("null", "~"):
        return None
    # A name such as 1.10 would change as a number.
    return json.loads(value) if _is_number(value) and json.dumps(json.loads(value)) == value else str(value)


def _unshared(node: Any) -> Any:
    """Mappings that an alias or a merge shares get copies of their own, so that an edit changes one only."""
    if isinstance(node, CommentedMap) and (node.merge or node.anchor.value):
        node = styled(CommentedMap(node.items()), bool(node.fa.flow_style()))
    for key in list(node) if isinstance(node, Mapping) else range(len(node)):
        if isinstance(node[key], Mapping | list) and (own := _unshared(node[key])) is not node[key]:
            node[key] = own
    return node


def _edit_section(tree: Any, key: str, old: Any, new: Any) -> None:
    """Touch only the values that have changed, however deep they lie."""
    if old == new:
        return
    deep = all(isinstance(each, Mapping) for each in (tree.get(key), old, new))
    # A pose goes as a whole, since the file may give its orientation in another form.
    if not deep or not new or key == "mount":
        replace_key(tree, key, old, new)
        return
    for inner in {**old, **new}:
        _edit_section(tree[key], inner, old.get(inner), new.get(inner))


def _in_frame(layout: Layout, frame: Pose | None) -> Layout:
    return (
        layout
        if frame is None
        else layout.transformed(Pose(-frame.position @ frame.matrix, matrix=frame.matrix.T))
    )


def _edit_layout(tree: Any, key: str, old: Layout, new: Layout) -> None:
    before, after = (
        {name: device_fields(layout, index) for index, name in enumerate(layout.names)}
        for layout in (old, new)
    )
    if list(before.items()) == list(after.items()):
        return
    if tree.get(f"{key}_file") not in (None, "null", "~"):
        tree.insert(list(tree).index(f"{key}_file"), key, CommentedMap())
        tree.pop(f"{key}_file", None)
        before = {}
    devices = tree[key]
    for name in before.keys() - after.keys():
        del devices[name]
    for name, fields in after.items():
        if fields == before.get(name):
            continue
        node = devices.get(name)
        if not node or not isinstance(node, CommentedMap):
            devices[as_name(name)] = as_node(fields["position"] if list(fields) == ["position"] else fields)
            continue
        if "position" not in before[name] and "position" in fields:
            node.insert(0, "position", as_node(fields["position"]))
        if any(before[name].get(form) != fields.get(form) for form in ORIENTATION_KEYS):
            for form in ORIENTATION_KEYS:
                node.pop(form, None)
        if before[name].get("field_of_view_deg") != fields.get("field_of_view_deg"):
            node.pop("field_of_view", None)
        update_keys(node, before[name], fields)
    # The order of the devices is that of the links.
    for name in after:
        devices.move_to_end(name)


def _rebase_files(tree: Any, folder: Path, new_folder: Path) -> None:
    holders = [(tree, key) for key in ("anchors_file", "tags_file", "floor_plan")]
    holders += [(tree.get("placement"), "candidates_file"), (tree.get("motion"), "kalibr")]
    holders += [
        (group, key)
        for group in _groups(tree)
        for key in SECTIONS
        if isinstance(group.get(key), str) or "path" in (group.get(key) or ())
    ]
    for holder, key in holders:
        if isinstance(holder, Mapping):
            _rebase(holder, key, folder, new_folder)


def _rebase(tree: Any, key: str, folder: Path, new_folder: Path) -> None:
    """A layout's path is relative to the scenario."""
    if tree.get(key) in (None, "null", "~") or folder.resolve() == new_folder.resolve():
        return
    holder, key = (tree[key], "path") if isinstance(tree[key], Mapping) else (tree, key)
    if not Path(holder[key]).is_absolute():
        moved = os.path.relpath(folder.resolve() / holder[key].replace("\\", "/"), new_folder.resolve())
        holder[key] = as_name(Path(moved).as_posix())

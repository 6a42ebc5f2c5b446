"""Which fields of a radio's own ROS message hold the ranges and the ids. No standard message does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from posebound.base.errors import listed
from posebound.io.tables.headers import Roles, field_named, split_unit
from posebound.io.tables.source import Source

_ID = "(id|address|addr|name)s?"
_ROLES = Roles(
    {
        "range": "(range|distance|dist|dis)s?(arr|array|fromtag)?",
        "anchor": f"(anchor|beacon|responder|remote|to|dest|destination){_ID}|anchors?|addressbeacon",
        "tag": f"(tag|hedge|requester|initiator|from){_ID}|tag|addresshedge",
        "id": f"(node|device|mac)?{_ID}",
    }
)
_ENDS = ("anchor", "tag", "reference")


@dataclass(frozen=True)
class Fields:
    """Fields by their dotted paths. ``values`` maps each field of readings to their type and unit."""

    values: Mapping[str, tuple[str | None, str | None]]
    anchor: str | None = None
    tag: str | None = None
    reference: str | None = None

    def __str__(self) -> str:
        ends = [f"{role}={getattr(self, role)}" for role in _ENDS if getattr(self, role)]
        return ",".join(ends + [f"{kind or 'value'}={path}" for path, (kind, _) in self.values.items()])


def guess_fields(leaves: Mapping[str, bool]) -> Fields | None:
    """``leaves`` says of each plain field whether it is in a list. Nothing is guessed where two fields would do."""
    found: dict[str | None, list[str]] = {}
    for path in leaves:
        found.setdefault(_ROLES.of(_name_and_unit(path)[0]), []).append(path)
    if len(found.get("range", ())) != 1:
        return None
    ranges = found["range"][0]

    def among(role: str, in_list: bool) -> list[str]:
        return [path for path in found.get(role, ()) if leaves[path] == in_list]

    anchors = among("anchor", leaves[ranges]) or among("id", leaves[ranges])
    # Beside a list of ranges, the message's own id is that of the tag.
    tags = found.get("tag") or (among("id", False) if leaves[ranges] else [])
    if len(anchors) > 1 or len(tags) > 1:
        return None
    return Fields(
        {ranges: ("range", _name_and_unit(ranges)[1])}, next(iter(anchors), None), next(iter(tags), None)
    )


def stated_fields(source: Source, leaves: Iterable[str]) -> Fields:
    """The fields that the options name."""
    paths, values = list(leaves), {}
    stated = {meant: field_named(source, name, paths) for meant, name in source.options._fields.items()}
    for meant, path in stated.items():
        if meant not in _ENDS:
            kind, unit = split_unit(meant)
            values[path] = None if kind == "value" else kind, unit or _name_and_unit(path)[1]
    if not values:
        example = source.options._example("fields", "anchor=id,range=dist")
        raise source.error(
            f"name the field of the readings too, as in {example}; the fields are {listed(paths, 40)}"
        )
    return Fields(values, *map(stated.get, _ENDS))


def _name_and_unit(path: str) -> tuple[str, str | None]:
    return split_unit(path.rpartition(".")[2])

"""From the names in a log to the links of a scenario."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from posebound.io.tables.headers import plain
from posebound.model.scenario import Scenario
from posebound.sensors.types.registry import BUILT_IN_TYPES

_TYPE_WORDS = {
    name: kind.name
    for kind in BUILT_IN_TYPES
    for name in (kind.name, *kind.traits.aliases, *kind.traits.log_names)
}
_JOINTS = " -_:/,.|>–→"
_MAX_HEADER = 200


def type_word(word: str) -> str | None:
    """The built-in type that a word means."""
    return next((kind for name, kind in _TYPE_WORDS.items() if plain(name) == plain(word)), None)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


class Names:
    """Finds a name as typed, else in another case, or as a spreadsheet or pandas has rewritten it."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: index for index, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for index, name in enumerate(names):
            self._loose[_folded(name)] = None if _folded(name) in self._loose else index

    def find(self, name: str) -> int | None:
        spellings = (name, name.removeprefix("'"), re.sub(r"^(\d+)\.0$", r"\1", name))
        found = [self._exact.get(spelling) for spelling in spellings]
        found += [self._loose.get(_folded(spelling)) for spelling in spellings]
        return next((index for index in found if index is not None), None)


class LinkIndex:
    """A scenario's links, numbered in their order, and the columns that their readings take."""

    def __init__(self, scenario: Scenario) -> None:
        rows = scenario._rows
        self.scenario = scenario
        self.tags, self.anchors = Names(scenario.tags.names), Names(scenario.anchors.names)
        self.labels = Names(scenario._group_labels)
        self.types = [group.type for group in scenario.measurements]
        self.group, self.anchor, self.tag = (part[rows.links] for part in (rows.group, rows.anchor, rows.tag))
        self.repeats = rows.repeats[rows.links].astype(np.intp)
        self.first_column = np.cumsum(self.repeats) - self.repeats
        self.link_of_column = np.repeat(np.arange(len(self.repeats)), self.repeats)
        self._at_anchor: dict[int, dict[int | None, list[int]]] = {}
        for link, (anchor, tag) in enumerate(zip(self.anchor.tolist(), self.tag.tolist(), strict=True)):
            by_tag = self._at_anchor.setdefault(anchor, {})
            by_tag.setdefault(tag, []).append(link)
            by_tag.setdefault(None, []).append(link)
        self._groups: dict[str, tuple[int, ...]] = {}

    def __len__(self) -> int:
        return len(self.repeats)

    def groups(self, word: str) -> tuple[int, ...]:
        """The groups that a label or a type means."""
        if word not in self._groups:
            label, kind = self.labels.find(word), plain(type_word(word) or word)
            by_type = tuple(index for index, own in enumerate(self.types) if plain(own.name) == kind)
            self._groups[word] = by_type if label is None else (label,)
        return self._groups[word]

    def links(self, anchor: int, tag: int | None, groups: Sequence[int] | None) -> list[int]:
        """The links that fit; ``None`` fits any tag or group."""
        found = self._at_anchor.get(anchor, {}).get(tag, [])
        return found if groups is None else [link for link in found if self.group[link] in groups]

    def name(self, link: int) -> str:
        """A link as a wide table's header would have it."""
        ends = f"{self.anchors.names[self.anchor[link]]}-{self.tags.names[self.tag[link]]}"
        return ends if len(self.types) == 1 else f"{ends}-{self.labels.names[self.group[link]]}"

    def named_by(self, header: str) -> list[int]:
        """The links that a header such as ``A1-T1``, ``T1_A1``, ``range A1`` or ``A1`` can mean."""
        if len(header) > _MAX_HEADER:
            return []
        anchor = self.anchors.find(header)
        if anchor is not None:
            return self.links(anchor, None, None)
        found: set[int] = set()
        for parts in self._readings(header.removeprefix("'"), ("anchor", "tag", "group")):
            if "anchor" in parts:
                tag = parts["tag"][0] if "tag" in parts else None
                found.update(self.links(parts["anchor"][0], tag, parts.get("group")))
        if not found and (numbered := re.fullmatch(r"(.+)[#._ ]\d+", header)):
            return [link for link in self.named_by(numbered[1]) if self.repeats[link] > 1]
        return sorted(found)

    def _readings(self, text: str, roles: tuple[str, ...]) -> Iterator[dict[str, tuple[int, ...]]]:
        """Every way to cut a text into names, with at most one of each role."""
        if not text:
            yield {}
        for cut in range(1, len(text) + 1):
            word, rest = text[:cut], text[cut:]
            # A11 is not A1 and 1, nor is 'anchors' the anchor 'anchor' and something else.
            joined = word[-1] + rest[:1]
            if rest and (joined.isdigit() or (joined.isalpha() and not joined[1].isupper())):
                continue
            for role in roles:
                if meant := self._meaning(role, word):
                    others = tuple(other for other in roles if other != role)
                    for tail in {rest[1:] if rest[:1] in _JOINTS else rest, rest.lstrip(_JOINTS)}:
                        yield from ({role: meant, **parts} for parts in self._readings(tail, others))

    def _meaning(self, role: str, word: str) -> tuple[int, ...]:
        if role == "group":
            return self.groups("range" if word.casefold() in ("d", "r") else word)
        index = (self.anchors if role == "anchor" else self.tags).find(word)
        if index is None and word.casefold().startswith(role):
            return self._meaning(role, word[len(role) :].lstrip(_JOINTS))
        return () if index is None else (index,)

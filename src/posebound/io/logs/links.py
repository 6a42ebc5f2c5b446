"""A scenario's links, and the names that they have in a log."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Ints
from posebound.geometry.pose import COMPONENTS
from posebound.io.logs.names import Names
from posebound.io.tables.headers import plain
from posebound.model.scenario import Scenario
from posebound.sensors.types.definition import MeasurementType

_JOINTS = " -_:/,.|>–→"
_MAX_HEADER = 200


class Ends(NamedTuple):
    """What a log says of a reading's link. ``None`` fits anything."""

    anchor: int
    tag: int | None = None
    series: tuple[int, ...] | None = None
    reference: int | None = None


class Pair(NamedTuple):
    """A difference between two anchors that is no link of its series."""

    series: int
    tag: int
    anchor: int
    reference: int


class LinkIndex:
    """A scenario's links, numbered in their order, and the columns that their readings take.

    A *series* is a measurement group, or one part of it, such as ``pixel_u``. A *channel* is whatever a log has
    values of: first the links, then the six components of a pose, then each ``Pair`` that has turned up.
    """

    def __init__(self, scenario: Scenario) -> None:
        rows, groups = scenario._rows, scenario.measurements
        self.scenario = scenario
        self.tags, self.anchors = Names(scenario.tags.names, "tag"), Names(scenario.anchors.names, "anchor")
        self.components = [name for name in COMPONENTS if name in (*scenario.known, *scenario.prior_sigma)]
        parts = [(number, part) for number, group in enumerate(groups) for part in group.type._parts]
        self.groups = [groups[number] for number, _ in parts]
        labels = [scenario._group_labels[number] for number, _ in parts]
        suffixes = [part.removeprefix(groups[number].type.name) for number, part in parts]
        self.labels = Names([label + suffix for label, suffix in zip(labels, suffixes, strict=True)])
        self._words = [
            {plain(word) for word in (label, suffix, part, *_type_words(group.type)) if word}
            for label, suffix, (_, part), group in zip(labels, suffixes, parts, self.groups, strict=True)
        ]
        first_series = np.cumsum([0, *(len(group.type._parts) for group in groups)])
        self.series = (first_series[rows.group] + rows.part)[rows.links]
        self.anchor, self.tag = rows.anchor[rows.links], rows.tag[rows.links]
        fixed = np.array([scenario.anchors._numbers.get(group.reference or "", -1) for group in self.groups])
        self.fixed_reference: Ints = fixed
        self.reference = np.maximum(rows.reference[rows.links], fixed[self.series])
        # Only the reference tells such links apart.
        self.paired = self.reference != fixed[self.series]
        self.takes_references = any(group.type.needs_reference for group in groups)
        self.repeats = rows.repeats[rows.links].astype(np.intp)
        self.first_column = np.cumsum(self.repeats) - self.repeats
        self.link_of_column = np.repeat(np.arange(len(self.repeats)), self.repeats)
        self.first_pair = len(self) + len(COMPONENTS)
        self.pairs: dict[Pair, int] = {}
        self._at_anchor: dict[int, dict[int | None, list[int]]] = {}
        for link, (anchor, tag) in enumerate(zip(self.anchor.tolist(), self.tag.tolist(), strict=True)):
            by_tag = self._at_anchor.setdefault(anchor, {})
            by_tag.setdefault(tag, []).append(link)
            by_tag.setdefault(None, []).append(link)
        self._series: dict[str, tuple[int, ...]] = {}

    def __len__(self) -> int:
        return len(self.repeats)

    def series_named(self, word: str) -> tuple[int, ...]:
        """The series that a label or a type means."""
        if word not in self._series:
            label, spelt = self.labels.find(word), plain(word)
            by_type = tuple(series for series, words in enumerate(self._words) if spelt in words)
            self._series[word] = by_type if label is None else (label,)
        return self._series[word]

    def component_channel(self, word: str) -> int | None:
        """The channel of a component such as ``z``, if the scenario says that another sensor gives it."""
        return len(self) + COMPONENTS.index(plain(word)) if plain(word) in self.components else None

    def pair_channel(self, pair: Pair) -> int:
        return self.pairs.setdefault(pair, self.first_pair + len(self.pairs))

    def channel_repeats(self) -> Ints:
        """How many values of each channel an epoch holds."""
        of_pairs = [self.groups[pair.series].repeats for pair in self.pairs]
        return np.concatenate([self.repeats, np.array([1] * len(COMPONENTS) + of_pairs, dtype=np.intp)])

    def links(self, ends: Ends) -> list[int]:
        """The links that fit. One whose type has no reference fits any."""
        found = self._at_anchor.get(ends.anchor, {}).get(ends.tag, [])
        if ends.series is not None:
            found = [link for link in found if self.series[link] in ends.series]
        if ends.reference is not None:
            found = [
                link
                for link in found
                if self.reference[link] == ends.reference or not self.type_of(link).needs_reference
            ]
        return found

    def type_of(self, link: int) -> MeasurementType:
        return self.groups[int(self.series[link])].type

    def name(self, link: int) -> str:
        """A link as a wide table's header would have it."""
        anchors = [self.anchor[link], self.reference[link]] if self.paired[link] else [self.anchor[link]]
        words = [*(self.anchors.names[anchor] for anchor in anchors), self.tags.names[self.tag[link]]]
        if len(self.groups) > 1:
            words.append(self.labels.names[self.series[link]])
        return "-".join(words)

    def named_by(self, header: str) -> list[int]:
        """The links that a header such as ``A1-T1``, ``T1_A1``, ``range A1`` or ``A1`` can mean."""
        meanings = self.ends_in(header)
        for with_reference in (False, True):
            alike = [ends for ends in meanings if (ends.reference is not None) == with_reference]
            if found := {link for ends in alike for link in self.links(ends)}:
                return sorted(found)
        if len(header) <= _MAX_HEADER and (numbered := re.fullmatch(r"(.+)[#._ ]\d+", header)):
            return [link for link in self.named_by(numbered[1]) if self.repeats[link] > 1]
        return []

    def ends_in(self, header: str) -> set[Ends]:
        """Every way to read a header. Of two anchors, the second is the reference."""
        if len(header) > _MAX_HEADER:
            return set()
        if (anchor := self.anchors.find(header)) is not None:
            return {Ends(anchor)}
        roles = Ends._fields if self.takes_references else Ends._fields[:-1]
        found = set()
        for parts in self._cuts(header.removeprefix("'"), roles):
            if "reference" in parts:
                named = parts.get("series", range(len(self.groups)))
                parts["series"] = tuple(each for each in named if self.groups[each].type.needs_reference)
            if "anchor" in parts:
                found.add(Ends(**parts))
        return found

    def _cuts(self, text: str, roles: Sequence[str]) -> Iterator[dict[str, Any]]:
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
                if role == "reference" and "anchor" in roles:
                    continue
                if (meant := self._meaning(role, word)) is not None:
                    others = [other for other in roles if other != role]
                    for tail in {rest[1:] if rest[:1] in _JOINTS else rest, rest.lstrip(_JOINTS)}:
                        yield from ({role: meant, **parts} for parts in self._cuts(tail, others))

    def _meaning(self, role: str, word: str) -> int | tuple[int, ...] | None:
        if role == "series":
            return self.series_named("range" if word.casefold() in ("d", "r") else word) or None
        found = (self.tags if role == "tag" else self.anchors).find(word)
        if found is None and word.casefold().startswith(role):
            return self._meaning(role, word[len(role) :].lstrip(_JOINTS))
        return found


def _type_words(kind: MeasurementType) -> tuple[str, ...]:
    return kind.name, *kind._traits.aliases, *kind._traits.log_names

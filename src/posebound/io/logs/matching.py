"""From the names that stand beside a value to its channel, and an account of the values that have none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from posebound.base.errors import listed, shown, unknown
from posebound.geometry.pose import COMPONENTS
from posebound.io.logs.links import Ends, LinkIndex, Pair
from posebound.io.logs.names import Names
from posebound.io.tables.headers import plain
from posebound.io.tables.source import Source

_MAX_NAMED = 10
NO_CHANNEL = -1


class Key(NamedTuple):
    """A reading's names as the log spells them. ``None`` is a name that the log has no place for."""

    anchor: str | None = None
    tag: str | None = None
    type: str | None = None
    reference: str | None = None


class Match(NamedTuple):
    """``sign`` is -1 for a difference that is logged the other way round. ``stranger`` is a role and a name."""

    channel: int = NO_CHANNEL
    sign: int = 1
    stranger: tuple[str, str] | None = None


class Matcher:
    """``origin`` is the name of one of several files or topics, which may say whose readings it holds."""

    def __init__(self, source: Source, index: LinkIndex, origin: str | None) -> None:
        self.source, self.index = source, index
        self.own_anchor, self.own_tag = (
            None if origin is None else names.within(origin) for names in (index.anchors, index.tags)
        )
        self._strangers: Counter[tuple[str, str]] = Counter()
        self._respelt: dict[str, str] = {}
        self._implied: set[str] = set()
        self._tag_alias: str | None = None

    def adopt_tag(self, logged: Iterable[str]) -> None:
        """A device's own number for its tag stands for the scenario's only tag, whatever that is called."""
        tags, ids = self.index.tags, list(dict.fromkeys(logged))
        if not ids or any(tags.find(each) is not None for each in ids):
            return
        if len(ids) > 1 or (len(tags.names) > 1 and self.own_tag is None):
            raise self.source.error(
                f"has readings of the tags {listed(map(shown, ids))}, but the scenario has "
                f"{listed(map(shown, tags.names))}; name the scenario's tags after the ids of those on the body"
            )
        self.source.note(
            f"tag {shown(ids[0])}, taken to be the scenario's {shown(tags.names[self.own_tag or 0])}"
        )
        self._tag_alias = ids[0]

    def match(self, key: Key, line: int | None) -> Match:
        index = self.index
        if key.tag == self._tag_alias:
            key = key._replace(tag=None)
        series = index.series_named(key.type) if key.type else None
        if key.type and not series:
            if (channel := index.component_channel(key.type)) is not None:
                return Match(channel)
            return Match(stranger=("component" if plain(key.type) in COMPONENTS else "type", key.type))
        anchor = self._find(index.anchors, key.anchor, self.own_anchor)
        tag = self._find(index.tags, key.tag, self.own_tag if len(index.tags.names) > 1 else None)
        has_reference = any(
            index.groups[each].type.needs_reference for each in series or range(len(index.groups))
        )
        reference = self._find(index.anchors, key.reference, None) if has_reference else None
        if anchor is None:
            return Match(stranger=("anchor", key.anchor or ""))
        if tag is None and key.tag is not None and (key.tag or len(index.tags.names) > 1):
            return Match(stranger=("tag", key.tag))
        if reference is None and key.reference and has_reference:
            return Match(stranger=("anchor", key.reference))
        if anchor == reference:
            # A table of differences may give the reference's own zero.
            return Match()
        if found := self._channel(Ends(anchor, tag, series, reference), line):
            return found
        ends = [key.anchor, key.reference if has_reference else None, key.tag, key.type]
        return Match(stranger=("link", "-".join(filter(None, ends))))

    def count(self, match: Match, readings: int) -> None:
        if match.stranger:
            self._strangers[match.stranger] += readings

    def report(self, kept: int, line: int | None) -> None:
        """After the last reading: note what was skipped or assumed, and refuse a log of which nothing is left."""
        index, note, ranked = self.index, self.source.note, self._strangers.most_common()
        if not kept:
            if not ranked:
                raise self.source.error("has no readings; check the export")
            (role, name), _ = next((entry for entry in ranked if entry[0][0] != "type"), ranked[0])
            choices = {"anchor": index.anchors.names, "tag": index.tags.names, "type": index.labels.names}
            names = choices.get(role) or [index.name(link) for link in range(min(len(index), 2000))]
            raise self.source.error(
                f"no row matches the scenario: {unknown(role, name, names).message}", line
            )
        for (role, name), count in ranked[:_MAX_NAMED]:
            lack = "lists under neither 'known' nor 'prior_sigma'" if role == "component" else "lacks"
            reason = f"of the {role} {shown(name)}, which the scenario {lack}" if name else f"with no {role}"
            note(f"rows {reason}, skipped", count)
        others = listed((shown(name) for (_, name), _ in ranked[_MAX_NAMED:]), 20)
        rest = sum(count for _, count in ranked[_MAX_NAMED:])
        note(f"rows of further ids that the scenario lacks ({others}), skipped", rest)
        respelt = listed((f"{shown(own)} as {shown(name)}" for own, name in self._respelt.items()), 4)
        note(f"ids that the scenario spells otherwise: {respelt}", len(self._respelt))
        for implied in sorted(self._implied):
            note(f"log taken by its name to be that of the {implied}")

    def _find(self, names: Names, name: str | None, implied: int | None) -> int | None:
        if name is None:
            if implied is not None:
                self._implied.add(f"{names.role} {shown(names.names[implied])}")
            return implied
        found = names.find(name) if name else None
        if found is not None and names.as_typed(name) is None:
            self._respelt[name] = names.names[found]
        return found

    def _channel(self, ends: Ends, line: int | None) -> Match | None:
        """A link, else a link the other way round, else a pair that is chained to the links later."""
        index = self.index
        links, sign = index.links(ends), 1
        if ends.reference is not None:
            # A row that names a reference means a difference, if there is one that it can mean.
            plain_links = [link for link in links if not index.type_of(link).needs_reference]
            links = [link for link in links if link not in plain_links]
            if not links:
                swapped = index.links(ends._replace(anchor=ends.reference, reference=ends.anchor))
                links, sign = [link for link in swapped if index.type_of(link)._traits.arrival], -1
            if not links and (pairs := self._pairs(ends, line)):
                return Match(index.pair_channel(pairs[0]))
            if not links:
                links, sign = plain_links, 1
        self._require_one(links, line)
        return Match(links[0], sign) if links else None

    def _pairs(self, ends: Ends, line: int | None) -> list[Pair]:
        index, reference = self.index, ends.reference
        assert reference is not None
        links = [
            link
            for link in index.links(ends._replace(reference=None))
            if index.type_of(link)._traits.arrival
            and index.links(Ends(reference, int(index.tag[link]), (int(index.series[link]),)))
        ]
        self._require_one(links, line)
        return [Pair(int(index.series[link]), int(index.tag[link]), ends.anchor, reference) for link in links]

    def _require_one(self, links: list[int], line: int | None) -> None:
        if len(links) < 2:
            return
        index = self.index
        if len(set(index.tag[links])) > 1:
            remedy = "add a column 'tag', or give one log for each tag, named after it"
        elif len(set(index.series[links])) > 1:
            labels = (index.labels.names[each] for each in np.unique(index.series[links]))
            remedy = f"give each row a type: {listed(labels)}"
        else:
            remedy = "add a column 'reference' that names the other anchor"
        choices = listed(shown(index.name(link)) for link in links)
        raise self.source.error(f"this row fits the links {choices}; {remedy}", line)

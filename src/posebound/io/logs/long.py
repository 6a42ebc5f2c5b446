"""A log with one reading a row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import listed, shown, unknown
from posebound.io.logs.epochs import gather
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.values import Growing, ValueCleaner
from posebound.io.tables.headers import TIME_ROLES, Column, Roles
from posebound.io.tables.reader import Batch, Table
from posebound.io.tables.times import Clock
from posebound.model.log import Log

ROLES = Roles(
    {
        **TIME_ROLES,
        "tag": "tag(id|name|address)?|fromid",
        "anchor": "(anchor|anker|beacon|landmark)(id|name|address)?|toid",
        "type": "(measurement|reading)?(type|kind)|group",
        "value": "value|val|reading|measurement|measured",
        "unit": "units?",
    }
)
_JOINT = "\x1f"
_MAX_NAMED = 10
_MAX_COMBINATIONS = 100_000


class _Matcher:
    """Finds the link of each row for one column of values, and counts the rows that have none."""

    def __init__(self, cleaner: ValueCleaner, found: Mapping[str, Column], column: Column) -> None:
        self.cleaner, self.table, self.index, self.column = cleaner, cleaner.table, cleaner.index, column
        self.keys = {role: found[role] for role in ("tag", "anchor", "type", "unit") if role in found}
        self.strangers: Counter[tuple[str, str]] = Counter()
        self._known: dict[str, tuple[int, float, tuple[str, str] | None]] = {}

    def match(self, batch: Batch) -> tuple[Ints, Floats]:
        """Each row's link, or -1, and the size of its unit."""
        frame = pl.DataFrame({role: batch.text(column) for role, column in self.keys.items()})
        keys = frame.select(pl.concat_str(pl.all().fill_null(""), separator=_JOINT)).to_series()
        distinct = keys.unique(maintain_order=True)
        codes = keys.cast(pl.Enum(distinct)).to_physical().to_numpy()
        firsts, counts = batch.lines[keys.arg_unique().to_numpy()], np.bincount(codes)
        links, sizes = np.empty(len(distinct), dtype=np.intp), np.empty(len(distinct))
        for code, key in enumerate(distinct.to_list()):
            if key not in self._known:
                if len(self._known) > len(self.index) + _MAX_COMBINATIONS:
                    raise self.table.lacks("column that holds the scenario's ids", "time,tag,anchor,value")
                names = dict(zip(self.keys, key.split(_JOINT), strict=False))
                self._known[key] = self._resolve(names, int(firsts[code]))
            links[code], sizes[code], stranger = self._known[key]
            if stranger:
                self.strangers[stranger] += int(counts[code])
        return links[codes], sizes[codes]

    def _resolve(self, names: dict[str, str], line: int) -> tuple[int, float, tuple[str, str] | None]:
        index = self.index
        kind = names.get("type") or (None if ROLES.of(self.column.name) else self.column.name)
        anchor = index.anchors.find(names["anchor"])
        tag = index.tags.find(names["tag"]) if names.get("tag") else None
        groups = index.groups(kind) if kind else None
        if anchor is None:
            return -1, 1.0, ("anchor", names["anchor"])
        if tag is None and "tag" in names and (names["tag"] or len(index.tags.names) > 1):
            return -1, 1.0, ("tag", names["tag"])
        if kind and not groups:
            return -1, 1.0, ("type", kind)
        links = index.links(anchor, tag, groups)
        if not links:
            return -1, 1.0, ("link", "-".join(filter(None, [names["anchor"], names.get("tag"), kind])))
        if len(links) > 1:
            remedy = (
                f"give each row a type: {listed(index.labels.names[index.group[link]] for link in links)}"
            )
            if len(set(index.tag[links])) > 1:
                remedy = "add a column 'tag'"
            choices = listed(shown(index.name(link)) for link in links)
            raise self.table.source.error(f"this row fits the links {choices}; {remedy}", line)
        return links[0], self.cleaner.size(links[0], names.get("unit") or self.column.unit), None


def read_long(
    table: Table, index: LinkIndex, found: Mapping[str, Column], window: float | None, one_at_a_time: bool
) -> Log:
    clock, cleaner = Clock(table, found), ValueCleaner(table, index)
    matchers = [_Matcher(cleaner, found, column) for column in _value_columns(table, index, found)]
    stores = Growing(float), Growing(np.min_scalar_type(len(index))), Growing(float)
    for batch in table.batches():
        times = clock.read(batch)
        timed = ~np.isnan(times)
        if not timed.all():
            batch, times = batch.only(timed), times[timed]
        for matcher in matchers if len(batch) else ():
            links, sizes = matcher.match(batch)
            values, bad = table.numbers(batch, [matcher.column])
            keep = links >= 0
            table.reject_cells(batch, [matcher.column], bad & keep[:, None])
            readings = cleaner.clean(
                values[keep, 0], bad[keep, 0], links[keep], sizes[keep], batch.lines[keep]
            )
            for store, part in zip(stores, (times[keep], links[keep], readings), strict=True):
                store.add(part)
    table.check_faults()
    cleaner.check_angles()
    # Held in a list alone, so that sorting frees each array as soon as it has its copy.
    arrays = [store.take() for store in stores]
    _report_strangers(
        table, index, sum((matcher.strangers for matcher in matchers), Counter()), len(arrays[0])
    )
    arrays[0] = clock.seconds(arrays[0])
    if (arrays[0][1:] < arrays[0][:-1]).any():
        order = np.argsort(arrays[0], kind="stable")
        for place in range(3):
            arrays[place] = arrays[place][order]
        del order
    if not clock.timed and window is not None:
        raise table.lacks("time column for the window", "time,tag,anchor,value")
    if clock.column is None:
        _check_whole_rounds(table, index, arrays[1])
    log = gather(table.source, index, arrays[0], arrays[1], arrays[2], window, one_at_a_time)
    times = np.arange(len(log), dtype=float) if clock.column is None else log.times
    return replace(log, times=times, timed=clock.timed, notes=dict(table.source.notes))


def _value_columns(table: Table, index: LinkIndex, found: Mapping[str, Column]) -> list[Column]:
    """The column ``value``, or else one for each type, as in ``range`` and ``rssi``."""
    if "value" in found:
        return [found["value"]]
    by_groups: dict[tuple[int, ...], list[Column]] = {}
    for column in table.columns:
        if ROLES.of(column.name) is None and (groups := index.groups(column.name)):
            by_groups.setdefault(groups, []).append(column)
    columns = [table.only(index.labels.names[groups[0]], same) for groups, same in by_groups.items()]
    if not columns or ("type" in found and len(columns) > 1):
        raise table.lacks(f"column 'value' or {shown(index.labels.names[0])}", "time,tag,anchor,value")
    return columns


def _check_whole_rounds(table: Table, index: LinkIndex, links: Ints) -> None:
    """Without times, only rounds in one unbroken order show which readings belong together."""
    size = int(index.repeats[np.unique(links)].sum())
    if len(links) % size or (np.diff(np.sort(links.reshape(-1, size)), axis=0) != 0).any():
        raise table.lacks("time column", "time,tag,anchor,value")
    table.source.note("log without times, read as one epoch for each round of its links")


def _report_strangers(table: Table, index: LinkIndex, strangers: Counter[tuple[str, str]], kept: int) -> None:
    if not kept:
        if not strangers:
            raise table.error("has no readings; check the export")
        (role, name), _ = strangers.most_common(1)[0]
        choices = {"anchor": index.anchors.names, "tag": index.tags.names, "type": index.labels.names}
        names = choices.get(role) or [index.name(link) for link in range(min(len(index), 2000))]
        message = f"no row matches the scenario: {unknown(role, name, names).message}"
        raise table.source.error(message, table.shape.start + 1)
    ranked = strangers.most_common()
    for (role, name), count in ranked[:_MAX_NAMED]:
        reason = f"of the {role} {shown(name)}, which the scenario lacks" if name else f"with no {role}"
        table.source.note(f"rows {reason}, skipped", count)
    others = listed((shown(name) for (_, name), _ in ranked[_MAX_NAMED:]), 20)
    table.source.note(
        f"rows of further ids that the scenario lacks ({others}), skipped",
        sum(count for _, count in ranked[_MAX_NAMED:]),
    )

"""A table whose rows say whose readings they hold: one reading a row, or one tag or one reference a row."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import shown
from posebound.io.logs.columns import ROLES, note_unused, timing
from posebound.io.logs.heard import Heard
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.matching import Key, Match, Matcher
from posebound.io.logs.validity import Validity
from posebound.io.logs.values import Growing, ValueCleaner
from posebound.io.tables.headers import Column, plain
from posebound.io.tables.reader import Batch, Table
from posebound.io.tables.restarts import Restarts
from posebound.io.tables.times import Clock

_JOINT = "\x1f"
_MAX_COMBINATIONS = 100_000


class _ValueColumn:
    """Finds the channel of each row for one column of values. ``own`` has the names that its header gives."""

    def __init__(
        self,
        table: Table,
        column: Column,
        own: Key,
        found: Mapping[str, Column],
        matcher: Matcher,
        cleaner: ValueCleaner,
    ) -> None:
        self.table, self.column, self.own, self.matcher, self.cleaner = table, column, own, matcher, cleaner
        roles = [role for role, name in own._asdict().items() if name is None]
        if not matcher.index.takes_references and "reference" in roles:
            roles.remove("reference")
        self.keys = {role: found[role] for role in (*roles, "unit") if role in found}
        self.is_component = own.anchor is None and own.type in matcher.index.components
        if self.is_component:
            self.keys = {}
        self._known: dict[str, tuple[Match, float]] = {}

    def match(self, batch: Batch) -> tuple[Ints, Floats, Floats]:
        """Each row's channel, the size of its unit, and its sign."""
        cells = {role: batch.text(column) for role, column in self.keys.items()}
        frame = pl.DataFrame(cells or {"none": pl.repeat("", len(batch), eager=True)})
        keys = frame.select(pl.concat_str(pl.all().fill_null(""), separator=_JOINT)).to_series()
        distinct = keys.unique(maintain_order=True)
        codes = keys.cast(pl.Enum(distinct)).to_physical().to_numpy()
        firsts, counts = batch.lines[keys.arg_unique().to_numpy()], np.bincount(codes)
        channels, sizes, signs = (
            np.empty(len(distinct), dtype=np.intp),
            np.empty(len(distinct)),
            np.empty(len(distinct)),
        )
        for code, key in enumerate(distinct.to_list()):
            if key not in self._known:
                if len(self._known) > 2 * len(self.matcher.index) + _MAX_COMBINATIONS:
                    raise self.table.lacks("column that holds the scenario's ids", "time,tag,anchor,value")
                self._known[key] = self._resolve(key, int(firsts[code]))
            match, sizes[code] = self._known[key]
            channels[code], signs[code] = match.channel, match.sign
            self.matcher.count(match, int(counts[code]))
        return channels[codes], sizes[codes], signs[codes]

    def _resolve(self, key: str, line: int) -> tuple[Match, float]:
        names = dict(zip(self.keys, key.split(_JOINT), strict=False))
        unit = names.pop("unit", None) or self.column.unit
        match = self.matcher.match(self.own._replace(**names), line)
        return match, self.cleaner.size(match.channel, unit) if match.channel >= 0 else 1.0


def read_long(
    table: Table,
    matcher: Matcher,
    found: Mapping[str, Column],
    headed: Mapping[Column, Key],
    ids: Mapping[Column, Column] | None = None,
) -> Heard:
    """``headed`` has the columns of values, with the names that their headers give.

    ``ids`` has the column of anchors for each of them, where they do not share one.
    """
    index, clock = matcher.index, Clock(table, found)
    cleaner = ValueCleaner(table.source, index, table.unit_size)
    readers = [
        _ValueColumn(table, column, own, {**found, "anchor": ids[column]} if ids else found, matcher, cleaner)
        for column, own in headed.items()
    ]
    validity = Validity(table, [reader.column for reader in readers if not reader.is_component])
    keys = [column for reader in readers for column in reader.keys.values()]
    note_unused(table, [*clock.columns, *headed, *keys, *validity.columns])
    channel_type = np.int32 if index.takes_references else np.min_scalar_type(index.first_pair)
    stores = Growing(float), Growing(channel_type), Growing(float)
    restarts = Restarts(table.source)
    for batch in table.batches():
        times = clock.read(batch)
        timed = ~np.isnan(times)
        if not timed.all():
            batch, times = batch.only(timed), times[timed]
        parts = []
        for reader in readers if len(batch) else ():
            channels, sizes, signs = reader.match(batch)
            values, bad = table.numbers(batch, [reader.column])
            keep = channels >= 0
            invalid = validity.invalid(batch, [reader.column], values, keep)
            table.reject_cells(batch, [reader.column], bad & ~invalid & keep[:, None])
            values[invalid], bad = np.nan, bad | invalid
            if reader.is_component:
                # Beside each reading stands the same value of another sensor, or none.
                keep &= ~np.isnan(values[:, 0])
            readings = cleaner.clean(
                values[keep, 0], bad[keep, 0], channels[keep], sizes[keep], batch.lines[keep]
            )
            parts.append((np.flatnonzero(keep), channels[keep], readings * signs[keep]))
        if parts:
            rows, channels, readings = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(rows, kind="stable")
            rows = rows[order]
            times = times[rows]
            for store, part in zip(stores, (times, channels[order], readings[order]), strict=True):
                store.add(part)
            restarts.add(times, batch.lines[rows])
    table.check_faults()
    cleaner.check_angles()
    times = clock.seconds(stores[0].take())
    heard = Heard(table.source, timing(clock), times, stores[1].take(), stores[2].take())
    del times
    restarts.check(heard.times, lambda: heard.channels)
    matcher.report(len(heard.times), table.shape.start + 1)
    if clock.column is None:
        _check_whole_rounds(table, index, heard.channels)
    return heard


def value_columns(table: Table, index: LinkIndex, found: Mapping[str, Column]) -> dict[Column, Key]:
    """The column ``value``, or else one for each type, as in ``range`` and ``rssi``; and those of other sensors."""
    by_series: dict[tuple[int, ...], list[Column]] = {}
    for column in table.columns:
        if ROLES.of(column.name) is None and (series := index.series_named(column.name)):
            by_series.setdefault(series, []).append(column)
    if "value" in found:
        headed = {found["value"]: Key()}
    else:
        columns = [table.only(index.labels.names[series[0]], same) for series, same in by_series.items()]
        if not columns or ("type" in found and len(columns) > 1):
            raise table.lacks(f"column 'value' or {shown(index.labels.names[0])}", "time,tag,anchor,value")
        headed = {column: Key() if "type" in found else Key(type=column.name) for column in columns}
    names = {plain(column.name): column for column in table.columns if column not in headed}
    # Beside an anchor's id, x, y and z are that anchor's position, or the radio's own estimate of the tag's.
    foreign = "xyz" if "x" in names and "y" in names else ""
    sensed = [name for name in index.components if name in names and name not in foreign and "time" in found]
    return headed | {names[name]: Key(type=name) for name in sensed}


def _check_whole_rounds(table: Table, index: LinkIndex, channels: Ints) -> None:
    """Without times, only rounds in one unbroken order show which readings belong together."""
    size = int(index.channel_repeats()[np.unique(channels)].sum())
    if len(channels) % size or (np.diff(np.sort(channels.reshape(-1, size)), axis=0) != 0).any():
        raise table.lacks("time column", "time,tag,anchor,value")
    table.source.note("log without times, read as one epoch for each round of its links")

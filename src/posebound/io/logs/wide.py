"""A log with one epoch a row and one column a link."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import PoseboundError, listed, shown, unknown
from posebound.base.units import Quantity
from posebound.io.logs.columns import ROLES, is_links, note_unused, timing
from posebound.io.logs.epochs import MAX_CELLS, MAX_LONE_SHARE
from posebound.io.logs.heard import Heard, Timing
from posebound.io.logs.links import Ends, LinkIndex
from posebound.io.logs.matching import Key
from posebound.io.logs.validity import Validity
from posebound.io.logs.values import EMPTY_NOTE, Growing, ValueCleaner
from posebound.io.tables.headers import TIME_ROLES, Column, Roles, plain, split_unit
from posebound.io.tables.reader import Table
from posebound.io.tables.restarts import Restarts
from posebound.io.tables.source import Source
from posebound.io.tables.times import Clock
from posebound.model.log import Log

_TIMES = Roles(TIME_ROLES)
_EARLY_NOTE = "rows that end early, where values may have moved left"
_NO_COLUMN = "links without a column"


@dataclass
class Sheet:
    """A wide table's values (rows, columns): first the scenario's readings, then its components."""

    source: Source
    index: LinkIndex
    timing: Timing
    times: Floats
    values: Floats
    components: list[str]

    def holds_epochs(self, window: float | None) -> bool:
        """Not so if rows hold one reading each, or mostly other sensors' values or, given a window, half at most."""
        width = self._width
        if np.isnan(self.values[:, :width]).all():
            return not self.components
        if self.timing is not Timing.SECONDS:
            return True
        present = ~np.isnan(self.values[:, :width])
        counts, heard = present.sum(axis=1), int(present.any(axis=0).sum())
        sensed = ~np.isnan(self.values[:, width:]).all(axis=1)
        if 2 * np.sum(sensed & (counts == 0)) > sensed.sum():
            return False
        lone = np.mean(counts == 1) >= MAX_LONE_SHARE if window is None else 2 * np.median(counts) <= heard
        return heard < 2 or not lone

    def log(self) -> Log:
        components = {
            name: self.values[:, self._width + place].copy() for place, name in enumerate(self.components)
        }
        readings = np.ascontiguousarray(self.values[:, : self._width])
        return Log(self.times, readings, self.timing is Timing.SECONDS, components=components)

    def heard(self) -> Heard:
        # These cells are empty by design, and gathering counts what is really missing.
        for note in [
            note for note in self.source.notes if note.startswith((_EARLY_NOTE, EMPTY_NOTE, _NO_COLUMN))
        ]:
            del self.source.notes[note]
        rows, cells = np.nonzero(~np.isnan(self.values))
        if not len(rows):
            raise self.source.error("has no readings; check the export")
        channels = _channels(self.index, self.components)[cells]
        return Heard(self.source, self.timing, self.times[rows], channels, self.values[rows, cells])

    @property
    def _width(self) -> int:
        return len(self.index.link_of_column)


def read_wide(table: Table, index: LinkIndex) -> Sheet:
    places = _link_columns(table, index)
    width, last = len(index.link_of_column), list(places)[-1:]
    unheard = np.setdiff1d(np.arange(len(index)), index.link_of_column[list(places.values())])
    if len(unheard):
        _refuse_shifted_numbers(table, index, places)
    sensed = component_columns(table, index, places)
    if not places and not sensed:
        raise no_links(table, index)
    places |= {column: width + place for place, column in enumerate(sensed.values())}
    columns, cells = list(places), list(places.values())
    taken = {column.index for column in columns}
    table.columns = [column for column in table.columns if column.index not in taken]
    clock, cleaner = Clock(table, table.find(_TIMES)), ValueCleaner(table.source, index, table.unit_size)
    validity = Validity(table, [column for column, place in places.items() if place < width])
    note_unused(table, [*clock.columns, *validity.columns])
    table.source.note(f"{_NO_COLUMN}: {listed(map(index.name, unheard))}", len(unheard))
    channels = _channels(index, list(sensed))[cells]
    sizes = np.array(
        [cleaner.size(channel, column.unit) for channel, column in zip(channels, columns, strict=True)]
    )
    quantities: tuple[Quantity, ...] = ("length", "angle")
    # Another sensor's columns may well be in another unit.
    for quantity, of_links in itertools.product(quantities, (True, False)):
        alike = [cleaner.quantity(each) == quantity and (each < len(index)) == of_links for each in channels]
        table.refuse_mixed_units(list(itertools.compress(columns, alike)), quantity)
    all_times, all_values, restarts = Growing(float), Growing(float), Restarts(table.source)
    for batch in table.batches():
        times = clock.read(batch)
        timed = ~np.isnan(times)
        if not timed.all():
            batch, times = batch.only(timed), times[timed]
        if table.rows * width > MAX_CELLS:
            raise table.error(
                f"its rows times {width:,} links exceed the limit of {MAX_CELLS:,}; split the log"
            )
        numbers, bad = table.numbers(batch, columns)
        invalid = validity.invalid(batch, columns, numbers, np.ones(len(batch), dtype=bool))
        table.reject_cells(batch, columns, bad & ~invalid)
        numbers[invalid], bad = np.nan, bad | invalid
        for column in last:
            table.source.note(_EARLY_NOTE, batch.text(column).null_count())
        values = np.full((len(batch), width + len(sensed)), np.nan)
        values[:, cells] = cleaner.clean(numbers, bad, channels, sizes, batch.lines[:, None])
        all_times.add(times)
        restarts.add(times, batch.lines)
        all_values.add(values)
    table.check_faults()
    cleaner.check_angles()
    times, values = clock.seconds(all_times.take()), all_values.take().reshape(-1, width + len(sensed))
    if not len(times):
        raise table.error("has no readings; check the export")
    if clock.column is None:
        times = np.arange(len(times), dtype=float)
    elif (times[1:] < times[:-1]).any():
        restarts.check(times, lambda: np.isnan(values).argmin(axis=1))
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
    return Sheet(table.source, index, timing(clock), times, values, list(sensed))


def _refuse_shifted_numbers(table: Table, index: LinkIndex, places: Mapping[Column, int]) -> None:
    """The columns d1 to d4 beside the anchors 0 to 3 would give each reading to its neighbour."""

    def numbers(names: Iterable[str]) -> list[int]:
        return sorted({int(found[0]) for name in names if (found := re.search(r"\d{1,6}", name))})

    stems = {re.sub(r"\d+", "#", column.name) for column in places}
    alike = [column for column in table.columns if re.sub(r"\d+", "#", column.name) in stems]
    own, anchors = numbers(column.name for column in alike), numbers(index.anchors.names)
    options, starts = table.options, {*own[:1], *anchors[:1]}
    unbroken = all(len(each) > 1 and each[-1] - each[0] == len(each) - 1 for each in (own, anchors))
    is_shifted = unbroken and starts == {0, 1} and set(own) - set(anchors) and set(anchors) - set(own)
    if is_shifted and not (options.columns or options.fields):
        pairs = f"{index.anchors.names[0]}={alike[0].header},..."
        raise table.error(
            f"numbers its columns from {own[0]}, but the scenario numbers its anchors from {anchors[0]}; "
            f"say which column is whose, as in {options._example('fields', pairs)}"
        )


def _channels(index: LinkIndex, components: list[str]) -> Ints:
    return np.append(
        index.link_of_column, np.array([index.component_channel(name) for name in components], dtype=np.intp)
    )


def component_columns(table: Table, index: LinkIndex, taken: Mapping[Column, object]) -> dict[str, Column]:
    """The columns such as ``z`` and ``roll`` whose values the scenario takes from another sensor."""
    headers = {column.index for column in taken}
    rest = [column for column in table.columns if column.index not in headers]
    found = {name: [column for column in rest if plain(column.name) == name] for name in index.components}
    return {name: table.only(name, columns) for name, columns in found.items() if columns}


def headed_columns(table: Table, index: LinkIndex) -> dict[Column, Ends]:
    """The columns whose header names an anchor, with what it says of the link."""
    headed = {}
    for column in table.columns:
        for named, text in _spellings(column, index):
            if (ends := _meaning(table, index, column, text)) is not None:
                headed[named] = ends
                break
    return headed


def _meaning(table: Table, index: LinkIndex, column: Column, text: str) -> Ends | None:
    """What a header says. A reading of it that fits a link goes first, and then one without a reference."""
    meanings = index.ends_in(text)
    linked = [ends for ends in meanings if index.links(ends)]
    linked = [ends for ends in linked if ends.reference is None] or linked
    if len({tuple(index.links(ends)) for ends in linked}) > 1:
        raise _ambiguous(
            table, index, column, sorted({link for ends in linked for link in index.links(ends)})
        )
    if linked:
        return min(linked, key=str)
    return meanings.pop() if len(meanings) == 1 else None


def key_of(index: LinkIndex, ends: Ends) -> Key:
    """The names of what a header says, as the scenario spells them."""
    kind = None
    if ends.series is not None:
        kind = (
            index.labels.names[ends.series[0]]
            if len(ends.series) == 1
            else index.groups[ends.series[0]].type.name
        )
    tag = None if ends.tag is None else index.tags.names[ends.tag]
    reference = None if ends.reference is None else index.anchors.names[ends.reference]
    return Key(index.anchors.names[ends.anchor], tag, kind, reference)


def _spellings(column: Column, index: LinkIndex) -> list[tuple[Column, str]]:
    """The texts that may name a column's link. In the first, what looks like a unit is the end of a name."""
    if ROLES.of(column.name) and index.anchors.as_typed(column.header) is None:
        return []
    if column.renamed:
        return [(column, column.name)]
    whole = replace(column, unit=None) if column.unit == split_unit(column.header)[1] else column
    return [(whole, column.header), (column, re.sub(r"\[(\d+)\]$", r" \1", column.name))]


def _link_columns(table: Table, index: LinkIndex) -> dict[Column, int]:
    """The columns that hold readings, and the place of each among the scenario's readings."""
    places: dict[Column, int] = {}
    uses: Counter[int] = Counter()
    in_order = iter(index.link_of_column.tolist())
    for column in table.columns:
        if is_links(column.header) and (table.options.columns or not table.shape.header):
            named, links = column, [next(in_order)]
        else:
            found = ((named, index.named_by(text)) for named, text in _spellings(column, index))
            named, links = next((each for each in found if each[1]), (column, []))
        if not links:
            continue
        if len(links) > 1:
            raise _ambiguous(table, index, column, links)
        link = links[0]
        if uses[link] == index.repeats[link]:
            raise table.error(
                f"the column {shown(column.header)} is one too many for the link {shown(index.name(link))}; "
                "remove it, or raise the group's 'repeats'"
            )
        places[named] = int(index.first_column[link]) + uses[link]
        uses[link] += 1
    return places


def _ambiguous(table: Table, index: LinkIndex, column: Column, links: list[int]) -> PoseboundError:
    link = links[0]
    reference = f" reference {index.anchors.names[index.reference[link]]}" if index.paired[link] else ""
    return table.error(
        f"the column {shown(column.header)} fits the links {listed(shown(index.name(each)) for each in links)}; "
        f"name it as in 'anchor {index.anchors.names[index.anchor[link]]}{reference} "
        f"tag {index.tags.names[index.tag[link]]} {index.labels.names[index.series[link]]}', "
        f"or give {table.options._flag('columns')}"
    )


def no_links(table: Table, index: LinkIndex) -> PoseboundError:
    header = next((column.header for column in table.columns if not ROLES.of(column.name)), "")
    nearest = unknown("link", header, map(index.name, range(min(len(index), 2000)))).message
    options, names = table.options, index.anchors.names
    return table.error(
        f"no column is 'anchor' or names a link: {nearest}. Say what each column holds, in the file's order, as in "
        f"{options._example('columns', ','.join(['time', *names[:3], '...']))} or time,tag,anchor,value; "
        f"or by its name, as in {options._example('fields', f'ANCHOR={header}')}"
    )

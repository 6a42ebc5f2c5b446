"""A log with one epoch a row and one column a link."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import listed, shown, unknown
from posebound.io.logs.epochs import MAX_CELLS, MAX_LONE_SHARE, gather
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.values import EMPTY_NOTE, Growing, ValueCleaner
from posebound.io.tables.dates import is_date
from posebound.io.tables.headers import TIME_ROLES, Column, Roles, split_unit
from posebound.io.tables.reader import Table
from posebound.io.tables.shape import is_number
from posebound.io.tables.times import Clock
from posebound.model.log import Log

ROLES = Roles(TIME_ROLES)
LINKS = "links"
_EARLY_NOTE = "rows that end early, where values may have moved left"


def is_links(header: str) -> bool:
    return split_unit(header)[0].casefold() == LINKS


def expanded(table: Table, index: LinkIndex, headers: Sequence[str]) -> list[str]:
    """Column names with ``links`` repeated for each reading."""
    if sum(map(is_links, headers)) > 1:
        raise table.error(f"{table.options._flag('columns')} has 'links' twice; once stands for all of them")
    width = len(index.link_of_column)
    return [name for header in headers for name in [header] * (width if is_links(header) else 1)]


def assumed_columns(table: Table, index: LinkIndex) -> list[str]:
    """The columns of a file without a header, if its shape leaves one reading."""
    width, shape = len(index.link_of_column), table.shape
    first = [row[0] for row in shape.rows if row[0]]
    numbers = np.array([_rough_number(cell) for cell in first if is_number(cell)])
    steps = np.diff(numbers)
    dated = 2 * sum(map(is_date, first)) > len(first)
    rising = len(numbers) > len(first) / 2 and (steps < 0).sum() <= len(steps) // 20
    rising = rising and (steps.any() or not len(steps))
    # A reading may rise too, but not in even steps, nor from Unix time.
    like_a_clock = rising and (numbers[0] > 1e8 or (len(steps) > 3 and np.ptp(steps) < 1e-6 * steps.mean()))
    if _has_anchor_column(table, index):
        raise table.error(
            "has no header, and one column holds the anchors' names; name the columns, as in "
            + table.options._example("columns", "time,tag,anchor,value")
        )
    if shape.filled == width + 1 and (dated or rising):
        headers = ["time", LINKS]
    elif shape.filled == width and not (dated or like_a_clock or (rising and shape.cells > width)):
        headers = [LINKS]
    else:
        raise table.error(
            f"has no header, and its {shape.filled} columns are not plainly a time and the scenario's {width} "
            f"readings; name them, as in {table.options._example('columns', 'time,links')} "
            "or time,tag,anchor,value"
        )
    order = listed(map(index.name, range(min(len(index), 1000))), 4)
    table.source.note(
        f"file without a header, read as {table.options._example('columns', ','.join(headers))} "
        f"with the links in the order {order}"
    )
    return expanded(table, index, headers)


def _has_anchor_column(table: Table, index: LinkIndex) -> bool:
    """Anchors named by numbers would pass as readings."""
    names = set(index.anchors.names)
    for place in range(table.shape.filled):
        cells = [cell for row in table.shape.rows for cell in row[place : place + 1]]
        known = [cell for cell in cells if cell in names]
        if 2 * len(known) > len(cells) and 1 < len(set(known)) < len(known):
            return True
    return False


def _rough_number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def read_wide(table: Table, index: LinkIndex, window: float | None, one_at_a_time: bool) -> Log:
    places, columns = _link_columns(table, index)
    taken = {column.index for column in columns}
    table.columns = [column for column in table.columns if column.index not in taken]
    clock, cleaner = Clock(table, table.find(ROLES)), ValueCleaner(table, index)
    others = [column.header for column in table.columns if column.header and not ROLES.of(column.name)]
    table.source.note(f"columns that name no link, ignored: {listed(map(shown, others))}", len(others))
    if clock.column is None and any(not (column.index or column.header) for column in table.columns):
        table.source.note("first column without a name, ignored; if it is the time, name it so")
    width, links = len(index.link_of_column), index.link_of_column[places]
    unheard = np.setdiff1d(np.arange(len(index)), links)
    no_column = f"links without a column: {listed(map(index.name, unheard))}"
    table.source.note(no_column, len(unheard))
    sizes = np.array([cleaner.size(link, column.unit) for link, column in zip(links, columns, strict=True)])
    kinds = [index.types[group].quantity for group in index.group[links]]
    for quantity in ("length", "angle"):
        alike = [column for column, kind in zip(columns, kinds, strict=True) if kind == quantity]
        table.refuse_mixed_units(alike, quantity)
    all_times, all_readings = Growing(float), Growing(float)
    for batch in table.batches():
        times = clock.read(batch)
        timed = ~np.isnan(times)
        if not timed.all():
            batch, times = batch.only(timed), times[timed]
        if table.rows * width > MAX_CELLS:
            raise table.error(
                f"its rows times {width:,} links exceed the limit of {MAX_CELLS:,}; split the log"
            )
        values, bad = table.numbers(batch, columns)
        table.reject_cells(batch, columns, bad)
        table.source.note(_EARLY_NOTE, batch.text(columns[-1]).null_count())
        readings = np.full((len(batch), width), np.nan)
        readings[:, places] = cleaner.clean(values, bad, links, sizes, batch.lines[:, None])
        all_times.add(times)
        all_readings.add(readings)
    table.check_faults()
    cleaner.check_angles()
    times, readings = clock.seconds(all_times.take()), all_readings.take().reshape(-1, width)
    if not len(times):
        raise table.error("has no readings; check the export")
    if clock.column is None:
        times = np.arange(len(times), dtype=float)
    elif (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, readings = times[order], readings[order]
    if clock.timed and _are_parts_of_epochs(readings, window):
        # These cells are empty by design, and gathering counts what is really missing.
        for note in (_EARLY_NOTE, EMPTY_NOTE, no_column):
            del table.source.notes[note]
        rows, cells = np.nonzero(~np.isnan(readings))
        links = index.link_of_column[cells]
        log = gather(table.source, index, times[rows], links, readings[rows, cells], window, one_at_a_time)
        return dataclasses.replace(log, notes=dict(table.source.notes))
    table.source.note("window not used, since each row of this table is an epoch", window is not None)
    return Log(times, readings, clock.timed, dict(table.source.notes))


def _are_parts_of_epochs(readings: Floats, window: float | None) -> bool:
    """Whether rows hold one reading each or, given a window, at most half of them."""
    present = ~np.isnan(readings)
    counts, heard = present.sum(axis=1), int(present.any(axis=0).sum())
    if heard < 2:
        return False
    return bool(np.mean(counts == 1) >= MAX_LONE_SHARE if window is None else 2 * np.median(counts) <= heard)


def _link_columns(table: Table, index: LinkIndex) -> tuple[list[int], list[Column]]:
    """The columns that hold readings, and the place of each among the scenario's readings."""
    places: list[int] = []
    columns: list[Column] = []
    uses: Counter[int] = Counter()
    in_order = iter(index.link_of_column.tolist())
    for column in table.columns:
        if is_links(column.header) and (table.options.columns or not table.shape.header):
            links = [next(in_order)]
        elif ROLES.of(column.name) and index.anchors.find(column.header) is None:
            continue
        elif links := index.named_by(column.header):
            if column.unit == split_unit(column.header)[1]:
                # What looked like a unit is the end of a name.
                column = dataclasses.replace(column, unit=None)
        elif not (links := index.named_by(column.name)):
            continue
        if len(links) > 1:
            raise table.error(
                f"the column {shown(column.header)} fits the links "
                f"{listed(shown(index.name(link)) for link in links)}; name it as in "
                f"'anchor {index.anchors.names[index.anchor[links[0]]]} tag {index.tags.names[index.tag[links[0]]]}"
                f" {index.labels.names[index.group[links[0]]]}', or give {table.options._flag('columns')}"
            )
        link = links[0]
        if uses[link] == index.repeats[link]:
            raise table.error(
                f"the column {shown(column.header)} is one too many for the link {shown(index.name(link))}; "
                "remove it, or raise the group's 'repeats'"
            )
        places.append(int(index.first_column[link]) + uses[link])
        columns.append(column)
        uses[link] += 1
    if not columns:
        header = next((column.header for column in table.columns if not ROLES.of(column.name)), "")
        nearest = unknown("link", header, map(index.name, range(min(len(index), 2000)))).message
        raise table.error(
            f"no column is 'anchor' or names a link: {nearest}. Rename the columns, or name them as in "
            f"{table.options._example('columns', 'time,links')} or time,tag,anchor,value"
        )
    return places, columns

"""What the columns of a log's table are called, and what they are taken to be where the file does not say."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from posebound.base.errors import listed, shown
from posebound.geometry.pose import COMPONENTS
from posebound.io.logs.heard import Timing
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.dates import is_date
from posebound.io.tables.headers import TIME_ROLES, Column, Roles, plain, split_unit
from posebound.io.tables.reader import Table
from posebound.io.tables.shape import is_number
from posebound.io.tables.times import Clock

ROLES = Roles(
    {
        **TIME_ROLES,
        "tag": "tag(id|name|address)?|fromid",
        "anchor": "(anchor|anker|beacon|landmark)(id|name|address)?|toid",
        "reference": "ref(erence)?(anchor)?(id|name|address)?|anchorref(erence)?",
        "type": "(measurement|reading)?(type|kind)|group",
        "value": "value|val|reading|measurement|measured",
        "unit": "units?",
    }
)
LINKS = "links"
_MAX_LISTED = 200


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
    for place in range(table.shape.filled):
        cells = [cell for row in table.shape.rows for cell in row[place : place + 1]]
        known = [
            cell for cell in cells if not re.search("[.,]", cell) and index.anchors.find(cell) is not None
        ]
        if 2 * len(known) > len(cells) and 1 < len(set(known)) < len(known):
            return True
    return False


def _rough_number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def timing(clock: Clock) -> Timing:
    """Known once the clock has given its seconds."""
    if clock.column is None:
        return Timing.ORDER
    return Timing.SECONDS if clock.timed else Timing.EPOCH_NUMBERS


def note_unused(table: Table, used: Iterable[Column]) -> None:
    """Name the columns that are ignored."""
    taken = {column.index for column in used}
    unused = [column for column in table.columns if column.index not in taken]
    sensed = [column for column in unused if plain(column.name) in COMPONENTS]
    hint = " (a component is read if the scenario lists it under 'known' or 'prior_sigma')" if sensed else ""
    headers = [shown(column.header) for column in unused if column.header]
    table.source.note(f"columns that are not used: {listed(headers, _MAX_LISTED)}{hint}", len(headers))
    if any(not (column.index or column.header) for column in unused):
        table.source.note("first column without a name, ignored; if it is the time, name it so")

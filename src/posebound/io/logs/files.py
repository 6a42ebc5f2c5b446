"""Logs of readings: long tables, wide tables, and files without a header."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from posebound.base.checks import above
from posebound.base.errors import PoseboundError
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.headers import split_unit
from posebound.io.tables.options import TableOptions
from posebound.io.tables.writer import as_text, write_frames
from posebound.io.text import FilePath
from posebound.model.log import Log
from posebound.model.scenario import Scenario, require_scenario

if TYPE_CHECKING:
    import polars as pl

_ROWS_A_BATCH = 2**18


def read_log(
    path: FilePath,
    scenario: Scenario,
    *,
    window: float | None = None,
    options: TableOptions | None = None,
    one_at_a_time: bool = False,
) -> Log:
    """The readings of a scenario's links in a CSV or .xlsx file, as one row an epoch.

    Readings that arrive one at a time are gathered into epochs of at most ``window`` seconds. With
    ``one_at_a_time`` they need no window, and each time is an epoch, as a tracker takes them. The result's
    ``notes`` count what was skipped, missing or assumed.
    """
    # These load Polars, which a command that reads no table should not wait for.
    from posebound.io.logs import long as log_long
    from posebound.io.logs import wide as log_wide
    from posebound.io.tables.reader import open_table

    require_scenario(scenario, unplaced=True)
    window = None if window is None else above(window, "window")
    index = LinkIndex(scenario)

    def header_score(cells: list[str]) -> int:
        roles = log_long.ROLES.count(cells)
        names = {split_unit(cell)[0] for cell in cells if cell}
        if any(log_long.ROLES.of(name) == "anchor" for name in names):
            return roles + sum(bool(index.groups(name)) for name in names)
        links = sum(bool(index.named_by(name)) for name in names)
        # In a row of data some cells may be ids too, but not all of them.
        return roles + links if roles or links == sum(map(bool, cells)) else 0

    with open_table(path, options, header_score) as table:
        if table.options.columns:
            table.use_stated_columns(log_wide.expanded(table, index, table.options.columns))
        elif not table.shape.header:
            table.name_columns(log_wide.assumed_columns(table, index))
        if any(log_long.ROLES.of(column.name) == "anchor" for column in table.columns):
            return log_long.read_long(table, index, table.find(log_long.ROLES), window, one_at_a_time)
        return log_wide.read_wide(table, index, window, one_at_a_time)


def write_log(path: FilePath, scenario: Scenario, log: Log) -> None:
    """A long CSV file in base units. A missing reading is an empty cell, so that every epoch is kept.

    A log without times has ``epoch`` in place of ``time``.
    """
    require_scenario(scenario, unplaced=True)
    index = LinkIndex(scenario)
    expected = (len(log.times), len(index.link_of_column))
    if np.shape(log.readings) != expected:
        raise PoseboundError(f"expected readings of shape {expected}, got {np.shape(log.readings)}")
    header = ["time" if log.timed else "epoch", "tag", "anchor", "type", "value"]
    write_frames(path, header, _long_frames(index, log))


def _long_frames(index: LinkIndex, log: Log) -> Iterator[pl.DataFrame]:
    import polars as pl

    links = index.link_of_column
    parts = {"tag": (index.tags, index.tag), "anchor": (index.anchors, index.anchor)}
    parts["type"] = (index.labels, index.group)
    names = pl.DataFrame(
        {role: [as_text(known.names[n]) for n in numbers[links]] for role, (known, numbers) in parts.items()}
    )
    step = max(1, _ROWS_A_BATCH // len(links))
    for start in range(0, len(log), step):
        times = np.asarray(log.times[start : start + step], dtype=float)
        yield names[np.tile(np.arange(len(links)), len(times))].select(
            pl.Series("time", np.repeat(times, len(links))),
            pl.all(),
            pl.Series("value", np.asarray(log.readings[start : start + step], dtype=float).ravel()),
        )

"""Reading and writing logs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.checks import above
from posebound.base.errors import PoseboundError, shown
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.data_frames import as_file, is_frame
from posebound.io.tables.options import TableOptions
from posebound.io.tables.writer import as_text, write_frames
from posebound.io.text import FilePath
from posebound.model.log import Log
from posebound.model.scenario import Scenario, require_scenario

if TYPE_CHECKING:
    import polars as pl

_ROWS_A_BATCH = 2**18


def read_log(
    path: FilePath | Iterable[FilePath] | Any,
    scenario: Scenario,
    *,
    window: float | None = None,
    options: TableOptions | None = None,
    one_at_a_time: bool | None = None,
) -> Log:
    """The readings of a scenario's links in a table, a radio's own output or a ROS bag, as one row an epoch.

    A pandas or Polars data frame may stand in for a file.
    Several files are merged by time. Readings that arrive one at a time are gathered into epochs of at most
    ``window`` seconds. With ``one_at_a_time``, the default for a scenario with ``motion``, they need no window,
    and each time is an epoch. The result's ``notes`` count what was skipped, missing or assumed.
    """
    # This loads Polars, which a command that reads no table should not wait for.
    from posebound.io.logs.reader import read_logs

    require_scenario(scenario, unplaced=True)
    if is_frame(path) or isinstance(path, str | bytes) or not isinstance(path, Iterable):
        paths = [as_file(path)]
    else:
        paths = [as_file(each, f"<data frame {number}>") for number, each in enumerate(path, 1)]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise PoseboundError(
            f"expected the path of a log, a data frame, or a list of them, got {shown(path)}"
        )
    window = None if window is None else above(window, "window")
    singly = scenario.motion is not None if one_at_a_time is None else one_at_a_time
    return replace(read_logs(paths, scenario, window, options or TableOptions(), singly), _scenario=scenario)


def write_log(path: FilePath, scenario: Scenario, log: Log, *, missing: bool = True) -> None:
    """A long CSV file of a log's ``readings`` and ``components``, in base units.

    A missing value is an empty cell, so that every epoch is kept; without ``missing`` it has no row. A log without
    times has ``epoch`` in place of ``time``, and one of pairs of any anchors has a column ``reference``.
    """
    require_scenario(scenario, unplaced=True)
    index = LinkIndex(scenario)
    expected = (len(log.times), len(index.link_of_column))
    if np.shape(log.readings) != expected:
        raise PoseboundError(f"expected readings of shape {expected}, got {np.shape(log.readings)}")
    names = _row_names(index, list(log.components))
    frames = (
        frame if missing else frame.filter(frame["value"].is_not_nan()) for frame in _long_frames(names, log)
    )
    write_frames(path, ["time" if log.timed else "epoch", *names, "value"], frames)


def log_columns(scenario: Scenario, log: Log) -> dict[str, Any]:
    """The columns that ``write_log`` writes, with the names as they are."""
    names = _row_names(LinkIndex(scenario), list(log.components), str)
    values = np.column_stack([log.readings, *log.components.values()])
    cells = {role: each * len(log) for role, each in names.items()}
    return {
        "time" if log.timed else "epoch": np.repeat(log.times, values.shape[1]),
        **cells,
        "value": values.ravel(),
    }


def _row_names(
    index: LinkIndex, components: list[str], spell: Callable[[str], str] = as_text
) -> dict[str, list[str | None]]:
    """The cells that name each value of an epoch."""
    parts = {"tag": (index.tags, index.tag), "anchor": (index.anchors, index.anchor)}
    if index.paired.any():
        parts["reference"] = index.anchors, index.reference
    parts["type"] = index.labels, index.series
    return {
        role: [None if n < 0 else spell(known.names[n]) for n in numbers[index.link_of_column]]
        + [name if role == "type" else None for name in components]
        for role, (known, numbers) in parts.items()
    }


def _long_frames(names: dict[str, list[str | None]], log: Log) -> Iterator[pl.DataFrame]:
    import polars as pl

    epoch = pl.DataFrame(names, schema=dict.fromkeys(names, pl.String))
    step = max(1, _ROWS_A_BATCH // len(epoch))
    for start in range(0, len(log), step):
        part = slice(start, start + step)
        times = np.asarray(log.times[part], dtype=float)
        values = np.column_stack([log.readings[part], *(each[part] for each in log.components.values())])
        yield epoch[np.tile(np.arange(len(epoch)), len(times))].select(
            pl.Series("time", np.repeat(times, len(epoch))),
            pl.all(),
            pl.Series("value", values.astype(float).ravel()),
        )

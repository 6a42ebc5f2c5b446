"""A pandas or Polars data frame as a table file in memory, so that it is read by the same rules as any other."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class FrameFile(os.PathLike[str]):
    """Stands in for a path. Its ``content`` is CSV, so the line 2 of a message is the frame's first row."""

    name: str
    content: bytes

    def __fspath__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


def is_frame(given: object) -> bool:
    return _library(given) is not None


def as_file(given: Any, name: str = "<data frame>") -> Any:
    """Whatever is no data frame is returned as it is."""
    library = _library(given)
    if library is None:
        return given
    return FrameFile(name, (_pandas_text if library == "pandas" else _polars_text)(given).encode())


def _library(given: object) -> str | None:
    """Told by the class, so that neither library is loaded for a path."""
    for kind in type(given).__mro__:
        library = kind.__module__.partition(".")[0]
        if kind.__name__ in ("DataFrame", "LazyFrame") and library in ("pandas", "polars"):
            return library
    return None


def _pandas_text(frame: Any) -> str:
    import pandas as pd

    # Columns that are only counted have no header, as in a file that TableOptions(columns=) describes.
    has_header = not isinstance(frame.columns, pd.RangeIndex)
    names = [
        "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else name for name in frame.columns
    ]
    frame = frame.set_axis(names, axis=1)
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    if levels := [name for name in frame.index.names if name is not None and name not in names]:
        frame = frame.reset_index(levels)
    for name in frame.select_dtypes("timedelta").columns:
        frame = frame.assign(**{name: frame[name].dt.total_seconds()})
    return str(frame.to_csv(index=False, header=has_header, lineterminator="\n"))


def _polars_text(frame: Any) -> str:
    import polars as pl

    seconds = pl.col(pl.Duration).dt.total_nanoseconds() / 1e9
    return str(frame.lazy().with_columns(seconds).collect().write_csv())

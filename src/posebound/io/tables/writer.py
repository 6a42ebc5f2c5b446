"""Writing CSV files that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from posebound.base.errors import PoseboundError
from posebound.io.tables.forks import require_own_process
from posebound.io.text import FilePath, written_whole

if TYPE_CHECKING:
    import polars as pl

Cells = Sequence[Any] | NDArray[Any]

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """Text that stays text in a spreadsheet."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def write_table(path: FilePath, columns: Mapping[str, Cells]) -> None:
    """A CSV file with a header. Numbers keep every digit; NaN and ``None`` become empty cells."""
    import polars as pl

    require_own_process(path)
    lengths = {len(cells) for cells in columns.values()}
    if len(lengths) != 1:
        raise PoseboundError(f"expected columns of one length, got lengths {sorted(lengths)}", file=path)
    frame = pl.DataFrame({str(index): _series(cells) for index, cells in enumerate(columns.values())})
    write_frames(path, list(columns), [frame])


def write_frames(path: FilePath, header: Sequence[str], frames: Iterable[pl.DataFrame]) -> None:
    """A CSV file from batches of rows, whose text has been through ``as_text``."""
    require_own_process(path)
    names = io.StringIO()
    # The writer quotes only the line breaks that its terminator holds.
    csv.writer(names, lineterminator="\r\n").writerow(as_text(str(name)) for name in header)
    with written_whole(path) as scratch, open(scratch, "wb") as stream:
        stream.write(names.getvalue()[:-2].encode() + b"\n")
        for frame in frames:
            batch = io.BytesIO()
            frame.fill_nan(None).write_csv(batch, include_header=False)
            stream.write(batch.getbuffer())


def _series(cells: Cells) -> pl.Series:
    import polars as pl

    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return pl.Series(cells)
    return pl.Series([_cell(value) for value in cells], dtype=pl.String)


def _cell(value: object) -> str | None:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | float | np.number):
        return None if value != value else str(value)
    return None if value is None else as_text(str(value)) or None

"""What the views of all results share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from posebound.base.errors import PoseboundError, choice, listed
from posebound.io.tables.writer import Cells, write_table
from posebound.io.text import FilePath
from posebound.model.notice import Notice
from posebound.views import words
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns = Mapping[str, Cells]
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
QUANTITIES = ("position", "orientation")
MOST_ROWS = 24
_FIRST_ROWS, _FIRST_COLUMNS = 5, 10


class View(ABC):
    """A subclass gives the ``line``, the ``columns`` and one panel, and overrides what else its result has."""

    # The panels that ``draw`` knows, with the default first.
    quantities: ClassVar[Sequence[str]] = QUANTITIES
    # The kinds of file that ``write`` knows.
    suffixes: ClassVar[Sequence[str]] = (".csv",)

    def __init__(self, result: Any) -> None:
        self.result = result

    @abstractmethod
    def line(self) -> str:
        """A few words, which take no time to work out."""

    @abstractmethod
    def columns(self) -> Columns: ...

    def draw(self, axes: Axes, quantity: str) -> None:
        raise PoseboundError(
            f"a {type(self.result).__name__} has no figure; plot the result that it came from"
        )

    def figure(self) -> Figure:
        return self._panel(None, self.quantities[0], {})

    def tables(self) -> Iterable[Table]:
        return [first_rows(self.columns())]

    def notices(self) -> Iterable[Notice]:
        return getattr(self.result, "warnings", ())

    def write(self, path: Path) -> None:
        write_table(path, self.columns())

    def safe_line(self) -> str:
        return words.safe(self.line())

    def html(self) -> str:
        from posebound.views.html import render

        notes = [(f"{count:,}", why) for why, count in getattr(self.result, "notes", {}).items()]
        return render(
            "result.html",
            name=type(self.result).__name__,
            line=self.line(),
            tables=[*map(_shortened, self.tables()), Table("Notes", ("",), notes)],
            notices=self.notices(),
        )

    def plot(self, axes: Axes | None, quantity: str | None = None, **options: Any) -> Figure:
        if axes is None and quantity is None:
            return self.figure(**options)
        return self._panel(axes, quantity or self.quantities[0], options)

    def _panel(self, axes: Axes | None, quantity: str, options: Mapping[str, Any]) -> Figure:
        from posebound.views.figures import drawing

        quantity = choice("quantity", quantity, self.quantities, ("quantity",))
        return drawing.one_panel(partial(self.draw, quantity=quantity, **options), axes)

    def to_pandas(self, **options: Any) -> Any:
        try:
            import pandas as pd
        except ImportError:
            raise PoseboundError(
                "this needs pandas; install it with: pip install 'posebound[pandas]', or use to_polars()"
            ) from None
        return pd.DataFrame(self.columns(**options))

    def to_polars(self, **options: Any) -> Any:
        import polars as pl

        return pl.DataFrame(dict(self.columns(**options)), strict=False)

    def save(self, path: FilePath, **options: Any) -> None:
        suffix = Path(path).suffix.lower()
        if suffix in FIGURE_SUFFIXES:
            from posebound.views.figures import drawing

            drawing.save(self.plot(None, **options), path)
        elif suffix in self.suffixes:
            self.write(Path(path), **options)
        else:
            choices = listed([*self.suffixes, *FIGURE_SUFFIXES])
            raise PoseboundError(f"cannot write this kind of file; the choices are {choices}", file=path)


def as_columns(rows: Iterable[Mapping[str, Any]], keys: Iterable[str] = ()) -> dict[str, list[Any]]:
    """Rows as columns. The ``keys`` are there even without rows."""
    listed_rows = list(rows)
    names = dict.fromkeys([*keys, *(key for row in listed_rows for key in row)])
    return {name: [row.get(name) for row in listed_rows] for name in names}


def along_axes(template: str, values: Any, names: Sequence[str] = "xyz") -> dict[str, Any]:
    """The last axis of ``values`` as columns, such as ``x_m`` and ``y_m`` for the template ``{}_m``."""
    return {
        template.format(name): part for name, part in zip(names, np.moveaxis(values, -1, 0), strict=False)
    }


def first_rows(columns: Columns) -> Table:
    names, count = list(columns)[:_FIRST_COLUMNS], len(next(iter(columns.values())))
    rows = [[_cell(columns[name][row]) for name in names] for row in range(min(count, _FIRST_ROWS))]
    is_whole = len(rows) == count and len(names) == len(columns)
    size = f"{words.count(count, 'row')} and {words.count(len(columns), 'column')}"
    return Table(
        "", names, rows, "" if is_whole else f"to_pandas() and to_polars() give all {size}.", labels=0
    )


def span(times: Any, noun: str) -> str:
    duration = (
        f" in {words.digits(float(times[-1] - times[0]))} s" if times is not None and len(times) > 1 else ""
    )
    return words.count(len(times), noun) + duration


def median(values: Any) -> float:
    """Of those that are not NaN, and without interpolating towards infinity."""
    known = np.asarray(values)[~np.isnan(values)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # A Unix time needs all its digits.
        return f"{value:.3f}" if 1e5 < abs(value) < 1e12 else words.digits(value)
    return "" if value is None else str(value)


def _shortened(table: Table) -> Table:
    if len(table.rows) <= MOST_ROWS:
        return table
    note = f"The first {MOST_ROWS} of {len(table.rows):,} rows. {table.note}"
    return Table(table.title, table.headings, table.rows[:MOST_ROWS], note, table.labels)

"""What every result offers in a notebook: a short ``repr``, an HTML form, a figure, data frames and files."""

from __future__ import annotations

import pickle
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """A dataclass that inherits this needs ``repr=False``. Its view is listed in ``views.notebook.registry``."""

    @property
    def _view(self) -> Any:
        # The one place where a lower layer reaches up. By name, so that nothing is loaded until it is asked for.
        return import_module("posebound.views.notebook.registry").view_of(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._view.safe_line()}>"

    def _repr_html_(self) -> str:
        return str(self._view.html())

    def plot(self, ax: Axes | None = None, **options: Any) -> Figure:
        """The figure, as its command draws it. On the axes ``ax``, it draws one panel, chosen by ``quantity``."""
        figure: Figure = self._view.plot(ax, **options)
        return figure

    def to_pandas(self, **options: Any) -> Any:
        """A pandas ``DataFrame``, in metres and radians unless a column's name says otherwise."""
        return self._view.to_pandas(**options)

    def to_polars(self, **options: Any) -> pl.DataFrame:
        """A Polars ``DataFrame`` with the same columns as ``to_pandas``."""
        frame: pl.DataFrame = self._view.to_polars(**options)
        return frame

    def save(self, path: str | PathLike[str], **options: Any) -> None:
        """Write the figure to a .png, .svg or .pdf file, the table to a .csv file, or what the command writes."""
        self._view.save(path, **options)


class Recording(Result):
    """Plain arrays, with a ``_scenario`` that only labels their figures and tables."""

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(vars(self).get("_scenario"))
        except (pickle.PicklingError, AttributeError, TypeError):  # such as a type that is a lambda
            return vars(self) | {"_scenario": None}
        return vars(self)

"""A log's numbers as readings: in base units, and NaN where missing."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.checks import LARGEST
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.headers import MAX_BARE_ANGLE
from posebound.io.tables.reader import Table

# A few wild angles are outliers; more than this share is another unit.
_MAX_WILD_SHARE = 0.02
EMPTY_NOTE = "missing readings (empty, NaN or infinite)"


class Growing:
    """An array that grows in place. Joining batches at the end would take twice the memory."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._items = array("B")

    def add(self, values: NDArray[Any]) -> None:
        self._items.frombytes(values.astype(self._dtype, copy=False).tobytes())

    def take(self) -> NDArray[Any]:
        """All values; this object lets go of them."""
        items, self._items = self._items, array("B")
        return np.frombuffer(items, dtype=self._dtype)


class ValueCleaner:
    """Converts readings, counts the missing ones, and watches for degrees that pass as radians."""

    def __init__(self, table: Table, index: LinkIndex) -> None:
        self.table, self.index = table, index
        self._positive = np.array([kind.positive for kind in index.types])[index.group]
        self._is_angle = np.array([kind.quantity == "angle" for kind in index.types])[index.group]
        self._bare_angles = np.zeros(len(index), dtype=np.intp)
        self._wild_angles = np.zeros(len(index), dtype=np.intp)
        self._first_wild: tuple[int, float] | None = None

    def size(self, link: int, unit: str | None) -> float:
        """What one ``unit`` of a link's readings is in base units; NaN where no unit is stated."""
        size = self.table.unit_size(unit, self.index.types[self.index.group[link]].quantity)
        return np.nan if size is None else size

    def clean(self, values: Floats, unreadable: Bools, links: Ints, sizes: Floats, lines: Ints) -> Floats:
        """The other arguments broadcast to the shape of ``values``."""
        absent = ~(np.abs(values) <= LARGEST)
        impossible = self._positive[links] & (values <= 0) & ~absent
        self.table.source.note(EMPTY_NOTE, int((absent & ~unreadable).sum()))
        self.table.source.note("missing readings (a range of 0 or less)", int(impossible.sum()))
        values = np.where(absent | impossible, np.nan, values)
        bare = self._is_angle[links] & np.isnan(sizes) & ~absent
        if bare.any():
            wild, each = bare & (np.abs(values) > MAX_BARE_ANGLE), np.broadcast_to(links, values.shape)
            self._bare_angles += np.bincount(each[bare], minlength=len(self.index))
            self._wild_angles += np.bincount(each[wild], minlength=len(self.index))
            if wild.any() and self._first_wild is None:
                self._first_wild = int(np.broadcast_to(lines, wild.shape)[wild][0]), float(values[wild][0])
        return np.asarray(values * np.nan_to_num(sizes, nan=1.0))

    def check_angles(self) -> None:
        if self._first_wild is None:
            return
        line, value = self._first_wild
        if self._wild_angles.sum() > _MAX_WILD_SHARE * self._bare_angles.sum():
            example = self.table.options._example("angle_unit", "deg")
            raise self.table.source.error(
                f"the angle {value:g} is too large for radians; give {example}, or rad if it is so", line
            )
        self.table.source.note(
            f"angles beyond a full turn, read as radians, the first on line {line}", self._wild_angles.sum()
        )

"""A log's numbers as readings: in base units, and NaN where missing."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.checks import LARGEST
from posebound.base.units import Quantity
from posebound.io.logs.links import LinkIndex
from posebound.io.tables.headers import MAX_BARE_ANGLE
from posebound.io.tables.source import Source

# A few wild angles are outliers; more than this share is another unit.
_MAX_WILD_SHARE = 0.02
EMPTY_NOTE = "missing readings (empty, NaN or infinite)"
UnitSize = Callable[[str | None, Quantity], float | None]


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
    """Converts readings, counts the missing ones, and watches for degrees that pass as radians.

    ``unit_size`` gives the size of a unit that the file or an option states, else ``None``.
    """

    def __init__(self, source: Source, index: LinkIndex, unit_size: UnitSize) -> None:
        self.source, self._unit_size = source, unit_size
        kinds = [group.type for group in index.groups]
        # After the links come the components, and then one entry that stands for all pairs.
        others = ["length"] * 3 + ["angle"] * 3 + ["length"]
        self._quantities = np.append(np.array([kind.quantity for kind in kinds])[index.series], others)
        self._is_angle = self._quantities == "angle"
        self._positive = np.append(
            np.array([kind.positive for kind in kinds])[index.series], [False] * len(others)
        )
        self._bare_angles = self._wild_angles = 0
        self._first_wild: tuple[int, float] | None = None

    def quantity(self, channel: int) -> Quantity:
        return cast(Quantity, str(self._quantities.take(channel, mode="clip")))

    def size(self, channel: int, unit: str | None) -> float:
        """What one ``unit`` of a channel's values is in base units; NaN where no unit is stated."""
        size = self._unit_size(unit, self.quantity(channel))
        return np.nan if size is None else size

    def clean(self, values: Floats, unreadable: Bools, channels: Ints, sizes: Floats, lines: Ints) -> Floats:
        """The other arguments broadcast to the shape of ``values``."""
        absent = ~(np.abs(values) <= LARGEST)
        impossible = self._positive.take(channels, mode="clip") & (values <= 0) & ~absent
        self.source.note(EMPTY_NOTE, int((absent & ~unreadable).sum()))
        self.source.note("missing readings (a range of 0 or less)", int(impossible.sum()))
        values = np.where(absent | impossible, np.nan, values)
        bare = self._is_angle.take(channels, mode="clip") & np.isnan(sizes) & ~absent
        if bare.any():
            wild = bare & (np.abs(values) > MAX_BARE_ANGLE)
            self._bare_angles += int(bare.sum())
            self._wild_angles += int(wild.sum())
            if wild.any() and self._first_wild is None:
                self._first_wild = int(np.broadcast_to(lines, wild.shape)[wild][0]), float(values[wild][0])
        return np.asarray(values * np.nan_to_num(sizes, nan=1.0))

    def check_angles(self) -> None:
        if self._first_wild is None:
            return
        line, value = self._first_wild
        if self._wild_angles > _MAX_WILD_SHARE * self._bare_angles:
            example = self.source.options._example("angle_unit", "deg")
            raise self.source.error(
                f"the angle {value:g} is too large for radians; give {example}, or rad if it is so", line
            )
        self.source.note(
            f"angles beyond a full turn, read as radians, the first on line {line}", self._wild_angles
        )

"""Boxes, and the region that a map covers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import finite, mixed_dimensions, point
from posebound.base.errors import PoseboundError


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """An axis-aligned box from ``min`` to ``max``. It may be flat, like a wall."""

    min: Floats
    max: Floats

    def __init__(self, min: ArrayLike, max: ArrayLike) -> None:
        low, high = point(min, "min"), point(max, "max")
        if len(low) != len(high):
            raise PoseboundError(mixed_dimensions(len(high), "those of 'min'", len(low)), ("max",))
        if (high < low).any():
            axis = int((high < low).argmax())
            raise PoseboundError(
                f"is empty: its {'xyz'[axis]} ends at {high[axis]:g}, below the {low[axis]:g} of 'min'; swap them",
                ("max",),
            )
        object.__setattr__(self, "min", low)
        object.__setattr__(self, "max", high)

    @property
    def dimension(self) -> int:
        return len(self.min)


@dataclass(frozen=True, eq=False, init=False)
class Region(Box):
    """The grid ``min + k · step``, up to and including ``max``, at the headings ``yaw_deg``.

    ``step`` is one number or one for each axis. Roll and pitch come from the scenario's pose, and so does
    yaw where ``yaw_deg`` is absent.
    """

    step: Floats
    yaw_deg: Floats | None

    def __init__(
        self, min: ArrayLike, max: ArrayLike, step: ArrayLike, yaw_deg: ArrayLike | None = None
    ) -> None:
        super().__init__(min, max)
        steps = finite(step, "step")
        if steps.shape not in ((), self.min.shape) or (steps < 1e-30).any():
            raise PoseboundError(f"expected one number above 0, or {self.dimension} of them", ("step",))
        headings = None if yaw_deg is None else np.atleast_1d(finite(yaw_deg, "yaw_deg"))
        if headings is not None and (headings.ndim != 1 or not headings.size):
            raise PoseboundError("expected a list of at least one heading", ("yaw_deg",))
        object.__setattr__(self, "step", np.broadcast_to(steps, self.min.shape))
        object.__setattr__(self, "yaw_deg", headings)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of grid points along each axis."""
        # The slack keeps an end such as 0.3 = 3 · 0.1, also in map coordinates far from the origin.
        slack = 1e-9 * self.step + 4 * np.spacing(np.maximum(np.abs(self.min), np.abs(self.max)))
        return tuple(math.floor(count) + 1 for count in (self.max - self.min + slack) / self.step)

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The grid's coordinates along each axis."""
        return tuple(
            low + step * np.arange(count)
            for low, step, count in zip(self.min, self.step, self.shape, strict=True)
        )


def boxes(given: Iterable[Box], key: str) -> tuple[Box, ...]:
    result = (given,) if isinstance(given, Box) else tuple(given)
    for index, box in enumerate(result):
        if not isinstance(box, Box):
            raise PoseboundError("expected Box(min, max)", (key, index))
    return result

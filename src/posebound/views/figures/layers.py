"""A coverage's bounds in the units, slices and colour range in which maps show them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.space import Region
from posebound.model.requirement import Requirement
from posebound.studies.coverage import Coverage
from posebound.views import words


class Layer(NamedTuple):
    name: str
    unit: str
    size: float  # of the unit, in metres or radians
    values: list[Floats]  # for each coverage, in that unit; NaN inside obstacles
    limit: float | None
    quantity: str

    @property
    def label(self) -> str:
        return f"{self.quantity} ({self.unit})"

    @property
    def finite(self) -> Floats:
        values = np.concatenate(self.values)
        return np.asarray(values[np.isfinite(values)])


def layers(coverages: Sequence[Coverage], requirement: Requirement) -> list[Layer]:
    """Position and orientation; a body that is a point has only the first."""
    unit = _length_unit(coverages[-1].position_bound_m)
    found = [
        _layer(coverages, "Position", "position_bound_m", unit, requirement.position_m, "position bound")
    ]
    if not all(coverage.scenario._is_point for coverage in coverages):
        degrees, limit = (math.pi / 180, "°"), requirement.orientation_rad
        found.append(
            _layer(coverages, "Orientation", "orientation_bound_rad", degrees, limit, "orientation bound")
        )
    return found


def horizontal_layer(coverages: Sequence[Coverage]) -> Layer:
    unit = _length_unit(coverages[-1].horizontal_95_m)
    return _layer(coverages, "Horizontal error, 95 %", "horizontal_95_m", unit, None, "radius")


def _length_unit(lengths: Floats) -> tuple[float, str]:
    finite = lengths[np.isfinite(lengths)]
    return words.length_unit(float(np.median(finite)) if len(finite) else 1.0)


def _layer(
    coverages: Sequence[Coverage],
    name: str,
    key: str,
    unit: tuple[float, str],
    limit: float | None,
    quantity: str,
) -> Layer:
    size, unit_name = unit
    values = [np.where(each.in_obstacle, np.nan, getattr(each, key) / size) for each in coverages]
    return Layer(name, unit_name, size, values, limit and limit / size, quantity)


def colour_limits(layer: Layer) -> tuple[float, float]:
    """A few places near a singularity must not take all the colours."""
    values = layer.finite[layer.finite > 0]
    if not len(values):
        return 1.0, 10.0
    low, middle, high = np.quantile(values, [0, 0.5, 0.95]).tolist()
    low, high = max(low, middle / 100), min(float(values.max()), 2 * high, 100 * middle)
    return (low, high) if high > 1.02 * low else (low / 1.01, high * 1.01)


def plane_of(region: Region) -> tuple[int, int]:
    """The axes to draw: x and y, unless the region is a vertical sheet."""
    shape = region.shape
    if len(shape) == 3 and shape[2] > 1 and min(shape[:2]) == 1:
        return (0, 2) if shape[1] == 1 else (1, 2)
    return 0, 1


def slices(region: Region) -> list[str]:
    """The name of each slice along the axis that is not drawn."""
    if region.dimension == 2:
        return [""]
    axis = 3 - sum(plane_of(region))
    return [f"{'xyz'[axis]} = {value:.10g} m" for value in region.axes[axis].round(9) + 0.0]

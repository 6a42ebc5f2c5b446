"""What readings have left over at the true poses, and how that would change with the geometry."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import wrap
from posebound.model.scenario import Scenario

_MAD_TO_SIGMA = 1.4826
# Readings beyond this many robust deviations from a fit do not count in it.
GROSS = 5.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """Arrays over (epochs, readings); gradients have one more axis, along the world axes."""

    scenario: Scenario
    link: Ints  # for each reading, its number in scenario.links
    misses: Floats
    values: Floats  # noise-free
    jacobian: Floats
    anchor_gradient: Floats
    reference_gradient: Floats  # for the reference anchor of TDoA and ADoA

    @classmethod
    def at(cls, scenario: Scenario, readings: Floats, poses: Poses) -> Residuals:
        problem, rows = Problem(scenario, compiled=False), scenario._rows
        here, values = problem.linearised(poses, np.zeros((len(poses), problem.nuisance_count)))
        misses = problem.in_columns(problem.values(readings) - values)
        is_angle = problem.is_angle[problem.columns]
        # Wrapped about each link's own mean, since an offset may be near half a turn.
        middle = np.angle(np.nansum(np.exp(1j * misses[:, is_angle]), axis=0))
        misses[:, is_angle] = middle + wrap(misses[:, is_angle] - middle)
        jacobian = np.stack([problem.in_columns(part) for part in np.moveaxis(here.jacobian, -1, 0)], axis=-1)
        link = np.searchsorted(rows.links, rows.readings)
        pivots = problem.pivots[problem.columns]
        by_pivot = np.where(pivots[:, None] >= 0, -here.anchor_gradient[:, pivots], 0.0)
        return cls(
            scenario,
            link,
            misses,
            problem.in_columns(values),
            jacobian,
            here.anchor_gradient[:, problem.columns],
            here.reference_gradient[:, problem.columns] + by_pivot,
        )

    def of_reading(self, part: str) -> Ints:
        """The ``group``, ``anchor``, ``tag`` or ``reference`` of each reading; -1 for no reference."""
        rows, names = self.scenario._rows, self.scenario.anchors._numbers
        if part == "reference":
            references = [names.get(group.reference or "", -1) for group in self.scenario.measurements]
            return np.array(references)[self.of_reading("group")]
        return np.asarray(getattr(rows, part)[rows.readings])


def median(values: Floats, axis: int | None = 0) -> Floats:
    """Over the values that are there, and NaN where none is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(values, axis=axis))


def robust_sigma(errors: Floats, axis: int | None = 0) -> Floats:
    """About zero. The errors of coarsely rounded readings may mostly be zero, so their mean size has a say."""
    size = np.abs(errors)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        capped = np.nanmean(np.minimum(size, np.nanquantile(size, 0.9, axis=axis, keepdims=True)), axis=axis)
    return np.asarray(np.maximum(_MAD_TO_SIGMA * median(size, axis), 0.5 * capped))

"""Ranges between anchors, as further observations of the adjustment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import chi2

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.base.checks import above
from posebound.base.errors import PoseboundError, shown, within
from posebound.engine.links import linearise
from posebound.geometry.pose import Poses
from posebound.model.layout import Layout
from posebound.model.measurement import Measurement
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal
from posebound.studies.adjustment.robust import GROSS, robust_loss, robust_sigma
from posebound.studies.adjustment.terms import ANCHORS, BETWEEN, BETWEEN_SCALE, Terms

# Rows of (from, to, value) or (from, to, value, sigma), or a mapping from (from, to) to the value.
Between = Iterable[Sequence[Any]] | Mapping[tuple[Any, Any], float]
# The stated deviation gives way to the residuals' if chance explains these less often than this.
_REJECTED = 0.01
_ENOUGH_TO_LOWER = 10

_RULER = Scenario([[0.0, 0.0, 0.0]], [[0.0, 0.0, 0.0]], Measurement("range", Normal(1.0)))


def ranges(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Between points (n, η), and their gradients for the ``second``."""
    sights = in_space(second - first)
    here = linearise(_RULER, Poses(sights, np.broadcast_to(np.eye(3), (len(sights), 3, 3))))
    return here.value[:, 0], here.gradient[:, 0, : first.shape[1]]


@dataclass(frozen=True, eq=False)
class Pairs:
    """One range for each pair of anchors. Its repeats share their error, so they are averaged and count once."""

    first: Ints
    second: Ints
    values: Floats
    sigma: Floats

    @classmethod
    def of(cls, anchors: Layout, between: Between, sigma: float) -> Pairs:
        """``sigma`` is for the rows that give none."""
        if isinstance(between, Mapping):
            between = [(*ends, value) for ends, value in between.items()]
        if (
            isinstance(between, str | bytes)
            or not isinstance(between, Iterable)
            or hasattr(between, "columns")
        ):
            raise PoseboundError(
                f"expected rows of (from, to, value), got {shown(between)}; read a file or a data frame with "
                "posebound.read_between",
                ("between",),
            )
        repeats = defaultdict(list)
        for index, row in enumerate(between):
            with within("between", index):
                if (
                    isinstance(row, str)
                    or not isinstance(row, Sequence | np.ndarray)
                    or len(row) not in (3, 4)
                ):
                    raise PoseboundError(
                        f"expected (from, to, value) or (from, to, value, sigma), got {shown(row)}"
                    )
                ends = sorted(anchors._index(name, "anchor") for name in row[:2])
                if ends[0] == ends[1]:
                    raise PoseboundError(f"is a range from {shown(row[0])} to itself; remove it")
                repeats[tuple(ends)].append((above(row[2]), above(row[3]) if len(row) == 4 else sigma))
        rows = np.array(
            [(*ends, *each) for ends, own in repeats.items() for each in _merged(np.array(own))]
        ).reshape(-1, 4)
        return cls(rows[:, 0].astype(np.intp), rows[:, 1].astype(np.intp), rows[:, 2], rows[:, 3])

    def __len__(self) -> int:
        return len(self.values)

    def kept(self, which: Bools) -> Pairs:
        return Pairs(self.first[which], self.second[which], self.values[which], self.sigma[which])

    def rows(self, terms: Terms, coefficients: Floats) -> tuple[Any, Floats]:
        """The sparse design and the errors, both in deviations."""
        anchors = terms.scenario.anchors.positions
        offset, scale = np.flatnonzero(terms.of(BETWEEN)), np.flatnonzero(terms.of(BETWEEN_SCALE))
        numbers = np.flatnonzero(terms.of(ANCHORS)).reshape(anchors.shape)
        places, gain = anchors + coefficients[numbers], 1 + coefficients[scale]
        lengths, gradients = ranges(places[self.first], places[self.second])
        entries = (
            np.c_[-gain * gradients, gain * gradients, np.ones(len(self)), lengths] / self.sigma[:, None]
        )
        columns = np.c_[
            numbers[self.first], numbers[self.second], offset.repeat(len(self)), scale.repeat(len(self))
        ]
        row = np.arange(len(self)).repeat(entries.shape[1])
        design = csr_array((entries.ravel(), (row, columns.ravel())), (len(self), len(terms)))
        return design, (self.values - gain * lengths - coefficients[offset]) / self.sigma

    def normals(self, terms: Terms, coefficients: Floats) -> tuple[float, Floats]:
        design, errors = self.rows(terms, coefficients)
        (cost, weights), matrix = robust_loss(errors), np.empty((len(terms) + 1,) * 2)
        matrix[:-1, :-1] = (design.T @ (design * weights[:, None])).toarray()
        matrix[:-1, -1] = matrix[-1, :-1] = design.T @ (weights * errors)
        matrix[-1, -1] = weights @ errors**2
        return cost, matrix

    def residuals(self, terms: Terms, coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The errors in deviations, and the share of each one's variance that the fit has left."""
        design, errors = self.rows(terms, coefficients)
        taken = np.asarray((design * (design @ covariance)).sum(axis=1)) * robust_loss(errors)[1]
        return errors, (1 - taken).clip(0.0, 1.0)

    def revised(self, errors: Floats, left: Floats) -> Pairs:
        """With the deviation that these ``residuals`` show, if they contradict the stated one."""
        checked = left > 0.05
        if not checked.any():
            return self
        scores = errors[checked] / np.sqrt(left[checked])
        kept = np.abs(scores) < GROSS * robust_sigma(scores, None)
        squares, freedom = np.sum(errors[checked][kept] ** 2), np.sum(left[checked][kept])
        if freedom < 1:
            return self
        chance = chi2.cdf(squares, freedom)
        # Exact values, as from a drawing, say nothing about the instrument.
        lower = chance < _REJECTED and freedom >= _ENOUGH_TO_LOWER and squares > 1e-6 * freedom
        return (
            replace(self, sigma=self.sigma * np.sqrt(squares / freedom))
            if lower or chance > 1 - _REJECTED
            else self
        )


def _merged(repeats: Floats) -> list[tuple[float, float]]:
    """From rows of value and deviation. Two that contradict each other both stay, for the network to decide."""
    values, sigma = repeats.T
    errors = values - np.median(values)
    kept = np.abs(errors) <= GROSS * np.maximum(sigma, robust_sigma(errors, None) if len(values) > 2 else 0.0)
    if not kept.any():
        return list(zip(values, sigma, strict=True))
    return [(float(np.average(values[kept], weights=sigma[kept] ** -2)), float(sigma[kept].min()))]

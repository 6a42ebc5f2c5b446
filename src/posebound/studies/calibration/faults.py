"""Anchors and tags that look swapped, moved or in other units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.bounds.unobservable import coordinates
from posebound.geometry.rotations import wrap
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.sensors.types.range import RANGE
from posebound.studies.calibration.residuals import Residuals, median, robust_sigma
from posebound.studies.calibration.unknown_biases import UnknownBiases

# What a reading in each unit is, over the same in metres.
_UNITS = {"mm": 1e3, "cm": 100.0, "dm": 10.0, "in": 1 / 0.0254, "ft": 1 / 0.3048, "km": 1e-3}


def find_faults(residuals: Residuals, biases: UnknownBiases) -> tuple[list[Notice], Bools]:
    """The warnings, and which anchors they are about."""
    scenario = residuals.scenario
    found: dict[int, Notice] = {}
    for index in range(len(scenario.measurements)):
        checks = _Checks(residuals, biases, index)
        for check in (checks.units, checks.swaps, checks.moves):
            found = dict(check(found)) | found
    return [found[anchor] for anchor in sorted(found)], np.isin(np.arange(len(scenario.anchors)), list(found))


def tag_faults(given: Scenario, fitted: Scenario) -> Iterator[Notice]:
    """An antenna's effective place is near its true one, so a large correction hides some other fault."""
    tags = given.tags.positions
    shifts, size = np.linalg.norm(fitted.tags.positions - tags, axis=1), np.sqrt(tags.var(axis=0).sum())
    if shifts.max() > (0.5 * size or 0.02 * np.ptp(given.anchors.positions, axis=0).max()):
        yield Notice(
            "tags_moved",
            f"{given.tags.names[shifts.argmax()]} moved by {shifts.max():.2g} m, too far for a correction. Check "
            "whether tags are swapped, and whether the truth has the scenario's body frame and sense of yaw.",
        )


def _moved(shift: Floats | None) -> str:
    amount = "" if shift is None else f" by about {coordinates(shift.round(2))} m"
    return f"looks moved{amount}. Survey it again, or fit the anchors' positions with --move-anchors"


class _Checks:
    """Each yields anchors that are not ``known`` to be faulty, with a warning."""

    def __init__(self, residuals: Residuals, biases: UnknownBiases, index: int) -> None:
        self.steady, self.reference = (
            biases.steady(residuals.misses),
            int(residuals.of_reading("reference")[residuals.of_reading("group") == index][0]),
        )
        self.residuals, self.group = residuals, residuals.scenario.measurements[index]
        self.names, anchor = residuals.scenario.anchors.names, residuals.of_reading("anchor")
        own = (residuals.of_reading("group") == index) & ~np.isnan(residuals.misses).all(axis=0)
        self.columns = {
            int(number): np.flatnonzero(own & (anchor == number)) for number in np.unique(anchor[own])
        }
        self.tag = residuals.of_reading("tag")

    def _size(self, misses: Floats) -> float:
        return float(median(np.abs(wrap(misses) if self.group.type.quantity == "angle" else misses), None))

    def units(self, known: dict[int, Notice]) -> Iterator[tuple[int, Notice]]:
        if self.group.type != RANGE:
            return
        found = {}
        for anchor, columns in self.columns.items():
            values, misses = self.residuals.values[:, columns], self.residuals.misses[:, columns]
            for unit, factor in _UNITS.items():
                converted = self._size((values + misses) / factor - values)
                if converted < 0.15 * min(self._size(misses), self._size(values)):
                    found[anchor] = unit
        if len(found) == len(self.columns) and len(set(found.values())) == 1:
            unit = next(iter(found.values()))
            raise PoseboundError(
                f"all ranges look like {unit}, not metres; give --length-unit {unit}, or check the scenario's units"
            )
        for anchor, unit in found.items():
            yield (
                anchor,
                Notice(
                    "anchor_units",
                    f"The ranges of {self.names[anchor]} look like {unit}, not metres. Convert them, "
                    "and calibrate again.",
                ),
            )

    def swaps(self, known: dict[int, Notice]) -> Iterator[tuple[int, Notice]]:
        sample = slice(None, None, 1 + len(self.residuals.misses) // 500)
        values, misses = self.residuals.values[sample], self.residuals.misses[sample]
        sizes = {anchor: self._size(misses[:, columns]) for anchor, columns in self.columns.items()}
        usual = np.nanquantile([*sizes.values(), np.inf], 0.25, method="lower")
        for anchor, own in self.columns.items():
            if anchor in known or not sizes[anchor] > 2 * usual:
                continue
            fits = {
                other: self._size(values[:, own] + misses[:, own] - values[:, theirs])
                for other, theirs in self.columns.items()
                if np.array_equal(self.tag[own], self.tag[theirs])
            }
            other = min(fits, key=fits.__getitem__)
            if fits[other] < min(0.25 * sizes[anchor], 4 * usual):
                message = (
                    f"The readings of {self.names[anchor]} fit the place of {self.names[other]}: the "
                    "two look swapped. Mend the names, or else the truth, and calibrate again."
                )
                yield anchor, Notice("anchor_swapped", message)

    def moves(self, known: dict[int, Notice]) -> Iterator[tuple[int, Notice]]:
        anchors = [anchor for anchor in self.columns if anchor not in known]
        if len(anchors) < 3:
            return
        if self.reference >= 0:
            every = np.concatenate([self.columns[anchor] for anchor in anchors])
            shift, before, after = self._shift(every, self.residuals.reference_gradient)
            if after < 0.6 * before:
                # Offsets take up most of an ADoA reference's shift, and the rest does not tell its size.
                advice = _moved(None if self.group.type.quantity == "angle" else shift)
                yield self.reference, Notice("anchor_moved", f"{self.names[self.reference]} {advice}.")
                return
        fits = {
            anchor: self._shift(self.columns[anchor], self.residuals.anchor_gradient) for anchor in anchors
        }
        usual = float(np.median([before for _, before, _ in fits.values()]))
        offsets = np.array(
            [median(self.residuals.misses[:, self.columns[anchor]], None) for anchor in anchors]
        )
        apart = np.abs(offsets - np.median(offsets))
        for anchor, offset, distance in zip(anchors, offsets, apart, strict=True):
            shift, before, after = fits[anchor]
            if after < 0.75 * before and before > 1.3 * usual:
                advice = _moved(shift)
            elif distance > 6 * max(usual, 1.5 * float(np.median(apart))):
                advice = (
                    f"reads {offset:.3g} off, unlike the others: it may have moved or turned, or have a "
                    "long delay. Its offsets now hold that"
                )
            else:
                continue
            yield anchor, Notice("anchor_moved", f"{self.names[anchor]} {advice}.")

    def _shift(self, columns: Ints, gradients: Floats) -> tuple[Floats, float, float]:
        """The shift that best explains how an anchor's errors vary, and their size before and after."""
        misses = self.steady[:, columns]
        errors = misses - median(misses)
        gradient = gradients[:, columns, : self.residuals.scenario.dimension]
        before, size = float(robust_sigma(errors, None)), float(np.sum(gradient**2, axis=-1).mean()) or 1.0
        left, shift, centred = errors, np.zeros(gradient.shape[-1]), gradient - gradient.mean(axis=0)
        for _ in range(3):
            kept = np.abs(left) < 4 * robust_sigma(left, None)
            rows = np.c_[centred[kept], np.ones(kept.sum()) * np.sqrt(size)]
            ridge = 1e-3 * size * (kept.sum() + 1) * np.eye(rows.shape[1])
            shift = np.linalg.solve(rows.T @ rows + ridge, rows.T @ errors[kept])[:-1]
            left = errors - centred @ shift
            left = left - median(left)
        return shift, before, float(robust_sigma(left, None))

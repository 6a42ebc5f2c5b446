"""Wholly unknown biases in a log. They may change from epoch to epoch, and that is neither noise nor geometry."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.model.scenario import Scenario
from posebound.studies.calibration.residuals import GROSS, median, robust_sigma

_PASSES = 4


class UnknownBiases:
    """Arrays are (epochs, readings). Each bias adds to one of the ``sets`` of readings."""

    def __init__(self, scenario: Scenario, misses: Floats) -> None:
        rows, self.sets = scenario._rows, []
        row = rows.readings
        owners = {"all": rows.group[row], "anchor": rows.anchor[row], "tag": rows.tag[row], "link": row}
        for index, group in enumerate(scenario.measurements):
            own = rows.group[row] == index
            for bias in group.bias:
                if bias._unknown and not (group._by_arrivals and bias.per in ("all", "tag")):
                    owner = owners[bias.per]
                    self.sets += [np.flatnonzero(own & (owner == each)) for each in np.unique(owner[own])]
        self.kept = self._inliers(misses) if self.sets else np.isfinite(misses)

    def steady(self, table: Floats) -> Floats:
        """Without the biases' changes over time. Their means stay, for the offsets to take up."""
        if table.ndim == 3 and self.sets:
            return np.stack([self.steady(part) for part in np.moveaxis(table, -1, 0)], axis=-1)
        result = table
        for _ in range(_PASSES * bool(self.sets)):
            result = result - self._part(result - self._mean(result, self.kept, axis=0))
        return result

    def refilled(self, errors: Floats) -> Floats:
        """Fitting the biases took some noise along. Fresh noise of the errors' own size makes up for it.

        It lies in the directions that the biases take up again, so no bound depends on it.
        """
        if not self.sets:
            return errors
        errors, draws = errors - self._part(errors), np.random.default_rng(0).standard_normal(errors.shape)
        filler = self._part(draws)
        left = self._mean((draws - filler) ** 2, self.kept, axis=0)
        variance = self._mean(errors**2, self.kept, axis=0) / np.maximum(left, 1e-9)
        return np.asarray(errors + self._part(draws * np.sqrt(variance)))

    def _part(self, table: Floats) -> Floats:
        """What the biases explain of each epoch. Sets may cross, so they take turns."""
        part = np.zeros(table.shape)
        for members in self.sets * _PASSES:
            part[:, members] += self._mean(
                table[:, members] - part[:, members], self.kept[:, members], axis=1
            )
        return part

    def _inliers(self, misses: Floats) -> Bools:
        errors = misses - median(misses)
        for _ in range(_PASSES):
            for members in self.sets:
                errors[:, members] -= median(errors[:, members], axis=1)[:, None]
            errors -= median(errors)
        # A median leaves some errors at zero, so the limit is wide.
        return np.asarray(np.abs(errors) <= 2 * GROSS * robust_sigma(errors))

    @staticmethod
    def _mean(table: Floats, kept: Bools, axis: int) -> Floats:
        total = np.where(kept, table, 0.0).sum(axis=axis, keepdims=True)
        return np.asarray(total / np.maximum(kept.sum(axis=axis, keepdims=True), 1))

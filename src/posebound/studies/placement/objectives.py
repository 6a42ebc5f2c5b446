"""What a placement minimises, from the bounds at its poses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.model.requirement import Requirement

# A search sees the worst case as this power mean of the variances, which has a slope.
_POWER = 30
# Where only passing counts: the width of the step from pass to fail, and the slope beyond it, in log variance.
_STEP_WIDTH, _SLOPE_BEYOND = 0.1, 0.1


@dataclass(frozen=True)
class Objective:
    """Scores are (..., 4, poses): position and orientation variance, det of the covariance, trace of ``F_t``."""

    name: str
    requirement: Requirement
    share: float | None
    dimension: int
    headings: int  # so many poses in a row belong to one place
    pass_or_fail: bool = False  # whether all that counts is how many places are within the limits

    def per_pose(self, scores: Floats) -> Floats:
        """A positive number for each pose; for a requirement, the square of the larger ratio to a limit."""
        position, orientation, determinant, trace = np.moveaxis(scores, -2, 0)
        limits = [(position, self.requirement.position_m), (orientation, self.requirement.orientation_rad)]
        if self.name in ("requirements", "worst_case") and self.requirement:
            ratios = np.max([variance / limit**2 for variance, limit in limits if limit], axis=0)
            # A share counts places, each with its worst heading.
            return np.asarray(
                ratios.reshape(*ratios.shape[:-1], -1, self.headings).max(axis=-1) if self.share else ratios
            )
        if self.name == "trace":
            return np.asarray(self.dimension**2 / trace)
        return np.asarray({"orientation": orientation, "log_det": determinant}.get(self.name, position))

    def smooth(self, values: Floats) -> Floats:
        """The logarithm of what a search descends on."""
        values = np.nan_to_num(values, nan=1e250, posinf=1e250).clip(1e-250, 1e250)
        if self.name == "log_det":
            return np.asarray(np.log(values).mean(axis=-1) / 3)
        if self.pass_or_fail:
            logs = np.log(values)
            failing = 0.5 + 0.5 * np.tanh(logs / (2 * _STEP_WIDTH)) + _SLOPE_BEYOND * np.maximum(logs, 0)
            # The last term still tells layouts apart when every place passes.
            return np.asarray(np.log(np.mean(failing + 1e-3 * np.minimum(values, 1), axis=-1)))
        if self.name == "worst_case" or self.share == 1:
            top = values.max(axis=-1, keepdims=True)
            return np.asarray(
                np.log(top[..., 0]) + np.log(np.mean((values / top) ** _POWER, axis=-1)) / _POWER
            )
        if self.share is None:
            return np.asarray(np.log(values.mean(axis=-1)))
        logs, reach = np.log(np.sort(values, axis=-1)), min(0.03, (1 - self.share) / 2)
        first, last = (
            min(int(np.ceil((self.share + side) * logs.shape[-1])), logs.shape[-1])
            for side in (-reach, reach)
        )
        # The mean leads out of a plateau, where the quantile's own poses are unobservable.
        return np.asarray(logs[..., max(first - 1, 0) : last].mean(axis=-1) + 0.05 * logs.mean(axis=-1))

    def exact(self, values: Floats) -> float:
        """In metres or radians, as a ratio to the requirement, or as a mean logarithm."""
        if self.name == "log_det":
            return float(np.log(values).mean())
        if self.name == "worst_case" or self.share:
            return float(np.sqrt(np.quantile(values, self.share or 1.0, method="inverted_cdf")))
        return float(np.sqrt(values.mean()))

    def rank(self, values: Floats) -> tuple[float, int, float]:
        """Lower is better; of two infinite results, that with fewer unobservable poses."""
        finite = np.isfinite(values)
        whole = self.exact(np.where(finite, values, np.inf))
        return whole, int((~finite).sum()), self.exact(values[finite]) if finite.any() else np.inf

"""Statistics that gross outliers do not upset. NaN is a value that is missing."""

from __future__ import annotations

import warnings

import numpy as np

from posebound.base.arrays import Floats

_MAD_TO_SIGMA = 1.4826
# Readings beyond this many robust deviations from a fit are gross outliers.
GROSS = 5.0
# The loss is that of least squares up to this many deviations, which keeps 99 % of its efficiency.
_KNEE = 2.5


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


def robust_loss(scores: Floats) -> tuple[float, Floats]:
    """For errors in deviations: their χ² with logarithmic tails, and the weight that each then has."""
    squared = scores**2
    excess = np.maximum(squared / _KNEE**2, 1.0)
    weights = 1 / excess
    return float(np.sum(squared * weights) + _KNEE**2 * np.log(excess[excess > 1]).sum()), weights

"""Other sensors' values, such as an altimeter's, at the times of the epochs."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.rotations import wrap

# A sensor with a clock of its own is interpolated across at most this many of its usual steps.
_MAX_STEPS = 5


def at_epochs(times: Floats, values: Floats, epochs: Floats, window: float | None, is_angle: bool) -> Floats:
    """An epoch has the sample of its own time, or the nearest within its window, or else one in between two."""
    if window is None:
        # Where several epochs have one time, their samples are in the same order.
        turn = np.arange(len(epochs)) - np.searchsorted(epochs, epochs)
        place = np.minimum(np.searchsorted(times, epochs) + turn, len(times) - 1)
        own = times[place] == epochs
        found = np.where(own, values[place], np.nan)
        if 2 * own.sum() > len(epochs):
            # Logged with the readings, so an epoch without a sample has missed it.
            return found
    else:
        found, own = np.full(len(epochs), np.nan), np.zeros(len(epochs), dtype=bool)
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if not len(times):
        return found
    after = np.minimum(np.searchsorted(times, epochs), len(times) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(epochs - times[before] <= times[after] - epochs, before, after)
    steps = np.diff(np.unique(times))
    step = float(np.median(steps)) if len(steps) else 0.0
    between = np.interp(epochs, times, np.unwrap(values) if is_angle else values)
    miss = np.abs(times[nearest] - epochs)
    inside = (times[before] <= epochs) & (epochs <= times[after])
    bridged = (inside & (times[after] - times[before] <= _MAX_STEPS * step)) | (miss <= step)
    between = np.where(bridged, wrap(between) if is_angle else between, np.nan)
    if window is not None:
        return np.where(miss <= window, values[nearest], between)
    return np.where(own, found, between)

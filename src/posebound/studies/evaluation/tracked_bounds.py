"""The bound over time, for poses that a filter or a smoother has found."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.bounds.tracking import bound_track
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy
from posebound.geometry.trajectory import Trajectory
from posebound.model.motion import DENSITIES
from posebound.model.scenario import Scenario

ESTIMATORS = ("filter", "smoother")
_ALIKE = 0.15  # the median of the logarithm of a stated bound over the one that it is taken for
_SHARPER = 0.95  # poses that state less than this share of one instant's bound have used other instants


def bounds_over_time(scenario: Scenario, poses: Trajectory, truth: Poses) -> dict[str, Floats]:
    """(n, 2) for each of ``ESTIMATORS``, at the latest epoch of the scenario's schedule before each pose."""
    path = Trajectory(
        poses.times, truth.positions[:, : scenario.dimension], as_scipy(truth.matrices), timed=poses.timed
    )
    bound = bound_track(scenario, path)
    latest = (
        np.searchsorted(bound.times, poses.times + 1e-3 * np.diff(bound.times).min(initial=1.0), "right") - 1
    )
    return {
        name: np.c_[
            getattr(bound, f"{name}_position_bound_m"), getattr(bound, f"{name}_orientation_bound_rad")
        ][latest]
        for name in ESTIMATORS
    }


def note_for(name: str, count: int) -> dict[str, int]:
    return {f"poses compared with the {name}'s bound over time": count}


def _unlike(stated: Floats, bounds: Floats) -> float:
    return float(np.median(np.nan_to_num(np.abs(np.log(stated / bounds))[:, 0], nan=np.inf)))


def correlated_epochs(errors: Floats) -> float:
    """How many successive errors (n, 3) of a tracker say as much about their RMS as one independent error."""
    from scipy.signal import fftconvolve  # slow to import, and only tracked poses need it

    errors = errors[np.isfinite(errors).all(axis=1)]
    if len(errors) < 2 or not np.ptp(errors, axis=0).any():
        return 1.0
    centred = errors - errors.mean(axis=0)
    products = fftconvolve(centred, centred[::-1], axes=0).sum(axis=1)[len(errors) - 1 :]
    correlations = products[1:] / products[0]
    return float(1 + 2 * np.sum(correlations[: np.argmax(correlations <= 0)] ** 2))


def recognised(
    scenario: Scenario, poses: Trajectory, truth: Poses, stated: Floats, instant: Floats
) -> tuple[Floats, dict[str, int]] | None:
    """For poses that ``track`` wrote, told by the bounds that they state; None for those of ``estimate``.

    Where the scenario's rates do not give those bounds, the log had other readings, and its own bound is the stated.
    """
    motion = scenario.motion
    if motion is None or not poses.timed or not np.ptp(poses.times):
        return None
    is_complete = getattr(motion, DENSITIES[motion.model][0]) and (
        scenario._is_point or getattr(motion, DENSITIES[motion.model][1])
    )
    with np.errstate(all="ignore"):
        if is_complete and all(group.rate for group in scenario.measurements):
            choices = bounds_over_time(scenario, poses, truth)
            name = min(choices, key=lambda name: _unlike(stated, choices[name]))
            if _unlike(stated, choices[name]) < min(_ALIKE, _unlike(stated, instant)):
                return choices[name], note_for(name, len(poses))
        shares = np.where(instant > 0, stated / instant, 1.0)
        if not np.median(np.nan_to_num(shares, nan=1.0), axis=0).min() < _SHARPER:
            return None
    return stated, {
        "poses compared with the bound over time of their own readings, as their file states it": len(poses)
    }

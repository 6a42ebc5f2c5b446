"""The bound with which each pose is compared."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import choice
from posebound.bounds.batch import bound_many
from posebound.estimators.fit import STATUSES
from posebound.geometry.pose import Poses
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario
from posebound.studies.evaluation import tracked_bounds

# Stated bounds that differ by less than this from that of all links, in nine epochs of ten, rest on all links.
_ALIKE = 0.05
# One epoch that is next to singular would outweigh all others in the mean of the squared bounds.
_ABSURD = 20.0


def epoch_bounds(
    scenario: Scenario, poses: Trajectory, truth: Poses, threads: int | None, tracked: str | None = None
) -> tuple[Floats, dict[str, int], bool]:
    """Both bounds (n, 2), a note unless they rest on all visible links, and whether they are bounds over time.

    ``estimate`` states the bound of the readings that each epoch had. Another estimator's covariance is no bound.
    ``tracked`` asks for the bound over time of a ``filter`` or a ``smoother``.
    """
    if tracked is not None:
        name = choice("estimator", tracked, tracked_bounds.ESTIMATORS, ("tracked",))
        bounds = tracked_bounds.bounds_over_time(scenario, poses, truth)[name]
        return bounds, tracked_bounds.note_for(name, len(poses)), True
    size = scenario.dimension
    result = bound_many(scenario, truth.positions[:, :size], truth.matrices, threads=threads)
    bounds = np.c_[result.position_bound_m, result.orientation_bound_rad]
    if poses.covariances is None or poses.status is None or not np.isin(poses.status, STATUSES).all():
        return bounds, {}, False
    variances = np.einsum("nii->ni", poses.covariances)
    with np.errstate(all="ignore"):
        stated = np.sqrt(np.c_[variances[:, :size].sum(axis=1), variances[:, size:].sum(axis=1)])
        ratios = stated / bounds
    if over_time := tracked_bounds.recognised(scenario, poses, truth, stated, bounds):
        return *over_time, True
    sound = np.isin(poses.status, ("fine", "ambiguous"))
    for block, ratio in enumerate(ratios.T):
        # An unsound pose states the bound of a wrong place, so it takes the usual share of links.
        usable = np.isfinite(ratio) & (ratio > 0)
        usable &= sound if (usable & sound).any() else True
        usual = np.median(ratio[usable]) if usable.any() else 1.0
        ratios[~usable | (ratio > _ABSURD * usual), block] = usual
    if np.quantile(np.abs(np.log(ratios)), 0.9, axis=0).max() < _ALIKE:
        return bounds, {}, False
    note = "poses compared with the bound of their own readings, as their file states it"
    return bounds * ratios, {note: len(poses)}, False

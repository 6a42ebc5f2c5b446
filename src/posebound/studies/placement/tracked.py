"""Placing for the bound that a filter settles to. That is too slow to search with, so it guides and then polishes."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy
from posebound.geometry.trajectory import Trajectory
from posebound.studies.placement.device_tables import with_devices
from posebound.studies.placement.search import LayoutSearch
from posebound.studies.placement.verdict import bound_scores, mapped

_POSES = 64
# For each sweep, the reach of the nearby moves. Each device tries so many far places, and the best few count.
_RADII, _FAR, _SHORTLIST = (0.1, 0.03), 24, 3
# A move may raise the variance of one epoch by at most this, as a logarithm. It alone knows of mounting errors.
_SLACK = 0.1


def _settled_scores(search: LayoutSearch, layout: Any, poses: Poses) -> Floats:
    positions = poses.positions[:, : search.scenario.dimension]
    path = Trajectory(np.arange(len(poses), dtype=float), positions, as_scipy(poses.matrices))
    return bound_scores(mapped(search.brief, with_devices(search.scenario, layout), path))


def match_scale(search: LayoutSearch, layout: Any) -> None:
    """Scale the search's bounds of one epoch to the settled ones, so that a requirement means the same to both."""
    poses, scorer = search.brief.poses.some(_POSES, search.rng), search.scorer
    with np.errstate(all="ignore"):
        ratios = _settled_scores(search, layout, poses)[:2] / scorer.variances(layout, poses)
    for index, ratio in enumerate(ratios):
        usable = ratio[np.isfinite(ratio) & (ratio > 0)]
        scorer.gains[index] *= np.median(usable) if len(usable) else 1.0


def polished(search: LayoutSearch, layouts: list[Any]) -> Any:
    """The best of the layouts by the settled bound, after moves that lower it further."""
    poses, objective = search.brief.poses.some(_POSES, search.rng), search.brief.objective

    def cost(layout: Any) -> float:
        return float(objective.smooth(objective.per_pose(_settled_scores(search, layout, poses))))

    ceiling = search.cost(layouts[0]) + _SLACK
    layout = min((each for each in layouts if search.cost(each) <= ceiling), key=cost).copy()
    least = cost(layout)
    for radius in _RADII:
        for device in search.rng.permutation(search.movable):
            variants, trial = search.variants(layout, device, _FAR, radius)[1:], layout.copy()
            if not len(variants):
                continue
            guesses = search.scorer.costs(layout, search.rough, device, variants)
            for variant in variants[np.argsort(guesses)[:_SHORTLIST]]:
                trial[device] = variant
                if search.cost(trial) <= ceiling and (value := cost(trial)) < least:
                    layout[device], least = variant, value
    return layout

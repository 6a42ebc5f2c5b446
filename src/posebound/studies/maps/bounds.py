"""The three numbers that a map holds for each pose, with all anchors or after the worst loss of one."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from posebound.base.arrays import Floats, Ints, in_space
from posebound.base.progress import Progress, part_of
from posebound.bounds.batch import bound_many
from posebound.geometry.pose import Poses
from posebound.model.scenario import Scenario
from posebound.model.subsets import after_loss, reach_of_anchors, takes_turns, tiles

POSITION, ORIENTATION, HORIZONTAL = range(3)
# From a scenario, positions (n, η), matrices (1 or n, 3, 3), threads and progress to those three rows of n.
PoseBounds = Callable[[Scenario, Floats, Floats, int | None, Progress], Floats]
# Covariances are large, so only this many are held at once.
_MOST_COVARIANCES = 400_000


def of_poses(matrices: Floats, which: Ints | slice) -> Floats:
    """The matrices of some poses, where one matrix may stand for all."""
    return matrices if len(matrices) == 1 else matrices[which]


def snapshot_bounds(
    scenario: Scenario, positions: Floats, matrices: Floats, threads: int | None, progress: Progress
) -> Floats:
    """From one epoch's readings."""
    count = len(positions)
    table = np.empty((3, count))
    for start in range(0, count, _MOST_COVARIANCES):
        some = slice(start, min(start + _MOST_COVARIANCES, count))
        part = part_of(progress, start / count, some.stop / count)
        found = bound_many(
            scenario,
            positions[some],
            of_poses(matrices, some),
            covariance=True,
            threads=threads,
            progress=part,
        )
        assert found.covariance is not None
        table[:, some] = found.position_bound_m, found.orientation_bound_rad, radius_95(found.covariance)
    return table


def tracked_bounds(
    scenario: Scenario, positions: Floats, matrices: Floats, threads: int | None, progress: Progress
) -> Floats:
    """What a filter settles to while the body stays at each pose."""
    from posebound.bounds.settled import settled_bounds

    poses = Poses(in_space(positions), np.broadcast_to(matrices, (len(positions), 3, 3)))
    level = np.empty((len(poses), 2, 2))
    return np.array([*settled_bounds(scenario, poses, threads, progress, level), radius_95(level)])


def radius_95(covariance: Floats) -> Floats:
    """The radius of the circle that holds 95 % of a normal error in x and y, the first two components."""
    xx, xy, yy = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        major = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
        radius = np.sqrt(major) * np.interp((xx + yy - major) / major, *_radius_table())
    return np.where(np.isfinite(xx + yy), np.nan_to_num(radius), np.inf)


@cache
def _radius_table() -> tuple[Floats, Floats]:
    """That radius in deviations along the ellipse's long axis, by the ratio of its two variances."""
    ratios, angles = np.linspace(0, 1, 129), (np.arange(64) + 0.5) * np.pi / 128
    # An error is a Rayleigh length times (cos, √ratio · sin) of a uniform angle.
    variances = np.cos(angles) ** 2 + ratios[:, None] * np.sin(angles) ** 2
    squares = np.full(len(ratios), 3.0)
    for _ in range(8):
        beyond = np.exp(-squares[:, None] / (2 * variances))
        squares += (beyond.mean(axis=1) - 0.05) / (beyond / (2 * variances)).mean(axis=1)
    return ratios, np.sqrt(squares)


def after_worst_loss(
    bounds: PoseBounds,
    scenario: Scenario,
    positions: Floats,
    matrices: Floats,
    whole: Floats,
    threads: int | None,
    progress: Progress,
) -> tuple[Floats, Ints]:
    """The worst of each number over the loss of any one anchor, and the anchor that the position misses most.

    ``whole`` holds the numbers with all anchors. Where no loss matters, the anchor is -1.
    """
    worst, missed, done = whole.copy(), np.full(len(positions), -1), 0
    tracked = bounds is tracked_bounds
    # An anchor that is out of range keeps its turns too, so a tile cannot do without it.
    whole_site: list[tuple[Ints | slice, Scenario]] = [(slice(None), scenario)]
    for tile, near in whole_site if tracked and takes_turns(scenario) else tiles(scenario, positions):
        which, count = np.arange(len(positions))[tile], len(near.anchors)
        for number, reach in enumerate(reach_of_anchors(near)):
            some = which[np.linalg.norm(positions[which] - near.anchors.positions[number], axis=1) <= reach]
            start = (done + len(which) * number / count) / len(positions)
            part = part_of(progress, start, start + len(which) / count / len(positions))
            rest, found = after_loss(near, number, tracked), np.full((3, len(some)), np.inf)
            if rest and len(some):
                found = bounds(rest, positions[some], of_poses(matrices, some), threads, part)
            worse = found[POSITION] > worst[POSITION, some] * (1 + 1e-9)
            missed[some[worse]] = scenario.anchors._numbers[near.anchors.names[number]]
            worst[:, some] = np.maximum(worst[:, some], found)
        done += len(which)
    return worst, missed

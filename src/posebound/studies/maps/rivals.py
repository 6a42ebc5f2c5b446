"""Which places of a map have a rival pose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.progress import Progress
from posebound.bounds.ambiguity import Rivals
from posebound.bounds.many_rivals import find_rivals
from posebound.geometry.pose import Poses
from posebound.model.scenario import Scenario
from posebound.model.subsets import tiles, with_anchors
from posebound.studies.maps.places import Places

MOST_CHECKED = 6_000
# So much of a sample goes to the places with the worst bounds, where rivals are the most common.
_WORST_SHARE = 0.25
_POSES_IN_TILE = 128


@dataclass(frozen=True, eq=False)
class RivalCheck:
    """A place that was not ``checked`` is ``ambiguous`` if the nearest one that was is."""

    ambiguous: Bools
    checked: Bools
    sampled: bool
    truths: Poses
    rivals: Rivals


def check_rivals(
    scenario: Scenario,
    places: Places,
    bounds: Floats,
    lost_anchor: Ints | None,
    most: int,
    threads: int | None,
    progress: Progress,
) -> RivalCheck:
    """At up to ``most`` poses whose position ``bounds`` are finite, each without its ``lost_anchor``."""
    wanted = places.counted(bounds) & np.isfinite(bounds)
    due = np.asarray(wanted.any(axis=1))
    checked = due if wanted.sum() <= most else _sample(wanted, bounds, most)
    place, heading = np.nonzero(wanted & checked[:, None])
    truths = places.poses(place, heading)
    rivals, lost = (
        Rivals.none(truths),
        np.full(len(place), -1) if lost_anchor is None else lost_anchor[place, heading],
    )
    for anchor in np.unique(lost):
        rest = scenario if anchor < 0 else with_anchors(scenario, np.arange(len(scenario.anchors)) != anchor)
        which = np.flatnonzero(lost == anchor)
        for tile, near in tiles(rest, truths.positions[which], _POSES_IN_TILE) if rest else ():
            found = find_rivals(near, truths[which[tile]], threads, progress)
            rivals.poses[which[tile]], rivals.chi_square[which[tile]] = found.poses, found.chi_square
    ambiguous, unchecked = np.zeros(len(due), dtype=bool), due & ~checked
    ambiguous[place[rivals.found]] = True
    if ambiguous.any() and unchecked.any():
        from scipy.spatial import KDTree

        nearest = KDTree(places.positions[checked]).query(places.positions[unchecked])[1]
        ambiguous[unchecked] = ambiguous[checked][nearest]
    return RivalCheck(ambiguous, checked, bool(unchecked.any()), truths, rivals)


def _sample(wanted: Bools, bounds: Floats, most: int) -> Bools:
    """Whole places: the worst ones, and one from each of so many equal stretches of the others."""
    due = np.flatnonzero(wanted.any(axis=1))
    count = max(1, int(most * len(due) / wanted.sum()))
    worst = np.argsort(-bounds.max(axis=1, where=wanted, initial=0.0)[due])[: int(_WORST_SHARE * count)]
    others, spread = np.delete(due, worst), count - len(worst)
    steps = (np.arange(spread) + np.random.default_rng(0).random(spread)) * len(others) / spread
    chosen = np.zeros(len(wanted), dtype=bool)
    chosen[due[worst]] = chosen[others[steps.astype(int)]] = True
    return chosen

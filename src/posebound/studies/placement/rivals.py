"""Mending a layout whose readings fit a second pose as well as the true one.

The bound does not see such a rival, and favours anchors in one plane, which have one. Looking for rivals takes a
hundred times as long as a bound, so it is done only for the layouts that the search ends with.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.ambiguity import CONFUSABLE, Rivals
from posebound.bounds.many_rivals import find_rivals
from posebound.geometry.mirrors import principal_axes
from posebound.geometry.pose import Poses
from posebound.studies.placement.device_tables import with_devices
from posebound.studies.placement.search import FAR, LayoutSearch

# What rivals cost, as a logarithm of the variance: at every pose, and at any pose at all. The latter is higher where
# a requirement must hold everywhere, since one rival then breaks it.
_AT_ALL_POSES, _AT_ANY, _AT_ANY_IF_FATAL = 3.0, 0.1, 1.0
# Without a requirement, the best choice of candidates stands if it has rivals at so few poses, and no accuracy is
# given up for a repair that leaves so many of the rivals.
_RARE, _MOST_LEFT = 0.02, 0.5
# Layouts whose costs differ by less than this are the same optimum. A variant counts as costing at least the second.
_SAME, _LEAST_COST = 2e-3, 0.2
# The poses that are checked on each grid, and those with and without a rival that guide each sweep.
_CHECKED, _WATCHED = 1_000, 24
_MOST_SWEEPS, _MOST_DEVICES, _MOST_LAYOUTS = 5, 12, 3
# How many variants of a device are tried for each reason.
_EACH = 2


class _Checked(NamedTuple):
    layout: Any
    merit: float  # the search's cost, and that of the rivals
    found: Bools  # the poses that have one


class RivalRepair:
    def __init__(self, search: LayoutSearch) -> None:
        self.search, self.brief, self.rng = search, search.brief, search.rng
        grids = range(len(self.brief.poses.grids))
        self.poses = Poses.joined([self.brief.poses.some(_CHECKED, self.rng, bool(finer)) for finer in grids])

    def run(self, layouts: Sequence[Any]) -> Any:
        """The first and best layout, unless one with far fewer rivals can be made of these."""
        first, limited = self._checked(layouts[0]), bool(self.brief.objective.requirement)
        if first.found.mean() <= (_RARE if self.brief.mounts.discrete and not limited else 0.0):
            return first.layout
        checked, costs = [first], [self.search.cost(first.layout)]
        for layout in layouts[1:]:
            cost = self.search.cost(layout)
            if len(checked) < _MOST_LAYOUTS and all(abs(cost - other) > _SAME for other in costs):
                costs.append(cost)
                checked.append(self._checked(layout))
        best = min(checked, key=lambda each: each.merit)
        for _ in range(_MOST_SWEEPS):
            layout = self._sweep(best.layout, best.found) if best.found.any() else best.layout
            if np.array_equal(layout, best.layout) or (trial := self._checked(layout)).merit >= best.merit:
                break
            best = trial
        return best.layout if limited or best.found.sum() <= _MOST_LEFT * first.found.sum() else first.layout

    def ambiguous_share(self, layout: Any) -> float:
        return float(self._rivals(layout, self.poses).found.mean())

    def _rivals(self, layout: Any, poses: Poses) -> Rivals:
        scenario = with_devices(self.search.scenario, layout)
        return find_rivals(scenario, poses, self.brief.threads, self.brief.pace.beat)

    def _penalty(self, severity: float) -> float:
        is_fatal = self.brief.objective.requirement and self.brief.wanted_share == 1
        return float(_AT_ALL_POSES * severity + (_AT_ANY_IF_FATAL if is_fatal else _AT_ANY) * (severity > 0))

    def _checked(self, layout: Any) -> _Checked:
        rivals = self._rivals(layout, self.poses)
        return _Checked(
            layout, self.search.cost(layout) + self._penalty(_severity(rivals).mean()), rivals.found
        )

    def _sweep(self, layout: Any, found: Bools) -> Any:
        """Move devices, one at a time, until the watched poses have no rival."""
        strata = [self.rng.permutation(np.flatnonzero(kind)) for kind in (found, ~found)]
        watched = self.poses[np.concatenate([stratum[:_WATCHED] for stratum in strata])]
        # Each watched pose stands for its share of the checked ones.
        weights = np.concatenate(
            [np.full(len(stratum[:_WATCHED]), max(1, len(stratum) / _WATCHED)) for stratum in strata]
        ) / len(found)

        def penalty(trial: Any) -> float:
            return self._penalty(_severity(self._rivals(trial, watched)) @ weights)

        layout, now = layout.copy(), penalty(layout)
        for device in self.rng.permutation(self.search.movable)[:_MOST_DEVICES]:
            variants, costs = self._promising(layout, device)
            merit, trial = costs[0] + now, layout.copy()
            for variant, cost in sorted(zip(variants[1:], costs[1:], strict=True), key=lambda pair: pair[1]):
                trial[device] = variant
                if cost < merit and (then := penalty(trial)) < now and cost + then < merit:
                    layout[device], merit, now = variant, cost + then, then
            if not now:
                break
        return layout

    def _promising(self, layout: Any, device: int) -> tuple[Any, Floats]:
        """The device as it is, its cheapest variants, and those that leave the devices' plane at least cost."""
        search, places = self.search, layout["position"][self.search.peers]
        centre, normals = principal_axes(places, search.scenario.dimension)
        across = np.outer([-1, -0.1, 0.1, 1], search.mounts.size * normals[0])
        outwards = search.mounts.nearest(layout["position"][device] + across)[0]
        variants = search.variants(layout, device, FAR, 0.05, outwards)
        costs = search.scorer.costs(layout, search.rough, device, variants)
        off_plane = np.abs((variants["position"] - centre) @ normals[0])
        worth = off_plane**2 / (costs - costs.min() + _LEAST_COST)
        orders = (1 + np.argsort(measure[1:])[:_EACH] for measure in (costs, -worth, -off_plane))
        variants = variants[np.unique(np.concatenate([[0], *orders]))]
        return variants, search.scorer.costs(layout, search.fine, device, variants)


def _severity(rivals: Rivals) -> Floats:
    """From 1 for a rival that fits perfectly to a quarter for one that barely counts, and 0 without one."""
    return np.where(rivals.found, 1 - 0.75 * np.minimum(rivals.chi_square / CONFUSABLE, 1), 0.0)

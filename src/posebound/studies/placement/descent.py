"""SLSQP on all places and aims at once, with each device on its own mount."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize

from posebound.base.arrays import Floats
from posebound.studies.placement.aims import Aims, turned
from posebound.studies.placement.scorer import Sample, Scorer

# Of the mounts' size, and in radians.
_DIFFERENCE = 1e-5


class Descent:
    """Its variables are the free ones of each movable device's shift, as a share of the mounts' size, and turn."""

    def __init__(self, scorer: Scorer, aims: Aims, layout: Any, sample: Sample) -> None:
        brief = scorer.brief
        self.scorer, self.layout, self.sample, self.mounts = scorer, layout, sample, brief.mounts
        self.movable, self.peers = brief.movable(scorer.scenario), brief.peers(scorer.scenario)
        self.mount = self.mounts.nearest(layout["position"][self.movable])[1]
        self.free = np.c_[(self.mounts.high > self.mounts.low)[self.mount], aims.free[self.movable]]
        self._best, self._best_cost = layout, np.inf

    def run(self, iterations: int) -> Any:
        """The best layout on the way that keeps the spacing."""
        if not self.free.any():
            return self.layout
        mounts, places, origin = self.mounts, self.layout["position"][self.movable], np.zeros(self.free.sum())
        low, high = (
            np.c_[(ends[self.mount] - places) / mounts.size, np.full(places.shape, turn)][self.free]
            for ends, turn in ((mounts.low, -1.0), (mounts.high, 1.0))
        )
        # Poses that no layout can bound flatten the objective, and SLSQP's first step is the slope itself.
        gain = float(np.clip(0.05 / (np.abs(self._slope(origin)).max() + 1e-300), 1, 1e6))
        minimize(
            lambda x: gain * self._cost(x),
            origin,
            jac=lambda x: gain * self._slope(x),
            method="SLSQP",
            bounds=np.c_[np.minimum(low, 0), np.maximum(high, 0)],
            constraints=self._spacing_limits() if self.free[:, :3].any() else [],
            options={"maxiter": iterations, "ftol": 1e-8},
        )
        return self._best

    def _steps(self, x: Floats) -> Floats:
        steps = np.zeros(self.free.shape)
        steps[self.free] = x
        return steps

    def _shifted(self, which: Any, steps: Floats) -> Any:
        result = self.layout[self.movable[which]]
        if steps[:, 3:].any():
            result = turned(result, steps[:, 3:])
        result["position"] += steps[:, :3] * self.mounts.size
        result["position"] = self.mounts.onto_surfaces(result["position"], self.mount[which])
        return result

    def _moved(self, x: Floats) -> Any:
        result, moved = self.layout.copy(), self._shifted(slice(None), self._steps(x))
        moved["position"] = moved["position"].clip(self.mounts.low[self.mount], self.mounts.high[self.mount])
        result[self.movable] = moved
        return result

    def _cost(self, x: Floats) -> float:
        trial = self._moved(x)
        cost = float(self.scorer.costs(trial, self.sample)[0])
        if cost < self._best_cost and self.mounts.spaced(trial["position"], self.peers, self.movable):
            self._best, self._best_cost = trial, cost
        return cost

    def _slope(self, x: Floats) -> Floats:
        trial, steps, slopes = self._moved(x), self._steps(x), []
        for index in np.flatnonzero(self.free.any(axis=1)):
            nudges = _DIFFERENCE * np.eye(6)[self.free[index]]
            around = steps[index] + np.r_[np.zeros((1, 6)), nudges, -nudges]
            variants = self._shifted(np.full(len(around), index), around)
            costs = self.scorer.costs(trial, self.sample, self.movable[index], variants)
            ahead, back = costs[1 : 1 + len(nudges)] - costs[0], costs[0] - costs[1 + len(nudges) :]
            # A link that appears or is lost on one side is a jump, not a slope.
            slopes.append(np.where(np.abs(ahead) < np.abs(back), ahead, back) / _DIFFERENCE)
        return np.concatenate(slopes)

    def _spacing_limits(self) -> list[dict[str, Any]]:
        """For the pairs that are near enough to meet."""
        places, spacing = self.layout["position"], self.mounts.spacing
        first, second = (self.peers[side] for side in np.triu_indices(len(self.peers), 1))
        near = np.linalg.norm(places[first] - places[second], axis=1) < 3 * spacing
        near &= np.isin(first, self.movable) | np.isin(second, self.movable)

        def slack(x: Floats) -> Floats:
            now = places - places[self.peers[0]]
            now[self.movable] += self._steps(x)[:, :3] * self.mounts.size
            gaps = np.linalg.norm(now[first[near]] - now[second[near]], axis=1)
            return np.asarray(gaps / spacing - 1 - 1e-7)

        return [{"type": "ineq", "fun": slack}] if near.any() else []

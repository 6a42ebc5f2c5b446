"""Devices that are mounted a little off the places that were planned for them."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.crossings import crossings, site_of
from posebound.geometry.components import vector_of
from posebound.model.placement import Placement
from posebound.model.propagation import obstacle_limits, pace, passes_box
from posebound.model.scenario import Scenario
from posebound.studies.placement.mounts import Mounts

_USUAL = 0.25  # m
# A rig on a table is mounted more finely than a hall: by default, at most this share of its size off.
_SHARE_OF_SITE = 0.05


class MountingError:
    def __init__(self, rules: Placement, scenario: Scenario, mounts: Mounts, positions: Floats) -> None:
        """``positions`` are those of the body."""
        self._scenario, self._mounts, self._in_world = scenario, mounts, rules.move == "anchors"
        self._boxes = obstacle_limits(scenario)
        self._ceiling = (scenario.floor_plan.height if scenario.floor_plan else None) or np.inf
        if rules.mounting_error is not None:
            self.distance = rules.mounting_error
        elif mounts.discrete or not self._in_world:
            self.distance = 0.0
        else:
            site = np.linalg.norm(
                np.ptp(np.r_[mounts.low, mounts.high, scenario.anchors._xyz, positions], axis=0)
            )
            self.distance = min(_USUAL, float(f"{_SHARE_OF_SITE * site:.1g}"))

    def offsets(self, trials: int, movable: Bools, rng: np.random.Generator) -> Floats:
        """(trials, devices, 3), at the full distance. Every second trial is the opposite of the one before."""
        shape = ((trials + 1) // 2, len(movable), 3)
        directions = rng.normal(size=shape) * (np.arange(3) < self._scenario.dimension)
        directions *= self.distance * movable[:, None] / np.linalg.norm(directions, axis=-1, keepdims=True)
        return np.stack([directions, -directions], axis=1).reshape(-1, *shape[1:])[:trials]

    def displaced(self, places: Floats, offsets: Floats) -> Floats:
        """Places (n, 3) after offsets (trials, n, 3). One that a wall stops slides along its mount instead."""
        result = places + offsets
        if not self._in_world:
            return result
        result[..., 2] = np.minimum(result[..., 2], np.maximum(places[:, 2], self._ceiling))
        stopped = self._stopped(places, result) & offsets.any(axis=-1)
        if stopped.any():
            start, step = np.broadcast_to(places, result.shape)[stopped], offsets[stopped]
            along = self._along_mount(start, step)
            length = np.linalg.norm(along, axis=1, keepdims=True)
            whole_way = along * self.distance / np.maximum(length, self._mounts.tolerance)
            result[stopped] = start + self._along_mount(start, whole_way)
        return result

    def _along_mount(self, start: Floats, step: Floats) -> Floats:
        """The part of each step that follows the mount. At its edge, only the way back shows how it runs."""
        ahead = self._mounts.nearest(start + step)[0] - start
        back = start - self._mounts.nearest(start - step)[0]
        longer = np.sum(ahead**2, axis=1) >= np.sum(back**2, axis=1)
        return np.where(longer[:, None], ahead, back)

    def _stopped(self, places: Floats, ends: Floats) -> Bools:
        stopped = np.zeros(ends.shape[:-1], dtype=bool)
        if len(self._boxes):
            start, paces = vector_of(places[:, None]), vector_of(pace(ends - places)[..., None, :])
            stopped |= ~passes_box(*start, *paces, self._boxes.T).all(axis=-1)
        if site_of(self._scenario):
            found = crossings(self._scenario, places, ends)
            stopped |= found.lost | (found.variance > 0) | (found.mean != 0)
        return stopped

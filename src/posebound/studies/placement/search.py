"""The search for a layout of a given number of devices: greedy choice, exchanges and descent, from several starts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.bounds.batch import numpy_seconds
from posebound.engine.compiled.records import devices_of
from posebound.model.propagation import limits_visibility
from posebound.model.scenario import Scenario
from posebound.studies.placement.aims import Aims, turned
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.descent import Descent
from posebound.studies.placement.scorer import Sample, Scorer

# Gains below this share of the variance are rounding error.
_NO_GAIN = 1e-9
# The places that a move tries: anywhere on the mounts, among candidates, and near the device.
FAR, _MOST_CANDIDATES, _NEAR = 40, 400, 12
# The poses on which places are tried, and those that decide: usually, where those change with each sweep, and where
# NumPy would take too long.
_POSES, _CHANGING_POSES, _FEW_POSES = (512, 6_000), (384, 2_560), (40, 300)
# Up to so many movable devices, it is cheap to start afresh.
FEW_DEVICES = 8
_TOO_LONG = 20.0  # s
_LAYOUT_SECONDS = 1e-3  # NumPy's time to set up one trial layout
# Where links can be lost: the sets of mounting errors in those two samples and in the one that ranks whole layouts.
_ERROR_SETS, _FINAL_SETS = (4, 8), 32
# How many of a move's places are tried again on the second sample.
_SHORTLIST = 3


class LayoutSearch:
    """Layouts are device tables. Whenever the search is stopped, ``result`` is the best whole one so far.

    Where a link can be lost, the bound jumps, and a layout could live off a gap of centimetres. The search is then
    ``rugged``: it scores layouts as if mounted off, with new errors and poses for each sweep over the devices.
    """

    def __init__(self, brief: Brief, scenario: Scenario, rng: np.random.Generator) -> None:
        self.brief, self.scenario, self.mounts, self.rng = brief, scenario, brief.mounts, rng
        self.peers, self.movable = brief.peers(scenario), brief.movable(scenario)
        self.aims = Aims(scenario, devices_of(scenario), brief.pointing)
        self.rugged = bool(brief.error.distance) and limits_visibility(scenario)
        losses = len(scenario.anchors) if brief.losses else 1
        rough = min(len(brief.poses.given), int(_POSES[0] / math.sqrt(losses)))
        self.starts = brief.starts or self._usual_starts(rough * losses)
        seconds = self._trial_count() * losses * (_LAYOUT_SECONDS + numpy_seconds(scenario, rough))
        self.scorer = Scorer(brief, scenario, seconds)
        sizes = _CHANGING_POSES if self.rugged else _POSES
        if not self.scorer.compiled and seconds > _TOO_LONG:
            sizes, self.starts = _FEW_POSES, brief.starts or 3
        self._sizes = [int(size / math.sqrt(losses)) for size in sizes]
        self._draw()
        self._final = self._sample(self._sizes[1], _FINAL_SETS) if self.rugged else self.fine
        self._best_cost = np.inf
        self._best: Any = None
        self._in_hand: Any = None
        brief.pace.restart()

    def _usual_starts(self, bounds_per_layout: int) -> int:
        """Small problems can afford more. Many devices between walls end much alike from any start."""
        if self.mounts.discrete and bounds_per_layout <= 256:
            return 24
        return 2 if self.rugged and len(self.movable) > FEW_DEVICES else 6

    def _trial_count(self) -> int:
        """About how many layouts ``run`` scores."""
        places = min(len(self.mounts.low), _MOST_CANDIDATES) if self.mounts.discrete else 2 * FAR
        return 3 * (self.starts + 1) * len(self.movable) * places * (_ERROR_SETS[0] if self.rugged else 1)

    def _draw(self) -> None:
        self.rough, self.fine = map(self._sample, self._sizes, _ERROR_SETS)

    def _sample(self, size: int, sets: int) -> Sample:
        if not self.rugged:
            return Sample([self.brief.poses.some(size, self.rng)])
        count = len(self.scenario.anchors) + len(self.scenario.tags)
        offsets = self.brief.error.offsets(sets, np.isin(range(count), self.movable), self.rng)
        # A result is checked on both grids.
        poses = [self.brief.poses.some(size // sets, self.rng, finer=index % 4 > 0) for index in range(sets)]
        return Sample(poses, offsets)

    def cost(self, layout: Any) -> float:
        """On the one sample that ranks whole layouts."""
        return float(self.scorer.costs(layout, self._final)[0])

    def keep(self, layout: Any) -> float:
        cost = self.cost(layout)
        if self._best is None or cost < self._best_cost:
            self._best, self._best_cost = layout.copy(), cost
        return cost

    def result(self) -> Any:
        if self._in_hand is not None and self._in_hand["on"].all():
            self.keep(self._in_hand)
        return self._best

    def run(self, start: Any) -> list[Any]:
        """Every start is improved on the rough poses, and the best two on the fine ones. Returns all, best first."""
        found, pace = [], self.brief.pace
        for number in range(self.starts):
            layout = self._scattered(start) if number else start.copy()
            if number % 3 == 1:
                self.add_greedily(layout, self.movable)
            layout = self._improve(layout, self.rough, (0.1, 0.03, 0.01), FAR, 25)
            found.append((self.keep(layout), number, layout))
            pace.reach(0.6 * (number + 1) / self.starts)
        layouts = [layout for _, _, layout in sorted(found, key=lambda entry: entry[:2])]
        finalists = layouts[:2] if self.rough.size < self.fine.size else []
        for layout in finalists:
            self.keep(self._improve(layout, self.fine, (0.03, 0.01), _NEAR, 8))
        for number, radii in enumerate([(0.02, 0.01), (0.005, 0.01, 0.002), (0.003, 0.001, 0.0003)]):
            self.keep(self._improve(self._best, self.fine, radii, 4, 8 if finalists else 100))
            pace.reach(0.7 + 0.1 * number)
        return [self._best, *layouts]

    def _improve(self, layout: Any, sample: Sample, radii: Sequence[float], far: int, iterations: int) -> Any:
        layout = layout.copy()
        if self.rugged:
            for radius in radii:
                self.sweep(layout, radius)
            return layout
        if self.mounts.discrete:
            for _ in range(20):
                if not self._exchange(layout, self.rng.permutation(self.movable), far, 0.1, sample):
                    break
            return Descent(self.scorer, self.aims, layout, sample).run(iterations)
        for number, radius in enumerate(radii):
            self._exchange(layout, self.rng.permutation(self.movable), far, radius, sample)
            if number == len(radii) - 2:
                layout = Descent(self.scorer, self.aims, layout, sample).run(iterations)
        return layout

    def sweep(self, layout: Any, radius: float) -> bool:
        """Move each device once, on fresh samples. Returns whether any gained."""
        self._draw()
        return self._exchange(layout, self.rng.permutation(self.movable), FAR, radius, self.rough, self.fine)

    def add_greedily(self, layout: Any, devices: Ints) -> None:
        """Each device in turn goes where it adds most. Those still to come hold their places, so all will fit."""
        layout["on"][devices] = False
        for device in devices:
            layout["on"][device] = True
            self._exchange(layout, [device], FAR, 0.1, self.rough)

    def least_missed(self, layout: Any, devices: Ints) -> int:
        """Which of these devices the layout does best without."""
        costs = []
        for device in devices:
            rest = layout.copy()
            rest["on"][device] = False
            costs.append(self.scorer.costs(rest, self.rough)[0])
        return int(devices[np.argmin(costs)])

    def _exchange(
        self,
        layout: Any,
        devices: Iterable[int],
        far: int,
        radius: float,
        sample: Sample,
        finer: Sample | None = None,
    ) -> bool:
        """Move each device to the best of its variants. With a ``finer`` sample, that decides among the best few."""
        self._in_hand, gained = layout, False
        for device in devices:
            variants = self.variants(layout, device, far, radius)
            costs = self.scorer.costs(layout, sample, device, variants)
            if finer is not None and finer.size > sample.size:
                variants = variants[np.r_[0, 1 + np.argsort(costs[1:], kind="stable")[:_SHORTLIST]]]
                costs = self.scorer.costs(layout, finer, device, variants)
            if costs.min() < costs[0] - _NO_GAIN:
                layout[device], gained = variants[costs.argmin()], True
        return gained

    def variants(self, layout: Any, device: int, far: int, radius: float, also: Floats | None = None) -> Any:
        """The device as it is, at ``far`` random places and ``also`` at those, and moved by about ``radius``."""
        mounts, here, free = self.mounts, layout[[device]], self.aims.free[device]
        places = mounts.sample(_MOST_CANDIDATES if mounts.discrete else far, self.rng)
        tried = [here, self._carried(layout, device, places if also is None else np.r_[places, also])]
        reach = radius * np.exp(self.rng.normal(size=(_NEAR, 1)) / 2)
        if not mounts.discrete:
            shifts = mounts.size * reach * self.rng.normal(size=(_NEAR, 3)) / 2
            tried.append(np.repeat(here, _NEAR))
            tried[-1]["position"] = mounts.nearest(here["position"] + shifts)[0]
        if free.any():
            tried.append(turned(np.repeat(here, _NEAR), 8 * reach * self.rng.normal(size=(_NEAR, 3)) * free))
        variants = np.concatenate(tried, dtype=layout.dtype)
        allowed = mounts.clear_of(variants["position"], layout["position"][self.peers[self.peers != device]])
        return variants[allowed | (np.arange(len(variants)) == 0)]

    def _scattered(self, start: Any) -> Any:
        layout, taken = start.copy(), start["position"][np.setdiff1d(self.peers, self.movable)]
        places = self.rng.permutation(self.mounts.pack(len(self.movable), taken, self.rng, "devices"))
        for device, place in zip(self.movable, places, strict=True):
            layout[device] = self._carried(layout, device, place[None])[0]
        return layout

    def _carried(self, layout: Any, device: int, places: Floats) -> Any:
        """The device at other places. An anchor looks at the region; a tag away from the body, or at an anchor."""
        variants = np.repeat(layout[[device]], len(places))
        variants["position"] = places
        if not self.aims.sighted[device]:
            return variants
        given = self.brief.poses.given
        poses = given[self.rng.integers(len(given), size=len(places))]
        if self.brief.rules.move == "anchors":
            return self.aims.looking(
                variants, device, given.positions.mean(axis=0) - places, poses.positions - places
            )
        anchors = self.rng.choice(self.scenario.anchors._xyz, len(places)) - poses.positions
        return self.aims.looking(variants, device, places, (anchors[:, None] @ poses.matrices)[:, 0] - places)

"""The search for a layout: greedy choice, exchanges, and descent along gradients, from several starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize

from posebound.base.arrays import Floats, Ints
from posebound.base.progress import Progress
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_rotation_vectors
from posebound.model.scenario import Scenario
from posebound.studies.placement.device_count import ties_links
from posebound.studies.placement.mounts import Mounts
from posebound.studies.placement.scorer import Scorer

# Of the mounts' size, and in radians.
_DIFFERENCE = 1e-5
# Gains below this share of the variance are rounding error.
_NO_GAIN = 1e-9
_MOST_CANDIDATES = 400


def turnable(scenario: Scenario) -> list[list[int]]:
    """For each anchor and tag, the world or body axes about which turning it changes the bound."""
    axes, rows = [0, 1, 2] if scenario.dimension == 3 else [2], scenario._rows
    isotropic = ("range", "squared_range", "rss", "tdoa", "adoa", *["azimuth"] * (scenario.dimension == 2))
    directed = np.array(
        [
            group.type.name not in isotropic and group.measured_at == "anchor"
            for group in scenario.measurements
        ]
    )
    aimed = np.r_[scenario.anchors.field_of_view, scenario.tags.field_of_view] < 2 * np.pi - 1e-9
    aimed[rows.anchor[directed[rows.group]]] = True
    return [axes * bool(each) for each in aimed]


def turned(devices: Any, vectors: Floats) -> Any:
    result, turns = devices.copy(), from_rotation_vectors(vectors)
    result["axes"], result["aim"] = turns @ devices["axes"], (turns @ devices["aim"][..., None])[..., 0]
    return result


def least_moved(scenario: Scenario, layout: Any, start: Any, movable: Ints) -> Any:
    """The same layout, with devices that are alike swapped so that each goes to a place near its start."""
    if any(map(ties_links, scenario.measurements)):
        return layout
    rows, count, aimed = scenario._rows, len(scenario.anchors), turnable(scenario)
    kinds: dict[tuple[Any, ...], list[int]] = {}
    for device in movable:
        own, other = (
            (rows.anchor == device, rows.tag) if device < count else (rows.tag == device - count, rows.anchor)
        )
        links = np.c_[rows.group, other, rows.pivot][own].tobytes()
        anchor = (
            (*scenario.anchors.position_sigma[device], *scenario.anchors.boresight[device])
            if device < count
            else ()
        )
        kinds.setdefault(
            (links, anchor, layout["cosine"][device], device if device in rows.reference else -1), []
        ).append(device)
    result = layout.copy()
    for members in map(np.array, kinds.values()):
        order = linear_sum_assignment(
            np.sum((start["position"][members, None] - layout["position"][members]) ** 2, axis=-1)
        )[1]
        for key in ("position", *("axes", "aim") * bool(aimed[members[0]])):
            result[key][members] = layout[key][members[order]]
    return result


class LayoutSearch:
    """Layouts are device tables. ``best`` is the best whole layout so far, whenever the search is stopped."""

    def __init__(
        self,
        scorer: Scorer,
        mounts: Mounts,
        movable: Ints,
        peers: Ints,
        target: Floats | None,
        rng: np.random.Generator,
    ) -> None:
        """``peers`` are the devices that keep the spacing. A moved anchor first looks at ``target``."""
        self.scorer, self.mounts, self.movable, self.peers, self.target, self.rng = (
            scorer,
            mounts,
            movable,
            peers,
            target,
            rng,
        )
        self.turn_axes = turnable(scorer.scenario)
        self.best: Any = None
        self._best_cost = np.inf

    def run(self, start: Any, rough: Poses, poses: Poses, starts: int, progress: Progress) -> None:
        """Every start is improved on the ``rough`` poses, and the best two on all."""
        found = []
        for number in range(starts):
            layout = self._scattered(start) if number else start.copy()
            layout = self._greedy(layout, rough) if number % 3 == 1 else layout
            layout = self._improve(layout, rough, (0.1, 0.03, 0.01), 48, 25)
            found.append((self._keep(layout, poses), number, layout))
            progress(number + 1, 2 * starts)
        found.sort(key=lambda entry: entry[:2])
        finalists = [layout for _, _, layout in found[:2]] if len(rough) < len(poses) else []
        for number, layout in enumerate(finalists):
            self._keep(self._improve(layout, poses, (0.03, 0.01), 12, 8), poses)
            progress(number + 3, 6)
        for number, radii in enumerate([(0.02, 0.01), (0.005, 0.01, 0.002), (0.003, 0.001, 0.0003)]):
            self._keep(self._improve(self.best, poses, radii, 4, 8 if finalists else 100), poses)
            progress(number + 7, 9)

    def _keep(self, layout: Any, poses: Poses) -> float:
        cost = float(self.scorer.costs(layout, poses)[0])
        if self.best is None or cost < self._best_cost:
            self.best, self._best_cost = layout.copy(), cost
        return cost

    def _improve(self, layout: Any, poses: Poses, radii: Sequence[float], far: int, iterations: int) -> Any:
        layout = layout.copy()
        if self.mounts.discrete:
            for _ in range(20):
                if not self._exchange(layout, poses, _MOST_CANDIDATES, 0.1):
                    break
            return self._descend(layout, poses, iterations)
        for number, radius in enumerate(radii):
            self._exchange(layout, poses, far, radius)
            if number == len(radii) - 2:
                layout = self._descend(layout, poses, iterations)
        return layout

    def _scattered(self, start: Any) -> Any:
        layout, taken = start.copy(), start["position"][np.setdiff1d(self.peers, self.movable)]
        places = self.rng.permutation(self.mounts.pack(len(self.movable), taken, self.rng, "devices"))
        for device, place in zip(self.movable, places, strict=True):
            layout[device] = self._carried(layout, device, place[None])[0]
        return layout

    def _greedy(self, layout: Any, poses: Poses) -> Any:
        """Each device in turn goes where it adds most. Those still to come hold their places, so all will fit."""
        layout["on"][self.movable] = False
        for device in self.movable:
            layout["on"][device] = True
            self._move(layout, device, poses, _MOST_CANDIDATES if self.mounts.discrete else 48, 0.1)
        return layout

    def _exchange(self, layout: Any, poses: Poses, far: int, radius: float) -> bool:
        gains = [
            self._move(layout, device, poses, far, radius) for device in self.rng.permutation(self.movable)
        ]
        return any(gains)

    def _move(self, layout: Any, device: int, poses: Poses, far: int, radius: float) -> bool:
        """Try one device at ``far`` places anywhere and a dozen nearby, and keep the best."""
        mounts, here, axes = self.mounts, layout[[device]], self.turn_axes[device]
        tried = [here, self._carried(layout, device, mounts.sample(far, self.rng))]
        reach = radius * np.exp(self.rng.normal(size=(12, 1)) / 2)
        if not mounts.discrete:
            tried.append(np.repeat(here, 12))
            tried[-1]["position"] = mounts.nearest(
                here["position"] + mounts.size * reach * self.rng.normal(size=(12, 3)) / 2
            )[0]
        if axes:
            tried.append(
                turned(
                    np.repeat(here, 12), 8 * reach * self.rng.normal(size=(12, 3)) * np.isin(range(3), axes)
                )
            )
        variants = np.concatenate(tried, dtype=layout.dtype)
        allowed = mounts.clear_of(variants["position"], layout["position"][self.peers[self.peers != device]])
        variants = variants[allowed | (np.arange(len(variants)) == 0)]
        costs = self.scorer.costs(layout, poses, device, variants)
        gained = bool(costs.min() < costs[0] - _NO_GAIN)
        layout[device] = variants[costs.argmin() if gained else 0]
        return gained

    def _carried(self, layout: Any, device: int, places: Floats) -> Any:
        """The device at other places. One with a field of view looks at the target, or away from the body."""
        variants = np.repeat(layout[[device]], len(places))
        variants["position"] = places
        if layout["cosine"][device] <= -1:
            return variants
        wanted = places if self.target is None else self.target - places
        wanted = wanted * np.isin(range(3), range(self.scorer.scenario.dimension))
        aim = variants["aim"]
        heading = np.arctan2(wanted[:, 1], wanted[:, 0]) - np.arctan2(aim[:, 1], aim[:, 0])
        variants = turned(variants, heading[:, None] * [0, 0, 1])
        axis = np.cross(variants["aim"], wanted)
        sine = np.linalg.norm(axis, axis=1, keepdims=True)
        angle = np.arctan2(sine, np.sum(variants["aim"] * wanted, axis=1, keepdims=True))
        return turned(variants, axis * angle / np.where(sine > 0, sine, 1.0))

    def _descend(self, layout: Any, poses: Poses, iterations: int) -> Any:
        """SLSQP on places and aims, each device within its own box."""
        mounts, movable, places = self.mounts, self.movable, layout["position"][self.movable]
        box = mounts.nearest(places)[1]
        low, high = (
            np.c_[(ends[box] - places) / mounts.size, np.full((len(box), 3), limit)]
            for ends, limit in ((mounts.low, -1.0), (mounts.high, 1.0))
        )
        free = np.c_[
            (mounts.high > mounts.low)[box], [np.isin(range(3), self.turn_axes[device]) for device in movable]
        ]
        if not free.any():
            return layout

        def changes(x: Floats) -> Floats:
            full = np.zeros(free.shape)
            full[free] = x
            return full

        def shifted(which: Any, steps: Floats) -> Any:
            result = turned(layout[movable[which]], steps[:, 3:])
            result["position"] += steps[:, :3] * mounts.size
            return result

        def moved(x: Floats) -> Any:
            result = layout.copy()
            result[movable] = shifted(slice(None), changes(x))
            result["position"][movable] = mounts.onto(result["position"][movable], box)
            return result

        best = [np.inf, layout]

        def cost(x: Floats) -> float:
            trial = moved(x)
            value = float(self.scorer.costs(trial, poses)[0])
            if value < best[0] and mounts.spaced(trial["position"], self.peers, movable):
                best[:] = value, trial
            return value

        def slope(x: Floats) -> Floats:
            trial, steps, slopes = moved(x), changes(x), []
            for index in np.flatnonzero(free.any(axis=1)):
                nudges = _DIFFERENCE * np.eye(6)[free[index]]
                around = steps[index] + np.r_[np.zeros((1, 6)), nudges, -nudges]
                costs = self.scorer.costs(
                    trial, poses, movable[index], shifted(np.full(len(around), index), around)
                )
                ahead, back = costs[1 : 1 + len(nudges)] - costs[0], costs[0] - costs[1 + len(nudges) :]
                # A link that appears or is lost on one side is a jump, not a slope.
                slopes.append(np.where(np.abs(ahead) < np.abs(back), ahead, back) / _DIFFERENCE)
            return np.concatenate(slopes)

        limits = (
            self._spacing_limits(layout, lambda x: changes(x)[:, :3] * mounts.size)
            if free[:, :3].any()
            else []
        )
        bounds = np.c_[np.minimum(low[free], 0), np.maximum(high[free], 0)]
        origin = np.zeros(free.sum())
        # Poses that no layout can bound flatten the objective, and SLSQP's first step is the slope itself.
        gain = float(np.clip(0.05 / (np.abs(slope(origin)).max() + 1e-300), 1, 1e6))
        minimize(
            lambda x: gain * cost(x),
            origin,
            jac=lambda x: gain * slope(x),
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            options={"maxiter": iterations, "ftol": 1e-8},
        )
        return best[1]

    def _spacing_limits(self, layout: Any, shifts: Callable[[Floats], Floats]) -> list[dict[str, Any]]:
        """For the pairs that are near enough to meet."""
        places, spacing = layout["position"], self.mounts.spacing
        first, second = (self.peers[side] for side in np.triu_indices(len(self.peers), 1))
        near = np.linalg.norm(places[first] - places[second], axis=1) < 3 * spacing
        near &= np.isin(first, self.movable) | np.isin(second, self.movable)

        def slack(x: Floats) -> Floats:
            now = places - places[self.peers[0]]
            now[self.movable] += shifts(x)
            return np.asarray(
                np.linalg.norm(now[first[near]] - now[second[near]], axis=1) / spacing - 1 - 1e-7
            )

        return [{"type": "ineq", "fun": slack}] if near.any() else []

"""Where a moved anchor or tag may be: boxes, surfaces of the building, or candidate points as boxes of no size."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.base.errors import PoseboundError, within
from posebound.geometry.space import Box
from posebound.model.placement import Placement
from posebound.model.scenario import Scenario
from posebound.model.site import MOUNTED

if TYPE_CHECKING:
    from posebound.studies.placement.surfaces import Surface

_LATTICE_POINTS = 4_000


class NoRoom(PoseboundError):
    """The mounts do not hold so many devices."""


class Mounts:
    """``low`` and ``high`` are the corners of each mount, or of the box about it."""

    def __init__(self, placement: Placement, scenario: Scenario) -> None:
        self.discrete = placement.candidates is not None
        self._surfaces: dict[int, Surface] = {}
        if placement.candidates is not None:
            self.low = self.high = in_space(np.unique(placement.candidates, axis=0))
        else:
            self.low, self.high = np.zeros((2, len(placement.within), 3))
        for index, mount in enumerate(placement.within):
            if isinstance(mount, Box):
                self.low[index], self.high[index] = in_space(mount.min), in_space(mount.max)
                continue
            from posebound.studies.placement.surfaces import Surface

            with within("placement", "within", index):
                surface = self._surfaces[index] = Surface(mount, scenario)
            self.low[index], self.high[index] = surface.low, surface.high
        self.size = float(np.linalg.norm(self.high.max(axis=0) - self.low.min(axis=0))) or 1.0
        self.tolerance = 1e-9 * self.size + 4 * float(np.spacing(np.abs(self.high).max()))
        # A candidate holds one device, whatever the spacing.
        self.spacing = placement.min_spacing or 3 * self.tolerance * self.discrete
        self._given_spacing = placement.min_spacing

    def nearest(self, points: Floats) -> tuple[Floats, Ints]:
        """The nearest allowed point to each, and its mount."""
        clipped = points[:, None].clip(self.low, self.high)
        for index, surface in self._surfaces.items():
            clipped[:, index] = surface.nearest(points)
        mount = np.sum((clipped - points[:, None]) ** 2, axis=-1).argmin(axis=1)
        return clipped[np.arange(len(points)), mount], mount

    def onto_surfaces(self, points: Floats, mount: Ints) -> Floats:
        """Each point whose mount is a surface, moved onto that."""
        result = points.copy()
        for index, surface in self._surfaces.items():
            result[mount == index] = surface.nearest(points[mount == index])
        return np.asarray(result)

    def rounded(self, points: Floats, decimals: int) -> Floats:
        """Allowed points near these, with few decimals."""
        result, mount = self.nearest(points.round(decimals))
        for index, surface in self._surfaces.items():
            result[mount == index] = surface.rounded(result[mount == index], decimals)
        return result

    def holds(self, points: Floats) -> Bools:
        nearest, mount = self.nearest(points)
        on_walls = [index for index, surface in self._surfaces.items() if not surface.is_area]
        tolerance = np.where(np.isin(mount, on_walls), MOUNTED, self.tolerance)
        return np.asarray(np.linalg.norm(nearest - points, axis=1) <= tolerance)

    def clear_of(self, points: Floats, others: Floats) -> Bools:
        """Whether each point keeps the spacing from all ``others``."""
        gaps = np.linalg.norm(points[:, None] - others, axis=-1)
        return np.asarray((gaps >= self.spacing - self.tolerance).all(axis=1))

    def spaced(self, points: Floats, peers: Ints, movable: Ints) -> bool:
        """Whether each movable point is clear of its peers. Two fixed ones may be as near as they like."""
        return all(self.clear_of(points[[index]], points[peers[peers != index]])[0] for index in movable)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Good places are often on an edge or a corner, so those get a share of their own."""
        if self.discrete:
            return np.asarray(self.low[rng.permutation(len(self.low))[:count]])
        reach = np.linalg.norm(self.high - self.low, axis=1)
        for index, surface in self._surfaces.items():
            reach[index] = surface.reach
        reach += 0.05 * self.size
        mount = rng.choice(len(reach), count, p=reach / reach.sum())
        shares = rng.uniform(-0.15, 1.15, (count, 3)).clip(0, 1)
        points = self.low[mount] + (self.high - self.low)[mount] * shares
        for index, surface in self._surfaces.items():
            points[mount == index] = surface.spread(points[mount == index], rng)
        return np.asarray(points)

    def pack(self, count: int, taken: Floats, rng: np.random.Generator, what: str) -> Floats:
        """``count`` points that keep the spacing, spread at random if there is room for that."""
        best = np.zeros((0, 3))
        pools = itertools.chain([self.sample(20 * count + 100, rng)], self._lattices(rng))
        for pool in pools:
            found = self._first_fit(pool, count, taken)
            best = max(best, found, key=len)
            if len(best) == count:
                return best
        if self._given_spacing is None:
            raise NoRoom(
                f"{count} {what} need as many free candidates, but there are {len(best)}",
                ("placement", "candidates"),
            )
        raise NoRoom(
            f"found room for only {len(best)} of {count} {what} at a spacing of {self.spacing:g} m; "
            "lower the spacing or the count, or enlarge the mounts",
            ("placement", "min_spacing"),
        )

    def _first_fit(self, pool: Floats, count: int, taken: Floats) -> Floats:
        pool, found = pool[self.clear_of(pool, taken)], np.zeros((0, 3))
        while len(pool) and len(found) < count:
            found = np.r_[found, pool[:1]]
            pool = pool[1:][self.clear_of(pool[1:], pool[:1])]
        return found

    def _lattices(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Dense packings: row by row along each axis in turn, then from the outside in, then at random."""
        points = self.low
        if not self.discrete:
            lattices = [self._lattice(low, high) for low, high in zip(self.low, self.high, strict=True)]
            mount = np.repeat(np.arange(len(lattices)), [len(lattice) for lattice in lattices])
            points = self.onto_surfaces(np.concatenate(lattices), mount)
        for axes in itertools.permutations(range(3)):
            yield points[np.lexsort(points.T[list(axes)])]
        outwards = np.linalg.norm(points - points.mean(axis=0), axis=1)
        for blur in np.linspace(0, 1, 60):
            yield points[np.argsort(-outwards + blur * self.size * rng.random(len(points)) / 4)]

    def _lattice(self, low: Floats, high: Floats) -> Floats:
        extents = high - low
        most = _LATTICE_POINTS ** (1 / max(1, int(np.count_nonzero(extents))))
        step = self.spacing / 2 ** np.clip(
            np.floor(np.log2(most * self.spacing / (extents.max() or 1.0))), -20, 3
        )
        lines = [
            np.unique(np.r_[np.arange(start, end, step), (start + end) / 2, end])
            for start, end in zip(low, high, strict=True)
        ]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)

"""Bounds for many poses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Bools, Floats, Ints, in_space
from posebound.base.errors import within
from posebound.base.progress import Progress, part_of, silent
from posebound.base.result import Result
from posebound.base.threads import core_count, in_chunks
from posebound.bounds.joint import Joint, careful_chunk, masked_covariance
from posebound.engine.compiled import results
from posebound.engine.compiled.choice import compiled_if_worthwhile
from posebound.engine.compiled.plan import make_plan
from posebound.engine.crossings import site_of
from posebound.engine.links import check_own_code
from posebound.engine.system import System
from posebound.geometry import rotations as turns
from posebound.geometry.pose import Poses, checked_positions, pose_axes, require_count
from posebound.model.error_sources import error_sources
from posebound.model.scenario import Scenario, require_scenario
from posebound.model.subsets import tiles

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

    from posebound.engine.compiled.driver import Runner

# Links times poses in one chunk: enough to hide Python's share, and little enough to stop promptly.
_KERNEL_CHUNK = 4_000_000
# NumPy's time for a pose, and for each of its links.
_POSE_SECONDS, _LINK_SECONDS = 1e-5, 2e-7
# NumPy's path needs the compiler too for more than a few links through walls, so it saves little there.
_WALL_EFFORT = 500
_TurnReader = Callable[[slice | Ints], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Result):
    """The attributes of ``Bound`` as arrays, one entry a pose.

    ``covariance`` is None unless it was asked for. In it, an unbounded component has an infinite variance,
    and NaN in the rest of its row and column.
    """

    observable: Bools
    position_bound_m: Floats
    orientation_bound_rad: Floats
    position_std_m: Floats
    rpy_std_rad: Floats
    covariance: Floats | None

    def __len__(self) -> int:
        return len(self.observable)


def bound_many(
    scenario: Scenario,
    positions: ArrayLike,
    rotations: Rotation | ArrayLike | None = None,
    *,
    covariance: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Bounds:
    """The joint bound at each of ``positions`` (n, η), on a compiled and threaded kernel.

    ``rotations`` is a SciPy ``Rotation`` or an array of matrices, one for each position or one for all; by
    default that of the scenario's pose. Known components are held at each pose's own values.
    """
    require_scenario(scenario)
    places, size = checked_positions(positions, scenario.dimension), scenario.dimension
    if rotations is None:
        rotations = scenario._default_axes
    with within("rotations"):
        turns_of = _turn_reader(rotations, len(places), size)
    table, status, matrices = _in_tiles(scenario, places, turns_of, covariance, threads, progress or silent)
    if matrices is not None and size == 2:
        matrices = matrices[:, pose_axes(size)][:, :, pose_axes(size)]
    return Bounds(
        status == results.OBSERVABLE,
        table[0],
        table[1],
        table[2 : 2 + size].T,
        table[7 if size == 2 else 5 :].T,
        matrices,
    )


def _in_tiles(
    scenario: Scenario,
    places: Floats,
    turns_of: _TurnReader,
    covariance: bool,
    threads: int | None,
    progress: Progress,
) -> tuple[Floats, Ints, Floats | None]:
    """On a large site, poses that lie together are taken with just the anchors in their range."""
    count, done, parts = len(places), 0, tiles(scenario, places)
    first = next(parts)
    if isinstance(first[0], slice):
        return _Batch(scenario, places, turns_of, covariance).filled(threads, progress)
    table, status = np.empty((results.BOUND_ROWS, count)), np.empty(count, dtype=np.int8)
    matrices = np.empty((count, 6, 6)) if covariance else None
    for tile, near in chain([first], parts):
        batch = _Batch(near, places[tile], _through(np.asarray(tile), turns_of), covariance)
        start, done = done, done + len(batch.places)
        table[:, tile], status[tile], found = batch.filled(
            threads, part_of(progress, start / count, done / count)
        )
        if matrices is not None:
            matrices[tile] = found
    return table, status, matrices


def _through(which: Ints, turns_of: _TurnReader) -> _TurnReader:
    return lambda chunk: turns_of(which[chunk])


def numpy_seconds(scenario: Scenario, count: int) -> float:
    """About how long NumPy takes for the bounds of so many poses."""
    effort = 1.0 + len(scenario.obstacles) / 10 + 0.5 * len(error_sources(scenario))
    if site_of(scenario):
        effort += _WALL_EFFORT
    return count * (_POSE_SECONDS + len(scenario._rows) * _LINK_SECONDS * effort)


def bound_runner(
    scenario: Scenario, seconds: float, varied: int | None = None, scores: bool = False
) -> Runner | None:
    """The compiled kernel, unless it cannot serve or NumPy would finish in ``seconds`` before it is ready."""

    def prepare() -> Runner | None:
        from posebound.engine.compiled.driver import Runner

        plan = make_plan(scenario, varied)
        return None if plan is None else Runner(plan, scores)

    return compiled_if_worthwhile(seconds, prepare)


def _turn_reader(rotations: Any, count: int, dimension: int) -> _TurnReader:
    """A function that gives a chunk's quaternions or flat matrices, so that no copy of them all is made."""
    is_scipy = hasattr(rotations, "as_quat")
    if not is_scipy:
        rotations = turns.matrix_stack(rotations)
    single = is_scipy and rotations.single
    require_count(1 if single else len(rotations), count)
    single = single or len(rotations) == 1

    def read(chunk: slice | Ints) -> Floats:
        part = rotations if single else rotations[chunk]
        with within("rotations"):
            flat = part.as_quat().reshape(-1, 4) if is_scipy else turns.checked_matrices(part).reshape(-1, 9)
            if dimension == 2:
                turns.require_planar(_matrices(flat))
        return np.asarray(flat)

    return read


def _matrices(flat: Floats) -> Floats:
    return turns.from_quaternions(flat) if flat.shape[1] == 4 else flat.reshape(-1, 3, 3)


class _Batch:
    def __init__(self, scenario: Scenario, places: Floats, turns_of: _TurnReader, covariance: bool) -> None:
        self.scenario, self.places, self.turns_of = scenario, places, turns_of
        self.runner = bound_runner(scenario, numpy_seconds(scenario, len(places)))
        if self.runner is not None:
            some = np.linspace(0, len(places) - 1, min(len(places), 4)).astype(int)
            matrices = np.concatenate([_matrices(turns_of(slice(index, index + 1))) for index in some])
            check_own_code(scenario, Poses(in_space(places[some]), matrices))
        self.careful_size = careful_chunk(scenario)
        self.table = np.empty((1, results.BOUND_ROWS, len(places)))
        self.status = np.empty(len(places), dtype=np.int8)
        self.covariance = np.empty((len(places), 6, 6)) if covariance else None

    def chunk_size(self, threads: int) -> int:
        if self.runner is None:
            return self.careful_size
        plan = self.runner.plan
        dense = plan.pivots["column"].max(initial=0) + 6
        work = len(plan.steps) + len(plan.entries) + dense**3 // 30
        return 64 * int(np.clip(min(_KERNEL_CHUNK / work, len(self.places) / (4 * threads)) // 64, 4, 512))

    def filled(self, threads: int | None, progress: Progress) -> tuple[Floats, Ints, Floats | None]:
        in_chunks(self.fill, len(self.places), self.chunk_size(core_count(threads)), threads, progress)
        return self.table[0], self.status, self.covariance

    def fill(self, chunk: slice) -> None:
        flat = self.turns_of(chunk)
        doubtful = np.arange(chunk.stop - chunk.start)
        if self.runner is not None:
            outputs: dict[str, Any] = {
                "offset": chunk.start,
                "status": self.status,
                "covariance": self.covariance,
            }
            self.runner.run(self.places[chunk], flat, self.table, **outputs)
            doubtful = np.flatnonzero(self.status[chunk] == results.DOUBTFUL)
            if self.covariance is not None:
                blind = chunk.start + np.flatnonzero(self.status[chunk] == results.UNOBSERVABLE)
                free = np.diagonal(self.covariance[blind], axis1=1, axis2=2) > results.UNBOUNDED
                self.covariance[blind] = masked_covariance(self.covariance[blind], free)
        for start in range(0, len(doubtful), self.careful_size):
            some = doubtful[start : start + self.careful_size]
            self._carefully(chunk.start + some, _matrices(flat[np.minimum(some, len(flat) - 1)]))

    def _carefully(self, which: Ints, matrices: Floats) -> None:
        joint = Joint.of(System.at(self.scenario, Poses(in_space(self.places[which]), matrices)))
        deviations = np.sqrt(np.concatenate([joint.variances[:, :3], joint.rpy_variances], axis=1))
        self.table[0][:, which] = np.column_stack(
            [joint.position_bound, joint.orientation_bound, deviations]
        ).T
        self.status[which] = ~joint.observable
        if self.covariance is not None:
            self.covariance[which] = joint.covariance

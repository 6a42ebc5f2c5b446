"""The bounds of trial layouts, with only the moved device's share of the information summed anew."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.base.threads import core_count, in_chunks
from posebound.bounds.batch import bound_runner
from posebound.bounds.joint import careful_chunk
from posebound.engine.compiled import results
from posebound.engine.compiled.plan import make_plan
from posebound.engine.links import check_own_code
from posebound.engine.system import System
from posebound.geometry.pose import COMPONENTS, Poses
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.device_tables import only_on, with_devices

# An unobservable pose counts as if its bound were this many times one link's error, which leaves a slope.
_WEAK_PRIOR = 3e3
_CHUNK_SCORES = 200_000
# Starting threads pays only for so many poses times devices, which take some milliseconds.
_WORTH_THREADS = 40_000


class Sample(NamedTuple):
    """Sets of poses. With ``offsets`` (sets, devices, 3), each set sees the devices mounted off by its own."""

    poses: Sequence[Poses]
    offsets: Floats | None = None

    @property
    def size(self) -> int:
        return sum(map(len, self.poses))


def searched_scenario(brief: Brief, scenario: Scenario) -> Scenario:
    """With the angles held that a point does not have, and those that a tracker gets from gravity."""
    held: tuple[str, ...] = ()
    if scenario._is_point and brief.rules.move == "anchors":
        held = COMPONENTS[3:] if scenario.dimension == 3 else ("yaw",)
    elif brief.tracked and scenario.motion and scenario.motion.model == "imu" and scenario.dimension == 3:
        held = ("roll", "pitch")
    if not held:
        return scenario
    priors = {name: sigma for name, sigma in scenario.prior_sigma.items() if name not in held}
    return scenario.replace(known=list(dict.fromkeys(scenario.known + held)), prior_sigma=priors)


class Scorer:
    """For device tables of one scenario. ``gains`` multiply the variances of position and orientation."""

    def __init__(self, brief: Brief, scenario: Scenario, numpy_seconds: float) -> None:
        """``numpy_seconds`` is about how long the search would take without the kernel."""
        self.brief, self.scenario, self.gains = brief, searched_scenario(brief, scenario), np.ones(2)
        self.losses: list[int | None] = list(range(len(scenario.anchors))) if brief.losses else [None]
        some = brief.poses.given[:: 1 + len(brief.poses.given) // 20]
        check_own_code(self.scenario, some)
        self._prior, self._freedom = self._weak_prior(some), Freedom.of(self.scenario)
        self._runners: dict[int, Any] = {}
        self.compiled = bound_runner(self.scenario, numpy_seconds, scores=True) is not None

    def _weak_prior(self, poses: Poses) -> Floats:
        system = System.at(self.scenario, poses, visibility=False)
        strengths = system.weight * np.sum(system.linearisation.gradient**2, axis=-1)
        typical = float(np.median(strengths[strengths > 0])) if strengths.any() else 1.0
        lever = self.brief.mounts.size / 2 if self.brief.rules.move == "tags" else system.lever_length[0]
        return np.asarray(typical / _WEAK_PRIOR**2 * np.repeat([1.0, lever**2], 3))

    def costs(self, devices: Any, sample: Sample, varied: int = 0, variants: Any = None) -> Floats:
        """The smooth objective for each variant of the device numbered ``varied``."""
        variants, objective = devices[[varied]] if variants is None else variants, self.brief.objective
        size, costs = max(1, _CHUNK_SCORES // sample.size), []
        for start in range(0, len(variants), size):
            losses = self._after_losses(devices, sample, varied, variants[start : start + size])
            costs.append(objective.smooth(reduce(np.maximum, map(objective.per_pose, losses))))
        return np.concatenate(costs)

    def variances(self, devices: Any, poses: Poses) -> Floats:
        """(2, poses): of position and orientation."""
        size = len(poses) if self.compiled else careful_chunk(self.scenario)
        sample = Sample([poses[start : start + size] for start in range(0, len(poses), size)])
        return np.asarray(reduce(np.maximum, self._after_losses(devices, sample, 0, devices[:1]))[0, :2])

    def _after_losses(self, devices: Any, sample: Sample, varied: int, variants: Any) -> Iterator[Floats]:
        """For each loss that counts, scores (variants, 4, poses)."""
        count = len(devices)
        tables = np.tile(np.concatenate([devices, variants], dtype=devices.dtype), (len(sample.poses), 1))
        if sample.offsets is not None:
            owner = np.r_[:count, np.full(len(variants), varied)]
            tables["position"] = self.brief.error.displaced(tables["position"][0], sample.offsets[:, owner])
        for lost in self.losses:
            rest, tried = tables[:, :count].copy(), tables[:, count:]
            if lost is not None:
                rest["on"][:, lost] = False
                tried = rest[:, [lost]] if lost == varied else tried
            if self.compiled:
                scores = self._by_kernel(rest, sample, varied, tried)
            else:
                parts = map(self._by_numpy, rest, sample.poses, repeat(varied), tried)
                scores = np.concatenate(list(parts), axis=-1)
            scores[:, :2] *= self.gains[:, None]
            scores[:, 3] += self._prior[0]
            yield scores

    def _runner(self, varied: int) -> Any:
        if varied not in self._runners:
            from posebound.engine.compiled.driver import Runner

            plan = make_plan(self.scenario, varied)
            assert plan is not None
            plan.settings["prior"] += self._prior
            self._runners[varied] = Runner(plan, scores=True)
            self._runners[varied].load()
        return self._runners[varied]

    def _by_kernel(self, tables: Any, sample: Sample, varied: int, variants: Any) -> Floats:
        """``tables`` and ``variants`` have a row for each set of poses."""
        runner, out = self._runner(varied), np.empty((variants.shape[1], results.SCORE_ROWS, sample.size))
        ends = np.cumsum([0, *map(len, sample.poses)])

        def fill(chunk: slice) -> None:
            for poses, first, table, tried in zip(sample.poses, ends, tables, variants, strict=False):
                some = slice(max(chunk.start - first, 0), max(chunk.stop - first, 0))
                positions, turns = poses.positions[some], poses.matrices[some].reshape(-1, 9)
                if len(positions):
                    runner.run(
                        positions, turns, out, offset=first + some.start, devices=table, variants=tried
                    )

        # Each chunk is worth a thread, and short enough to be cancelled.
        work = variants.shape[1] + tables.shape[1]
        workers = core_count(self.brief.threads) if sample.size * work > _WORTH_THREADS else 1
        size = min(-(-sample.size // workers), _CHUNK_SCORES // work)
        in_chunks(fill, sample.size, 64 * (size // 64 + 1), workers, self.brief.pace.beat)
        return out

    def _by_numpy(self, devices: Any, poses: Poses, varied: int, variants: Any) -> Floats:
        freedom, out, devices = self._freedom, np.empty((len(variants), 4, len(poses))), devices.copy()
        basis, prior = freedom.basis(poses), np.diag((self._prior + freedom.prior_weight**2)[freedom.free])
        for scores, variant in zip(out, variants, strict=True):
            self.brief.pace.beat()
            devices[varied] = variant
            system = only_on(System.at(with_devices(self.scenario, devices), poses), devices["on"])
            rows = system.whitener.apply(system.linearisation.jacobian @ basis)
            inverse = np.linalg.inv(swapped(rows) @ rows + prior)
            variances = np.diagonal(basis @ inverse @ swapped(basis), axis1=1, axis2=2)
            scores[:] = system_scores(system, variances, np.linalg.det(inverse))
        return out


def system_scores(system: System, variances: Floats, determinant: Floats) -> Floats:
    trace = np.sum(system.weight[..., None] * system.linearisation.gradient**2, axis=(1, 2))
    return np.array([variances[:, :3].sum(axis=1), variances[:, 3:].sum(axis=1), determinant, trace])

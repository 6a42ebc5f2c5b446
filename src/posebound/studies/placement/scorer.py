"""The bounds of trial layouts, with only the moved device's share of the information summed anew."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.base.threads import core_count, in_chunks
from posebound.bounds.batch import bound_runner
from posebound.bounds.joint import Joint, careful_chunk
from posebound.engine.compiled import driver, results
from posebound.engine.compiled.plan import make_plan
from posebound.engine.system import System
from posebound.geometry.pose import Poses
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario
from posebound.studies.placement.objectives import Objective

# An unobservable pose counts as if its bound were this many times one link's error, which leaves a slope.
_WEAK_PRIOR = 3e3
_CHUNK_SCORES = 200_000


def with_devices(scenario: Scenario, devices: Any) -> Scenario:
    """The scenario with the places and aims of a device table."""
    anchors, tags = np.split(devices, [len(scenario.anchors)])
    size = scenario.dimension
    return scenario.replace(
        anchors=scenario.anchors.replace(positions=anchors["position"][:, :size], rotations=anchors["axes"]),
        tags=scenario.tags.replace(positions=tags["position"][:, :size], boresight=tags["aim"]),
    )


def _without(system: System, devices: Any) -> System:
    rows, off = system.scenario._rows, ~devices["on"]
    return system.without(
        off[rows.anchor]
        | off[len(system.scenario.anchors) + rows.tag]
        | (off[rows.reference] & (rows.reference >= 0))
    )


class Scorer:
    """For device tables of one scenario. With ``losses``, each pose counts with the worst loss of one anchor."""

    def __init__(self, scenario: Scenario, objective: Objective, losses: bool, threads: int | None) -> None:
        self.scenario, self.objective, self.threads = scenario, objective, threads
        self.losses: list[int | None] = list(range(len(scenario.anchors))) if losses else [None]
        self.compiled = bound_runner(scenario, np.inf, scores=True) is not None
        self._runners: dict[int, driver.Runner] = {}
        self._prior = np.zeros(6)

    def set_scale(self, poses: Poses, lever: float) -> None:
        """Fix the weak prior, from the links' typical information at some poses."""
        system = System.at(self.scenario, poses[:: 1 + len(poses) // 20], visibility=False)
        strengths = system.weight * np.sum(system.linearisation.gradient**2, axis=-1)
        typical = float(np.median(strengths[strengths > 0])) if strengths.any() else 1.0
        self._prior = (
            typical / _WEAK_PRIOR**2 * np.repeat([1.0, (lever or float(system.lever_length[0])) ** 2], 3)
        )

    def costs(self, devices: Any, poses: Poses, varied: int = 0, variants: Any = None) -> Floats:
        """The smooth objective for each variant of the device numbered ``varied``."""
        variants = devices[[varied]] if variants is None else variants
        size = max(1, 20 * _CHUNK_SCORES // len(poses))
        parts = (
            self._values(devices, poses, varied, variants[start : start + size])
            for start in range(0, len(variants), size)
        )
        return np.concatenate([self.objective.smooth(part) for part in parts])

    def _values(self, devices: Any, poses: Poses, varied: int, variants: Any) -> Floats:
        worst = np.zeros((len(variants), 1))
        for lost in self.losses:
            rest, tried = devices.copy(), variants
            if lost is not None:
                rest["on"][lost] = False
                tried = rest[[lost]] if lost == varied else variants
            scores = (self._by_kernel if self.compiled else self._by_numpy)(rest, poses, varied, tried)
            scores[:, 3] += self._prior[0]
            worst = np.maximum(worst, self.objective.per_pose(scores))
        return worst

    def _by_kernel(self, devices: Any, poses: Poses, varied: int, variants: Any) -> Floats:
        if varied not in self._runners:
            plan = make_plan(self.scenario, varied)
            assert plan is not None
            plan.settings["prior"] += self._prior
            self._runners[varied] = driver.Runner(plan, scores=True)
        out, turns = np.empty((len(variants), results.SCORE_ROWS, len(poses))), poses.matrices.reshape(-1, 9)

        def fill(chunk: slice) -> None:
            self._runners[varied].run(
                poses.positions[chunk],
                turns[chunk],
                out,
                offset=chunk.start,
                devices=devices,
                variants=variants,
            )

        # Starting threads pays only for work of about a millisecond.
        workers = core_count(self.threads) if len(poses) * (len(variants) + 4) > 4_000 else 1
        in_chunks(fill, len(poses), 64 * -(-len(poses) // (64 * workers)), workers)
        return out

    @cached_property
    def _freedom(self) -> Freedom:
        return Freedom.of(self.scenario)

    def _by_numpy(self, devices: Any, poses: Poses, varied: int, variants: Any) -> Floats:
        freedom, out, devices = self._freedom, np.empty((len(variants), 4, len(poses))), devices.copy()
        basis, prior = freedom.basis(poses), np.diag((self._prior + freedom.prior_weight**2)[freedom.free])
        for scores, variant in zip(out, variants, strict=True):
            devices[varied] = variant
            system = _without(System.at(with_devices(self.scenario, devices), poses), devices)
            rows = system.whitener.apply(system.linearisation.jacobian @ basis)
            inverse = np.linalg.inv(swapped(rows) @ rows + prior)
            scores[:] = _scores(
                system,
                np.diagonal(basis @ inverse @ swapped(basis), axis1=1, axis2=2),
                np.linalg.det(inverse),
            )
        return out

    def exact_scores(self, devices: Any, poses: Poses) -> Floats:
        """(losses, 4, poses), without the weak prior: infinite where a pose is unobservable."""
        return np.array([self._exact(devices, poses, lost) for lost in self.losses])

    def _exact(self, devices: Any, poses: Poses, lost: int | None) -> Floats:
        scenario, devices = with_devices(self.scenario, devices), devices.copy()
        if lost is not None:
            devices["on"][lost] = False
        scores, doubtful = np.empty((4, len(poses))), np.arange(len(poses))
        if self.compiled and (plan := make_plan(scenario)):
            bounds, status = (
                np.empty((1, results.BOUND_ROWS, len(poses))),
                np.empty(len(poses), dtype=np.int8),
            )
            turns = poses.matrices.reshape(-1, 9)
            driver.Runner(plan).run(poses.positions, turns, bounds, status=status, devices=devices)
            driver.Runner(plan, scores=True).run(poses.positions, turns, scores[None], devices=devices)
            scores[:2], scores[2, status != results.OBSERVABLE] = bounds[0, :2] ** 2, np.inf
            doubtful = np.flatnonzero(status == results.DOUBTFUL)
        size = careful_chunk(scenario)
        for start in range(0, len(doubtful), size):
            which = doubtful[start : start + size]
            joint = Joint.of(_without(System.at(scenario, poses[which]), devices))
            turns_free = np.sum(np.array(self._freedom.free) >= 3)
            determinant = np.linalg.det(joint.inverse.root) ** 2 / joint.system.lever_length ** (
                2 * turns_free
            )
            scores[:, which] = _scores(
                joint.system, joint.variances, np.where(joint.observable, determinant, np.inf)
            )
        return scores


def _scores(system: System, variances: Floats, determinant: Floats) -> Floats:
    trace = np.sum(system.weight[..., None] * system.linearisation.gradient**2, axis=(1, 2))
    return np.array([variances[:, :3].sum(axis=1), variances[:, 3:].sum(axis=1), determinant, trace])

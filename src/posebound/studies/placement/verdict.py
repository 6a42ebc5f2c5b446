"""How good a finished layout is, as a map would judge it. Each figure is worked out when it is first asked for."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.batch import numpy_seconds
from posebound.bounds.joint import Joint, careful_chunk
from posebound.engine.compiled.records import devices_of
from posebound.engine.system import System
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.model.scenario import Scenario
from posebound.studies.coverage import Coverage, coverage
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.device_tables import only_on, with_devices
from posebound.studies.placement.pose_sets import free_headings
from posebound.studies.placement.scorer import Scorer, searched_scenario, system_scores


def trial_count(tracked: bool) -> int:
    """How many installations with mounting errors are tried. The settled bound is slow."""
    return 4 if tracked else 16


class Verdict:
    def __init__(self, brief: Brief, scenario: Scenario) -> None:
        self.brief, self.scenario = brief, scenario

    def __len__(self) -> int:
        return len(getattr(self.scenario, self.brief.rules.move))

    @cached_property
    def maps(self) -> list[Coverage]:
        """On the region's grid, then on the finer one."""
        return [mapped(self.brief, self.scenario, grid) for grid in self.brief.poses.grids]

    @cached_property
    def values(self) -> Floats:
        """What the objective sums up, over the region's own grid."""
        objective = self.brief.objective
        with np.errstate(divide="ignore"):
            if objective.name in ("log_det", "trace"):
                return np.asarray(objective.per_pose(self._whole_scores()).max(axis=0))
            return objective.per_pose(bound_scores(self.maps[0]))

    @property
    def rank(self) -> tuple[float, int, float]:
        return self.brief.objective.rank(self.values)

    @cached_property
    def within_share(self) -> float:
        """The lower of the two grids' shares."""
        for each in self.maps:
            each._look_for_rivals(self.brief.pace.beat)
        return min(_share(each, each.met(self.brief.objective.requirement)) for each in self.maps)

    @cached_property
    def bound_share(self) -> float:
        """The same by the bounds alone, which is quicker."""
        # The search holds a point's angles, which flatters one that is off the origin.
        if self.brief.tracked or (self.scenario._is_point and self.scenario.tags.positions.any()):
            return min(share_within_limits(self.brief, each) for each in self.maps)
        return min(self._shares([devices_of(self.scenario)]))

    @cached_property
    def mounted_off_share(self) -> float | None:
        """The lowest share in some installations whose moved devices are each off by the mounting error."""
        brief, devices = self.brief, devices_of(self.scenario)
        if not brief.error.distance:
            return None
        movable = np.isin(range(len(devices)), brief.movable(self.scenario))
        trials = trial_count(brief.tracked)
        offsets = brief.error.offsets(trials, movable, np.random.default_rng([brief.seed, 1]))
        installed = np.tile(devices, (trials, 1))
        installed["position"] = brief.error.displaced(devices["position"], offsets)
        return min(self._settled_shares(installed) if brief.tracked else self._shares(installed))

    def _shares(self, installed: Any) -> Iterator[float]:
        """The search's own bounds will do here, since an unobservable pose fails with them too."""
        brief, grids = (
            self.brief,
            [self.brief.poses.given, self.brief.poses.finer][: len(self.brief.poses.grids)],
        )
        scorer = Scorer(
            brief, self.scenario, numpy_seconds(self.scenario, len(installed) * sum(map(len, grids)))
        )
        for devices, poses in itertools.product(installed, grids):
            met = brief.objective.requirement.met(*np.abs(scorer.variances(devices, poses)) ** 0.5)
            yield float(met.reshape(-1, brief.poses.headings).all(axis=1).mean())

    def _settled_shares(self, installed: Any) -> Iterator[float]:
        for devices in installed:
            found = mapped(self.brief, with_devices(self.scenario, devices), self.brief.poses.grids[-1])
            yield share_within_limits(self.brief, found)

    @property
    def holding_share(self) -> float:
        """By the bounds, as planned and as mounted. Once a share misses the wanted one, the slower are not asked."""
        if self.bound_share < self.brief.wanted_share or self.mounted_off_share is None:
            return self.bound_share
        return min(self.bound_share, self.mounted_off_share)

    @property
    def share(self) -> float:
        """The same, with all that a map counts against a place."""
        share = self.holding_share
        return share if share < self.brief.wanted_share else min(share, self.within_share)

    @property
    def checked_share(self) -> float:
        """With the look for rivals, even where the bounds alone miss."""
        return min(self.holding_share, self.within_share)

    @property
    def known_share(self) -> float:
        """The lowest share without a further look for rivals."""
        return self.checked_share if "within_share" in vars(self) else self.holding_share

    @property
    def meets(self) -> bool:
        return self.share >= self.brief.wanted_share

    def _whole_scores(self) -> Floats:
        """(losses, 4, poses), with the determinant and the trace."""
        scenario, poses = searched_scenario(self.brief, self.scenario), self.brief.poses.given
        devices, size = np.arange(len(scenario.anchors) + len(scenario.tags)), careful_chunk(scenario)
        losses = range(len(scenario.anchors)) if self.brief.losses else [-1]
        scores = np.empty((len(losses), 4, len(poses)))
        for start in range(0, len(poses), size):
            system = System.at(scenario, poses[start : start + size])
            for out, lost in zip(scores, losses, strict=True):
                self.brief.pace.beat()
                joint = Joint.of(only_on(system, devices != lost))
                turns = np.sum(np.array(joint.freedom.free) >= 3)
                determinant = np.linalg.det(joint.inverse.root) ** 2 / joint.system.lever_length ** (
                    2 * turns
                )
                out[:, start : start + size] = system_scores(
                    joint.system, joint.variances, np.where(joint.observable, determinant, np.inf)
                )
        return scores


def mapped(brief: Brief, scenario: Scenario, over: Region | Trajectory) -> Coverage:
    return coverage(
        scenario,
        over,
        survive_loss=brief.losses,
        tracked=brief.tracked,
        threads=brief.threads,
        progress=brief.pace.beat,
    )


def bound_scores(found: Coverage) -> Floats:
    """A map's variances as the scores of an ``Objective``, with no determinant or trace."""
    headings, room = free_headings(found._places.blocked), ~found.in_obstacle
    scores = np.full((4, headings.size), np.nan)
    for row, bounds in zip(scores, (found.position_bounds_m, found.orientation_bounds_rad), strict=False):
        row[:] = np.take_along_axis(bounds[room], headings, axis=1).ravel() ** 2
    return scores


def share_within_limits(brief: Brief, found: Coverage) -> float:
    return _share(found, brief.objective.requirement.met(found.position_bound_m, found.orientation_bound_rad))


def _share(found: Coverage, passing: Bools) -> float:
    return float(passing[~found.in_obstacle].mean())

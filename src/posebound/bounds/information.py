"""Fisher information as a value that readings can be added to and taken from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import PoseboundError, choice, shown
from posebound.base.result import Result
from posebound.bounds import decoupled as paper
from posebound.bounds.result import Bound
from posebound.engine.crossings import through_walls
from posebound.engine.links import Linearisation, intensities, linearise_group
from posebound.engine.system import System
from posebound.geometry.pose import Pose, Poses, pose_axes
from posebound.geometry.rotations import euler_rates
from posebound.model.error_sources import error_sources
from posebound.model.freedom import Freedom
from posebound.model.layout import Layout, LayoutLike, as_layout
from posebound.model.measurement import Link, Measurement, PairLink, as_noise, check_fit, names, pairs
from posebound.model.scenario import Scenario, require_scenario
from posebound.sensors.noise.definition import NoiseModel

Names = Iterable[object] | object | None


def information(scenario: Scenario, pose: Pose | None = None) -> Information:
    """The information that a scenario's readings hold at ``pose``, by default the scenario's own."""
    require_scenario(scenario)
    where = (scenario if pose is None else scenario.replace(pose=pose))._required_pose("a bound")
    return Information(System.at(scenario, Poses.of(where)), where)


def bound(scenario: Scenario, pose: Pose | None = None) -> Bound:
    """The joint Cramér-Rao bound on position and orientation at ``pose``, by default the scenario's own."""
    return information(scenario, pose).bound()


class Information(Result):
    """The sum ``Σ λ v vᵀ`` with its terms kept apart. Each change returns a new value and reuses the rest.

    Methods that pick readings take those that match all of ``links`` (pairs of tag and anchor),
    ``anchors``, ``tags``, ``types`` and ``groups`` (numbers), as far as these are given.
    """

    def __init__(self, system: System, pose: Pose) -> None:
        self._system = system
        self.scenario = system.scenario
        self.pose = pose

    def bound(self) -> Bound:
        return Bound(self._system, self.pose)

    @property
    def links(self) -> tuple[Link, ...]:
        """What each term stands for: the scenario's links, and the arrivals at a TDoA reference."""
        return tuple(self.scenario._links_at(slice(None)))

    @property
    def values(self) -> Floats:
        """The noise-free value ``g`` of each term, without offsets."""
        return np.array(self._system.linearisation.value[0])

    @property
    def gradients(self) -> Floats:
        """``v`` for each term, in the order of the covariance."""
        return np.asarray(self._system.linearisation.jacobian[0][:, pose_axes(self.pose.dimension)])

    @property
    def intensities(self) -> Floats:
        """``λ`` for each term, times its repeats; 0 for one that is lost or was removed."""
        return np.array(self._system.weight[0])

    @property
    def matrix(self) -> Floats:
        """The joint information on the pose, with nuisances marginalised and priors added."""
        system, freedom = self._system, Freedom.of(self.scenario)
        priors = np.diag(freedom.prior_weight)
        if freedom.by_euler:
            freedom.require_regular(system.poses)
            priors[3:, 3:] = priors[3:, 3:] @ np.linalg.inv(euler_rates(system.poses.matrices)[0])
        axes = pose_axes(self.pose.dimension)
        return np.asarray(
            (paper.gram(system, system.linearisation.jacobian) + priors.T @ priors)[np.ix_(axes, axes)]
        )

    @property
    def translation(self) -> Floats:
        """The paper's ``F_t``."""
        return paper.gram(self._system.noise_only(), paper.translation_gradients(self._system))

    @property
    def rotation_matrix(self) -> Floats:
        """The paper's ``F_Q``, for column-major ``vec(Q)``."""
        return paper.gram(self._system.noise_only(), paper.rotation_matrix_gradients(self._system))

    @property
    def points(self) -> Floats:
        """The paper's Lemma 1: the information on the tags as free points, tag after tag."""
        return paper.gram(self._system.noise_only(), paper.point_gradients(self._system))

    @property
    def constrained_covariance(self) -> Floats:
        """The paper's bound on ``vec(Q)`` within SO(η), ``M (Mᵀ F_Q M)⁻¹ Mᵀ``."""
        return paper.constrained_covariance(self._system)

    def without(
        self,
        links: Iterable[Sequence[object]] | None = None,
        *,
        anchors: Names = None,
        tags: Names = None,
        types: Names = None,
        groups: Iterable[int] | int | None = None,
    ) -> Information:
        """Without some readings. An anchor takes with it the readings that use it as their reference."""
        return Information(
            self._system.without(self._pick(links, anchors, tags, types, groups, True)), self.pose
        )

    def with_noise(
        self,
        noise: NoiseModel | Any,
        links: Iterable[Sequence[object]] | None = None,
        *,
        anchors: Names = None,
        tags: Names = None,
        types: Names = None,
        groups: Iterable[int] | int | None = None,
    ) -> Information:
        """With another noise model for some readings, or for all."""
        model, system, rows = as_noise(noise), self._system, self.scenario._rows
        picked = self._pick(links, anchors, tags, types, groups, False)
        for index in np.unique(rows.group[picked]):
            group = self.scenario.measurements[index]
            if group.covariance is not None:
                raise PoseboundError(
                    "these readings have a covariance in place of a noise model; change that"
                )
            check_fit(type(model), group._row_type, group.type.name)
        weight = system.weight.copy()
        picked &= weight[0] > 0
        here = system.linearisation[0, picked]
        weight[0, picked] = through_walls(
            intensities(model, here.value) * rows.repeats[picked], here.extra_variance
        )
        return Information(replace(system, weight=weight), self.pose)

    def adding(self, *measurements: Measurement, anchors: LayoutLike | None = None) -> Information:
        """With further groups of readings, which may use further ``anchors``."""
        old, scenario = self._system, self.scenario
        if anchors is not None:
            named = [
                group.replace(anchors=scenario.anchors.names)
                if group.anchors is None and group.links is None
                else group
                for group in scenario.measurements
            ]
            scenario = scenario.replace(
                anchors=scenario.anchors._joined(as_layout(anchors, "B")), measurements=named
            )
        scenario = scenario.replace(measurements=scenario.measurements + measurements)
        added = range(len(self.scenario.measurements), len(scenario.measurements))
        whole = Linearisation.joined(
            [old.linearisation, *(linearise_group(scenario, i, old.poses, True) for i in added)]
        )
        weight = whole.weight(scenario._rows.repeats)
        weight[:, : old.weight.shape[1]] = old.weight
        return Information(System(scenario, old.poses, whole, weight, error_sources(scenario)), self.pose)

    def __add__(self, other: Information) -> Information:
        """Independent readings of the same anchors, tags and pose, taken together. Priors count once."""
        if not isinstance(other, Information):
            return NotImplemented
        first, second = self.scenario, other.scenario
        if not (
            _same_layout(first.anchors, second.anchors)
            and _same_layout(first.tags, second.tags)
            and np.array_equal(self.pose.position, other.pose.position)
            and np.array_equal(self.pose.matrix, other.pose.matrix)
            and (set(first.known), first.prior_sigma) == (set(second.known), second.prior_sigma)
        ):
            raise PoseboundError(
                "information adds only for the same anchors, tags, pose, known components and priors; "
                "for further anchors use adding(..., anchors=...)"
            )
        scenario = first.replace(measurements=first.measurements + second.measurements)
        whole = Linearisation.joined([self._system.linearisation, other._system.linearisation])
        weight = np.concatenate([self._system.weight, other._system.weight], axis=1)
        return Information(
            System(scenario, self._system.poses, whole, weight, error_sources(scenario)), self.pose
        )

    def _pick(
        self, links: Any, anchors: Names, tags: Names, types: Names, groups: Any, with_references: bool
    ) -> Bools:
        scenario, rows = self.scenario, self.scenario._rows
        picked = np.ones(len(rows), dtype=bool)
        if links is not None:
            picked &= self._pick_links(list(links))
        if anchors is not None:
            numbers = [scenario.anchors._index(name, "anchor") for name in names(anchors) or ()]
            picked &= np.isin(rows.anchor, numbers) | (with_references & np.isin(rows.reference, numbers))
        if tags is not None:
            picked &= np.isin(rows.tag, [scenario.tags._index(name, "tag") for name in names(tags) or ()])
        if types is not None:
            kinds = [group.type.name for group in scenario.measurements]
            wanted = [choice("type", name, kinds) for name in names(types) or ()]
            picked &= np.isin(kinds, wanted)[rows.group]
        if groups is not None:
            picked &= np.isin(rows.group, list(groups) if isinstance(groups, Iterable) else groups)
        if not picked.any():
            raise PoseboundError("no reading matches all of those links, anchors, tags, types and groups")
        return picked

    def _pick_links(self, links: list[Any]) -> Bools:
        scenario, rows = self.scenario, self.scenario._rows
        picked = np.zeros(len(rows), dtype=bool)
        for link, (tag, anchor) in zip(links, pairs(links, "links"), strict=True):
            match = (rows.tag == scenario.tags._index(tag, "tag")) & (
                rows.anchor == scenario.anchors._index(anchor, "anchor")
            )
            if isinstance(link, Link | PairLink):
                match &= rows.group == link.group
                parts = scenario.measurements[link.group].type._parts if match.any() else ()
                match &= np.isin(rows.part, [part for part, name in enumerate(parts) if name == link.type])
            if isinstance(link, PairLink):
                match &= rows.reference == scenario.anchors._index(link.reference, "anchor")
            if not match.any():
                raise PoseboundError(f"the scenario has no link {shown(link)}")
            picked |= match
        return picked


def _same_layout(first: Layout, second: Layout) -> bool:
    return all(
        np.array_equal(getattr(first, key), getattr(second, key)) for key in Layout.__dataclass_fields__
    )

"""How much worse the bound gets without each link, anchor, tag, type or cause of error.

Leaving readings out is the same as giving each an unknown bias of its own. In coordinates where the
information is the identity, that subtracts a small matrix, exactly, also for correlated readings and shared
nuisances. Where little is left the subtraction loses digits, and the bound is computed afresh.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, gram_per_set, swapped
from posebound.base.result import Result
from posebound.bounds.joint import Joint
from posebound.model.measurement import Link

_LITTLE_LEFT = 1e-6
_ZERO_PIVOT = 1e-11
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, slots=True)
class Contribution:
    """The bounds without one part, and their ratios to the bounds with it.

    ``name`` is a ``Link`` for a link. The pose cannot do without an ``essential`` part: a further motion
    becomes free. The ratio to a bound that is infinite or zero already is NaN.
    """

    name: Any
    position_bound_m: float
    orientation_bound_rad: float
    position_ratio: float
    orientation_ratio: float
    essential: bool


@dataclass(frozen=True, repr=False)
class Contributions(Result):
    """One ``Contribution`` for each link that gives readings, and for each anchor, tag and type."""

    links: tuple[Contribution, ...]
    anchors: tuple[Contribution, ...]
    tags: tuple[Contribution, ...]
    types: tuple[Contribution, ...]


@dataclass(frozen=True)
class BudgetEntry:
    """The bounds if one cause of error were calibrated away, and the share of the variance that would go.

    The last entry, ``all nuisances``, leaves the noise alone. Shares of causes need not add up to it.
    """

    cause: str
    position_bound_m: float
    orientation_bound_rad: float
    position_share: float
    orientation_share: float


def _bounds(joint: Joint) -> Floats:
    return np.array([joint.position_bound[0], joint.orientation_bound[0]])


def error_budget(joint: Joint) -> tuple[BudgetEntry, ...]:
    system = joint.system
    causes = [source for source in system.sources if not source.in_noise]
    cases = [(cause.label, [source for source in system.sources if source is not cause]) for cause in causes]
    if len(causes) > 1:
        cases.append(("all nuisances", list(system.noise_only().sources)))
    entries = []
    for label, sources in cases:
        without = _bounds(Joint.of(system.with_sources(sources)))
        with np.errstate(invalid="ignore"):
            shares = np.maximum(1 - (without / _bounds(joint)) ** 2, 0.0)
        entries.append(BudgetEntry(label, *without.tolist(), *shares.tolist()))
    return tuple(entries)


def contributions(joint: Joint) -> Contributions:
    scenario, leaver = joint.system.scenario, _Leaver(joint)
    rows, every = scenario._rows, np.arange(len(scenario._rows))
    kinds = [group.type.name for group in scenario.measurements]
    type_names = list(dict.fromkeys(kinds))
    type_of_row = np.array([type_names.index(kind) for kind in kinds])[rows.group]
    # A reading against a reference anchor goes with that anchor too.
    second = np.flatnonzero(rows.reference >= 0)
    used = np.flatnonzero((joint.system.weight[0] > 0) & ~rows.pivot)
    return Contributions(
        links=leaver.each_row(used, scenario._links_at(used)),
        anchors=leaver.each_set(
            np.r_[every, second], np.r_[rows.anchor, rows.reference[second]], scenario.anchors.names
        ),
        tags=leaver.each_set(every, rows.tag, scenario.tags.names),
        types=leaver.each_set(every, type_of_row, type_names),
    )


class _Leaver:
    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        self.whitener = joint.system.whitener
        self.root = joint.root[0]
        # With these rows the pose's information is the identity, as the nuisances' is with their bases.
        self.rows = self.whitener.apply(joint.system.linearisation.jacobian @ self.root)[0]

    def each_row(self, which: Ints, names: Sequence[Link]) -> tuple[Contribution, ...]:
        whitener, size = self.whitener, self.root.shape[1]
        parts = np.concatenate([self.rows, whitener.local[0], whitener.shared[0]], axis=1)
        for rows, root in whitener.blocks:
            # A correlated reading is a direction among the whitened rows, not one of them.
            lengths = np.linalg.norm(root[0], axis=0)
            parts[rows] = (root[0] / np.where(lengths > 0, lengths, 1.0)).T @ parts[rows]
        parts = parts[which]
        unexplained = 1 - np.sum(parts[:, size:] ** 2, axis=1)
        lost = parts[:, :size] / np.sqrt(np.where(unexplained > _ZERO_PIVOT, unexplained, np.inf))[:, None]
        left = 1 - np.sum(lost**2, axis=1)
        doubtful = left < _LITTLE_LEFT
        variances = self.joint.variances + (lost @ self.root.T) ** 2 / np.where(doubtful, 1.0, left)[:, None]
        return self._finish(names, variances, doubtful, lambda index: which[index : index + 1])

    def each_set(self, row: Ints, member: Ints, names: Sequence[str]) -> tuple[Contribution, ...]:
        """Row ``row[i]`` belongs to the set numbered ``member[i]``."""
        count, size = len(names), self.root.shape[1]
        variances = np.tile(self.joint.variances, (count, 1))
        doubtful = np.full(count, size > 0)
        if size and not self.whitener.blocks:
            width = size + self.whitener.shared.shape[-1] + self.whitener.local.shape[-1]
            pieces = np.bincount(member, minlength=count) if self.whitener.local.shape[-1] else np.ones(count)
            batch = np.cumsum(np.clip(pieces, 1, self.whitener.cluster.max() + 1) * width**2) // _MOST_ENTRIES
            for sets in np.split(np.arange(count), np.flatnonzero(np.diff(batch)) + 1):
                inside = (member >= sets[0]) & (member <= sets[-1])
                sizes, directions = np.linalg.eigh(
                    self._left(row[inside], member[inside] - sets[0], len(sets))
                )
                doubtful[sets] = sizes[:, 0] < _LITTLE_LEFT
                growth = np.maximum(1 / np.maximum(sizes, _LITTLE_LEFT) - 1, 0.0)
                variances[sets] += ((self.root @ directions) ** 2 @ growth[..., None])[..., 0]
        return self._finish(names, variances, doubtful, lambda index: row[member == index])

    def _left(self, row: Ints, member: Ints, count: int) -> Floats:
        """The pose's information without each set."""
        local, shared = self.whitener.local[0], self.whitener.shared[0]
        dense = np.concatenate([shared[row], self.rows[row]], axis=1)
        if local.shape[1]:
            clusters = int(self.whitener.cluster.max()) + 1
            pieces, piece = np.unique(member * clusters + self.whitener.cluster[row], return_inverse=True)
            change = -gram_per_set(np.concatenate([local[row], dense], axis=1), piece, len(pieces))
            change[:, range(local.shape[1]), range(local.shape[1])] += 1
            left = np.zeros((count, dense.shape[1], dense.shape[1]))
            sets, starts = np.unique(pieces // clusters, return_index=True)
            if len(sets):
                left[sets] = np.add.reduceat(_eliminate(change, local.shape[1]), starts)
        else:
            left = -gram_per_set(dense, member, count)
        return _eliminate(left + np.eye(dense.shape[1]), shared.shape[1])

    def _finish(
        self, names: Sequence[Any], variances: Floats, doubtful: Bools, rows_of: Callable[[int], Ints]
    ) -> tuple[Contribution, ...]:
        system = self.joint.system
        essential = np.zeros(len(names), dtype=bool)
        for index in np.flatnonzero(doubtful):
            gone = np.zeros(system.weight.shape[1], dtype=bool)
            gone[rows_of(int(index))] = True
            afresh = Joint.of(system.without(gone))
            variances[index] = afresh.variances[0]
            essential[index] = afresh.inverse.nullity[0] > self.joint.inverse.nullity[0]
        bounds = np.sqrt(variances.reshape(-1, 2, 3).sum(axis=2))
        with np.errstate(invalid="ignore"):
            ratios = bounds / _bounds(self.joint)
        return tuple(map(Contribution, names, *bounds.T.tolist(), *ratios.T.tolist(), essential.tolist()))


def _eliminate(matrices: Floats, count: int) -> Floats:
    """The Schur complement of the first ``count`` parameters, skipping any that nothing determines."""
    if not count:
        return matrices
    sizes, directions = np.linalg.eigh(matrices[:, :count, :count])
    coupling = swapped(directions) @ matrices[:, :count, count:]
    coupling /= np.sqrt(np.where(sizes > _ZERO_PIVOT, sizes, np.inf))[..., None]
    return np.asarray(matrices[:, count:, count:] - swapped(coupling) @ coupling)

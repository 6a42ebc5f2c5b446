"""A log's readings as normal equations in the terms alone.

Each epoch has unknowns of its own: its pose, unless a truth gives it, and any wholly unknown biases. They are
eliminated epoch by epoch with a Schur complement, so time and memory grow linearly with the log.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from posebound.base.arrays import Floats
from posebound.engine.crossings import through_walls
from posebound.engine.damping import UNDAMPED
from posebound.engine.links import linearise
from posebound.geometry.pose import Poses
from posebound.studies.adjustment.robust import robust_loss
from posebound.studies.adjustment.terms import TIME, Terms

# Epochs times slots that are worked on at once, so that the arrays stay in the cache.
_CHUNK_CELLS = 16_000
# Damping that keeps a turn which no reading notices from being amplified.
_STEADY = 1e-6


@dataclass(frozen=True, eq=False)
class State:
    poses: Poses
    biases: Floats  # (epochs, wholly unknown biases)
    coefficients: Floats


class Chunk(NamedTuple):
    """Some epochs, linearised. The epochs are the last axis, and a missing reading has the weight 0."""

    epochs: slice
    cost: float
    weights: Floats  # (slots, epochs)
    columns: Floats  # (columns, slots, epochs): the terms' design, and last the errors
    own: Floats  # (slots, own unknowns, epochs): the gradients for each epoch's own unknowns
    curvature: Floats  # (epochs, own, own)
    prior_errors: Floats  # (own, epochs): of other sensors, in deviations

    @property
    def errors(self) -> Floats:
        return np.where(self.weights > 0, self.columns[-1], np.nan)


class Normals(NamedTuple):
    """``matrix`` is ``[G e]ᵀ W [G e]``, for the design ``G`` and the errors ``e``, before any elimination."""

    cost: float
    matrix: Floats
    curvature: Floats  # (epochs, own, own)
    couplings: list[Floats]  # for each chunk, (coefficients + 1, own, epochs)


class Bundle:
    """``values`` are (epochs, slots), and ``sigma`` holds the deviation by which each slot is weighted.

    ``sensed`` (epochs, 6) is what other sensors give of the poses. Without it the poses are known, and stay.
    ``wall_variance`` (epochs, slots) is what walls add. Each row is then scaled down to an error of ``sigma``.
    """

    def __init__(
        self,
        terms: Terms,
        values: Floats,
        sensed: Floats | None,
        velocities: Floats | None = None,
        robust: bool = True,
    ) -> None:
        self.terms, self.problem, self.values = terms, terms.problem, values
        self.sensed, self.velocities, self.robust = sensed, velocities, robust
        self.free = [] if sensed is None else self.problem.freedom.free
        self.sigma: Floats = np.ones(values.shape[1])
        self.wall_variance: Floats | None = None
        self._prior_weight = np.r_[
            self.problem.freedom.prior_weight[self.free], np.zeros(self.problem.nuisance_count)
        ]
        self._index = np.vstack([terms.index, np.full(values.shape[1], len(terms))])

    def start(self, poses: Poses) -> State:
        return State(poses, np.zeros((len(poses), self.problem.nuisance_count)), np.zeros(len(self.terms)))

    def shares(self, epochs: slice = slice(None)) -> Floats:
        """The part of each error that counts beside what the walls add."""
        if self.wall_variance is None:
            return np.ones((1, 1))
        # The repeats of a link have the wall's error in common, so together they count it once.
        repeats = self.terms.scenario._rows.repeats[self.problem.row]
        return np.asarray(np.sqrt(through_walls(1.0, repeats * self.wall_variance[epochs] / self.sigma**2)))

    def chunks(self, state: State, epochs: slice = slice(None)) -> Iterator[Chunk]:
        terms, problem = self.terms, self.problem
        scenario, offsets = (
            terms.moved(problem.scenario, state.coefficients),
            terms.slot_offsets(state.coefficients),
        )
        gains = terms.group_gains(state.coefficients)[terms.slot_group]
        lag = float(state.coefficients[terms.of(TIME)].sum())
        first, last, _ = epochs.indices(len(self.values))
        size = max(64, _CHUNK_CELLS // len(problem.row))
        for start in range(first, max(last, first + 1), size):
            which = slice(start, min(start + size, last))
            poses = state.poses[which]
            here = linearise(scenario, poses, visibility=False)
            if len(problem.row) > len(scenario._rows):
                here = here[:, problem.row]
            predicted = here.value * gains + offsets + state.biases[which] @ problem.incidence.T
            velocities = None if self.velocities is None else self.velocities[which]
            if lag:
                predicted += lag * terms.rates(here, velocities, gains)
            errors = problem.residuals(self.values[which], predicted)
            columns = np.empty((len(self._index), *errors.T.shape))
            for target, column in zip(
                columns, [*terms.columns(here, poses.matrices, velocities, gains), errors], strict=True
            ):
                target.T[...] = column
            present = np.isfinite(columns.sum(axis=0))
            columns[:, ~present] = 0.0
            own, prior_errors = self._own_rows(here, poses, which)
            own[:, : len(self.free)] *= gains[:, None, None]
            if self.wall_variance is not None:
                shares = self.shares(which).T
                columns, own = columns * shares, own * shares[:, None]
            cost, weights = robust_loss(columns[-1] / self.sigma[:, None])
            weights = (weights if self.robust else 1.0) * present / self.sigma[:, None] ** 2
            curvature = np.einsum("sie,sje->eij", own * weights[:, None], own) + np.diag(
                self._prior_weight**2
            )
            yield Chunk(which, cost + np.sum(prior_errors**2), weights, columns, own, curvature, prior_errors)

    def _own_rows(self, here: Any, poses: Poses, which: slice) -> tuple[Floats, Floats]:
        freedom, free = self.problem.freedom, len(self.free)
        own = np.empty((len(self.sigma), len(self._prior_weight), len(poses)))
        own[:, free:] = self.problem.incidence[..., None]
        prior_errors = np.zeros(own.shape[1:])
        if self.sensed is not None:
            jacobian = (
                here.jacobian @ freedom.basis(poses) if freedom.by_euler else here.jacobian[..., self.free]
            )
            own[:, :free] = jacobian.transpose(1, 2, 0)
            prior_errors[:free] = -freedom.prior_misses(poses, self.sensed[which]).T
        return own, prior_errors

    @cached_property
    def _scatter(self) -> Any:
        """Adds up the columns' entries by coefficient."""
        count = self._index.size
        return csr_array(
            (np.ones(count), (self._index.ravel(), np.arange(count))), (len(self.terms) + 1, count)
        )

    def normals(self, state: State, epochs: slice = slice(None)) -> Normals:
        cost, prior_cost, curvatures, couplings = 0.0, 0.0, [], []
        width, slots = self._index.shape
        products = np.zeros((slots, width, width))
        for chunk in self.chunks(state, epochs):
            weighted = chunk.columns * chunk.weights
            products += weighted.transpose(1, 0, 2) @ chunk.columns.transpose(1, 2, 0)
            entries = (weighted[:, :, None] * chunk.own).reshape(self._index.size, chunk.prior_errors.size)
            coupling = (self._scatter @ entries).reshape(len(self.terms) + 1, *chunk.prior_errors.shape)
            coupling[-1] += chunk.prior_errors * self._prior_weight[:, None]
            cost, prior_cost = cost + chunk.cost, prior_cost + np.sum(chunk.prior_errors**2)
            curvatures.append(chunk.curvature)
            couplings.append(coupling)
        matrix = np.zeros((len(self.terms) + 1,) * 2)
        np.add.at(matrix, (self._index.T[:, :, None], self._index.T[:, None]), products)
        matrix[-1, -1] += prior_cost
        return Normals(cost, matrix, np.concatenate(curvatures), couplings)

    def root(self, curvature: Floats, damping: Floats | float = UNDAMPED) -> Floats:
        """``R`` (own, own, epochs), where ``RᵀR`` is the covariance of an epoch's own unknowns."""
        scale = np.diagonal(curvature, axis1=1, axis2=2).copy()
        is_turn = np.array(self.free) >= 3
        for block in (np.flatnonzero(~is_turn), np.flatnonzero(is_turn)):
            scale[:, block] = scale[:, block].sum(axis=1, keepdims=True) / max(len(block), 1)
        added = np.maximum(damping, UNDAMPED).reshape(-1, 1) * scale + (scale <= 0)
        lower = np.linalg.cholesky(curvature + added[..., None] * np.eye(scale.shape[1]))
        return np.ascontiguousarray(np.linalg.inv(lower).transpose(1, 2, 0))

    def eliminated(self, normals: Normals, damping: Floats | float = UNDAMPED) -> tuple[Floats, Floats]:
        """The matrix without what each epoch's own unknowns explain, and the ``root`` of those."""
        matrix, root, start = normals.matrix.copy(), self.root(normals.curvature, damping), 0
        for coupling in normals.couplings:
            own, start = root[..., start : start + coupling.shape[-1]], start + coupling.shape[-1]
            explained = np.einsum("ije,pje->pie", own, coupling).reshape(len(matrix), coupling[0].size)
            matrix -= explained @ explained.T
        return matrix, root

    def reduced(self, state: State, epochs: slice = slice(None)) -> Floats:
        return self.eliminated(self.normals(state, epochs))[0]

    def own_steps(self, normals: Normals, root: Floats, step: Floats) -> Floats:
        """(epochs, own): the best change of each epoch's unknowns, given a ``step`` of the coefficients."""
        pulls = [np.tensordot(np.r_[-step, 1.0], coupling, 1) for coupling in normals.couplings]
        return _solved(root, np.concatenate(pulls, axis=1)).T

    def stepped(self, state: State, own: Floats, step: Floats | float = 0.0) -> State:
        poses, free = state.poses, len(self.free)
        if free:
            # The linear model holds for small turns only.
            limit = np.where(np.array(self.free) >= 3, 1.0, np.inf)
            poses = self.problem.freedom.stepped(poses, own[:, :free].clip(-limit, limit))
        return State(poses, state.biases + own[:, free:], state.coefficients + step)

    def leftovers(
        self, state: State, epochs: slice = slice(None), rng: np.random.Generator | None = None
    ) -> Floats:
        """(epochs, slots): the errors once each epoch's own unknowns are fitted to them.

        That fit takes some noise along. With ``rng``, fresh noise of the weights' size makes up for it, so that the
        result can be treated like errors against a truth.
        """
        parts = []
        for chunk in self.chunks(state, epochs):
            errors, prior_errors = chunk.columns[-1], chunk.prior_errors
            if rng is not None:
                errors = errors - rng.standard_normal(errors.shape) * self.sigma[:, None]
                prior_errors = prior_errors - rng.standard_normal(prior_errors.shape)
            pull = (
                np.einsum("sie,se->ie", chunk.own, chunk.weights * errors)
                + prior_errors * self._prior_weight[:, None]
            )
            steps = _solved(self.root(chunk.curvature), pull)
            parts.append((chunk.errors - np.einsum("sie,ie->se", chunk.own, steps)).T)
        return np.asarray(np.concatenate(parts) / self.shares(epochs))

    def position_roots(self, state: State) -> Floats:
        """(epochs, own, shifts): a root of each position's covariance, as if the orientation were known."""
        moving = self.plain(state.poses.components())
        is_shift = np.array(moving.free) < 3
        kept = np.r_[is_shift, np.ones(self.problem.nuisance_count, dtype=bool)]
        curvature = np.concatenate([chunk.curvature[:, kept][:, :, kept] for chunk in moving.chunks(state)])
        sizes, directions = np.linalg.eigh(curvature)
        roots = directions / np.sqrt(np.where(sizes > UNDAMPED * sizes[:, -1:], sizes, np.inf))[:, None]
        return np.asarray(roots.transpose(0, 2, 1)[..., : is_shift.sum()])

    def position_bound(self, state: State) -> float:
        """The median over the epochs, under the present weights."""
        return float(np.median(np.linalg.norm(self.position_roots(state), axis=(1, 2))))

    def position_effect(self, state: State) -> Floats:
        """``M``: a change ``x`` of the coefficients moves the tags' centre by ``xᵀ M x`` in the mean square."""
        normals, total = self.normals(state), np.zeros((len(self.terms),) * 2)
        root, start = self.root(normals.curvature, _STEADY), 0
        arms = state.poses.matrices @ self.terms.scenario.tags._xyz.mean(axis=0)
        basis = self.problem.freedom.basis(state.poses)
        moves = basis[:, :3] + np.cross(basis[:, 3:], arms[..., None], axis=1)
        responses = np.einsum("eaj,ije,ike->ake", moves, root[:, : len(self.free)], root)
        for coupling in normals.couplings:
            own, start = responses[..., start : start + coupling.shape[-1]], start + coupling.shape[-1]
            shifts = np.einsum("ake,pke->pae", own, coupling[:-1]).reshape(len(total), -1)
            total += shifts @ shifts.T
        return total / len(state.poses)

    def plain(self, sensed: Floats | None) -> Bundle:
        """With the same deviations, and no lower weight for an outlier."""
        bundle = Bundle(self.terms, self.values, sensed, self.velocities, robust=False)
        bundle.sigma, bundle.wall_variance = self.sigma, self.wall_variance
        return bundle


def _solved(root: Floats, pull: Floats) -> Floats:
    return np.asarray(np.einsum("ije,ie->je", root, np.einsum("ije,je->ie", root, pull)))

"""The joint bound on position and orientation, by the careful path that singular poses need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.engine.inversion import Inverse
from posebound.engine.nuisances import arrange
from posebound.engine.system import System
from posebound.geometry.rotations import euler_rates
from posebound.model.error_sources import error_sources
from posebound.model.freedom import Freedom, gimbal_locked
from posebound.model.scenario import Scenario

_CAREFUL_CHUNK = 60_000


def careful_chunk(scenario: Scenario) -> int:
    """How many poses the NumPy path takes at once, to keep its memory small."""
    rows = scenario._rows
    nuisances = arrange(rows, error_sources(scenario))
    width = nuisances.global_count + sum(len(block) for block, _ in nuisances.blocks)
    return max(1, int(_CAREFUL_CHUNK / (len(rows) + 6) / (1 + width / 12)))


def masked_covariance(covariance: Floats, free: Bools) -> Floats:
    """With an infinite variance for each ``free`` component, and NaN in the rest of its row and column."""
    return np.where(free[:, :, None] | free[:, None, :], np.where(np.eye(6), np.inf, np.nan), covariance)


@dataclass(frozen=True, eq=False)
class Joint:
    """For a batch of poses, in x, y, z, rx, ry, rz. Nuisances are marginalised, priors added, known parts held."""

    system: System
    freedom: Freedom
    inverse: Inverse  # of parameters in which a turn counts as the arc of the lever length
    basis: Floats  # (poses, 6, free): the shift and turn for each of those parameters

    @classmethod
    def of(cls, system: System) -> Joint:
        freedom = Freedom.of(system.scenario)
        freedom.require_regular(system.poses)
        units = np.where(np.array(freedom.free) < 3, 1.0, 1 / system.lever_length[:, None])
        basis = freedom.basis(system.poses) * units[:, None]
        inverse = system.inverse(
            system.linearisation.jacobian @ basis, freedom.prior_weight[freedom.free] * units
        )
        return cls(system, freedom, inverse, basis)

    @property
    def observable(self) -> Bools:
        return np.asarray(self.inverse.nullity == 0)

    @cached_property
    def variances(self) -> Floats:
        """(poses, 6), infinite where a free motion changes the component."""
        return self.inverse.variances(self.basis)

    @property
    def position_bound(self) -> Floats:
        return np.asarray(np.sqrt(self.variances[:, :3].sum(axis=1)))

    @property
    def orientation_bound(self) -> Floats:
        return np.asarray(np.sqrt(self.variances[:, 3:].sum(axis=1)))

    @property
    def root(self) -> Floats:
        return self.basis @ self.inverse.root

    @property
    def covariance(self) -> Floats:
        return masked_covariance(self.root @ swapped(self.root), np.isinf(self.variances))

    @property
    def rpy_variances(self) -> Floats:
        poses = self.system.poses
        locked = gimbal_locked(poses)
        if self.freedom.by_euler:
            gradients = np.eye(6)[3:, self.freedom.free] / self.system.lever_length[:, None, None]
        else:
            rates = np.where(locked[:, None, None], np.eye(3), euler_rates(poses.matrices))
            gradients = np.linalg.solve(rates, self.basis[:, 3:])
        variances = self.inverse.variances(gradients)
        if max(self.freedom.free, default=0) >= 3:
            variances[locked] = np.inf
        return variances

    def point_covariances(self, points: Floats) -> Floats:
        """(poses, points, 3, 3) for points of the body; NaN for one that is unbounded."""
        turns = np.cross((points @ swapped(self.system.poses.matrices))[:, :, None], np.eye(3))
        gradients = (
            np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=-1) @ self.basis[:, None]
        )
        bounded = self.inverse.bounded(gradients.reshape(len(turns), 3 * len(points), -1)).reshape(
            *turns.shape[:3], 1
        )
        root = gradients @ self.inverse.root[:, None]
        return np.where(bounded.all(axis=2, keepdims=True), root @ swapped(root), np.nan)

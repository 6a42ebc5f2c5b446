"""The search for a distinct pose that explains the readings about as well as the true one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.bounds.joint import Joint
from posebound.engine.links import linearise
from posebound.geometry.mirrors import look_alikes, principal_axes
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_rotation_vectors, wrap
from posebound.model.propagation import Loss

# Two poses whose readings differ by this χ² are confused in 1 % of epochs: Φ(-√χ²/2) = 0.01.
CONFUSABLE = 21.6
_ITERATIONS = 60
# With more rows than this, only the plain mirror images are tried.
_MANY_ROWS = 1_000


@dataclass(frozen=True, eq=False)
class Rival:
    pose: Poses
    chi_square: float


def find_rival(joint: Joint) -> Rival | None:
    """The best-fitting local optimum other than the truth, if noise could make it the best."""
    if not joint.freedom.free or not joint.system.weight.any():
        return None
    search = _Search(joint)
    if search.tags_can_drift():
        return None
    poses, chi_square = search.descend(search.starts())
    rivals = np.flatnonzero(chi_square < CONFUSABLE)
    if len(rivals):
        rivals = rivals[search.distinct(poses[rivals], chi_square[rivals]) & search.heard(poses[rivals])]
    if not len(rivals):
        return None
    best = rivals[np.round(chi_square[rivals], 3).argmin()]
    return Rival(poses[best : best + 1], float(chi_square[best]))


class _Search:
    """Least squares against the noise-free readings, with the weights and nuisances of the true pose."""

    def __init__(self, joint: Joint) -> None:
        self.joint, self.system, self.freedom = joint, joint.system, joint.freedom
        self.scenario, self.truth = self.system.scenario, self.system.poses
        self.used = self.system.weight[0] > 0
        groups, row_group = self.scenario.measurements, self.scenario._rows.group
        self.is_angle = np.array([group.type.quantity == "angle" for group in groups])[row_group]
        self.on_body = np.array([group.measured_at == "body" for group in groups])[row_group]

    def tags_can_drift(self) -> bool:
        """Whether a free motion moves the tags, so that the rivals form a continuum, reported as such."""
        twists = (self.joint.basis @ self.joint.inverse.null)[0].T
        levers = self.system.linearisation.lever[0, self.used]
        return bool((np.abs(twists[:, None, :3] + np.cross(twists[:, None, 3:], levers)) > 1e-5).any())

    def starts(self) -> Poses:
        scenario, truth, size = self.scenario, self.truth, self.scenario.dimension
        rows = scenario._rows
        heard = np.union1d(rows.anchor[self.used], rows.reference[self.used & (rows.reference >= 0)])
        tags = scenario.tags._xyz[np.unique(rows.tag[self.used])]
        centre, normals = principal_axes(scenario.anchors._xyz[heard], size)
        starts = look_alikes(truth, tags, size, centre, normals)[: 2 if len(rows) > _MANY_ROWS else None]
        if len(rows) <= _MANY_ROWS:
            rng = np.random.default_rng(0)
            turns = rng.normal(size=(12, 3)) * 2 * ([1, 1, 1] if size == 3 else [0, 0, 1])
            shifts = rng.normal(size=(12, 3)) * [1, 1, size == 3] * self.system.distance
            places = np.where(np.arange(12)[:, None] < 4, truth.positions, centre + shifts)
            starts.append(Poses(places, from_rotation_vectors(turns) @ truth.matrices))
        return self.freedom.held(Poses.joined(starts), truth.components())

    def whiten(self, columns: Floats) -> Floats:
        """(starts, rows, k), all through the true pose's whitener."""
        count, rows, width = columns.shape
        flat = self.system.whitener.apply(np.moveaxis(columns, 0, 1).reshape(1, rows, count * width))
        return np.moveaxis(flat.reshape(-1, count, width), 0, 1)

    def normal_equations(self, poses: Poses) -> Floats:
        """``[J r]ᵀ[J r]`` for each pose, with turns counted as arcs."""
        here = linearise(self.scenario, poses, visibility=False)
        miss = here.value - self.system.linearisation.value
        miss = np.nan_to_num(np.where(self.is_angle, wrap(miss), miss), posinf=1e30, neginf=-1e30)
        rows = self.whiten(
            np.concatenate([here.jacobian @ self.freedom.basis(poses), miss[..., None]], axis=-1)
        )
        weight = self.freedom.prior_weight[self.freedom.free]
        priors = np.concatenate(
            [np.tile(np.diag(weight), (len(poses), 1, 1)), self.prior_misses(poses)[..., None]], axis=-1
        )
        return np.asarray(swapped(rows) @ rows + swapped(priors) @ priors)

    def prior_misses(self, poses: Poses) -> Floats:
        return self.freedom.prior_misses(poses, self.truth.components())

    def descend(self, poses: Poses) -> tuple[Poses, Floats]:
        """Levenberg-Marquardt from each start; χ² is infinite for one that does not settle."""
        poses = poses.copy()
        normal = self.normal_equations(poses)
        arcs = np.where(np.array(self.freedom.free) < 3, 1.0, self.system.lever_length[0] ** 2)
        strength = np.sum(self.system.whitener.whitened(self.system.linearisation.gradient) ** 2) or 1.0
        damping, settled = np.full(len(poses), 1e-4), np.zeros(len(poses), dtype=bool)
        for _ in range(_ITERATIONS):
            active = np.flatnonzero(~settled)
            if not len(active):
                break
            matrix, slope = normal[active, :-1, :-1], normal[active, :-1, -1:]
            brake = damping[active, None] * strength * arcs + 1e-12 * np.diagonal(matrix, axis1=1, axis2=2)
            step = -np.linalg.solve(matrix + brake[:, None] * np.eye(len(arcs)), slope)[..., 0]
            trial = self.freedom.stepped(poses[active], step)
            after, before = self.normal_equations(trial), normal[active, -1, -1]
            gain = before - after[:, -1, -1]
            better = gain >= 0
            settled[active] = np.abs(gain) < 1e-7 + np.where(before > 10 * CONFUSABLE, 1e-3, 1e-6) * before
            kept = active[better]
            poses[kept] = trial[better]
            normal[kept] = after[better]
            damping[active] = np.clip(damping[active] * np.where(better, 0.2, 10.0), 1e-12, 1e6)
        return poses, np.where(settled, normal[:, -1, -1], np.inf)

    def distinct(self, poses: Poses, chi_square: Floats) -> Bools:
        """Whether the local bound takes each pose for much further off than its readings are."""
        there = self.system.linearisation
        shift = linearise(self.scenario, poses, visibility=False).sight - there.sight
        # What a device on the body sees moves also when the body turns.
        seen = (there.sight + shift) @ poses.matrices @ swapped(self.truth.matrices) - there.sight
        change = np.sum(np.where(self.on_body[:, None], seen, shift) * there.gradient, axis=-1, keepdims=True)
        predicted = np.sum(self.whiten(change) ** 2, axis=(1, 2)) + np.sum(
            self.prior_misses(poses) ** 2, axis=1
        )
        return np.asarray(predicted > 1.5 * chi_square + 0.01)

    def heard(self, poses: Poses) -> Bools:
        """A pose is ruled out if a link that gives readings would be lost there."""
        loss = linearise(self.scenario, poses).loss[:, self.used]
        return np.asarray(((loss == Loss.NONE) | (loss == Loss.NO_GRADIENT)).all(axis=1))

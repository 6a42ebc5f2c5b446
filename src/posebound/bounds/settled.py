"""The settled bound: what a filter reaches for a body that has stayed at one pose for a long time.

A round of the schedule changes a covariance P to ``G + A (P⁻¹ + H)⁻¹ Aᵀ``, and two such maps make one of the same
form. So thirty doublings stand for a billion rounds, which the slowest biases need. Motions that no reading ever
notices are taken out first, and the rest stays finite.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.base.progress import Progress
from posebound.base.threads import in_chunks
from posebound.bounds.joint import careful_chunk, masked_covariance
from posebound.bounds.notices import motion_notices
from posebound.bounds.unbounded import free_bounds, named_motions
from posebound.bounds.unobservable import FreeMotion
from posebound.engine.chain import motion
from posebound.engine.chain.readings import component_gradients, component_weights
from posebound.engine.chain.recursion import CHANGE, RENEWAL
from posebound.engine.chain.states import States
from posebound.engine.inversion import invert
from posebound.engine.system import System
from posebound.geometry.pose import Poses, pose_axes
from posebound.model.motion import GRAVITY
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.model.schedule import Schedule

_HALVINGS = 16  # of a step, to make the motion model exact
_LONG_TIME, _MOST_DOUBLINGS = 1e7, 32  # s; beyond these, rounding would outgrow what is still to be learnt
_FORGOTTEN = 1e-12  # how little of the start is left, once a filter has settled
_RANK, _LEAK = 1e-9, 1e-7
_CHUNK_ENTRIES = 300_000


@dataclass(frozen=True, eq=False)
class TrackedBound:
    """A filter's settled bound for a body at rest, just after an epoch, as the RMS over one round of the schedule."""

    position_bound_m: float
    orientation_bound_rad: float
    unobservable: tuple[FreeMotion, ...]
    warnings: tuple[Notice, ...]


class Settled:
    """Prepared once for a scenario. It refuses one that lacks ``motion``, a density or a ``rate``."""

    def __init__(self, scenario: Scenario) -> None:
        self.states = states = States(scenario, pivoted=False)
        schedule, self.period = Schedule.one_round(scenario)
        self.patterns, self.pattern_of = np.unique(schedule.due(slice(None)), axis=0, return_inverse=True)
        # Errors that are new in each epoch need no state.
        self.lasting = np.flatnonzero(states.loadings.lifetime > 0)
        gaps = np.diff(schedule.times, prepend=schedule.times[-1] - self.period)
        distinct, self.gap_of = np.unique(np.round(gaps / self.period, 12), return_inverse=True)
        self.transitions = [self._transition(gap * self.period) for gap in distinct]
        width = len(self.lasting) * (len(self.lasting) + len(scenario._rows))
        self.chunk_size = max(1, min(careful_chunk(scenario), _CHUNK_ENTRIES // width))

    def covariances(self, system: System) -> tuple[Floats, Floats]:
        """Of each pose (poses, 6, 6), and columns (poses, 6, n) that span the motions that stay unknown."""
        pose_rows = self._pose_rows(system.poses)
        epochs, geometry = self._epochs(system, pose_rows)
        null = self._never_noticed(system, geometry, pose_rows)
        size = len(self.lasting)
        carried = np.broadcast_to(np.eye(size), (len(null), size, size))
        noise, learnt = np.zeros((2, *carried.shape))
        for pattern, gap in zip(self.pattern_of, self.gap_of, strict=True):
            carried = self.transitions[gap][0] @ carried
            noise, gain, inverse = _filtered(noise, self.transitions[gap], epochs[pattern])
            seen = epochs[pattern] @ carried
            carried, learnt = carried - gain @ seen, learnt + swapped(seen) @ inverse @ seen
        covariance, total = self._limit(carried, noise, learnt, null @ swapped(null)), np.zeros((6, 6))
        for pattern, gap in zip(self.pattern_of, self.gap_of, strict=True):
            covariance = _filtered(covariance, self.transitions[gap], epochs[pattern])[0]
            total = total + pose_rows @ covariance @ swapped(pose_rows)
        free, mean = pose_rows @ null, total / len(self.gap_of)
        mean[:, range(6), range(6)] = np.abs(
            mean[:, range(6), range(6)]
        )  # that of a known component is rounding
        leaks = np.linalg.norm(free, axis=2) > _LEAK * np.repeat([min(self.states.length, 1.0), 1.0], 3)
        return masked_covariance(mean, leaks), free

    def _transition(self, dt: float) -> tuple[Floats, Floats]:
        """The Jacobian and the noise of the lasting states over ``dt``.

        An IMU's biases are alike along every axis, so they are taken along the world's, and all poses share this.
        """
        states, state, changes = (
            self.states,
            np.zeros(motion.STATE_SIZE),
            np.empty(motion.MOST_CHANGES, CHANGE),
        )
        drive, state[-1] = states.drives(1)[0], 1.0
        drive[motion.LINEAR + 2] = GRAVITY if states.motion.model == "imu" else 0.0
        jacobian, noise = np.eye(states.moving), np.zeros((states.moving, states.moving))
        count = motion.step(states.dynamics, state, drive, dt / 2**_HALVINGS, changes, 0)
        for target, source, factor, variance in changes[:count].tolist():
            if source == RENEWAL:
                noise[target, target] += variance
            else:
                for matrix in (jacobian, noise, noise.T):
                    matrix[target] += factor * matrix[source]
        for _ in range(_HALVINGS):
            jacobian, noise = jacobian @ jacobian, noise + jacobian @ noise @ jacobian.T
        kept = np.exp(-dt / states.loadings.lifetime[self.lasting])
        whole = np.diag(kept), np.diag(states.loadings.variance[self.lasting] * (1 - kept**2))
        whole[0][: states.moving, : states.moving], whole[1][: states.moving, : states.moving] = (
            jacobian,
            noise,
        )
        return whole

    def _pose_rows(self, poses: Poses) -> Floats:
        """(poses, 6, states): the shift of the body's origin and its turn."""
        columns, rows = self.states.columns, np.zeros((len(poses), 6, len(self.lasting)))
        axes = pose_axes(self.states.scenario.dimension)
        rows[:, axes, columns[np.r_[0:3, motion.TURN : motion.TURN + 3][axes]]] = 1.0
        arms = poses.matrices @ self.states.mount
        rows[:, :3] += np.cross(arms[:, :, None], rows[:, 3:], axis=1)
        return rows

    def _epochs(self, system: System, pose_rows: Floats) -> tuple[list[Floats], Floats]:
        """Whitened rows for each kind of epoch, and all their gradients for the pose with equal weights."""
        states, here = self.states, system.linearisation
        jacobian, entries = here.jacobian, states.loadings.entries
        loadings = np.zeros((*here.value.shape, states.size))
        row = np.repeat(np.arange(-1, here.value.shape[1]), np.diff(states.loadings.first))
        loadings[:, row, entries["column"]] = entries["scale"] * here.factors[:, row, entries["factor"]]
        columns = jacobian @ pose_rows + loadings[..., self.lasting]
        weights = component_weights(states)
        sensed = component_gradients(states.scenario, system.poses, np.flatnonzero(weights))
        priors = np.sqrt(weights[weights > 0])[:, None] * sensed @ pose_rows
        system = system.with_sources([source for source in system.sources if source.is_fresh])
        if system.sources:
            parts = [system.without(~due) for due in self.patterns]
            epochs = [_nonzero(part.whitener.apply(columns)) for part in parts]
            geometry = [_nonzero(part.geometric.apply(jacobian)) for part in parts]
        else:
            whitened = system.whitener.apply(columns)
            epochs, geometry = [whitened[:, due] for due in self.patterns], [system.geometric.apply(jacobian)]
        sensed[:, np.flatnonzero(weights) >= 3] *= system.lever_length[:, None, None]
        return [np.concatenate([priors, _fewest(rows)], axis=1) for rows in epochs], np.concatenate(
            [sensed, *geometry], axis=1
        )

    def _never_noticed(self, system: System, geometry: Floats, pose_rows: Floats) -> Floats:
        """(poses, states, n): orthonormal columns, or zeros, for the errors that no reading ever shows."""
        states, axes = self.states, pose_axes(self.states.scenario.dimension)
        arcs = np.where(np.array(axes) < 3, 1.0, system.lever_length[:, None])
        geometry = geometry[..., axes] / arcs[:, None]
        size = np.sqrt(np.maximum((system.weight > 0).sum(axis=1), 1))
        blind = invert(geometry, geometry, size, system.tolerance).null
        null, some = np.zeros((len(blind), len(self.lasting), states.moving)), blind.any(axis=(1, 2))
        if not some.any():
            return null[..., :0]
        seen = (np.eye(len(axes)) - blind @ swapped(blind)) @ (
            arcs[..., None] * pose_rows[:, axes, : states.moving]
        )
        # A pose shows each block within three integrations. A bias that never changes keeps the bound of its prior.
        rows = [seen[some] @ np.linalg.matrix_power(self._second, power) for power in range(4)]
        steady = np.diag(self._is_steady[: states.moving].astype(float))
        rows.append(np.broadcast_to(steady, (some.sum(), *steady.shape)))
        _, strengths, directions = np.linalg.svd(np.concatenate(rows, axis=1), full_matrices=False)
        least = _RANK * np.minimum(arcs[some].min(axis=1), 1.0)[:, None]
        null[some, : states.moving] = swapped(directions * (strengths < least)[..., None])
        return null

    @cached_property
    def _second(self) -> Floats:
        return self._transition(1.0)[0][: self.states.moving, : self.states.moving]

    @cached_property
    def _is_steady(self) -> Bools:
        """Which of the lasting states are constants."""
        return np.asarray(np.diag(self.transitions[0][1]) == 0)

    def _limit(self, carried: Floats, noise: Floats, learnt: Floats, unnoticed: Floats) -> Floats:
        """The covariance after very many rounds, from A, G and H of one, without the ``unnoticed`` part."""
        identity = np.eye(len(self.lasting))
        rest = identity - unnoticed
        carried, noise, learnt = (rest @ matrix @ rest for matrix in (carried, noise, learnt))
        for _ in range(int(np.clip(np.log2(_LONG_TIME / self.period), 16, _MOST_DOUBLINGS))):
            if np.abs(carried).max() < _FORGOTTEN:
                return noise
            solved = np.linalg.solve(identity + noise @ learnt, np.concatenate([carried, noise], axis=2))
            onward, remaining = np.split(solved, 2, axis=2)
            noise = _symmetric(noise + carried @ remaining @ swapped(carried))
            carried, learnt = carried @ onward, _symmetric(learnt + swapped(carried) @ learnt @ onward)
        start = np.diag(self.states.ignorance().weight[self.lasting])
        return np.asarray(noise + carried @ np.linalg.solve(learnt + start + unnoticed, swapped(carried)))


def _nonzero(rows: Floats) -> Floats:
    return rows[:, rows.any(axis=(0, 2))]


def _fewest(rows: Floats) -> Floats:
    """No more rows than columns, with the same information."""
    return np.asarray(np.linalg.qr(rows, mode="r")) if rows.shape[1] > rows.shape[2] else rows


def _symmetric(matrices: Floats) -> Floats:
    return np.asarray(0.5 * (matrices + swapped(matrices)))


def _filtered(
    covariance: Floats, transition: tuple[Floats, Floats], rows: Floats
) -> tuple[Floats, Floats, Floats]:
    """One step and one epoch: the covariance after them, the gain, and the inverse covariance of the innovations."""
    jacobian, noise = transition
    covariance = jacobian @ covariance @ jacobian.T + noise
    shared = covariance @ swapped(rows)
    inverse = np.linalg.inv(np.eye(rows.shape[1]) + rows @ shared)
    gain = shared @ inverse
    return _symmetric(covariance - gain @ swapped(shared)), gain, inverse


def settled_bounds(
    scenario: Scenario,
    poses: Poses,
    threads: int | None = None,
    progress: Progress | None = None,
    covariances: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The settled position and orientation bound at each pose; infinite where a motion is never noticed.

    ``covariances`` (poses, n, n) receives those of the first n components.
    """
    settled, bounds = Settled(scenario), np.empty((2, len(poses)))

    def fill(chunk: slice) -> None:
        found = settled.covariances(System.at(scenario, poses[chunk]))[0]
        bounds[:, chunk] = free_bounds(settled.states, found)
        if covariances is not None:
            covariances[chunk] = found[:, : covariances.shape[1], : covariances.shape[1]]

    in_chunks(fill, len(poses), settled.chunk_size, threads, progress)
    return bounds[0], bounds[1]


def tracked_bound(system: System) -> TrackedBound:
    """At the one pose of a system, with the readings and weights that it has."""
    settled = Settled(system.scenario)
    covariance, free = settled.covariances(system)
    position, orientation = (float(bound[0]) for bound in free_bounds(settled.states, covariance))
    directions, strengths, _ = np.linalg.svd(free[0], full_matrices=False)
    motions = named_motions(system, directions[:, strengths > _LEAK])
    notices = tuple(motion_notices(system.scenario))
    if motions and settled.states.motion.model == "imu":
        notices += (
            Notice(
                "unobservable_at_rest",
                "At rest an IMU cannot find a heading, nor tell a tilt from its accelerometer's drifting bias. "
                "A body that moves may do better: see the bound along a trajectory.",
            ),
        )
    return TrackedBound(position, orientation, motions, notices)

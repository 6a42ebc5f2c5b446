"""The most likely path given all readings: the recursion and its way back, linearised anew until nothing changes."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.progress import Progress, part_of, silent
from posebound.engine.chain import motion
from posebound.engine.chain.paths import body_poses
from posebound.engine.chain.readings import linearise_each, with_components, with_rows
from posebound.engine.chain.recursion import Belief, shear
from posebound.engine.chain.states import States
from posebound.engine.chain.sweeps import Path, Readings, sweep
from posebound.engine.crossings import site_of, through_walls
from posebound.estimators.indoors import TRACKER_REACH, moved_indoors
from posebound.estimators.tracker.feed import Feed
from posebound.estimators.tracker.kernel import trust
from posebound.estimators.tracker.unseen import at_pivot
from posebound.geometry.rotations import wrap

_MOST_ROUNDS = 12
# Steps are small below these RMS changes: of the readings' values in their deviations, and of the orientation in rad.
_SMALL_STEP, _SMALL_TURN = 0.02, 0.005
_UNSETTLED = 1.0  # deviations by which a last step may still change a reading's value
# Each step is held back by a radian's prior this often, which matters only for a turn that nothing shows.
_DAMPED_EVERY = 0.5  # s
_WIDE = 10.0  # the deviations at the start, in sizes of the site and in radians, while stepping


class Smoothed(NamedTuple):
    states: Floats
    covariances: Floats  # at the feed's shown nodes
    unsettled: Bools
    residuals: Floats  # of each reading, as are the next two
    squares: Floats  # its squared deviation
    strains: Floats  # the same for its pull, which is 1 on average whatever the noise


class Smoother:
    """For a feed along which one filter kept the body. It starts from that filter's states and trust in readings."""

    def __init__(self, states: States, feed: Feed, start: Floats, shares: Floats | None) -> None:
        self.states, self.feed, self.firsts = states, feed, feed.firsts()
        self.path = Path(feed.times, start, feed.drives, feed.shown)
        self.nodes = np.repeat(np.arange(len(feed.times)), feed.counts)
        self.biases, self.residuals, self.squares, self.strains, self.weights = np.zeros((5, len(feed.links)))
        self.shares, self.changes = shares, np.zeros(len(feed.links))
        beats = np.floor((feed.times - feed.times[0]) / _DAMPED_EVERY)
        self.damped = np.diff(beats, prepend=-1.0) > 0
        self._linearised: dict[tuple[int, int], Readings] = {}

    def settle(self, progress: Progress = silent) -> None:
        """Step until the path hardly changes."""
        for rounds in range(_MOST_ROUNDS):
            before = self.path.states[:, motion.QUATERNION :]
            self.changes = self._step(part_of(progress, 1 - 0.7**rounds, 1 - 0.7 ** (rounds + 1)))
            # Quaternions differ by half the angle between them.
            turn = 2 * np.sqrt(np.sum((self.path.states[:, motion.QUATERNION :] - before) ** 2) / len(before))
            if np.sqrt(np.mean(self.changes**2)) < _SMALL_STEP and turn < _SMALL_TURN:
                break

    def finish(self, progress: Progress = silent) -> Smoothed:
        states = self.states

        def readings(nodes: slice) -> Readings:
            # The variance of a free turn must stay small enough to be taken out again without loss of digits.
            found = self._readings(nodes, True)
            return self._held(found, nodes, _WIDE) if states.free.count else found

        final = sweep(states, self.path, readings, states.ignorance(), self._most, ("smoothed",), progress)
        covariances = final.smoothed
        if states.free.count:
            covariances = at_pivot(states, self.path.states[self.path.shown], covariances)
        self._linearised.clear()
        unsettled = np.bincount(self.nodes, ~(np.abs(self.changes) < _UNSETTLED), len(self.feed.times)) > 0
        return Smoothed(self.path.states, covariances, unsettled, self.residuals, self.squares, self.strains)

    def cost(self, drives: Floats) -> float:
        """The negative log-likelihood of the readings under other drives, linearised on this path."""
        readings, path = partial(self._readings, final=True), self.path._replace(drives=drives)
        return sweep(self.states, path, readings, self._start(), self._most).cost

    @property
    def _most(self) -> int:
        return int(self.feed.counts.max()) + 9

    def _start(self) -> Belief:
        """Wide about the first state, but for an IMU's biases, which are expected to be zero."""
        states = self.states
        belief = states.belief(_WIDE * states.length, _WIDE * states.length, _WIDE, _WIDE)
        for index in range(motion.SPIN, motion.ERRORS) if states.motion.model == "imu" else ():
            if states.columns[index] >= 0:
                shear(belief.root, states.columns[index], states.size, -self.path.states[0, index])
        return belief

    def _step(self, progress: Progress) -> Floats:
        """One Gauss-Newton step. Returns by how many deviations it changes each reading's value."""
        linearised = partial(self._readings, final=False)
        result = sweep(self.states, self.path, linearised, self._start(), self._most, ("states",), progress)
        own = np.concatenate([readings.links >= 0 for readings in self._linearised.values()])
        self.path, self.shares = self.path._replace(states=result.states), None
        self._linearised.clear()
        self.biases = result.fitted[own, 1]
        return np.asarray(result.fitted[own, 0] * np.sqrt(self.weights))

    def _readings(self, nodes: slice, final: bool) -> Readings:
        key = nodes.start, nodes.stop
        if key not in self._linearised:
            self._linearised[key] = self._linearise(nodes, final)
        return self._linearised[key]

    def _linearise(self, nodes: slice, final: bool) -> Readings:
        """``final`` rows are weighted by their Fisher information; the others by the curvature of their cost."""
        scenario, some = self.states.scenario, slice(self.firsts[nodes.start], self.firsts[nodes.stop])
        feed, poses = self.feed.part(nodes, self.firsts), body_poses(self.states, self.path.states[nodes])
        traced = moved_indoors(scenario, poses, TRACKER_REACH) if site_of(scenario) else None
        found = linearise_each(scenario, poses, self.nodes[some] - nodes.start, feed.links, True, traced)
        errors, groups = feed.values - found.values - self.biases[some], scenario._rows.group[feed.links]
        information = found.intensities
        # Walls widen the noise, so only a part of an error counts.
        narrowing = np.sqrt(
            through_walls(information, found.extra_variances * scenario._rows.repeats[feed.links])
            / np.maximum(information, 1e-300)
        )
        slopes, curvatures, centred = np.zeros((3, len(errors)))
        with np.errstate(all="ignore"):
            for index, group in enumerate(scenario.measurements):
                own, noise = groups == index, group._white_noise
                if group.type.quantity == "angle":
                    errors[own] = wrap(errors[own])
                values = found.values[own]
                _, slopes[own], curvatures[own] = noise._misfit(values + narrowing[own] * errors[own], values)
                centred[own] = errors[own] - noise._mean_error
            self.strains[some] = slopes**2 / information
            shares = trust(self.strains[some]) if self.shares is None else self.shares[some]
            curvatures = information if final or self.shares is not None else curvatures
            pulls = centred if self.shares is not None else -slopes / curvatures / narrowing
            weights, residuals = shares * curvatures * narrowing**2, pulls + self.biases[some]
        unusable = ~np.isfinite(weights + residuals)
        weights[unusable] = residuals[unusable] = 0.0
        self.residuals[some], self.weights[some] = errors, weights
        self.squares[some] = (centred * narrowing) ** 2 * information
        readings = Readings(feed.counts, feed.links, found.gradients, weights, residuals)
        sensed = ~np.isnan(feed.sensed)
        if sensed.any():
            misses = feed.sensed - poses.components()
            misses[:, 3:] = wrap(misses[:, 3:])
            readings = with_components(self.states, readings, poses, sensed, misses)
        return readings if final else self._held(readings, nodes, 1.0)

    def _held(self, readings: Readings, nodes: slice, sigma: float) -> Readings:
        """With a prior of ``sigma`` radians about the path's orientation, now and then."""
        damped = np.flatnonzero(self.damped[nodes])
        turns = np.tile(np.eye(6)[3:], (len(damped), 1))
        return with_rows(readings, np.repeat(damped, 3), turns, sigma**-2, 0.0)

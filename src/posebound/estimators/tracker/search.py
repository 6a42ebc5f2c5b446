"""Where the body may be, from its latest readings alone: the states that the filter starts from.

Readings that were taken in turn do not quite agree on one pose, so this is a short, robust descent from many starts.
The filters that follow decide between the results.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.joint import Joint
from posebound.engine import starts
from posebound.engine.chain import motion
from posebound.engine.chain.recursion import Belief
from posebound.engine.chain.states import States
from posebound.engine.damping import DAMPED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.engine.separation import beyond_confines
from posebound.engine.system import System
from posebound.estimators.outliers import Huber
from posebound.estimators.tracker.feed import Feed, is_unsensed
from posebound.estimators.tracker.mirror import Mirror
from posebound.geometry.mirrors import mirrored
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy, from_rotation_vectors
from posebound.model.scenario import Scenario
from posebound.sensors.noise.student_t import StudentT

_HEADINGS, _MOST_PLACES, _REMEMBERED = 8, 3, 4
_WIDENING, _TOLERANCE, _STEPS = 2.0, 0.3, 15  # of the noise, and of each descent
# The deviations at the start. Those of position and velocity are shares of the site's size, the latter a second.
_SHIFT, _SPEED, _TURN, _TILT, _SPIN = 0.1, 1.0, 0.5, 0.3, 1.5
_DOUBT = 0.25  # (m/s²)², of the horizontal force while the tilt is still being found
_SHARP_ANGLE = 0.1  # rad; an orientation that the readings fix this well is tried beside the accelerometer's
_PLAUSIBLE = 5.0  # the most that another optimum may cost above the best
_RANK_COST = 1.0  # for each further place, so that an exact tie goes to the first
_TIE, _OUTSIDE = 0.1, 1.0  # costs that count as equal, and the cost of a place outside the region


class Starts(NamedTuple):
    """Rival states, their costs, and the belief and the variance of the position that they share."""

    states: Floats
    costs: Floats
    belief: Belief
    variance: float


class Search:
    def __init__(self, states: States) -> None:
        self.states, self.scenario = states, states.scenario
        self.problem = problem = Problem(_without_priors(self.scenario), compiled=False)
        shared = [
            sum(
                source.sigma.max() ** 2
                for source in states.sources
                if np.isfinite(source.sigma).all() and span.start <= source.row[0] < span.stop
            )
            for span in self.scenario._rows.spans
        ]
        sigmas = _WIDENING * np.sqrt(np.square(problem.sigmas) + shared)
        self.stages = [
            Likelihood(problem, [Huber(sigma) for sigma in sigmas]),
            Likelihood(problem, [StudentT(sigma, 3) for sigma in sigmas]),
        ]
        self.ranges, self.scattered = starts.range_tables(problem), starts.scattered_starts(self.scenario)
        self._known: dict[bytes, Poses] = {}
        self.mean_error = problem.per_slot([noise._mean_error for noise in problem.noises])

    def starts(self, window: Feed) -> Starts | None:
        """None where the readings do not fix the place of the tags that they come from."""
        scenario, rows, length = self.scenario, self.scenario._rows, self.states.length
        values = np.full((1, len(self.problem.row)), np.nan)
        values[0, self.problem.first_slot[window.links]] = window.values
        sensed = np.zeros((1, 6))
        for node, axis in zip(*np.nonzero(~np.isnan(window.sensed)), strict=True):
            sensed[0, axis] = window.sensed[node, axis]
        heard = np.isin(
            np.arange(len(scenario.anchors)), [rows.anchor[window.links], rows.reference[window.links]]
        )
        # The same readings are searched again for each trial of an IMU's units and clock.
        if (key := values.tobytes() + sensed.tobytes()) not in self._known:
            self._known = dict(list(self._known.items())[-_REMEMBERED:])
            self._known[key] = self._optima(Epochs(values - self.mean_error, sensed), heard)
        optima = self._known[key]
        if not len(optima):
            return None
        system = System.at(scenario, optima[:1], visibility=False)
        joint = Joint.of(system.without(~np.isin(np.arange(len(rows)), window.links)))
        centre = scenario.tags._xyz[np.unique(rows.tag[window.links])].mean(axis=0)
        spread = float(np.sqrt(np.trace(joint.point_covariances(centre[None])[0, 0])))
        if not spread < 10 * length:
            return None
        shift, parts = max(_SHIFT * length, min(spread, length)), []
        for place in self._places(optima, heard, centre, shift):
            matrices, turn = self._orientations(place.matrices[0], float(joint.orientation_bound[0]), window)
            parts.append(Poses(place.positions + (place.matrices - matrices) @ centre, matrices))
        if not parts:
            return None
        poses = self.problem.freedom.held(Poses.joined(parts), sensed)
        table = np.zeros((len(poses), motion.STATE_SIZE))
        table[:, motion.POSITION : motion.POSITION + 3] = poses.positions + poses.matrices @ self.states.mount
        table[:, motion.QUATERNION :] = as_scipy(poses.matrices).as_quat()
        table[:, motion.PUSH_DOUBT] = _DOUBT
        # The origin swings about the tags.
        shift += _TURN * float(np.linalg.norm(centre - self.states.mount))
        costs = np.repeat(np.arange(len(parts)) * _RANK_COST, len(parts[0]))
        return Starts(table, costs, self.states.belief(shift, _SPEED * length, turn, _SPIN), 3 * shift**2)

    def _optima(self, epochs: Epochs, heard: Bools) -> Poses:
        """The plausible ones, the best first."""
        anchors, region = self.scenario.anchors._xyz, self.scenario.region
        about = self.scattered.positions - anchors.mean(axis=0)
        about *= (np.linalg.norm(anchors[heard].std(axis=0)) / self.states.length) or 1.0
        scattered = Poses(anchors[heard].mean(axis=0) + about, self.scattered.matrices)
        guesses = Poses.joined([starts.from_ranges(self.ranges, epochs, scattered[:1])[0], scattered])
        found = Solution.starting(
            self.problem.freedom.held(guesses, epochs.sensed, True), self.problem.nuisance_count
        )
        for stage in self.stages:
            found = stage.descend(
                epochs, np.zeros(len(found), dtype=np.intp), found, DAMPED, _TOLERANCE, _STEPS
            )
        found = found[np.isfinite(found.cost)]
        excess = found.cost - found.cost.min(initial=np.inf)
        if region is not None:
            places = found.poses.positions[:, : region.dimension]
            outside = np.linalg.norm(places - places.clip(region.min, region.max), axis=1)
            excess += _OUTSIDE * (outside > outside.min(initial=np.inf) + _SHIFT * self.states.length)
        order = np.argsort(np.maximum(excess, _TIE), kind="stable")
        return found.poses[order[excess[order] < _PLAUSIBLE]]

    def _places(self, optima: Poses, heard: Bools, centre: Floats, shift: float) -> list[Poses]:
        """Those that differ in where they put the tags' centre, with the mirror image of the best."""
        scenario, kept = self.scenario, list[int]()
        if (mirror := Mirror(self.states, heard)).matters:
            image = mirrored(optima[:1], scenario.tags._xyz, scenario.dimension, mirror.point, mirror.normal)
            optima = Poses.joined([optima, image])
        centres = optima.positions + optima.matrices @ centre
        slack = np.tile((shift / 3) ** 2 * np.eye(6), (len(optima), 1, 1))
        for index in np.flatnonzero(~beyond_confines(scenario, optima, slack)).tolist():
            if (
                len(kept) < _MOST_PLACES
                and (np.linalg.norm(centres[kept] - centres[index], axis=1) > shift).all()
            ):
                kept.append(index)
        return [optima[[index]] for index in kept]

    def _orientations(self, found: Floats, bound: float, window: Feed) -> tuple[Floats, float | Floats]:
        """Enough orientations that one is near the true one, and the deviation of each."""
        from scipy.spatial.transform import Rotation

        states, turns = self.states, [axis for axis in self.problem.freedom.free if axis >= 3]
        if not turns or (self.scenario._is_point and states.motion.model == "constant_velocity"):
            return found[None], _TURN
        headings = from_rotation_vectors(np.arange(_HEADINGS)[:, None] * [0, 0, 2 * np.pi / _HEADINGS])
        if turns == [5] or self.problem.freedom.prior_weight[3:5].all():
            return headings @ found, _TURN
        forces = window.drives[~is_unsensed(states, window.drives), motion.LINEAR : motion.LINEAR + 3]
        if states.motion.model != "imu" or not forces.any():
            cube = Rotation.create_group("O")
            return cube[np.argsort(cube.magnitude(), kind="stable")].as_matrix() @ found, _TURN
        levelled = Rotation.align_vectors([0, 0, 1], found @ forces.mean(axis=0))[0].as_matrix() @ found
        sharp = [found] if bound < _SHARP_ANGLE else []
        return np.array([*sharp, *(headings @ levelled)]), np.array([_TILT, _TILT, _TURN])


def _without_priors(scenario: Scenario) -> Scenario:
    """Biases and survey errors of a known size only widen the noise here, which is far quicker."""
    groups = [
        group.replace(bias=[bias for bias in group.bias if bias._unknown]) for group in scenario.measurements
    ]
    return scenario.replace(anchors=scenario.anchors.replace(position_sigma=0.0), measurements=groups)

"""The unknowns of a scenario over time: the errors of its motion, then one for each nuisance parameter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats, Ints, in_space
from posebound.base.errors import PoseboundError, listed
from posebound.engine.chain import motion
from posebound.engine.chain.free_turns import FreeTurns
from posebound.engine.chain.motion import ACCELEROMETER_BIAS, POSITION, SPIN, TURN, VELOCITY, Dynamics
from posebound.engine.chain.recursion import RENEWAL, Belief, Changes, decorrelate, record
from posebound.engine.problem import site_size
from posebound.geometry.components import Vector, cross
from posebound.model.error_sources import ErrorSource, error_sources
from posebound.model.freedom import Freedom
from posebound.model.motion import DENSITIES, IMU_DEFAULTS, Motion
from posebound.model.scenario import Scenario

MAX_NUISANCES = 500
_LEAST_PUSH = 20.0
# A prior this many times as wide as the site, or as a radian, stands for no knowledge at all.
DIFFUSE = 1e8
ENTRY = np.dtype([("column", "i8"), ("factor", "i8"), ("scale", "f8")], align=True)

_BLOCKS = {
    "constant_velocity": (motion.CONSTANT_VELOCITY, (POSITION, VELOCITY, TURN, SPIN)),
    "odometry": (motion.ODOMETRY, (POSITION, TURN)),
    "imu": (motion.IMU, (POSITION, VELOCITY, TURN, SPIN, ACCELEROMETER_BIAS)),
}


class Loadings(NamedTuple):
    """How nuisance parameters enter the scenario's rows. Row -1, a sensed component of the pose, has none."""

    first: Ints  # the entries of row r are first[r + 1] to first[r + 2]
    entries: Floats
    variance: Floats  # by column of the belief, as is the next
    lifetime: Floats  # the correlation time: infinite for a constant, 0 for what is new in each epoch


class States:
    """The position in the state is that of the body's point ``mount``: an IMU, or the pivot of the ``free`` turns,
    which keeps them apart from it, or else the origin. A bound is not ``pivoted``: it keeps to the stated model.
    """

    def __init__(self, scenario: Scenario, pivoted: bool = True) -> None:
        self.scenario, self.motion = scenario, required_motion(scenario)
        self.imu = IMU_DEFAULTS | self.motion._given
        model, blocks = _BLOCKS[self.motion.model]
        used = np.zeros(motion.ERRORS, dtype=bool)
        for start in blocks:
            axes = [0, 1, 2] if scenario.dimension == 3 else [2] if start in (TURN, SPIN) else [0, 1]
            used[start + np.array(axes)] = True
        self.columns = np.where(used, np.cumsum(used) - 1, -1)
        self.moving = int(used.sum())  # how many of the unknowns belong to the motion
        walks = [self.imu[f"{sensor}_random_walk"] ** 2 for sensor in ("gyroscope", "accelerometer")]
        self.dynamics = Dynamics(model, self.columns, walks[0], walks[1], _LEAST_PUSH * scenario._is_point)
        self.noise = np.array([getattr(self.motion, key) for key in DENSITIES[self.motion.model]]) ** 2
        self.freedom = Freedom.of(scenario)
        self.is_point = _is_point(scenario)
        # A sensor of motion shows every turn in time, and the turns of a point are apart from it already.
        self.hides_turns = model == motion.CONSTANT_VELOCITY and not self.is_point
        self.free = FreeTurns(scenario, np.full(len(scenario._rows), self.hides_turns))
        mount = self.motion.mount
        self.mount = in_space(mount.position).copy() if mount else self.free.pivot * pivoted
        self.length = site_size(scenario)
        self.sources = error_sources(scenario)
        self.loadings = _loadings(scenario, self.sources, self.moving)
        self.size = len(self.loadings.variance)

    def belief(self, position: float, velocity: float, turn: float | Floats, spin: float) -> Belief:
        """The start, from the deviations of the pose and its rates; biases have those of the scenario."""
        sigma = np.repeat([position, velocity, 0.0, spin, self.imu["accelerometer_bias_sigma"]], 3)
        sigma[TURN : TURN + 3] = turn
        if self.motion.model == "imu":
            sigma[SPIN : SPIN + 3] = self.imu["gyroscope_bias_sigma"]
        variance = self.loadings.variance.copy()
        variance[: self.moving] = np.maximum(sigma[self.columns >= 0], 1e-12) ** 2
        return Belief(np.eye(self.size, self.size + 1), 1 / variance, np.full(self.size, -np.inf))

    def ignorance(self) -> Belief:
        return self.belief(DIFFUSE * self.length, DIFFUSE * self.length, DIFFUSE, DIFFUSE)

    def drives(self, count: int) -> Floats:
        """For steps without any input."""
        drives = np.zeros((count, motion.DRIVE_SIZE))
        drives[:, motion.LINEAR_NOISE :] = self.noise
        return drives


def required_motion(scenario: Scenario) -> Motion:
    if scenario.motion is None:
        raise PoseboundError(
            "following a body over time needs a motion model; add one, such as 'motion: {model: "
            "constant_velocity, acceleration_noise_density: 1, angular_acceleration_noise_density: 1}'",
            ("motion",),
        )
    missing = [key for key in DENSITIES[scenario.motion.model] if getattr(scenario.motion, key) is None]
    if len(missing) == 1 and missing[0] == "angular_acceleration_noise_density" and _is_point(scenario):
        return scenario.motion.replace(angular_acceleration_noise_density=1.0)  # no reading depends on it
    if missing:
        raise PoseboundError(
            f"needs {listed(missing)}; 'posebound calibrate' fits a density that is left out", ("motion",)
        )
    return scenario.motion


def _is_point(scenario: Scenario) -> bool:
    """Whether not even the position depends on the orientation."""
    return scenario._is_point and not scenario.tags.positions.any()


def _loadings(scenario: Scenario, sources: list[ErrorSource], start: int) -> Loadings:
    count = sum(len(source.sigma) for source in sources)
    if count > MAX_NUISANCES:
        raise PoseboundError(
            f"{count:,} biases, survey errors and correlated links exceed the limit of {MAX_NUISANCES} for "
            "following a body over time; use fewer anchors or fewer kinds of bias"
        )
    parts, variance, lifetime = [np.zeros((4, 0))], [1.0] * start, [math.inf] * start
    for source in sources:
        row, parameter, factor = source.row, source.parameter, source.factor
        if source.covariance is None:
            scale, variances = np.ones(len(row)), source.sigma**2
        else:
            # Correlated errors are mixtures of independent ones. Those of the noise average out over repeats.
            repeats = scenario._rows.repeats[row[0]] if source.in_noise else 1.0
            variances, mixtures = np.linalg.eigh(source.covariance / repeats)
            kept = variances > 1e-12 * variances[-1]
            variances, scale = variances[kept], mixtures[parameter][:, kept].ravel()
            parameter = np.tile(np.arange(len(variances)), len(row))
            row, factor = np.repeat(row, len(variances)), np.repeat(factor, len(variances))
        parts.append(np.stack([row, len(variance) + parameter, factor, scale]))
        unknown = (DIFFUSE * max(site_size(scenario), 1.0)) ** 2
        variance += np.minimum(variances, unknown).tolist()
        lifetime += [0.0 if source.is_fresh else source.correlation_time or math.inf] * len(variances)
    table = np.concatenate(parts, axis=1)
    table = table[:, table[3] != 0]
    table = table[:, np.argsort(table[0], kind="stable")]
    entries = np.zeros(table.shape[1], ENTRY)
    entries["column"], entries["factor"], entries["scale"] = table[1:]
    first = np.searchsorted(table[0], np.arange(-1, len(scenario._rows) + 1))
    return Loadings(first, entries, np.array(variance), np.array(lifetime))


def age(loadings: Loadings, belief: Belief, link: int, time: float, changes: Changes, count: int) -> int:
    """Append the fading of a row's nuisances since they were last used; until then nothing depends on it."""
    for index in range(loadings.first[link + 1], loadings.first[link + 2]):
        column = loadings.entries[index]["column"]
        elapsed, lifetime = time - belief.renewed[column], loadings.lifetime[column]
        belief.renewed[column] = time
        if 0.0 < elapsed < math.inf and lifetime < math.inf:
            lost = -math.expm1(-elapsed / lifetime) if lifetime > 0.0 else 1.0
            variance = loadings.variance[column] * lost * (2.0 - lost)
            count = record(changes, count, column, RENEWAL, 1.0 - lost, variance)
    return count


def fill_pose_row(columns: Ints, arm: Vector, shift: Vector, turn: Vector, row: Floats) -> None:
    """A row from its gradients for a shift and a turn of the body. ``arm`` leads from its origin to the mount."""
    for j in range(len(row)):
        row[j] = 0.0
    swing = cross(arm, shift)
    for axis in range(3):
        if columns[POSITION + axis] >= 0:
            row[columns[POSITION + axis]] = shift[axis]
        if columns[TURN + axis] >= 0:
            row[columns[TURN + axis]] = turn[axis] - swing[axis]


def fill_row(
    columns: Ints, loadings: Loadings, arm: Vector, link: int, gradient: Floats, row: Floats
) -> None:
    """``gradient`` holds the six of the pose, then the factors of the nuisances."""
    fill_pose_row(columns, arm, motion.block(gradient, 0), motion.block(gradient, 3), row)
    for index in range(loadings.first[link + 1], loadings.first[link + 2]):
        entry = loadings.entries[index]
        row[entry["column"]] += entry["scale"] * gradient[6 + entry["factor"]]


def pose_covariance(columns: Ints, belief: Belief, arm: Vector, rows: Floats, covariance: Floats) -> None:
    """Fill ``covariance`` for the body's origin, with zeros outside the plane. It works in seven ``rows``."""
    for a in range(6):
        shift = (1.0 * (a == 0), 1.0 * (a == 1), 1.0 * (a == 2))
        turn = (1.0 * (a == 3), 1.0 * (a == 4), 1.0 * (a == 5))
        fill_pose_row(columns, arm, shift, turn, rows[a])
        decorrelate(belief.root, rows[a])
        for j in range(len(belief.weight)):
            rows[6, j] = rows[a, j] / belief.weight[j]
        for b in range(a + 1):
            total = 0.0
            for j in range(len(belief.weight)):
                total += rows[6, j] * rows[b, j]
            covariance[a, b] = covariance[b, a] = total

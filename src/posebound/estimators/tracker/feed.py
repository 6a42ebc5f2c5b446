"""Readings and motion samples as the filter takes them: a *node* for each instant at which something arrives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.checks import LARGEST
from posebound.engine.chain.motion import ANGULAR, LINEAR, LINEAR_NOISE
from posebound.engine.chain.readings import component_weights
from posebound.engine.chain.states import States
from posebound.engine.problem import Problem
from posebound.estimators.inputs import sensed_values
from posebound.model.log import Log
from posebound.model.motion import GRAVITY
from posebound.model.motion_sensors import Imu, Odometry

# A sample holds for this long, or for three times the interval before it. After that the body may do anything.
_HOLDS, _HELD_INTERVALS, _LONGEST_INTERVAL = 0.25, 3.0, 1.0
_FREE_TURN = 1.0  # rad/√s; for translation, the site's size takes the radian's place


class Feed(NamedTuple):
    times: Floats
    drives: Floats  # of the step that leads to each node
    counts: Ints  # of each node's readings
    sensed: Floats  # (nodes, 6): components of the pose from other sensors, or NaN
    shown: Bools  # where a covariance is wanted
    links: Ints  # for each reading, its row in the scenario
    values: Floats  # without calibrated offsets

    def firsts(self) -> Ints:
        """The number of each node's first reading, and at the end that of all."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    def part(self, nodes: slice, firsts: Ints) -> Feed:
        readings = slice(firsts[nodes.start], firsts[nodes.stop])
        return Feed._make([*(each[nodes] for each in self[:5]), self.links[readings], self.values[readings]])

    @classmethod
    def joined(cls, parts: Sequence[Feed]) -> Feed:
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


class Samples(NamedTuple):
    """An IMU's or odometry's, along the body's axes, in the order of a drive."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, states: States, sensor: Imu | Odometry | None) -> Samples:
        if sensor is None:
            return cls(np.zeros(0), np.zeros((0, 6)))
        linear = sensor.acceleration if isinstance(sensor, Imu) else sensor.velocity
        axes = states.motion.mount._axes if states.motion.mount else np.eye(3)
        return cls(sensor.times, np.column_stack([linear @ axes.T, sensor.angular_velocity @ axes.T]))


def drives_from(states: States, samples: Samples, start: float, ends: Floats, causal: bool) -> Floats:
    """For steps, one after another, that each lie between two samples. A ``causal`` drive uses no later sample."""
    drives, is_imu = states.drives(len(ends)), states.motion.model == "imu"
    if states.motion.model == "constant_velocity" and not len(samples.times):
        return drives
    last = np.searchsorted(samples.times, np.concatenate([[start], ends[:-1]]), "right") - 1
    stale = last < 0
    if len(samples.times):
        now, before = np.maximum(last, 0), np.maximum(last - 1, 0)
        interval = np.minimum(samples.times[now] - samples.times[before], _LONGEST_INTERVAL)
        stale |= ends - samples.times[now] > np.maximum(_HOLDS, _HELD_INTERVALS * interval)
        if causal:
            # Holding the last sample would lag by half an interval.
            drives[:, :6] = 1.5 * samples.values[now] - 0.5 * samples.values[before]
        else:
            drives[:, :6] = 0.5 * (
                samples.values[now] + samples.values[np.minimum(now + 1, len(samples.times) - 1)]
            )
    drives[stale, ANGULAR : ANGULAR + 3] = 0.0
    drives[stale, LINEAR_NOISE:] += states.length**2, _FREE_TURN**2
    drives[last < 0, LINEAR : LINEAR + 3] = 0.0, 0.0, GRAVITY * is_imu
    if states.scenario.dimension == 2:
        drives[:, LINEAR + 2 : ANGULAR + 2] = GRAVITY * is_imu, 0.0, 0.0
    return drives


def is_unsensed(states: States, drives: Floats) -> Bools:
    """Which steps had no sample to go by."""
    return np.asarray(drives[:, LINEAR_NOISE] > states.noise[0])


def sensed_table(
    states: States, log: Log | None, components: Any, count: int
) -> tuple[Floats, dict[str, int]]:
    """(epochs, 6) of the components that other sensors give, NaN for the rest; and notes."""
    if not states.freedom.informed and not components and not (log and log.components):
        return np.broadcast_to(np.nan, (count, 6)), {}
    values, notes = sensed_values(states.scenario, log, components, count)
    return np.where(component_weights(states) > 0, values, np.nan), notes


class Columns:
    """From the columns of a log to the rows of its scenario."""

    def __init__(self, states: States) -> None:
        problem = Problem(states.scenario)
        self.rows, self.slot_rows = states.scenario._rows, problem.row
        self.row, self.pivot = problem.row[problem.columns], problem.pivots[problem.columns]
        groups = states.scenario.measurements
        self.positive = np.array([group.type.positive for group in groups])[self.rows.group[self.row]]

    def readings(self, nodes: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats, Ints]:
        """The node, row and value of each reading, and which of the given ones it is.

        An infinite value, or a distance of 0 or less, counts as missing. Differences to a TDoA reference come after
        the arrival there, which reads 0 and is none of the given ones (-1).
        """
        given = np.flatnonzero((np.abs(values) < LARGEST) & ~(self.positive[columns] & (values <= 0)))
        nodes, links, pivots = nodes[given], self.row[columns[given]], self.pivot[columns[given]]
        values, users = values[given] - self.rows.offset[links], np.flatnonzero(pivots >= 0)
        if not len(users):
            return nodes, links, values, given
        first = users[np.unique(nodes[users] * len(self.slot_rows) + pivots[users], return_index=True)[1]]
        return (
            np.insert(nodes, first, nodes[first]),
            np.insert(links, first, self.slot_rows[pivots[first]]),
            np.insert(values, first, 0.0),
            np.insert(given, first, -1),
        )

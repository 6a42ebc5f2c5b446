"""The filter's loop: the recursion, linearised at its own estimate, with less weight for readings that are far off."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.engine.chain import motion, recursion
from posebound.engine.chain.motion import Dynamics
from posebound.engine.chain.recursion import Belief, Changes
from posebound.engine.chain.states import Loadings, age, fill_pose_row, fill_row, pose_covariance
from posebound.engine.compiled.compiler import Kernel
from posebound.estimators.tracker.feed import Feed
from posebound.geometry.components import Matrix, Vector, dot, minus, turned
from posebound.geometry.rotations import euler_gradient, rpy_of, wrap
from posebound.model.error_sources import BY_ANCHOR_GRADIENT, BY_REFERENCE_GRADIENT

# Squared deviations: beyond the first a reading's pull fades as with Cauchy noise, and beyond the second it is gross.
TRUSTED, GROSS = 4.0, 9.0
# The share of gross readings is averaged over about this many, and above the alarm the body may be elsewhere.
MEMORY, ALARM = 16, 0.4
LONG_MEMORY = 64  # readings over which the misfit is averaged
# A correction beyond this share of the site, or this many radians, is made again from where it led.
_LINEAR_SHIFT, _LINEAR_TURN, _MOST_ROUNDS = 0.03, 0.2, 5
_REWEIGHTINGS = 3
_WELL_OUTSIDE = 4.0  # deviations
_CHECK_EVERY = 0.1  # s
# In rad². An orientation goes no vaguer than the first; one that leaps from below the second to above it is lost.
_VAGUEST_TURN, _KNOWN_TURN = 2.0, 0.1

RUNNING, SUSPECT, LOST = range(3)
ROW = np.dtype([("mean_error", "f8"), ("repeats", "f8"), ("is_angle", "?"), ("is_normal", "?")], align=True)
TALLY = np.dtype(
    [
        ("time", "f8"),
        ("cost", "f8"),  # the negative log-likelihood of the readings so far
        ("surprise", "f8"),  # the recent share of gross readings
        ("strain", "f8"),  # the recent mean of squared deviations, none counted as more than gross
        ("count", "f8"),  # of the readings in that mean
        ("checked", "f8"),  # when the deviations of the pose were last checked
        ("turn_variance", "f8"),  # at that check
        ("lost_variance", "f8"),  # of the position
        ("quiet_until", "f8"),  # the time before which no alarm stops the loop
        ("verdict", "i8"),
        ("done", "i8"),  # how many nodes the last call went through
    ],
    align=True,
)


class Model(NamedTuple):
    dynamics: Dynamics
    loadings: Loadings
    mount: Floats
    rows: Any
    component_weights: Floats
    length: float
    confines: Floats  # the least and the greatest position of the body's origin


class Room(NamedTuple):
    """To work in."""

    saved: Belief
    changes: Changes
    pasts: Floats
    rows: Floats
    mean: Floats
    gradient: Floats
    covariance: Floats


class Trace(NamedTuple):
    """What the filter found after each node, and what it made of each reading."""

    states: Floats
    covariances: Floats  # where they were wanted, and at the last node
    costs: Floats
    surprises: Floats
    misfits: Floats
    innovations: Floats
    shares: Floats  # of its weight that a reading kept

    @classmethod
    def empty(cls, nodes: int, readings: int) -> Trace:
        states, covariances = np.empty((nodes, motion.STATE_SIZE)), np.empty((nodes, 6, 6))
        return cls(states, covariances, *np.empty((3, nodes)), *np.empty((2, readings)))

    def part(self, nodes: slice, readings: slice) -> Trace:
        """Views of it."""
        return Trace._make(
            [*(each[nodes] for each in self[:-2]), self.innovations[readings], self.shares[readings]]
        )


def trust(squared_deviations: Real) -> Real:
    """The share of its weight that a reading keeps."""
    return TRUSTED / np.maximum(squared_deviations, TRUSTED)


def _copy(source: Belief, target: Belief) -> None:
    for i in range(len(source.weight)):
        target.weight[i] = source.weight[i]
        for j in range(np.uintp(i), np.uintp(len(source.weight) + 1)):
            target.root[i, j] = source.root[i, j]


def _recentre(model: Model, belief: Belief, mean: Floats) -> None:
    """The errors that have been added to the state are errors no longer. Nuisances keep their means."""
    for column in model.dynamics.columns:
        if column >= 0:
            recursion.shear(belief.root, column, len(belief.weight), -mean[column])


def _is_small(model: Model, mean: Floats) -> bool:
    for axis in range(3):
        shift, turn = (
            model.dynamics.columns[motion.POSITION + axis],
            model.dynamics.columns[motion.TURN + axis],
        )
        if shift >= 0 and abs(mean[shift]) > _LINEAR_SHIFT * model.length:
            return False
        if turn >= 0 and abs(mean[turn]) > _LINEAR_TURN:
            return False
    return True


def _is_lost(model: Model, position: Vector, belief: Belief, tally: Any, room: Room) -> bool:
    """By the covariance in ``room``. An orientation that nothing shows is held loosely, lest it spin out of control."""
    variances, row = room.covariance, room.rows[0]
    before, tally["turn_variance"] = (
        tally["turn_variance"],
        variances[3, 3] + variances[4, 4] + variances[5, 5],
    )
    if not variances[0, 0] + variances[1, 1] + variances[2, 2] < tally["lost_variance"]:
        return True
    for axis in range(3):
        outside = max(model.confines[0, axis] - position[axis], position[axis] - model.confines[1, axis])
        if outside > _WELL_OUTSIDE * math.sqrt(variances[axis, axis]) + _LINEAR_SHIFT * model.length:
            return True
    if tally["turn_variance"] < _VAGUEST_TURN:
        return False
    end = motion.SPIN + 3 if model.dynamics.model == motion.CONSTANT_VELOCITY else motion.TURN + 3
    for index in range(motion.TURN, end):
        if model.dynamics.columns[index] >= 0:
            for j in range(len(row)):
                row[j] = 1.0 * (j == model.dynamics.columns[index])
            recursion.observe(belief.root, belief.weight, row, 0.25 / _VAGUEST_TURN)
    return bool(before < _KNOWN_TURN)


def _observe_components(
    model: Model, belief: Belief, sensed: Floats, position: Vector, axes: Matrix, row: Floats
) -> None:
    for index in range(6):
        if math.isnan(sensed[index]):
            continue
        shift, turn = (1.0 * (index == 0), 1.0 * (index == 1), 1.0 * (index == 2)), (0.0, 0.0, 0.0)
        miss = sensed[index] - dot(shift, position)
        if index >= 3:
            turn, miss = euler_gradient(axes, index - 3), wrap(sensed[index] - rpy_of(axes)[index - 3])
        fill_pose_row(model.dynamics.columns, turned(axes, motion.block(model.mount, 0)), shift, turn, row)
        row[len(row) - 1] = -miss
        recursion.observe(belief.root, belief.weight, row, model.component_weights[index])


def _observer(evaluate: Callable[..., Any], walls: Callable[..., Any]) -> Callable[..., tuple[float, float]]:
    def observe_reading(
        model: Model, tables: Any, belief: Belief, tally: Any, room: Room,
        link: int, reading: float, position: Vector, axes: Matrix,
    ) -> tuple[float, float]:  # fmt: skip
        """Returns the innovation, and the share of its weight that the reading keeps."""
        facts, row, spare, size = model.rows[link], room.rows[0], room.rows[1], len(belief.weight)
        value, jacobian, second, _, information = evaluate(tables, link, position, axes, reading, True)
        for index in range(6):
            room.gradient[index] = jacobian[index]
        for axis in range(3):
            room.gradient[6 + BY_ANCHOR_GRADIENT + axis] = -jacobian[axis] - second[axis]
            room.gradient[6 + BY_REFERENCE_GRADIENT + axis] = second[axis]
        arm = turned(axes, motion.block(model.mount, 0))
        fill_row(model.dynamics.columns, model.loadings, arm, link, room.gradient, row)
        for j in range(size + 1):
            spare[j] = row[j]
        recursion.decorrelate(belief.root, spare)
        wall_variance, wall_mean = walls(tables, link, position, axes)
        own = recursion.variance_of(belief.weight, spare)
        spread, error = own + wall_variance * facts["repeats"], reading - wall_mean - value - spare[size]
        if facts["is_angle"]:
            error = wrap(error)
        if not (information > 0.0 and abs(error) < math.inf):
            return math.nan, 0.0
        variance, innovation = spread + 1.0 / information, error - facts["mean_error"]
        pull = innovation / variance
        if not facts["is_normal"]:
            # The most likely value under this noise, by reweighting. Its pull stands in for the normal one.
            for _ in range(_REWEIGHTINGS):
                _, _, _, slope, curvature = evaluate(
                    tables, link, position, axes, value + error - pull * spread, False
                )
                if abs(slope) + curvature < math.inf:
                    pull = (curvature * pull * spread - slope) / (1.0 + curvature * spread)
        share = trust(pull * pull * variance)
        row[size] = -spare[size] - pull * variance
        recursion.observe(
            belief.root,
            belief.weight,
            row,
            1.0 / (variance * (1.0 / share - 1.0) + spread - own + 1.0 / information),
        )
        squares = innovation * innovation / variance
        tally["cost"] += 0.5 * (
            math.log(variance) + min(squares, TRUSTED) - TRUSTED * math.log(trust(squares))
        )
        tally["surprise"] += (1.0 * (squares > GROSS) - tally["surprise"]) / MEMORY
        tally["count"] = min(tally["count"] + 1.0, LONG_MEMORY)
        tally["strain"] += (min(pull * pull * variance, GROSS) - tally["strain"]) / tally["count"]
        # Heavy tails have taken their part already.
        return innovation, share * min(abs(pull * variance / innovation), 1.0) if squares > 1.0 else share

    return observe_reading


@cache
def filter_loop(
    evaluate: Callable[..., Any], walls: Callable[..., Any], compiled: bool
) -> Callable[..., None]:
    """The loop for one way of evaluating links. It stops after an alarm, or before a node at which it is lost."""
    observe_reading = _observer(evaluate, walls)

    def follow(
        model: Model,
        tables: Any,
        feed: Feed,
        state: Floats,
        belief: Belief,
        tallies: Any,
        room: Room,
        trace: Trace,
    ) -> None:
        tally, columns, mount, first = tallies[0], model.dynamics.columns, motion.block(model.mount, 0), 0
        tally["verdict"], tally["done"] = RUNNING, 0
        for node in range(len(feed.times)):
            time, last, count = feed.times[node], first + feed.counts[node], 0
            if time > tally["time"]:
                count = motion.step(
                    model.dynamics, state, feed.drives[node], time - tally["time"], room.changes, 0
                )
            for index in range(first, last):
                count = age(model.loadings, belief, feed.links[index], time, room.changes, count)
            recursion.apply(belief, room.changes, 0, count, room.pasts, 0)
            tally["time"] = time
            if time - tally["checked"] > _CHECK_EVERY:
                tally["checked"] = time
                arm = turned(motion.orientation(state), mount)
                pose_covariance(columns, belief, arm, room.rows, room.covariance)
                if _is_lost(model, minus(motion.block(state, motion.POSITION), arm), belief, tally, room):
                    tally["verdict"] = LOST
                    return
            is_informed, before = last > first, (tally["cost"], tally["surprise"], tally["strain"])
            for index in range(6):
                is_informed |= not math.isnan(feed.sensed[node, index])
            if is_informed:
                _copy(belief, room.saved)
            for rounds in range(1, 1 + _MOST_ROUNDS * is_informed):
                axes = motion.orientation(state)
                position = minus(motion.block(state, motion.POSITION), turned(axes, mount))
                _observe_components(model, belief, feed.sensed[node], position, axes, room.rows[0])
                for index in range(first, last):
                    trace.innovations[index], trace.shares[index] = observe_reading(
                        model,
                        tables,
                        belief,
                        tally,
                        room,
                        feed.links[index],
                        feed.values[index],
                        position,
                        axes,
                    )
                recursion.solve(belief.root, room.mean)
                motion.correct(columns, state, room.mean)
                if rounds == _MOST_ROUNDS or _is_small(model, room.mean):
                    _recentre(model, belief, room.mean)
                    break
                _recentre(model, room.saved, room.mean)
                _copy(room.saved, belief)
                tally["cost"], tally["surprise"], tally["strain"] = before
            for index in range(motion.STATE_SIZE):
                trace.states[node, index] = state[index]
            trace.costs[node], trace.surprises[node] = tally["cost"], tally["surprise"]
            trace.misfits[node] = math.sqrt(tally["strain"])
            if last > first and tally["surprise"] > ALARM and time >= tally["quiet_until"]:
                tally["verdict"] = SUSPECT
            if feed.shown[node] or node == len(feed.times) - 1 or tally["verdict"] == SUSPECT:
                pose_covariance(
                    columns,
                    belief,
                    turned(motion.orientation(state), mount),
                    room.rows,
                    trace.covariances[node],
                )
            first, tally["done"] = last, node + 1
            if tally["verdict"] == SUSPECT:
                return

    return Kernel(follow, walls.__name__) if compiled else follow

"""The recursion along a given path: forward for the filter, then backward for the smoother."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.progress import Progress, silent
from posebound.engine.chain import motion, recursion
from posebound.engine.chain.motion import Dynamics
from posebound.engine.chain.recursion import Belief, Changes
from posebound.engine.chain.states import Loadings, States, age, fill_row, pose_covariance
from posebound.engine.compiled.compiler import Kernel
from posebound.geometry.components import turned

# The way back needs a record of the way forth. It is kept for one stretch at a time, and made again when needed.
_TAPE_BYTES = 24_000_000
_STRETCH_READINGS = 200_000


class Path(NamedTuple):
    """The states to linearise about. ``drives[i]`` leads to node i, and ``shown`` nodes get covariances."""

    times: Floats
    states: Floats
    drives: Floats
    shown: Bools


class Readings(NamedTuple):
    """The linearised readings of some nodes, in order."""

    counts: Ints  # for each node
    links: Ints  # the row of the scenario, or -1 for a sensed component of the pose
    gradients: Floats  # as ``fill_row`` takes them
    weights: Floats
    residuals: Floats


class _Tape(NamedTuple):
    changes: Changes
    pasts: Floats
    ends: Ints  # how many changes there are up to each node, after a leading zero
    totals: Floats  # the rows of ``pasts`` in use, and the negative log-likelihood
    rows: Floats  # room to work, as are the next two
    past: Floats
    state: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """Covariances of the pose are (nodes shown, 6, 6), where they were asked for."""

    cost: float  # the negative log-likelihood of the readings, without its constant
    filtered: Floats
    smoothed: Floats
    states: Floats  # the path's, corrected by the smoother
    fitted: Floats  # (readings, 2): the parts of a residual that the smoother puts down to the pose, and to nuisances


@Kernel
def _forward(
    dynamics: Dynamics, loadings: Loadings, mount: Floats, path: Path, start: int, readings: Readings,
    belief: Belief, tape: _Tape, covariances: Floats,
) -> None:  # fmt: skip
    columns, size, row, state = dynamics.columns, len(belief.weight), tape.rows[0], tape.state
    count = kept = reading = shown = 0
    cost = 0.0
    for offset in range(len(readings.counts)):
        node = start + offset
        here = path.states[node]
        if node > 0:
            for index in range(motion.STATE_SIZE):
                state[index] = path.states[node - 1, index]
            dt = path.times[node] - path.times[node - 1]
            count = motion.step(dynamics, state, path.drives[node], dt, tape.changes, count)
            # Where the path departs from the model, that departure shifts the errors.
            motion.add(state, motion.TURN, motion.turn_between(state, here))
            for index in range(motion.ERRORS):
                if columns[index] >= 0:
                    count = recursion.record(
                        tape.changes, count, columns[index], size, state[index] - here[index], 0.0
                    )
        last = reading + readings.counts[offset]
        for index in range(reading, last):
            count = age(loadings, belief, readings.links[index], path.times[node], tape.changes, count)
        kept = recursion.apply(belief, tape.changes, tape.ends[offset], count, tape.pasts, kept)
        tape.ends[offset + 1] = count
        arm = turned(motion.orientation(here), motion.block(mount, 0))
        for index in range(reading, last):
            fill_row(columns, loadings, arm, readings.links[index], readings.gradients[index], row)
            row[size] = -readings.residuals[index]
            information = recursion.observe(belief.root, belief.weight, row, readings.weights[index])
            if information > 0.0:
                cost += 0.5 * (information * row[size] * row[size] - math.log(information))
        reading = last
        if len(covariances) and path.shown[node]:
            pose_covariance(columns, belief, arm, tape.rows, covariances[shown])
            shown += 1
    tape.totals[0], tape.totals[1] = kept, cost


@Kernel
def _backward(
    columns: Ints, moving: int, loadings: Loadings, mount: Floats, path: Path, start: int, readings: Readings,
    belief: Belief, tape: _Tape, mean: Floats, states: Floats, fitted: Floats, covariances: Floats,
    with_covariances: bool,
) -> None:  # fmt: skip
    row, kept = tape.rows[0], int(tape.totals[0])
    reading, shown = len(readings.links), len(covariances)
    for offset in range(len(readings.counts) - 1, -1, -1):
        node = start + offset
        arm = turned(motion.orientation(path.states[node]), motion.block(mount, 0))
        reading -= readings.counts[offset]
        if len(states):
            motion.correct(columns, states[node], mean)
            for index in range(reading, reading + readings.counts[offset]):
                fill_row(columns, loadings, arm, readings.links[index], readings.gradients[index], row)
                fitted[index, 0] = fitted[index, 1] = 0.0
                for j in range(len(mean)):
                    fitted[index, int(j >= moving)] += row[j] * mean[j]
        first, last = tape.ends[offset], tape.ends[offset + 1]
        if with_covariances:
            if path.shown[node]:
                shown -= 1
                pose_covariance(columns, belief, arm, tape.rows, covariances[shown])
            recursion.undo(belief, tape.changes, first, last, tape.pasts, kept, tape.past)
        kept = recursion.undo_mean(mean, tape.changes, first, last, tape.pasts, kept)


def sweep(
    states: States,
    path: Path,
    readings: Callable[[slice], Readings],
    start: Belief,
    most_readings: int,
    wanted: tuple[str, ...] = (),
    progress: Progress = silent,
) -> Sweep:
    """Run the recursion from the belief ``start``. ``readings`` gives those of a stretch of nodes, of which none has
    more than ``most_readings``. ``wanted`` names any of ``filtered``, ``smoothed`` and ``states``.
    """
    stretches, tape = _stretches(states, len(path.times), most_readings)
    shown_before = np.r_[0, np.cumsum(path.shown)]
    filtered, smoothed = (
        np.empty((shown_before[-1] * (key in wanted), 6, 6)) for key in ("filtered", "smoothed")
    )
    goes_back = "smoothed" in wanted or "states" in wanted
    model, steps = (states.loadings, states.mount, path), len(stretches) * (1 + goes_back)

    def part(covariances: Floats, nodes: slice) -> Floats:
        return covariances[shown_before[nodes.start] : shown_before[nodes.stop]]

    belief, checkpoints, cost = start.copy(), [], 0.0
    for nodes in stretches:
        checkpoints.append(belief.copy())
        here = readings(nodes)
        _forward(states.dynamics, *model, nodes.start, here, belief, tape, part(filtered, nodes))
        cost += tape.totals[1]
        progress(len(checkpoints), steps)

    mean, fitted = np.empty(states.size + 1), [np.empty((0, 2))]
    corrected = path.states.copy() if "states" in wanted else path.states[:0]
    if goes_back:
        mean[:] = np.append(np.linalg.solve(belief.root[:, :-1], -belief.root[:, -1]), 1.0)
        for nodes, checkpoint in zip(stretches[::-1], checkpoints[::-1], strict=True):
            if nodes is not stretches[-1]:
                here = readings(nodes)
                _forward(states.dynamics, *model, nodes.start, here, checkpoint, tape, filtered[:0])
            fitted.append(np.empty((len(here.links) * ("states" in wanted), 2)))
            results = (mean, corrected, fitted[-1], part(smoothed, nodes), "smoothed" in wanted)
            _backward(states.columns, states.moving, *model, nodes.start, here, belief, tape, *results)
            progress(len(stretches) + len(fitted) - 1, steps)
    return Sweep(cost, filtered, smoothed, corrected, np.concatenate(fitted[::-1]))


def _stretches(states: States, count: int, most_readings: int) -> tuple[list[slice], _Tape]:
    """Runs of nodes, and a tape that holds any one of them."""
    aged = min(states.size - states.moving, most_readings * int(np.diff(states.loadings.first).max()))
    changes, renewals = motion.MOST_CHANGES + aged, states.moving + aged
    node_bytes = changes * recursion.CHANGE.itemsize + renewals * (states.size + 2) * 8
    length = max(1, min(_TAPE_BYTES // node_bytes, _STRETCH_READINGS // max(most_readings, 1), count))
    tape = _Tape(
        np.empty(length * changes, recursion.CHANGE),
        np.empty((length * renewals, states.size + 2)),
        np.zeros(length + 1, dtype=np.intp),
        np.zeros(2),
        np.empty((7, states.size + 1)),
        np.empty(states.size + 2),
        np.empty(motion.STATE_SIZE),
    )
    return [slice(first, min(first + length, count)) for first in range(0, count, length)], tape

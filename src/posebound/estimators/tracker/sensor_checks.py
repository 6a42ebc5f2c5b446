"""Noticing an IMU or odometry in other units, the wrong way up, or on another clock."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.estimators.tracker.bank import Bank
from posebound.estimators.tracker.feed import Samples, drives_from, is_unsensed
from posebound.estimators.tracker.run import Run
from posebound.model.motion import GRAVITY
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.notice import Notice

_GRAVITY_UNITS = {"g": 1.0, "mg": 1000.0}  # what gravity reads in each
_NEAR_GRAVITY = 0.7  # the median force lies within this factor of it
_FASTEST_TURN = 70.0  # rad/s; few gyroscopes read more
_TRIAL_SECONDS = 20.0
_NEAR_OFFSET, _WRONG_OFFSET = 0.05, 0.3  # s
_FAR_OFFSETS = (0.15, 0.5, 0.75, 1.0, 1.3, 1.6, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0)
_CLEAR = 15.0  # a gain in log-likelihood that neither chance nor slow errors explain
_UNFOUND, _POOR = math.log(100.0), 1.2


class _Score(NamedTuple):
    cost: float  # the negative log-likelihood of the readings
    miss: float  # the mean of log(1 + innovation² / noise variance), about 0.7 for a sound filter


def checked_samples(run: Run, sensor: Imu | Odometry | None) -> tuple[Samples, list[Notice]]:
    """Units that are plainly wrong are converted. Everything else is only named, since the remedy is the user's."""
    if sensor is None:
        return Samples.of(run.states, None), []
    name, notices = "IMU" if isinstance(sensor, Imu) else "odometry", list[Notice]()
    _require_overlap(run, sensor.times, name)
    if isinstance(sensor, Imu):
        sensor, notices = _in_metres(sensor)
    samples = Samples.of(run.states, sensor)
    trial, in_radians = (
        _Trial(run, samples),
        samples._replace(values=samples.values * np.repeat([1, np.pi / 180], 3)),
    )
    score, other = trial.score(samples), trial.score(in_radians)
    too_fast = np.quantile(np.abs(sensor.angular_velocity).max(axis=1), 0.99) > _FASTEST_TURN
    if too_fast or (other.cost < score.cost - _CLEAR and _turns_much(samples)):
        samples, score = in_radians, other
        notices.append(
            Notice("sensor_unit", f"The {name}'s angular velocity is in deg/s, and was converted to rad/s.")
        )
    faults = list(_upside_down(run, samples)) if isinstance(sensor, Imu) else []
    return samples, [
        *notices,
        *(faults or _disagreement(trial, samples, score, name, run.span[0] - samples.times[0])),
        *_gaps(run, samples, name),
    ]


def _turns_much(samples: Samples) -> bool:
    """A body that hardly turns is also tracked better with its gyroscope's noise made smaller."""
    return bool(np.quantile(np.abs(samples.values[:, 3:]).max(axis=1), 0.95) > 1.0)


def _require_overlap(run: Run, times: Floats, name: str) -> None:
    if times[0] >= run.span[1] or times[-1] <= run.span[0]:
        raise PoseboundError(
            f"the {name} is on another clock: its samples run from {times[0]:.15g} to {times[-1]:.15g} s, and the "
            f"readings from {run.span[0]:.15g} to {run.span[1]:.15g} s. Check the time units; if both began together, "
            f"give --{name.lower()}-time-offset {run.span[0] - times[0]:.3f}"
        )


def _in_metres(imu: Imu) -> tuple[Imu, list[Notice]]:
    force = float(np.median(np.linalg.norm(imu.acceleration, axis=1)))
    if _NEAR_GRAVITY < force / GRAVITY < 1 / _NEAR_GRAVITY**2:
        return imu, []
    steady = float(np.linalg.norm(np.median(imu.acceleration, axis=0)))
    for unit, gravity in _GRAVITY_UNITS.items():
        # Without gravity an acceleration may be of this size too, but it has no lasting direction.
        if _NEAR_GRAVITY < force / gravity < 1 / _NEAR_GRAVITY and steady > 0.5 * force:
            converted = replace(imu, acceleration=imu.acceleration * GRAVITY / gravity)
            return converted, [
                Notice("sensor_unit", f"The IMU's acceleration is in {unit}, and was converted to m/s².")
            ]
    raise PoseboundError(
        f"the IMU's acceleration is typically {force:.3g}, where gravity alone gives {GRAVITY:.3g} m/s². It must "
        "include gravity, and be in m/s² or g; give the raw acceleration, and check the order of the columns"
    )


def _upside_down(run: Run, samples: Samples) -> Iterator[Notice]:
    upward = float(np.median(samples.values[:, 2])) / GRAVITY
    if upward < -0.5 and run.states.scenario._default_axes[2, 2] > 0:
        yield Notice(
            "imu_upside_down",
            "By the IMU, the body is upside down most of the time. If it is not, the IMU's z axis points down: give "
            "'motion' a 'mount' with rpy_deg: [180, 0, 0], or [0, 180, 0] if its x axis points backwards.",
        )


def _disagreement(trial: _Trial, samples: Samples, score: _Score, name: str, lead: float) -> Iterator[Notice]:
    """Distant clocks are tried only where the given one is not plainly the best of those near it.

    One of them is ``lead``, with which the samples would begin together with the readings.
    """
    scores = {0.0: score}

    def best_about(centre: float, *steps: float) -> float:
        for offset in (centre + sign * step for step in steps for sign in (-1, 1)):
            scores[offset] = trial.score(samples._replace(times=samples.times + offset))
        return min(scores, key=lambda offset: scores[offset].cost)

    best = best_about(0.0, _NEAR_OFFSET, _WRONG_OFFSET)
    is_sharp = min(scores[-_WRONG_OFFSET].cost, scores[_WRONG_OFFSET].cost) > score.cost + _CLEAR / 2
    if score.miss < _POOR and is_sharp and scores[best].cost > score.cost - _CLEAR / 2:
        return
    best_about(0.0, *_FAR_OFFSETS)
    best = best_about(lead, _NEAR_OFFSET)
    for step in (0.15, 0.08, 0.04, 0.02, 0.01):
        best = best_about(best, step)
    if scores[best].cost < score.cost - _CLEAR and scores[best].miss < max(_POOR, 0.7 * score.miss):
        yield Notice(
            "sensor_clock",
            f"The {name} seems to be on another clock: it agrees best with the readings when {best:.2f} s is added "
            f"to its times. Give --{name.lower()}-time-offset {best:.2f}."
            + f" It agrees poorly even then, so it may be off by more than the {_FAR_OFFSETS[-1]:g} s that were tried."
            * (scores[best].miss > _POOR),
        )
    elif score.miss > _POOR:
        yield Notice(
            "sensor_disagrees",
            f"The {name} predicts the readings poorly, also with its clock shifted by up to {_FAR_OFFSETS[-1]:g} s. "
            "Check its clock, its axes and units, and the readings' noise.",
        )


def _gaps(run: Run, samples: Samples, name: str) -> Iterator[Notice]:
    times = np.unique(np.clip([*run.span, *samples.times], *run.span))
    unsensed = is_unsensed(run.states, drives_from(run.states, samples, times[0], times, causal=True))
    if (seconds := float(np.diff(times)[unsensed[1:]].sum())) > 0.25:
        yield Notice(
            "sensor_gaps",
            f"The {name} has no samples for {seconds:.3g} s in all, in which only the readings count.",
        )


def _liveliest(times: Floats, samples: Samples) -> tuple[float, float]:
    """The seconds in which the samples vary most. They keep off the ends, where a shifted clock would leave none."""
    first, last = max(times[0], samples.times[0]), min(times[-1], samples.times[-1])
    margin = min(_FAR_OFFSETS[-1], (last - first) / 6)
    length = min(_TRIAL_SECONDS, last - first - 2 * margin)
    spread = samples.values.std(axis=0).reshape(2, 3).max(axis=1).repeat(3) + 1e-12
    activity = np.abs(samples.values - np.median(samples.values, axis=0)) / spread
    totals = np.r_[0, np.cumsum(np.minimum(activity, 3).sum(axis=1))]
    starts = np.linspace(first + margin, last - margin - length, 100)
    sums = (
        totals[np.searchsorted(samples.times, starts + length)]
        - totals[np.searchsorted(samples.times, starts)]
    )
    return float(starts[sums.argmax()]), float(starts[sums.argmax()] + length)


class _Trial:
    """The filter on the liveliest few seconds of a run, as a judge of motion samples."""

    def __init__(self, run: Run, samples: Samples) -> None:
        start, end = _liveliest(run.times, samples)
        chosen = (run.times >= start) & (run.times <= end)
        is_empty = np.isnan(run.log.readings[chosen]).all()
        self.run = run if is_empty else Run(run.states, run.log.select(chosen), run.filter)
        self.settled = self.run.span[0] + (self.run.span[1] - self.run.span[0]) / 8
        feed, scenario = self.run.feed(samples), run.states.scenario
        self.information = np.empty(len(feed.links))
        for index, group in enumerate(scenario.measurements):
            own = scenario._rows.group[feed.links] == index
            with np.errstate(all="ignore"):
                self.information[own] = group._white_noise.information(np.abs(feed.values[own]))

    def score(self, samples: Samples) -> _Score:
        """Every trial starts from the same search, and has no second one, so that their costs compare."""
        bank, feed = Bank(self.run.states, self.run.filter), self.run.feed(samples)
        bank.searches_left = 1
        trace = bank.feed(feed._replace(shown=np.zeros_like(feed.shown))).trace
        misses = np.fmin(np.log1p(trace.innovations**2 * self.information), _UNFOUND)
        # The first arrival of a TDoA epoch, whose offset is unknown, tells nothing.
        miss = float(misses[~self.run.states.scenario._rows.pivot[feed.links]].mean())
        # How soon a filter locks on is much a matter of luck, so its start does not count.
        cost = float(trace.costs[-1] - trace.costs[np.searchsorted(feed.times, self.settled)])
        return _Score(math.inf if math.isnan(cost) else cost, miss)

"""``Tracker``: the filter of ``track``, for readings as they arrive."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import floats, number
from posebound.base.errors import PoseboundError, listed, shown
from posebound.engine.chain.states import States
from posebound.estimators.estimate import true_models
from posebound.estimators.inputs import checked_readings
from posebound.estimators.tracker.bank import Bank, Found
from posebound.estimators.tracker.feed import Columns, Feed, Samples, drives_from, sensed_table
from posebound.estimators.tracker.inputs import motion_sensor
from posebound.estimators.tracker.result import estimates
from posebound.estimators.tracker.unseen import Hearing, free_turns_notice
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.scenario import Scenario, require_scenario

_LATEST = 2.0  # s by which readings may lag behind the motion samples
_MOST_WAITING = 20_000  # samples


@dataclass(frozen=True, eq=False, repr=False)
class TrackedPose:
    """One entry of a ``Track``. Position and matrix are NaN while it is ``lost``, or if a free turn changes them."""

    time: float
    position: Floats
    matrix: Floats
    velocity: Floats
    covariance: Floats
    position_bound_m: float
    orientation_bound_rad: float
    status: str

    def __repr__(self) -> str:
        place = ", ".join(f"{value:.3f}" for value in self.position)
        return (
            f"<TrackedPose: {self.status} at {self.time:.3f} s, ({place}) m ± {self.position_bound_m:.2g} m>"
        )


class Tracker:
    """Give it readings and motion samples as they arrive, each kind in order of time. Its memory does not grow.

    Readings may lag up to two seconds behind the samples. It serves one thread.
    """

    def __init__(self, scenario: Scenario) -> None:
        require_scenario(scenario)
        self.scenario, self._states = scenario, States(true_models(scenario))
        self._bank, self._columns = Bank(self._states), Columns(self._states)
        self._time, self._samples = -math.inf, Samples.of(self._states, None)
        self._arrivals: set[int] = set()  # at TDoA references, that have been counted at this time
        self._links: dict[tuple[str, str], list[int]] = {}
        self._names = scenario._links_at(self._columns.row)
        for column in np.flatnonzero(np.diff(self._columns.row, prepend=-1)).tolist():
            self._links.setdefault(self._names[column][:2], []).append(column)
        self._hearing, self._has_warned = Hearing(self._states), False

    def __repr__(self) -> str:
        return f"<Tracker: for {self.scenario!r}>"

    def add_reading(
        self, time: float, tag: object, anchor: object, value: float, *,
        type: str | None = None, reference: object = None, group: int | None = None,
    ) -> TrackedPose:  # fmt: skip
        """One reading, and the pose just after it. Where a tag and an anchor have several links, say which by its
        ``type`` or the number of its ``group``. With ``reference: any``, a difference names its ``reference``.
        """
        found = []
        for sign, first, second in ((1.0, anchor, reference), (-1.0, reference, anchor)):
            for column in self._links.get((str(tag), str(first)), ()):
                link = self._names[column]
                other = getattr(link, "reference", None) or self.scenario.measurements[link.group].reference
                is_meant = type in (None, link.type) and group in (None, link.group)
                if is_meant and (
                    str(second) == other if second is not None else not hasattr(link, "reference")
                ):
                    found.append((column, sign))
        if len(found) != 1:
            choices = listed(self.scenario._link_name(self._names[column]) for column, _ in found)
            ends = f"from the tag {shown(tag)} to the anchor {shown(anchor)}"
            raise PoseboundError(
                f"several links run {ends}: {choices}; give the type or the group"
                if found
                else f"the scenario has no such link {ends}; check the names, the type and the reference"
            )
        return self._update(
            time, np.array([found[0][0]]), found[0][1] * floats(value, "value").reshape(1), None
        )

    def add_epoch(
        self, time: float, readings: ArrayLike, components: Mapping[str, float] | None = None
    ) -> TrackedPose:
        """Simultaneous readings, as one row of a log with NaN for those that are missing, and the pose just after them.

        ``components`` gives this epoch's values of those under ``known`` or ``prior_sigma``.
        """
        table = checked_readings(self.scenario, readings)
        if len(table) != 1:
            raise PoseboundError(
                f"expected one epoch, got {len(table)}; for a whole log use track", ("readings",)
            )
        columns = np.flatnonzero(~np.isnan(table[0]))
        return self._update(time, columns, table[0, columns], components)

    def add_imu(self, time: float, angular_velocity: ArrayLike, acceleration: ArrayLike) -> None:
        """One sample along the IMU's own axes, in rad/s and m/s²."""
        sample = Imu(floats([time]), floats([angular_velocity]), floats([acceleration]))
        self._add_sample(motion_sensor(self.scenario, sample, None))

    def add_odometry(self, time: float, velocity: ArrayLike, angular_velocity: ArrayLike) -> None:
        """One sample along the body's axes, in m/s and rad/s."""
        sample = Odometry(floats([time]), floats([velocity]), floats([angular_velocity]))
        self._add_sample(motion_sensor(self.scenario, None, sample))

    def predict(self, time: float) -> TrackedPose:
        """The pose at a time since the last reading, by the motion samples so far. It changes nothing."""
        feed = self._feed_until(self._checked(time))
        return self._pose(feed, self._bank.predict(feed))

    def _checked(self, time: float) -> float:
        moment = number(time, "time")
        if moment < self._time:
            raise PoseboundError(
                f"{moment:.15g} s is before {self._time:.15g} s, which the tracker has reached", ("time",)
            )
        return moment

    def _feed_until(self, time: float) -> Feed:
        """Without readings: a node for each sample that is waiting, and one at ``time``."""
        waiting, started = self._samples.times, math.isfinite(self._time)
        times = np.append(
            np.unique(waiting[(waiting > self._time) & (waiting < time)] if started else []), time
        )
        drives = drives_from(self._states, self._samples, self._time if started else time, times, causal=True)
        counts, sensed = np.zeros(len(times), dtype=np.intp), np.full((len(times), 6), np.nan)
        return Feed(times, drives, counts, sensed, times == time, np.zeros(0, dtype=np.intp), np.zeros(0))

    def _update(
        self, time: float, columns: Ints, values: Floats, components: Mapping[str, float] | None
    ) -> TrackedPose:
        feed = self._feed_until(self._checked(time))
        is_new = feed.times[-1] > self._time
        if is_new or components:
            feed.sensed[-1] = sensed_table(self._states, None, components, 1)[0]
        _, links, values, given = self._columns.readings(
            np.zeros(len(columns), dtype=np.intp), columns, values
        )
        if is_new:
            self._arrivals.clear()
        if (given < 0).any():
            fresh = ~np.isin(links, list(self._arrivals))
            self._arrivals.update(links[given < 0].tolist())
            links, values = links[fresh], values[fresh]
        feed.counts[-1] = len(links)
        feed = feed._replace(links=links, values=values)
        return self._pose(feed, self._advance(feed))

    def _advance(self, feed: Feed) -> Found:
        self._time = float(feed.times[-1])
        # A drive needs the two samples before its step.
        kept = max(int(np.searchsorted(self._samples.times, self._time, "right")) - 2, 0)
        self._samples = Samples(self._samples.times[kept:], self._samples.values[kept:])
        return self._bank.feed(feed)

    def _add_sample(self, sensor: Imu | Odometry | None) -> None:
        new, old = Samples.of(self._states, sensor), self._samples
        if len(old.times) and new.times[0] < old.times[-1]:
            raise PoseboundError(
                f"{new.times[0]:.15g} s is before the last sample's {old.times[-1]:.15g} s", ("time",)
            )
        self._samples = samples = Samples(
            np.append(old.times, new.times), np.vstack([old.values, new.values])
        )
        # While no readings come, the filter moves on without them.
        due = (
            max(
                int(np.searchsorted(samples.times, new.times[0] - _LATEST)),
                len(samples.times) - _MOST_WAITING,
            )
            - 1
        )
        if due > len(samples.times) // 2 and samples.times[due] > self._time:
            self._advance(self._feed_until(float(samples.times[due])))

    def _pose(self, feed: Feed, found: Found) -> TrackedPose:
        trace, never = found.trace, np.zeros(1, dtype=bool)
        silent = self._hearing.silent(feed, feed.times[-1:], causal=True)
        last = estimates(
            self._states,
            trace.states[-1:],
            trace.covariances[-1:],
            trace.surprises[-1:],
            trace.misfits[-1:],
            found.ambiguous[-1:],
            never,
            self._hearing.loose(silent, trace.states[-1:]),
        )
        position, matrix, velocity, covariance, shift, turn, status = (each[0] for each in last[:7])
        if self._states.free.count and status == "unobservable" and not self._has_warned:
            self._has_warned = True
            logging.getLogger("posebound").warning(free_turns_notice(self._states).message)
        return TrackedPose(
            float(feed.times[-1]),
            position,
            matrix,
            velocity,
            covariance,
            float(shift),
            float(turn),
            str(status),
        )

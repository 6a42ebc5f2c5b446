"""The body's motion within a window, which is no error of the sensors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.links import linearise
from posebound.geometry.pose import Poses
from posebound.model.log import Log
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.robust import GROSS, robust_sigma
from posebound.studies.adjustment.sample import Sample
from posebound.studies.adjustment.terms import bare_problem
from posebound.studies.calibration.noise_fit import NoiseFit

MOVED_NOTE = "readings moved to their epoch's time, along the body's path"
# Motion is worth a warning if it is this share of the noise. That is where it begins to pass for a slow error.
_MATTERS = 0.25
# Points twice as far apart follow the path four times worse, so the two results differ by three times the error.
_COARSER = 3.0
# If they differ by this share of the motion, they do not follow the path, and the body may be many times faster.
_LOST, _FASTER = 0.5, 10.0


class Drift(NamedTuple):
    """How each reading (epochs, readings) changed from its epoch's time to its own, and how the body moved."""

    shifts: Floats
    rough: Floats  # the same, from points of the path that lie twice as far apart
    changes: Floats  # of each reading, up to the next point
    travel: Floats  # (epochs,): the furthest that the body was from the epoch's position


class Windows:
    """``delays`` holds each reading's own time less its epoch's, and 0 where there is no reading."""

    def __init__(self, log: Log, sample: Sample) -> None:
        events = None if sample.truth and sample.truth.fixed else log._own_events()
        self._sample, self._gathered = sample, events is not None
        self.delays: Floats = np.zeros(sample.readings.shape)
        if events is not None:
            times = np.asarray(log.times)
            late = replace(events, values=events.times - times[events.epochs])
            self.delays = np.nan_to_num(late._table(times, len(sample.readings.T))[sample.epochs])
        self._reach = np.abs(self.delays).max(axis=1)

    @property
    def notes(self) -> dict[str, int]:
        return {MOVED_NOTE: int(np.count_nonzero(self.delays))} if self.delays.any() else {}

    def drift(self, scenario: Scenario, poses: Poses, trusted: Bools | bool = True) -> Drift:
        """Along a parabola through each link's values before, at and after the epoch.

        Values are interpolated, and not poses, since a fitted pose may jump in ways that no reading notices.
        """
        if not self.delays.any():
            return Drift(self.delays, self.delays, self.delays, self._reach)
        problem, trusted = bare_problem(scenario), np.broadcast_to(trusted, len(poses))

        def values(poses: Poses) -> Floats:
            return linearise(scenario, poses, visibility=False).value[:, problem.row]

        here, points = values(poses), [self._point(poses, trusted, side) for side in (-1, 1, -2, 2)]
        changes = np.array(
            [problem.in_columns(problem.residuals(values(there), here)) for there, _ in points]
        )
        gaps = np.array([gap for _, gap in points])[..., None]
        slopes = changes / gaps
        speeds = [
            np.linalg.norm(there.positions - poses.positions, axis=1) / abs(gap) for there, gap in points
        ]
        return Drift(
            self._shifts(slopes[:2], gaps[:2]),
            self._shifts(slopes[2:], gaps[2:]),
            changes[1],
            np.nan_to_num(np.fmin(*speeds[:2])) * self._reach,
        )

    def _point(self, poses: Poses, trusted: Bools, side: int) -> tuple[Poses, Floats]:
        """A point of the path beside each epoch, and the time to it, which is NaN where there is none.

        A truth has them at the window's ends. A fitted path has only the other epochs.
        """
        sample = self._sample
        if sample.truth:
            gaps = side * self._reach
            there, known = sample.truth.at(sample.times + sample.time_offset + gaps)
        else:
            other = np.clip(np.arange(len(poses)) + side, 0, len(poses) - 1)
            there, known, gaps = poses[other], trusted[other], sample.times[other] - sample.times
        return there, np.where(known & trusted & (gaps != 0), gaps, np.nan)

    def _shifts(self, slopes: Floats, gaps: Floats) -> Floats:
        back, ahead = np.where(np.isnan(slopes), slopes[::-1], slopes)
        bend = ahead - back
        slope = back + np.nan_to_num(bend * (self.delays - gaps[0]) / (gaps[1] - gaps[0]))
        if not self._sample.truth:
            # An outlier throws a fitted pose far off, and must not reach its neighbours. The gentler slope holds.
            gentler = np.median([back, ahead, np.zeros(back.shape)], axis=0)
            slope = np.where(np.abs(bend) > GROSS * robust_sigma(bend), gentler, slope)
        return np.asarray(np.nan_to_num(slope * self.delays))

    def remarks(
        self, scenario: Scenario, drift: Drift, fits: Mapping[int, NoiseFit], lags: bool
    ) -> Iterator[Notice]:
        """Where the fitted errors hold motion, by intent or because it could not be taken out.

        ``lags`` says that the log looks shifted against its truth, which such motion can mimic.
        """
        rows = scenario._rows
        for index, fit in fits.items() if self._gathered else ():
            group, label = scenario.measurements[index], scenario._group_labels[index]
            own = ~np.isnan(self._sample.readings) & (rows.group[rows.readings] == index)
            size, doubt, change = (
                float(np.sqrt(np.mean(np.nan_to_num(table[own]) ** 2))) / fit.sigma
                for table in (drift.shifts, drift.rough - drift.shifts, drift.changes)
            )
            is_chained = group.type._traits.arrival is not None and not self.delays[own].any()
            is_lost = doubt > _LOST * size and change > GROSS
            if (_FASTER * size if is_lost else doubt / _COARSER) > _MATTERS:
                remedy = "use a shorter window" if self._sample.truth else "give a truth"
                message = (
                    f"The body moves too far between epochs to follow it within a window, so the errors fitted to "
                    f"{label} hold some of its motion, and are too large for track. Move more slowly, or {remedy}."
                )
            elif scenario.motion is None and size > _MATTERS:
                message = (
                    f"The body's motion within a window is {min(size, 1) ** 2:.0%} of the variance fitted to {label}. "
                    "That suits estimate with this window and speed. For the sensors' own noise, which track needs, "
                    "give the scenario a motion and calibrate again."
                )
            elif is_chained and (scenario.motion or lags):
                message = (
                    f"The {label} readings of a window have one time, as differences have once they are chained. If "
                    "they were measured one after another, the fitted errors hold the body's motion. They are then "
                    "too large for track, and may look like a time offset. Pairs keep their times with "
                    "'reference: any' and 'independent: true'."
                )
            else:
                continue
            yield Notice("window_motion", message)

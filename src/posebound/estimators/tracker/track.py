"""``track``: a path from a log of readings at their own times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.errors import PoseboundError
from posebound.base.progress import Progress, silent
from posebound.bounds.notices import motion_notices
from posebound.engine.chain.states import States
from posebound.estimators.estimate import true_models
from posebound.estimators.fit import incomplete
from posebound.estimators.rivals import astray
from posebound.estimators.tracker.inputs import motion_sensor
from posebound.estimators.tracker.result import Track
from posebound.estimators.tracker.run import Run
from posebound.estimators.tracker.sensor_checks import checked_samples
from posebound.estimators.tracker.unseen import OFTEN, free_turns_notice
from posebound.model.log import Log
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario


def track(
    scenario: Scenario,
    log: Log,
    imu: Imu | ArrayLike | None = None,
    smooth: bool = True,
    *,
    odometry: Odometry | None = None,
    progress: Progress | None = None,
) -> Track:
    """The pose at each epoch of ``log``, from all readings, or without ``smooth`` from those up to each epoch.

    It needs no initial pose, resists outliers, and finds the body again after losing it. The scenario's ``motion``
    says whether an ``imu`` or ``odometry`` is needed. ``imu`` may be an array (n, 7) of the time, the angular velocity
    and the acceleration.
    """
    require_scenario(scenario)
    states = States(true_models(scenario))
    sensor, model = motion_sensor(scenario, imu, odometry), states.motion.model
    if sensor is None and model != "constant_velocity":
        raise PoseboundError(
            f"{model} needs that sensor's samples; give them with --{model} FILE, or write constant_velocity",
            ("motion", "model"),
        )
    run = Run(states, log)
    samples, notices = checked_samples(run, sensor)
    feed, report = run.feed(samples), progress or silent
    result = run.smoothed(feed, samples, report) if smooth else run.filtered(feed, report)
    statuses = *_status_notices(states, result), *result.warnings
    return replace(result, warnings=(*motion_notices(scenario), *notices, *statuses))


def _status_notices(states: States, result: Track) -> Iterator[Notice]:
    scenario, lost = states.scenario, result.status == "lost"
    if states.free.count and (incomplete(scenario, result) & ~lost).any():
        yield free_turns_notice(states, "The tags' own positions are given instead. ")
    if lost.all():
        yield Notice(
            "never_found",
            "The body was never found: no few seconds of readings fix its position. Check the scenario with "
            "'posebound bound'.",
        )
    elif (losses := np.flatnonzero(lost[1:] & ~lost[:-1])).size:
        first = result.times[losses[0] + 1] - result.times[0]
        times = "once" if len(losses) == 1 else f"{len(losses):,} times, first"
        yield Notice(
            "lost", f"The body was lost {times} after {first:.4g} s, since too few readings arrived."
        )
    if (poor := float(np.mean(result.status == "poor_fit"))) > OFTEN:
        yield Notice(
            "poor_fits",
            f"In {poor:.0%} of the epochs many readings disagree with the path. The noise or the motion's densities "
            "may be too small, or the anchors or offsets wrong; 'posebound calibrate' fits them.",
        )
    far = astray(scenario, result.tag_positions[:, 0] if states.free.count else result.positions)
    if far.any():
        yield Notice(
            "far_beyond_anchors",
            f"In {far.sum():,} of {len(far):,} epochs the path runs far beyond the anchors, where late signals pass "
            "for distance. Say where the body can be with 'confined'.",
        )
    if (ambiguous := float(np.mean(result.ambiguous & ~far))) > OFTEN:
        yield Notice(
            "ambiguous",
            f"In {ambiguous:.0%} of the epochs another path, such as a mirror image, explains the readings about as "
            "well. Say where the body can be with 'confined', or add an anchor out of the others' plane.",
        )

"""A scenario's error model from a log, with a truth or without."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Bools, Floats
from posebound.base.checks import number
from posebound.base.errors import PoseboundError, listed
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.base.threads import serial_algebra
from posebound.estimators.tracker.inputs import motion_sensor
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.trajectory import Trajectory
from posebound.model.log import Log
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.bundle import Bundle
from posebound.studies.adjustment.corrections import Correction, corrections
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.sample import Sample, as_log
from posebound.studies.adjustment.terms import ANCHORS, COMMON, OFFSETS, SCALE, TAGS, TIME, Terms
from posebound.studies.calibration import blind_spots, faults, groups
from posebound.studies.calibration.groups import GroupCalibration
from posebound.studies.calibration.materials import WallFit, fit_walls
from posebound.studies.calibration.noise_fit import HEAVY_TAILED
from posebound.studies.calibration.refinement import Run
from posebound.studies.calibration.steps import refine
from posebound.studies.calibration.systematic import Systematic
from posebound.studies.calibration.weights import WalledAdjustment
from posebound.studies.calibration.windows import Drift, Windows
from posebound.studies.truth import Truth

_STAGES = 5
# Swaps are tried on so many epochs, with a truth and without.
_SWAP_EPOCHS, _SWAP_EPOCHS_FITTED = 200, 16
# A fitted position may be off by so many times its bound.
_DOUBT = 2.5


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """The calibrated ``scenario``, and how it came about.

    ``gains`` gives the share by which each term lowered the held-out error; only the ``fitted`` ones are in the
    scenario. ``corrections`` has their values and deviations, and ``details`` a remark on some terms.
    ``before`` and ``after`` are the residuals (epochs, readings) at ``times``, the latter held out.
    """

    scenario: Scenario
    fitted: tuple[str, ...]
    gains: dict[str, float]
    groups: tuple[GroupCalibration, ...]
    warnings: tuple[Notice, ...]
    notes: dict[str, int]
    times: Floats
    before: Floats
    after: Floats
    corrections: tuple[Correction, ...] = ()
    details: Mapping[str, str] = field(default_factory=dict)


@serial_algebra()
def calibrate(
    scenario: Scenario,
    log: Log | ArrayLike,
    truth: Trajectory | Pose | None = None,
    *,
    time_offset: float = 0.0,
    move_tags: bool = True,
    move_anchors: bool = False,
    covariance: bool = True,
    imu: Imu | ArrayLike | None = None,
    odometry: Odometry | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit link offsets, a scale, the tags' effective positions and the noise, each if held-out data supports it.

    ``truth`` is a trajectory or one fixed pose, taken at the log's times plus ``time_offset``. Bare readings go with
    a fixed pose, or with one pose each. Without a truth the poses are fitted too: the body must then have moved, the
    tags stay, and ``move_anchors`` moves only the anchors that look misplaced. Then, or without ``covariance``, all
    links of a group get one noise model. For a scenario with ``motion`` it also fits the errors that fade slowly, and
    the densities that are left out; those of an ``imu`` or of ``odometry`` need its samples.
    """
    report, lag = progress or silent, number(time_offset, "time_offset")
    log = as_log(scenario, log, truth)
    sensor = motion_sensor(scenario, imu, odometry)
    reference = None if truth is None else Truth(scenario, truth, log.timed, len(log))
    if reference is None and lag:
        raise PoseboundError("is that of the truth's clock; give a truth, or leave it out", ("time_offset",))
    if reference and not reference.oriented and scenario.tags.positions.any():
        raise PoseboundError("has no orientations, which the tags' places need; add them", ("truth",))
    sample = Sample.of(scenario, log, reference, lag)
    mended, readings, faulty = _without_blunders(scenario, sample)
    offered, windows = _offered(reference, log.timed, move_tags, move_anchors), Windows(log, sample)
    terms = Terms(mended, list(dict.fromkeys([OFFSETS, COMMON, ANCHORS, *offered])))
    adjustment, walls, drift = _prepared(terms, offered, sample, readings, windows)
    report(1, _STAGES)

    # A tracker takes each reading at its own time. To ``estimate``, the motion within a window is an error.
    motion = drift.shifts if scenario.motion is None else 0.0
    before = terms.problem.in_columns(adjustment.bundle.leftovers(adjustment.state)) + motion
    systematic = Systematic(adjustment, offered)
    remarks = [] if reference else blind_spots.check(systematic)
    report(2, _STAGES)
    if SCALE in systematic.offered:
        faulty |= systematic.find_moved_anchors()
    systematic.choose(lag)
    odd = dict(faults.odd_offsets(adjustment))
    if move_anchors:
        faulty = {anchor: notice for anchor, notice in faulty.items() if notice.code != "anchor_moved"}
    report(3, _STAGES)

    after = terms.problem.in_columns(systematic.held_out_errors()) + motion
    # Fitted poses hide the part of a correlation that matters to the bound.
    correlated = covariance and reference is not None
    in_the_clear = walls.without_scatter(after)
    fits = {
        index: fit
        for index in range(len(scenario.measurements))
        if (fit := groups.noise_of(scenario, index, in_the_clear, correlated))
    }
    report(4, _STAGES)
    written = adjustment.active & (move_anchors | ~terms.of(ANCHORS))
    fitted = dict.fromkeys([*systematic.fitted, *([ANCHORS] if written[terms.of(ANCHORS)].any() else [])])
    result = terms.corrected(
        mended if move_anchors else scenario, adjustment.state.coefficients * written, fits
    )
    result = groups.with_noise(result, fits).replace(materials=walls.scenario.materials)
    if reference and len(fits) == len(scenario.measurements):
        # The held-out errors hold all that the survey got wrong, so it must not count twice.
        result = result.replace(anchors=result.anchors.replace(position_sigma=0.0))
    summaries = tuple(groups.summary(result, index, fit) for index, fit in fits.items())
    refined = refine(
        result,
        Run(log, sample.epochs, adjustment.state.poses, in_the_clear, reference, lag, sensor, covariance),
    )
    warnings = [notice for _, notice in sorted((odd | faulty).items())]
    warnings += [*systematic.warnings, *remarks, *_remarks(result, sample, summaries), *refined.warnings]
    lags = any(notice.code == "time_offset" for notice in warnings)
    warnings += [*walls.warnings, *windows.remarks(scenario, drift, fits, lags)]
    report(_STAGES, _STAGES)
    return Calibration(
        refined.scenario,
        (*fitted, *walls.fitted, *refined.fitted),
        systematic.gains,
        summaries,
        tuple(warnings),
        sample.notes | windows.notes | systematic.notes,
        sample.times,
        before,
        after,
        corrections(adjustment, written),
        systematic.details | walls.fitted | dict(refined.fitted),
    )


def _offered(truth: Truth | None, timed: bool, move_tags: bool, move_anchors: bool) -> list[str]:
    if truth is None:
        return [COMMON, OFFSETS, SCALE]
    if truth.fixed:
        return [OFFSETS]
    wanted = {
        OFFSETS: True,
        SCALE: True,
        TAGS: move_tags and truth.oriented,
        ANCHORS: move_anchors,
        TIME: timed,
    }
    return [term for term, asked in wanted.items() if asked]


def _prepared(
    terms: Terms, offered: list[str], sample: Sample, readings: Floats, windows: Windows
) -> tuple[Adjustment, WallFit, Drift]:
    """An adjustment of the readings without what the walls add, and without the motion within their windows."""
    scenario, truth, start = terms.scenario, sample.truth, sample.poses(terms.scenario, readings)
    velocities = truth.velocities(sample.times + sample.time_offset) if truth else None

    def along(poses: Poses, trusted: Bools | bool, doubt: float) -> tuple[Adjustment, WallFit, Drift]:
        drift = windows.drift(scenario, poses, trusted)
        steady = readings - drift.shifts
        walls = fit_walls(scenario, steady, poses, truth is not None, drift.travel + doubt)
        bundle = Bundle(terms, terms.problem.values(steady - walls.mean), sample.sensed, velocities)
        if truth or walls.variance is None:
            return Adjustment(bundle, start), walls, drift
        return WalledAdjustment(bundle, start, walls.variance), walls, drift

    first, walls, drift = along(start, True, 0.0)
    if truth or (walls.variance is None and not windows.delays.any()):
        return first, walls, drift
    # Both depend on the path, and the estimator's is still bent by the errors that are to be fitted.
    Systematic(first, offered)
    trusted = np.asarray(np.isfinite(first.bundle.values).any(axis=1))
    return along(first.state.poses, trusted, _DOUBT * first.bundle.position_bound(first.state))


def _without_blunders(scenario: Scenario, sample: Sample) -> tuple[Scenario, Floats, dict[int, Notice]]:
    """Swapped anchors take their places, and readings in a wrong unit are left out. Also gives a warning for each."""
    few, readings = (
        sample.thinned(_SWAP_EPOCHS if sample.truth else _SWAP_EPOCHS_FITTED),
        sample.readings.copy(),
    )
    units = faults.wrong_units(scenario, few.readings, few.poses(scenario, few.readings, robust=True))
    unusable = np.isin(scenario._rows.anchor[scenario._rows.readings], list(units))
    readings[:, unusable] = np.nan
    tried = np.where(unusable, np.nan, few.readings)
    mended, swaps = faults.swapped_anchors(scenario, tried, lambda trial: few.poses(trial, tried))
    return mended, readings, swaps | units


def _remarks(scenario: Scenario, sample: Sample, summaries: tuple[GroupCalibration, ...]) -> Iterator[Notice]:
    rows = scenario._rows
    silent_links = np.setdiff1d(rows.links, rows.readings[~np.isnan(sample.readings).all(axis=0)])
    if len(silent_links):
        yield Notice(
            "links_not_heard",
            f"The log has no readings of {listed(scenario._link_names(silent_links), 6)}. The bound still counts "
            "such links; narrow the group if they do not exist.",
        )
    for group in summaries:
        if group.outlier_share > 0.002 and group.noise_model != HEAVY_TAILED:
            yield Notice(
                "outliers",
                f"{group.outlier_share:.1%} of the {group.group} readings are gross outliers. The noise "
                "model leaves them out, so estimate with --robust.",
            )
    if sample.truth and sample.truth.fixed:
        yield Notice(
            "one_pose",
            "At one pose, offsets take up every error that depends on the pose. The bound holds near "
            "that pose, and is too low elsewhere.",
        )

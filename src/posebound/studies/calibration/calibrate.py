"""A scenario's error model, from a log and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import number
from posebound.base.errors import PoseboundError, listed
from posebound.base.progress import Progress, silent
from posebound.estimators.estimate import checked_readings
from posebound.geometry.pose import Pose
from posebound.geometry.trajectory import Trajectory
from posebound.model.log import Log
from posebound.model.measurement import Bias, Measurement
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.calibration import systematic as terms
from posebound.studies.calibration.faults import find_faults, tag_faults
from posebound.studies.calibration.noise_fit import NoiseFit, fit_repeated
from posebound.studies.calibration.refinement import Run
from posebound.studies.calibration.residuals import Residuals, robust_sigma
from posebound.studies.calibration.steps import refine
from posebound.studies.calibration.systematic import Coefficients, LinearModel
from posebound.studies.calibration.unknown_biases import UnknownBiases
from posebound.studies.truth import Truth

_LEAST_EPOCHS = 20
# Epochs times readings times coefficients; a longer log is thinned evenly.
_MOST_ENTRIES = 12_000_000
_RELINEARISATIONS = 3


@dataclass(frozen=True)
class GroupCalibration:
    """``sigma`` is the RMS held-out error of one reading without the gross outliers, in its own unit.

    ``scores`` gives each noise model's held-out log-likelihood for a reading, above that of ``normal``.
    """

    group: str
    noise_model: str
    sigma: float
    scale: float
    rms_offset: float
    outlier_share: float
    shrinkage: float | None
    scores: dict[str, float]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibrated ``scenario``, and how it came about.

    ``gains`` gives the share by which each term lowered the held-out error; only the ``fitted`` ones are in the
    scenario. ``before`` and ``after`` are the residuals
    (epochs, readings) at ``times``, the latter held out.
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


def calibrate(
    scenario: Scenario,
    log: Log | ArrayLike,
    truth: Trajectory | Pose,
    *,
    time_offset: float = 0.0,
    move_tags: bool = True,
    move_anchors: bool = False,
    covariance: bool = True,
    progress: Progress | None = None,
) -> Calibration:
    """Fit link offsets, a scale, the tags' effective positions and the noise, each if held-out data supports it.

    ``truth`` is a trajectory or one fixed pose, taken at the log's times plus ``time_offset``.
    Bare readings go with a fixed pose, or with one pose each. Without ``covariance``, all links of a group get one
    noise model.
    """
    report, table = progress or silent, checked_readings(scenario, log)
    if not isinstance(log, Log):
        log = Log(np.arange(len(table)) * 1.0, table, timed=False)
        if isinstance(truth, Trajectory) and len(truth) == len(table):
            log = Log(truth.times, table, truth.timed)
    reference = Truth(scenario, truth, log.timed, len(log))
    if not reference.oriented and scenario.tags.positions.any():
        raise PoseboundError("has no orientations, which the tags' places need; add them", ("truth",))
    lag = number(time_offset, "time_offset")
    wanted = {
        terms.SCALE: True,
        terms.TAGS: move_tags and reference.oriented,
        terms.ANCHORS: move_anchors,
        terms.TIME: log.timed,
    }
    allowed = [] if reference.fixed else [term for term, asked in wanted.items() if asked]
    epochs, notes = _usable_epochs(scenario, log, reference, lag, move_anchors)
    times, readings, current = np.asarray(log.times)[epochs], table[epochs], scenario
    poses, velocities = reference.at(times + lag)[0], reference.velocities(times + lag)
    before = Residuals.at(scenario, readings, poses)
    biases = UnknownBiases(scenario, before.misses)
    warnings, faulty = find_faults(before, biases)
    mended = move_anchors and all(notice.code == "anchor_moved" for notice in warnings)
    trusted = mended | ~(
        faulty[before.of_reading("anchor")] | np.r_[faulty, False][before.of_reading("reference")]
    )
    for round_number in range(_RELINEARISATIONS):
        residuals = Residuals.at(current, readings, poses) if round_number else before
        columns = terms.design(residuals, poses.matrices, velocities, allowed)
        model = LinearModel(
            replace(residuals, misses=biases.steady(residuals.misses)),
            {term: biases.steady(part) for term, part in columns.items()},
            trusted,
        )
        if not round_number:
            allowed, gains = model.choose([terms.OFFSETS, *(term for term in allowed if term != terms.TIME)])
            clock_notices = list(_clock_notice(model, allowed, lag))
        current = _corrected(current, model.fit(allowed), terms.OFFSETS in allowed)
        report(round_number + 1, _RELINEARISATIONS + 1)
        if not {terms.TAGS, terms.ANCHORS} & set(allowed):
            break
    after = biases.refilled(model.held_out(allowed))
    fits = [
        _noise_of(current, index, after, residuals.of_reading("group"), covariance)
        for index in range(len(current.measurements))
    ]
    groups = [_with_noise(group, fit) for group, fit in zip(current.measurements, fits, strict=True)]
    if mended and terms.ANCHORS in allowed:
        warnings = []
    # The held-out errors hold all that the survey got wrong, so it must not count twice.
    anchors = current.anchors.replace(position_sigma=0.0)
    result = current.replace(measurements=groups, anchors=anchors if all(fits) else current.anchors)
    summaries = [
        _summary(label, group, fit)
        for label, group, fit in zip(result._group_labels, groups, fits, strict=True)
        if fit
    ]
    warnings += [
        *clock_notices,
        *tag_faults(scenario, result),
        *_remarks(result, before, summaries, reference.fixed),
    ]
    refined = refine(result, Run(log, epochs, poses, after, reference, lag))
    return Calibration(
        refined.scenario,
        (*allowed, *refined.fitted),
        gains,
        tuple(summaries),
        (*warnings, *refined.warnings),
        notes,
        times,
        before.misses,
        after,
    )


def _usable_epochs(
    scenario: Scenario, log: Log, truth: Truth, lag: float, move_anchors: bool
) -> tuple[Ints, dict[str, int]]:
    times, empty = np.asarray(log.times) + lag, np.isnan(log.readings).all(axis=1)
    covered = truth.at(times)[1]
    truth.require_overlap(times[~empty], covered[~empty], _LEAST_EPOCHS)
    epochs = np.flatnonzero(covered & ~empty)
    width = 10 + scenario.dimension * (len(scenario.tags) + move_anchors * len(scenario.anchors))
    most = max(200, _MOST_ENTRIES // (width * log.readings.shape[1]))
    notes = {
        "epochs used": min(most, len(epochs)),
        "epochs without readings": int(empty.sum()),
        "epochs without a truth at their time": int((~covered & ~empty).sum()),
        "epochs passed over evenly, as the others are enough": max(0, len(epochs) - most),
    }
    return epochs[np.linspace(0, len(epochs) - 1, notes["epochs used"]).astype(int)], {
        why: count for why, count in notes.items() if count
    }


def _clock_notice(model: LinearModel, chosen: list[str], lag: float) -> Iterator[Notice]:
    """A scenario cannot hold a time offset, and terms fitted beside one would be wrong without it."""
    if terms.TIME in model.term and terms.TIME in (both := model.choose([terms.TIME], chosen)[0]):
        better = lag + float(model.fit(both).terms[terms.TIME][0])
        yield Notice(
            "time_offset",
            f"The readings fit the truth better with about {better:.3g} s added to their times. This is not applied; "
            f"if the clocks do differ, give --time-offset {better:.3g} to calibrate and evaluate.",
        )


def _rounded(values: Any, size: float) -> Any:
    """To four digits of ``size``, so that the file reads well and holds what the result does."""
    return np.round(values, 4 - int(np.floor(np.log10(size)))) + 0.0 if size > 0 else values


def _corrected(scenario: Scenario, fitted: Coefficients, offsets: bool) -> Scenario:
    changes: dict[str, Any] = {}
    for key, term in (("tags", terms.TAGS), ("anchors", terms.ANCHORS)):
        shift, layout = fitted.terms.get(term, np.zeros(0)), getattr(scenario, key)
        if shift.any():
            moved = layout.positions + shift.reshape(layout.positions.shape)
            changes[key] = layout.replace(
                positions=_rounded(moved, float(np.ptp(scenario.anchors.positions, axis=0).max()) / 10)
            )
    groups = []
    for index, group in enumerate(scenario.measurements):
        if (stretch := fitted.terms.get(terms.SCALE, np.zeros(index + 1))[index]) > -1:
            group = group.replace(scale=round(group.scale * (1 + stretch), 7))
        if offsets:
            added = {
                link[:2]: offset
                for link, offset in zip(scenario.links, fitted.offsets, strict=True)
                if link.group == index
            }
            totals = np.array([group.offsets.get(link, 0.0) + offset for link, offset in added.items()])
            group = group.replace(
                offsets=dict(zip(added, _rounded(totals, float(np.median(np.abs(totals)))), strict=True))
            )
        groups.append(group)
    return scenario.replace(measurements=groups, **changes)


def _noise_of(
    scenario: Scenario, index: int, errors: Floats, group_of: Ints, correlated: bool
) -> NoiseFit | None:
    """None for a group that the log has too little of."""
    group, rows = scenario.measurements[index], scenario._rows
    own: Floats = errors[:, group_of == index].reshape(len(errors), -1, group.repeats)
    if np.sum(~np.isnan(own).all(axis=1)) < _LEAST_EPOCHS:
        return None
    if robust_sigma(own, None) < 1e-12:
        raise PoseboundError(
            f"the readings of {scenario._group_labels[index]} have no noise to fit; use a log that was "
            "measured or simulated"
        )
    tag = rows.tag[rows.links_of(index)]
    return fit_repeated(
        own, np.eye(len(tag)) + (tag[:, None] == tag) if group._by_arrivals else None, correlated
    )


def _with_noise(group: Measurement, fit: NoiseFit | None) -> Measurement:
    """Biases with a prior are now in the offsets and the noise. A wholly unknown one may change, so it stays."""
    if fit is None:
        return group
    changes: dict[str, Any] = {
        "noise": None,
        "covariance": None,
        "bias": [bias for bias in group.bias if bias._unknown],
    }
    if fit.shared:
        changes["bias"].append(_rounded_bias(fit.shared))
    if fit.noise:
        changes["noise"] = type(fit.noise)(
            **{key: float(f"{value:.4g}") for key, value in vars(fit.noise).items()}
        )
        changes["independent"] = group.type.name == "tdoa" and not group._by_arrivals
    else:
        assert fit.covariance is not None
        changes["independent"] = False
        changes["covariance"] = _rounded_covariance(fit.covariance)
    return group.replace(**changes)


def _rounded_covariance(matrix: Floats) -> Any:
    """Finely enough to stay positive."""
    return _rounded(matrix, min(float(np.diag(matrix).min()), 10 * np.linalg.eigvalsh(matrix)[0]))


def _rounded_bias(bias: Bias) -> Bias:
    if bias.covariance is None:
        return Bias(bias.per, float(f"{bias.sigma:.4g}"))
    return Bias(bias.per, covariance=_rounded_covariance(bias.covariance))


def _summary(label: str, group: Measurement, fit: NoiseFit) -> GroupCalibration:
    offsets = float(np.sqrt(np.mean(np.square([*group.offsets.values()] or [0.0]))))
    return GroupCalibration(
        label, fit.name, fit.sigma, group.scale, offsets, fit.outlier_share, fit.shrinkage, fit.scores
    )


def _remarks(
    scenario: Scenario, residuals: Residuals, groups: list[GroupCalibration], fixed: bool
) -> Iterator[Notice]:
    silent_links = np.bincount(residuals.link, ~np.isnan(residuals.misses).all(axis=0)) == 0
    if silent_links.any():
        names = scenario._link_names(scenario._rows.links[silent_links])
        yield Notice(
            "links_not_heard",
            f"The log has no readings of {listed(names, 6)}. The bound still counts such links; narrow "
            "the group if they do not exist.",
        )
    for group in groups:
        if group.outlier_share > 0.002 and group.noise_model != "heavy-tailed":
            yield Notice(
                "outliers",
                f"{group.outlier_share:.1%} of the {group.group} readings are gross outliers. The noise "
                "model leaves them out, so estimate with --robust.",
            )
    if fixed:
        yield Notice(
            "one_pose",
            "At one pose, offsets take up every error that depends on the pose. The bound holds near "
            "that pose, and is too low elsewhere.",
        )

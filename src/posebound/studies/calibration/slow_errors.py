"""The share of a link's error that lasts, and for how long. A tracker that takes it as white claims far too much."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats
from posebound.model.measurement import Bias, Measurement
from posebound.model.notice import Notice
from posebound.model.rows import MAX_CORRELATED_LINKS
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal
from posebound.studies.adjustment.robust import robust_sigma
from posebound.studies.adjustment.terms import round_to
from posebound.studies.calibration.refinement import Refinement, Run

_CLIPPED = 3.0  # robust deviations, so that a few outliers do not decide the correlation
_LAGS, _LEAST_PAIRS = 16, 100
_LONGEST_LAG = 0.1  # of the log; correlations over longer times are too uncertain
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.95
_UNEQUAL = 0.5  # the relative spread of the links' variances beyond which each gets its own
_CLEAR = 4.0  # standard errors by which a correlation must exceed that of white noise


class Lasting(NamedTuple):
    share: float
    correlation_time: float
    variances: Floats  # of each reading's whole error, without its outliers; NaN where it was not heard


def slow_errors(scenario: Scenario, run: Run) -> Refinement:
    """Splits each group's fitted noise into a white part and a bias on each link that fades."""
    if scenario.motion is None or not run.log.timed:
        return Refinement(scenario)
    rows, groups, fitted, warnings = scenario._rows, list(scenario.measurements), {}, []
    times = np.asarray(run.log.times)[run.epochs]
    for index, (group, label) in enumerate(zip(scenario.measurements, scenario._group_labels, strict=True)):
        found = lasting_part(times, run.errors[:, rows.group[rows.readings] == index])
        groups[index] = _split(
            group,
            found,
            float(np.median(np.diff(times))),
            bool(rows.pivot[rows.spans[index]].any()),
            run.per_link,
        )
        if found is None:
            continue
        name = "slow errors" if len(groups) == 1 else f"slow errors of {label}"
        fitted[name] = f"{found.share:.0%} of the variance, fading over {found.correlation_time:.3g} s"
        if found.correlation_time > _LONGEST_LAG * np.ptp(times):
            message = (
                f"The errors of {label} last for much of this log, so their size and correlation time are uncertain. "
                "Calibrate on a longer run, in which the body keeps moving."
            )
            warnings.append(Notice("errors_outlast_log", message))
    return Refinement(scenario.replace(measurements=groups), fitted, tuple(warnings))


def lasting_part(times: Floats, errors: Floats) -> Lasting | None:
    """Fit ``share · exp(−lag / time)`` to the autocorrelation of errors (epochs, readings). None if they are white."""
    heard = np.count_nonzero(~np.isnan(errors), axis=0) > 2
    series = [(times[~np.isnan(column)], column[~np.isnan(column)]) for column in errors.T[heard]]
    if not series or not (limit := _CLIPPED * float(robust_sigma(errors, None))):
        return None
    series = [(moments, values.clip(-limit, limit)) for moments, values in series]
    shortest = float(np.median(np.concatenate([np.diff(moments) for moments, _ in series])))
    if not 0 < shortest < _LONGEST_LAG * np.ptp(times):
        return None
    sums = np.zeros((_LAGS, 4))
    for row, lag in zip(sums, np.geomspace(shortest, _LONGEST_LAG * np.ptp(times), _LAGS), strict=True):
        for moments, values in series:
            later = np.minimum(np.searchsorted(moments, moments + 0.75 * lag), len(moments) - 1)
            gaps = moments[later] - moments
            paired = (gaps >= 0.75 * lag) & (gaps <= 2 * lag)
            first, second = values[paired], values[later[paired]]
            row += paired.sum(), gaps[paired].sum(), first @ second, (first @ first + second @ second) / 2
    counts, lags, products, squares = sums[sums[:, 0] >= _LEAST_PAIRS].T
    if len(counts) < 3 or (products / squares * np.sqrt(counts))[:2].min() < _CLEAR:
        return None
    choices = np.geomspace(shortest / 2, np.ptp(times), 200)
    shapes, correlations = np.exp(-(lags / counts) / choices[:, None]), products / squares
    shares = np.clip(shapes @ correlations / np.sum(shapes**2, axis=1), 0, _MOST_SHARE)
    best = int(np.sum((shares[:, None] * shapes - correlations) ** 2, axis=1).argmin())
    if shares[best] < _LEAST_SHARE:
        return None
    variances = np.full(len(heard), np.nan)
    variances[heard] = [np.mean(values**2) for _, values in series]
    return Lasting(float(shares[best]), float(f"{choices[best]:.3g}"), variances)


def _split(
    group: Measurement, found: Lasting | None, epoch_length: float, has_pivots: bool, per_link: bool
) -> Measurement:
    """The errors of one instant keep their size, so the bound of one instant and ``estimate`` hardly change."""
    unknown, shared = ([bias for bias in group.bias if bias._unknown == kind] for kind in (True, False))
    if shared:
        # What a link's repeats share was fitted within single epochs, and is not constant.
        lifetime = found.correlation_time if found else float(f"{epoch_length / 10:.3g}")
        return group.replace(bias=[*unknown, *(replace(bias, correlation_time=lifetime) for bias in shared)])
    if found is None:
        return group
    share, lifetime, variances = found
    if group.covariance is not None:
        sizes, directions = np.linalg.eigh(group.covariance)
        white = (1 - share) * float(np.median(sizes))
        slow = directions * np.maximum(sizes - white, 0.1 * white) @ directions.T
        return group.replace(
            noise=Normal(float(f"{white**0.5:.4g}")),
            covariance=None,
            independent=group.type._traits.arrival is not None,
            bias=[
                *unknown,
                Bias(
                    "link", covariance=round_to((slow + slow.T) / 2, 0.1 * white), correlation_time=lifetime
                ),
            ],
        )
    assert group.noise is not None
    # A difference to a fixed reference holds the errors of two arrivals.
    whole = (
        group.noise.sigma
        if isinstance(group.noise, Normal)
        else np.sqrt(np.nanmean(variances) / (1 + has_pivots))
    )
    white_noise = group.noise.scaled((1 - share) ** 0.5)
    rounded = {key: float(f"{value:.4g}") for key, value in vars(white_noise).items()}
    slow_bias = Bias("link", float(f"{whole * share**0.5:.4g}"), correlation_time=lifetime)
    ratios = np.nan_to_num(variances / np.nanmean(variances), nan=1.0)
    is_plain = group.repeats == 1 and group.reference is None and len(ratios) <= MAX_CORRELATED_LINKS
    if per_link and is_plain and ratios.std() > _UNEQUAL:
        # Halfway to their mean, since another run will not hide the same anchors equally often.
        own = np.diag(share * whole**2 * (1 + ratios) / 2)
        slow_bias = Bias("link", covariance=round_to(own, share * whole**2), correlation_time=lifetime)
    return group.replace(noise=type(white_noise)(**rounded), bias=[*unknown, slow_bias])

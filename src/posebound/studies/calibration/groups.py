"""Each group's fitted noise, as it enters the scenario and the summary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.model.measurement import Bias, Measurement
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.robust import robust_sigma
from posebound.studies.adjustment.sample import LEAST_EPOCHS
from posebound.studies.adjustment.terms import round_to
from posebound.studies.calibration.noise_fit import NoiseFit, fit_repeated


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


def noise_of(scenario: Scenario, index: int, errors: Floats, correlated: bool) -> NoiseFit | None:
    """From the ``errors`` of all readings. None for a group that the log has too little of."""
    group, rows = scenario.measurements[index], scenario._rows
    own: Floats = errors[:, rows.group[rows.readings] == index].reshape(len(errors), -1, group.repeats)
    if np.sum(~np.isnan(own).all(axis=1)) < LEAST_EPOCHS:
        return None
    if robust_sigma(own, None) < 1e-12:
        raise PoseboundError(
            f"the readings of {scenario._group_labels[index]} have no noise to fit; use a log that was "
            "measured or simulated"
        )
    if any_reference(scenario.anchors, group):
        # A covariance is that of the differences to one anchor.
        return fit_repeated(own, None, False)
    tag = rows.tag[rows.links_of(index)]
    return fit_repeated(
        own, np.eye(len(tag)) + (tag[:, None] == tag) if group._by_arrivals else None, correlated
    )


def with_noise(scenario: Scenario, fits: Mapping[int, NoiseFit]) -> Scenario:
    groups = enumerate(scenario.measurements)
    return scenario.replace(
        measurements=[_with_noise(group, fits[index]) if index in fits else group for index, group in groups]
    )


def _with_noise(group: Measurement, fit: NoiseFit) -> Measurement:
    """Biases with a prior are now in the offsets and the noise. A wholly unknown one may change, so it stays."""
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
        changes["independent"] = group.type._traits.arrival is not None and not group._by_arrivals
    else:
        assert fit.covariance is not None
        changes["independent"] = False
        changes["covariance"] = _rounded_covariance(fit.covariance)
    return group.replace(**changes)


def _rounded_covariance(matrix: Floats) -> Any:
    """Finely enough to stay positive."""
    return round_to(matrix, min(float(np.diag(matrix).min()), 10 * np.linalg.eigvalsh(matrix)[0]))


def _rounded_bias(bias: Bias) -> Bias:
    if bias.covariance is None:
        return Bias(bias.per, float(f"{bias.sigma:.4g}"))
    return Bias(bias.per, covariance=_rounded_covariance(bias.covariance))


def summary(scenario: Scenario, index: int, fit: NoiseFit) -> GroupCalibration:
    group, label = scenario.measurements[index], scenario._group_labels[index]
    offsets = float(np.sqrt(np.mean(np.square([*group.offsets.values()] or [0.0]))))
    return GroupCalibration(
        label, fit.name, fit.sigma, group.scale, offsets, fit.outlier_share, fit.shrinkage, fit.scores
    )

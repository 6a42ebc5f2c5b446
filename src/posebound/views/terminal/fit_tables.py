"""The tables that sum up an estimator's run over a log."""

from __future__ import annotations

import math

import numpy as np

from posebound.estimators.fit import STATUSES, Fit
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.terminal.text_table import Table

_MEANINGS = {
    "fine": "",
    "ambiguous": "another pose fits about as well",
    "poor_fit": "the readings disagree beyond their noise; calibrate, or give estimate --robust",
    "unobservable": "the readings do not fix the whole pose",
    "not_converged": "the search did not settle",
    "lost": "the body had not been found yet, or not found again",
}
_TRACK_MEANINGS = _MEANINGS | {
    "poor_fit": "the readings disagree with the track; calibrate, or check the noise densities under 'motion'"
}


def status_counts(fit: Fit) -> dict[str, int]:
    counts = {status: int(np.sum(fit.status == status)) for status in _MEANINGS}
    return {status: count for status, count in counts.items() if count or status in STATUSES}


def statuses(fit: Fit, scenario: Scenario, position_bound: float, orientation_bound: float) -> Table:
    from posebound.estimators.tracker.result import Track

    meanings = _TRACK_MEANINGS if isinstance(fit, Track) else _MEANINGS
    rows = [
        (status, f"{count:,}", words.percent(count / len(fit)), meanings[status])
        for status, count in status_counts(fit).items()
        if count
    ]
    turned = "" if scenario._is_point else f" and {words.angle(orientation_bound)}"
    note = "" if math.isnan(position_bound) else f"Median bound: {words.length(position_bound)}{turned}."
    if math.isinf(position_bound) and (tags := fit.tag_bounds_m) is not None and np.isfinite(np.median(tags)):
        note += f" The tags' own positions are known to {words.length(float(np.median(tags)))}."
    return Table(words.count(len(fit), "epoch"), ("", "", ""), rows, note)


def outliers(fit: Fit, scenario: Scenario) -> Table:
    counts = np.bincount(scenario._rows.readings, fit.outliers.sum(axis=0)).astype(int)
    worst = [row for row in np.argsort(-counts, kind="stable")[:5] if counts[row]]
    rows = [(name, f"{counts[row]:,}") for row, name in zip(worst, scenario._link_names(worst), strict=True)]
    return Table(
        f"{words.count(int(counts.sum()), 'reading')} rejected as outliers, most of all on", ("", ""), rows
    )

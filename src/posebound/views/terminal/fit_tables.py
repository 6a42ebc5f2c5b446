"""The tables that sum up an estimator's run over a log."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from posebound.estimators.fit import STATUSES, Fit
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.terminal.text_table import Table

_GROSS_MISFIT, _MANY_OUTLIERS = 10.0, 0.1
_MEANINGS = {
    "fine": "",
    "ambiguous": "another pose fits about as well",
    "poor_fit": "the readings disagree beyond their noise; try --robust, or calibrate",
    "unobservable": "the readings do not fix the whole pose",
    "not_converged": "the search did not settle",
}


def status_counts(fit: Fit) -> dict[str, int]:
    return {status: int(np.sum(fit.status == status)) for status in STATUSES}


def statuses(fit: Fit, position_bound: float, orientation_bound: float) -> Table:
    rows = [
        (status, f"{count:,}", words.percent(count / len(fit)), _MEANINGS[status])
        for status, count in status_counts(fit).items()
        if count
    ]
    note = (
        ""
        if math.isnan(position_bound)
        else f"Median bound: {words.length(position_bound)} and {words.angle(orientation_bound)}."
    )
    return Table(words.count(len(fit), "epoch"), ("", "", ""), rows, note)


def fit_warnings(fit: Fit, scenario: Scenario) -> Iterator[Notice]:
    if fit.ambiguous.any():
        remedy = (
            "The one nearer to the region was taken"
            if scenario.region
            else "A region or a known height picks the side"
        )
        yield Notice(
            "ambiguous",
            f"In {words.count(int(fit.ambiguous.sum()), 'epoch')} another pose fits about as well. {remedy}.",
        )
    misfits = fit.misfit[~np.isnan(fit.misfit)]
    if len(misfits) and np.mean(misfits > _GROSS_MISFIT) > 0.5:
        yield Notice(
            "gross_misfit",
            "Most epochs are far from fitting any pose. Check the log's units (--length-unit, --angle-unit), the "
            "order of its columns, and the anchors' names and positions.",
        )
    share = fit.outliers.sum() / max(1, np.sum(np.isfinite(fit.residuals) | fit.outliers))
    if share > _MANY_OUTLIERS:
        yield Notice(
            "many_outliers",
            f"{words.percent(share)} of the readings were rejected. Unless that many paths are blocked, the scenario's "
            "noise is too small or it lacks offsets, and the bounds written are too low; calibrate.",
        )


def outliers(fit: Fit, scenario: Scenario) -> Table:
    counts = np.bincount(scenario._rows.readings, fit.outliers.sum(axis=0)).astype(int)
    worst = [row for row in np.argsort(-counts, kind="stable")[:5] if counts[row]]
    rows = [(name, f"{counts[row]:,}") for row, name in zip(worst, scenario._link_names(worst), strict=True)]
    return Table(
        f"{words.count(int(counts.sum()), 'reading')} rejected as outliers, most of all on", ("", ""), rows
    )

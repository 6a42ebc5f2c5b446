"""An evaluation as a table."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from posebound.bounds.unobservable import coordinates
from posebound.studies.evaluation.evaluate import Evaluation, PathScore
from posebound.views import words
from posebound.views.terminal.simulation_tables import score_cells
from posebound.views.terminal.text_table import Table


def evaluation_table(result: Evaluation) -> Table:
    blocks: list[tuple[str, PathScore, Callable[[float], str]]] = [
        ("Position", result.position, words.length)
    ]
    if result.orientation.count:
        blocks.append(("Orientation", result.orientation, words.angle))
    rows = [
        (name, write(score.median), write(score.p95), *score_cells(score, write))
        for name, score, write in blocks
    ]
    notes = []
    if result.alignment:
        turn = words.angle(result.alignment.rotation.magnitude())
        notes.append(
            f"The truth was turned by {turn} and moved by {coordinates(np.round(result.alignment.position, 3))} m."
        )
    if not math.isnan(result.nees):
        notes.append(
            f"NEES is {words.digits(result.nees)} for each degree of freedom; honest covariances give 1."
        )
    return Table(
        f"Error of {words.count(len(result.times), 'pose')}",
        ("", "median", "95 %", "RMSE", "bound", "ratio (95 %)", "bias"),
        rows,
        " ".join(notes),
    )

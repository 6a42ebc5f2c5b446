"""An evaluation as a table."""

from __future__ import annotations

import math

from posebound.studies.evaluation import Evaluation
from posebound.views import words
from posebound.views.terminal.simulation_tables import score_cells
from posebound.views.terminal.text_table import Table


def evaluation_table(result: Evaluation) -> Table:
    rows = [
        ("Position", *score_cells(result.position, words.length)),
        ("Orientation", *score_cells(result.orientation, words.angle)),
    ]
    note = (
        ""
        if math.isnan(result.nees)
        else f"NEES is {words.digits(result.nees)} for each degree of freedom; honest covariances give 1."
    )
    return Table(
        f"Error of {words.count(len(result.times), 'pose')}",
        ("", "RMSE", "bound", "ratio (95 %)", "bias"),
        rows,
        note,
    )

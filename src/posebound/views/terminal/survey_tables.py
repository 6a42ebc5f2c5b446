"""A survey as tables."""

from __future__ import annotations

import numpy as np

from posebound.studies.survey.precision import Suggestion
from posebound.studies.survey.survey import Survey
from posebound.views import words
from posebound.views.terminal.calibration_tables import amount, quantity_of, size_and_deviation
from posebound.views.terminal.text_table import Table


def survey_tables(result: Survey) -> list[Table]:
    scenario, anchors = result.scenario, result.scenario.anchors
    axes, rows = "xyz"[: scenario.dimension], []
    for name, position, sigma in zip(anchors.names, anchors.positions, anchors.position_sigma, strict=True):
        places = ["–" if np.isnan(value) else f"{round(value, 3) + 0.0:.3f}" for value in position]
        rows.append((name, *places, *(words.length(value) if value else "–" for value in sigma)))
    errors = [
        (f"noise, {source}", amount(sigma, quantity_of(scenario, source)), "")
        for source, sigma in result.noise.items()
    ]
    for term, label in dict.fromkeys((each.term, each.group) for each in result.corrections):
        own = [each for each in result.corrections if (each.term, each.group) == (term, label)]
        errors.append((f"{term}, {label}" if label else term, *size_and_deviation(scenario, own)))
    headings = ("", *(f"{axis} (m)" for axis in axes), *(f"σ {axis}" for axis in axes))
    return [
        Table("Anchors", headings, rows, result.frame),
        Table("Errors of the readings", ("", "size", "deviation"), errors),
    ]


def advice(suggestion: Suggestion) -> str:
    names = suggestion.anchors
    what = f"the height of {names[0]}" if len(names) == 1 else f"the range between {names[0]} and {names[1]}"
    if suggestion.gain is None:
        return f"Measure {what} next: it would rule out the other layout."
    return f"Measuring {what} would help most: the anchors' deviation would fall by {words.percent(suggestion.gain)}."

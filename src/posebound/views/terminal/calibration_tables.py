"""A calibration as tables."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.units import BASE_UNIT, Quantity
from posebound.model.scenario import Scenario
from posebound.studies.calibration.calibrate import Calibration
from posebound.studies.calibration.systematic import ANCHORS, TAGS
from posebound.views import words
from posebound.views.terminal.text_table import Table


def display_unit(quantity: Quantity, typical: float) -> tuple[float, str]:
    if quantity == "angle":
        return math.pi / 180, "°"
    return words.length_unit(typical) if quantity == "length" else (1.0, BASE_UNIT[quantity])


def _amount(value: float, quantity: Quantity) -> str:
    size, name = display_unit(quantity, value)
    return f"{words.digits(value / size)} {name}".replace(" °", "°").strip()


def calibration_tables(result: Calibration, original: Scenario) -> list[Table]:
    scenario = result.scenario
    details = {}
    for term, key in ((TAGS, "tags"), (ANCHORS, "anchors")):
        shifts = np.linalg.norm(getattr(scenario, key).positions - getattr(original, key).positions, axis=1)
        details[term] = (
            f"moved by up to {words.length(shifts.max())} ({getattr(scenario, key).names[shifts.argmax()]})"
        )
    terms = [
        (
            term,
            "yes" if term in result.fitted else "no",
            f"{100 * gain:.1f} %",
            details.get(term, "") * (term in result.fitted),
        )
        for term, gain in result.gains.items()
    ]
    groups, scores = [], []
    for fit in result.groups:
        quantity = scenario.measurements[scenario._group_labels.index(fit.group)].type.quantity
        sizes = (_amount(fit.sigma, quantity), _amount(fit.rms_offset, quantity))
        groups.append(
            (fit.group, fit.noise_model, *sizes, f"{fit.scale:.4f}", words.percent(fit.outlier_share))
        )
        scores += [
            (fit.group, name, f"{score:+.3f}", "chosen" * (name == fit.noise_model))
            for name, score in fit.scores.items()
        ]
    return [
        Table("Systematic errors", ("", "fitted", "held-out error falls by"), terms),
        Table("Noise models, by held-out log-likelihood for a reading", ("", "", ""), scores, labels=2),
        Table("Result", ("", "noise", "RMS error", "RMS offset", "scale", "outliers"), groups, labels=2),
    ]

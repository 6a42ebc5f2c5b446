"""A calibration as tables."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from posebound.base.units import BASE_UNIT, Quantity
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.corrections import Correction
from posebound.studies.adjustment.terms import SCALES
from posebound.studies.calibration.calibrate import Calibration
from posebound.views import words
from posebound.views.terminal.text_table import Table


def display_unit(quantity: Quantity, typical: float) -> tuple[float, str]:
    if quantity == "angle":
        return math.pi / 180, "°"
    return words.length_unit(typical) if quantity == "length" else (1.0, BASE_UNIT[quantity])


def amount(value: float, quantity: Quantity) -> str:
    size, name = display_unit(quantity, value)
    return f"{words.digits(value / size)} {name}".replace(" °", "°").strip()


def quantity_of(scenario: Scenario, label: str) -> Quantity:
    """Of the group with this label; whatever belongs to no group is a length."""
    kinds = dict(zip(scenario._group_labels, scenario.measurements, strict=True))
    return kinds[label].type.quantity if label in kinds else "length"


def size_and_deviation(scenario: Scenario, corrections: list[Correction]) -> tuple[str, str]:
    """One number, or the RMS of several."""
    values, deviations = np.array([(each.value, each.deviation) for each in corrections]).T
    value, deviation = (
        values[0] if len(values) == 1 else np.sqrt(np.mean(values**2)),
        np.sqrt(np.mean(deviations**2)),
    )
    if corrections[0].term in SCALES:
        return f"{words.digits(100 * value)} %", f"{words.digits(100 * deviation)} %"
    quantity = quantity_of(scenario, corrections[0].group)
    return amount(value, quantity) + " RMS" * (len(values) > 1), amount(deviation, quantity)


def _term_rows(result: Calibration) -> Iterator[tuple[str, ...]]:
    for term in dict.fromkeys([*result.gains, *result.fitted]):
        gain = f"{round(100 * result.gains[term], 1) + 0.0:.1f} %" if term in result.gains else "–"
        own = [each for each in result.corrections if each.term == term]
        for label in dict.fromkeys(each.group for each in own) or [""]:
            members = [each for each in own if each.group == label]
            sizes = size_and_deviation(result.scenario, members) if members else ("", "")
            name = f"{term}, {label}" if label and len(result.scenario.measurements) > 1 else term
            yield name, "yes" if term in result.fitted else "no", gain, *sizes, result.details.get(term, "")


def calibration_tables(result: Calibration) -> list[Table]:
    scenario = result.scenario
    groups, scores = [], []
    for fit in result.groups:
        quantity = quantity_of(scenario, fit.group)
        sizes = (amount(fit.sigma, quantity), amount(fit.rms_offset, quantity))
        groups.append(
            (fit.group, fit.noise_model, *sizes, f"{fit.scale:.4f}", words.percent(fit.outlier_share))
        )
        scores += [
            (fit.group, name, f"{score:+.3f}", "chosen" * (name == fit.noise_model))
            for name, score in fit.scores.items()
        ]
    return [
        Table(
            "Systematic errors",
            ("", "fitted", "held-out error falls by", "size", "deviation"),
            list(_term_rows(result)),
        ),
        Table("Noise models, by held-out log-likelihood for a reading", ("", "", ""), scores, labels=2),
        Table("Result", ("", "noise", "RMS error", "RMS offset", "scale", "outliers"), groups, labels=2),
    ]

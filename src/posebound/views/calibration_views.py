"""A calibration as tables and as a figure of residuals."""

from __future__ import annotations

import math

import numpy as np

from posebound.base.units import BASE_UNIT, Quantity
from posebound.io.text import FilePath
from posebound.model.scenario import Scenario
from posebound.studies.calibration.calibrate import Calibration
from posebound.studies.calibration.systematic import ANCHORS, TAGS
from posebound.views import words
from posebound.views.terminal.text_table import Table


def _unit(quantity: Quantity, typical: float) -> tuple[float, str]:
    if quantity == "angle":
        return math.pi / 180, "°"
    return words.length_unit(typical) if quantity == "length" else (1.0, BASE_UNIT[quantity])


def _amount(value: float, quantity: Quantity) -> str:
    size, name = _unit(quantity, value)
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


def save_residual_figure(result: Calibration, path: FilePath) -> None:
    from posebound.views.figures import drawing as figures

    scenario, rows = result.scenario, result.scenario._rows
    times = result.times - result.times[0]
    with figures.figure_file(path, 12, 0.6 + 3.3 * max(1, len(result.groups))) as figure:
        grid = figure.subplots(
            max(1, len(result.groups)), 3, squeeze=False, width_ratios=[3, 3, 2], sharey="row"
        )
        for (by_anchor, by_time, shape), fit in zip(grid, result.groups, strict=False):
            index = scenario._group_labels.index(fit.group)
            own, (size, unit) = (
                rows.group[rows.readings] == index,
                _unit(scenario.measurements[index].type.quantity, fit.sigma),
            )
            anchor = rows.anchor[rows.readings][own]
            numbers = [
                number
                for number in np.unique(anchor)
                if np.isfinite(result.after[:, own][:, anchor == number]).any()
            ]
            stages = (
                ("before", result.before, figures.ORANGE, -0.15),
                ("after, held out", result.after, figures.BLUE, 0.15),
            )
            spans = [np.nanquantile(errors[:, own] / size, [0.005, 0.995]) for _, errors, _, _ in stages]
            low, high = 1.2 * min(0, *(span[0] for span in spans)), 1.2 * max(0, *(span[1] for span in spans))
            for label, errors, colour, aside in stages:
                shown = errors[:, own] / size
                bottom, middle, top = np.array(
                    [np.nanquantile(shown[:, anchor == number], [0.05, 0.5, 0.95]) for number in numbers]
                ).T
                by_anchor.errorbar(
                    np.arange(len(numbers)) + aside,
                    middle,
                    [middle - bottom, top - middle],
                    fmt="o",
                    ms=4,
                    color=colour,
                    label=label,
                )
                some = np.random.default_rng(0).permutation(shown.size)[:15_000]
                by_time.plot(
                    times[some // shown.shape[1]],
                    shown.ravel()[some],
                    ".",
                    ms=1.5,
                    alpha=0.4,
                    color=colour,
                    rasterized=True,
                )
                shape.hist(
                    shown[np.isfinite(shown)],
                    80,
                    range=(low, high),
                    orientation="horizontal",
                    histtype="step",
                    color=colour,
                    log=True,
                )
            if len(numbers) <= figures.MOST_LABELS:
                by_anchor.set_xticks(
                    range(len(numbers)),
                    [words.safe(scenario.anchors.names[number])[:16] for number in numbers],
                    rotation=45,
                )
            by_anchor.set(
                title="By anchor: median, 5 % to 95 %",
                ylabel=f"{words.safe(fit.group)} residual ({unit})",
                ylim=(low, high),
            )
            by_time.set(title="Over time", xlabel="time (s)")
            shape.set(title="Distribution", xlabel="readings")
            figures.plain_log_ticks(shape.xaxis, 4)
            for axes in (by_anchor, by_time, shape):
                axes.axhline(0, color="black", lw=0.6)
        figures.shared_legend(figure)

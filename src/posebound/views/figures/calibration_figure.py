"""A calibration's residuals."""

from __future__ import annotations

import numpy as np

from posebound.io.text import FilePath
from posebound.studies.calibration.calibrate import Calibration
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.terminal.calibration_tables import display_unit


def save_residual_figure(result: Calibration, path: FilePath) -> None:

    scenario, rows = result.scenario, result.scenario._rows
    times = result.times - result.times[0]
    with drawing.figure_file(path, 12, 0.6 + 3.3 * max(1, len(result.groups))) as figure:
        grid = figure.subplots(
            max(1, len(result.groups)), 3, squeeze=False, width_ratios=[3, 3, 2], sharey="row"
        )
        for (by_anchor, by_time, shape), fit in zip(grid, result.groups, strict=False):
            index = scenario._group_labels.index(fit.group)
            own, (size, unit) = (
                rows.group[rows.readings] == index,
                display_unit(scenario.measurements[index].type.quantity, fit.sigma),
            )
            anchor = rows.anchor[rows.readings][own]
            numbers = [
                number
                for number in np.unique(anchor)
                if np.isfinite(result.after[:, own][:, anchor == number]).any()
            ]
            stages = (
                ("before", result.before, drawing.ORANGE, -0.15),
                ("after, held out", result.after, drawing.BLUE, 0.15),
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
            if len(numbers) <= drawing.MOST_LABELS:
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
            drawing.plain_log_ticks(shape.xaxis, 4)
            for axes in (by_anchor, by_time, shape):
                axes.axhline(0, color="black", lw=0.6)
        drawing.shared_legend(figure)

"""A calibration's residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.arrays import Floats, Ints
from posebound.studies.calibration.calibrate import Calibration
from posebound.studies.calibration.groups import GroupCalibration
from posebound.views import words
from posebound.views.figures import drawing
from posebound.views.terminal.calibration_tables import display_unit

_STAGES = (("before", drawing.ORANGE), ("after, held out", drawing.BLUE))
_MOST_DOTS = 15_000


class _Residuals(NamedTuple):
    """One group's, in the ``unit`` that they are shown in."""

    stages: Floats  # (before and after, epochs, readings)
    anchors: Ints  # of each reading
    unit: str

    @property
    def span(self) -> tuple[float, float]:
        ends = np.nanquantile(self.stages, [0.005, 0.995], axis=(1, 2))
        return 1.2 * min(0.0, ends.min()), 1.2 * max(0.0, ends.max())


def calibration_figure(result: Calibration) -> Figure:
    lines = max(1, len(result.groups))
    with drawing.new_figure(12, 0.6 + 3.3 * lines) as figure:
        grid = figure.subplots(lines, 3, squeeze=False, width_ratios=[3, 3, 2], sharey="row")
        for (by_anchor, *others), fit in zip(grid, result.groups, strict=False):
            draw_by_anchor(by_anchor, result, fit)
            _draw_spread(others, result.times - result.times[0], _residuals(result, fit))
        drawing.shared_legend(figure)
    return figure


def _residuals(result: Calibration, fit: GroupCalibration) -> _Residuals:
    scenario, rows = result.scenario, result.scenario._rows
    index = scenario._group_labels.index(fit.group)
    own = rows.group[rows.readings] == index
    size, unit = display_unit(scenario.measurements[index].type.quantity, fit.sigma)
    stages = np.stack([result.before[:, own], result.after[:, own]]) / size
    return _Residuals(stages, rows.anchor[rows.readings][own], unit)


def draw_by_anchor(axes: Axes, result: Calibration, fit: GroupCalibration) -> None:
    residuals = _residuals(result, fit)
    heard = np.unique(residuals.anchors[np.isfinite(residuals.stages[1]).any(axis=0)])
    for errors, (label, colour), aside in zip(residuals.stages, _STAGES, (-0.15, 0.15), strict=True):
        low, middle, high = np.array(
            [np.nanquantile(errors[:, residuals.anchors == number], [0.05, 0.5, 0.95]) for number in heard]
        ).T
        style: Any = {"fmt": "o", "ms": 4, "color": colour, "label": label}
        axes.errorbar(np.arange(len(heard)) + aside, middle, [middle - low, high - middle], **style)
    if len(heard) <= drawing.MOST_LABELS:
        names = [words.safe(result.scenario.anchors.names[number])[:16] for number in heard]
        crowded = len(names) * max(map(len, names)) > 36
        axes.set_xticks(range(len(heard)), names, rotation=90 if crowded else 0)
    label = f"{words.safe(fit.group)} residual ({residuals.unit})"
    axes.set(title="By anchor: median, 5 % to 95 %", ylabel=label, ylim=residuals.span)
    axes.axhline(0, color="black", lw=0.6)


def _draw_spread(panels: Sequence[Axes], times: Floats, residuals: _Residuals) -> None:
    by_time, shape = panels
    for errors, (_, colour) in zip(residuals.stages, _STAGES, strict=True):
        some = np.random.default_rng(0).permutation(errors.size)[:_MOST_DOTS]
        dots: Any = {"ms": 1.5, "alpha": 0.4, "color": colour, "rasterized": True}
        by_time.plot(times[some // errors.shape[1]], errors.ravel()[some], ".", **dots)
        steps: Any = {"orientation": "horizontal", "histtype": "step", "color": colour, "log": True}
        shape.hist(errors[np.isfinite(errors)], 80, range=residuals.span, **steps)
    by_time.set(title="Over time", xlabel="time (s)")
    shape.set(title="Distribution", xlabel="readings")
    drawing.plain_log_ticks(shape.xaxis, 4)
    for axes in panels:
        axes.axhline(0, color="black", lw=0.6)

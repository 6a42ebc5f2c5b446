"""Errors and their bound over time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.studies.evaluation.evaluate import Evaluation
from posebound.views import words
from posebound.views.figures import drawing

_SHORTEST_WINDOW = 9


def evaluation_figure(result: Evaluation) -> Figure:
    quantities = ("position", "orientation") if result.orientation.count else ("position",)
    with drawing.new_figure(10, 0.9 + 2.6 * len(quantities)) as figure:
        panels = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
        for axes, quantity in zip(panels, quantities, strict=True):
            draw_errors(axes, result, quantity)
            axes.label_outer()
        drawing.shared_legend(figure)
    return figure


def draw_errors(axes: Axes, result: Evaluation, quantity: str) -> None:
    block, score = int(quantity == "orientation"), getattr(result, quantity)
    size, unit = drawing.unit_of(quantity, score.median)
    times, count = result.times - result.times[0], len(result.times)
    window = np.ones(max(min(count, _SHORTEST_WINDOW), count // 50))
    errors = np.linalg.norm(result.errors[:, 3 * block : 3 * block + 3], axis=1) / size
    bounds = result.bounds[:, block] / size
    running = np.sqrt(
        np.convolve(errors**2, window, "same") / np.convolve(np.ones(len(errors)), window, "same")
    )
    axes.plot(times, errors, ".", ms=2, color=drawing.SKY, rasterized=True, label="error")
    axes.plot(times, running, color=drawing.BLUE, label="its running RMS")
    axes.plot(times, np.where(np.isfinite(bounds), bounds, np.nan), color="black", lw=1, label="bound")
    axes.set(ylabel=f"{quantity} ({unit})", xlabel="time (s)", ylim=(0, None))
    if score.count and score.rmse:
        top = 1.5 * max(
            min(float(np.nanquantile(errors, 0.99)), 20 * score.median / size), score.bound / size
        )
        write = words.angle if block else words.length
        title = f"Median {write(score.median)}, RMSE {write(score.rmse)}, bound {write(score.bound)}"
        if beyond := int((errors > top).sum()):
            title += f"; {words.count(beyond, 'error')} off the scale"
        axes.set(ylim=(0, top), title=title)
    axes.grid()

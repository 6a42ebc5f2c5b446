"""Errors and their bound over time."""

from __future__ import annotations

import math

import numpy as np

from posebound.io.text import FilePath
from posebound.studies.evaluation.evaluate import Evaluation
from posebound.views import words
from posebound.views.figures import drawing


def save_evaluation_figure(result: Evaluation, path: FilePath) -> None:

    times, window = result.times - result.times[0], np.ones(max(1, len(result.times) // 50))
    blocks = (
        ("position", result.position, words.length_unit(result.position.median)),
        ("orientation", result.orientation, (math.pi / 180, "°")),
    )[: 2 if result.orientation.count else 1]
    with drawing.figure_file(path, 10, 0.6 + 2.7 * len(blocks)) as figure:
        for index, (axes, (name, score, (size, unit))) in enumerate(
            zip(figure.subplots(len(blocks), sharex=True, squeeze=False)[:, 0], blocks, strict=True)
        ):
            errors, bounds = (
                np.linalg.norm(result.errors[:, 3 * index : 3 * index + 3], axis=1) / size,
                result.bounds[:, index] / size,
            )
            running = np.sqrt(
                np.convolve(errors**2, window, "same") / np.convolve(np.ones(len(errors)), window, "same")
            )
            axes.plot(times, errors, ".", ms=2, color=drawing.SKY, rasterized=True, label="error")
            axes.plot(times, running, color=drawing.BLUE, label="its running RMS")
            axes.plot(
                times, np.where(np.isfinite(bounds), bounds, np.nan), color="black", lw=1, label="bound"
            )
            axes.set(
                ylabel=f"{name} ({unit})", xlabel="time (s)" * (index == len(blocks) - 1), ylim=(0, None)
            )
            if score.count and score.rmse:
                top = 1.5 * max(
                    min(float(np.nanquantile(errors, 0.99)), 20 * score.median / size), score.bound / size
                )
                beyond = f"; {words.count(int((errors > top).sum()), 'error')} off the scale" * bool(
                    (errors > top).any()
                )
                write = words.angle if index else words.length
                axes.set(
                    ylim=(0, top),
                    title=f"Median {write(score.median)}, RMSE {write(score.rmse)}, bound {write(score.bound)}{beyond}",
                )
            axes.grid()
        drawing.shared_legend(figure)

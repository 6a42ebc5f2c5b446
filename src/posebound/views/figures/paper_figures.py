"""The paper's four result figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.studies import paper
from posebound.studies.paper import Point
from posebound.views.figures import drawing

FIGURES = ("translation", "rotation", "mixed_translation", "mixed_rotation")
_ESTIMATORS = {
    "least_squares": ("least squares", drawing.GREEN, "s"),
    "mds": ("MDS", drawing.ORANGE, "^"),
    "robust_egoistic": ("robust egoistic", drawing.PINK, "D"),
    "smds": ("SMDS, ranges only", drawing.GREEN, "s"),
    "smds_angles": ("SMDS with angles", drawing.PINK, "D"),
    "ml": ("maximum likelihood", drawing.BLUE, "o"),
}
_BOUNDS: dict[str, dict[str, Any]] = {
    "joint": {"color": "black", "lw": 1.0},
    "decoupled": {"color": "#999", "ls": "--", "lw": 2.5, "zorder": 1},
    "constrained": {"color": "#999", "ls": "--", "lw": 2.5, "zorder": 1},
    "unconstrained": {"color": drawing.SKY, "ls": "-.", "lw": 1.5},
    "trace approximation": {"color": "#555", "ls": ":", "lw": 1.3},
}


def paper_figure(points: Sequence[Point], name: str) -> Figure:
    """Above, errors and bounds in one norm; below, the same over the joint bound."""
    curves: dict[tuple[str, str], list[Point]] = {}
    for point in points:
        if point.figure == name:
            curves.setdefault((point.readings, point.curve), []).append(point)
    panels = (
        (paper.RANGES_ONLY, paper.WITH_ANGLES)
        if name.startswith("mixed")
        else (paper.ALL_LINKS, paper.SOME_LINKS)
    )
    with drawing.new_figure(10, 7.2) as figure:
        grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
        for (top, bottom), readings in zip(grid.T, panels, strict=True):
            joint = curves[readings, "joint"]
            styles = [(curve, _style(key[1])) for key, curve in curves.items() if key[0] == readings]
            for curve, style in styles:
                _draw_curve(top, curve, 1.0, style)
                _draw_curve(bottom, curve, [point.rms for point in joint], style)
            if readings == paper.WITH_ANGLES:
                wrong = curves[paper.AS_PUBLISHED, "joint"]
                top.plot(
                    paper.SIGMAS,
                    [point.rms for point in wrong],
                    color=drawing.RED,
                    label="joint, von Mises as published (wrong)",
                )
            top.set_title(readings[0].upper() + readings[1:])
            bottom.set_xlabel("range error σ (m)")
        for axes in grid[0]:
            drawing.log_axes(axes)
        for axes in grid.ravel():
            axes.grid()
        grid[0, 0].set_ylabel(
            "RMS of ‖Δt‖ (m)" if name.endswith("translation") else "RMS of ‖ΔQ‖ (Frobenius)"
        )
        grid[1, 0].set(
            ylabel="over the joint bound (detail)", ylim=(0.9, 1.3 if name.endswith("translation") else 1.9)
        )
        figure.suptitle("Error bars are 95 % intervals of the RMS over the trials", size=9)
        drawing.shared_legend(figure, 4)
    return figure


def _draw_curve(axes: Axes, curve: Sequence[Point], over: Any, style: dict[str, Any]) -> None:
    sigmas, rms = [point.sigma_m for point in curve], np.array([point.rms for point in curve]) / over
    if curve[0].kind == "bound":
        axes.plot(sigmas, rms, **style)
        return
    low, high = np.array([(point.rms_low, point.rms_high) for point in curve]).T / over
    axes.errorbar(sigmas, rms, [rms - low, high - rms], capsize=2, **style)


def _style(curve: str) -> dict[str, Any]:
    if curve in _BOUNDS:
        return _BOUNDS[curve] | {"label": f"bound: {curve}"}
    label, colour, marker = _ESTIMATORS[curve]
    return {
        "label": label,
        "color": colour,
        "marker": marker,
        "ms": 5,
        "lw": 0.8,
        "mfc": colour if curve == "ml" else "none",
    }

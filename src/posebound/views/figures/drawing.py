"""What all figures share: style, saving, and the drawing of a layout."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from posebound.geometry.space import Box
from posebound.io.text import FilePath, written_whole
from posebound.model.layout import Layout
from posebound.model.scenario import Scenario
from posebound.views.words import safe

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
MOST_LABELS = 40
_STYLE: Any = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-5, 8),
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "grid.alpha": 0.25,
    "savefig.dpi": 150,
}
HALO = [withStroke(linewidth=2.2, foreground="white")]


@contextmanager
def figure_file(path: FilePath, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved, whole or not at all, when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        # Matplotlib's PDF writer hides a full disk behind an error of its own.
        drawn = io.BytesIO()
        figure.savefig(drawn, format=Path(path).suffix[1:].lower() or None)
        with written_whole(path) as scratch:
            scratch.write_bytes(drawn.getbuffer())


def plain_log_ticks(axis: Axis, decades: float) -> None:
    """Ticks such as 0.2, 0.5, 1 on a logarithmic axis that spans so many decades."""
    steps = (
        (1.0,) if decades > 3 else (1.0, 2.0, 5.0) if decades > 1 else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    )
    axis.set_major_locator(LogLocator(subs=steps, numticks=30) if decades > 0.3 else MaxNLocator(6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_axes(axes: Axes) -> None:
    """Both axes logarithmic, for what has been drawn."""
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        plain_log_ticks(axis, math.log10(high / low))


def label_points(axes: Axes, layout: Layout, points: Any) -> None:
    """Names beside points; those that coincide in this view share a label."""
    if len(layout) > MOST_LABELS:
        return
    grain = 0.02 * (float(abs(points - points.mean(axis=0)).max()) or 1.0)
    spots: dict[tuple[int, ...], list[int]] = {}
    for index, point in enumerate(points):
        spots.setdefault(tuple(round(value / grain) for value in point), []).append(index)
    for members in spots.values():
        text = ", ".join(safe(layout.names[index])[:24] for index in members)
        axes.annotate(
            text,
            points[members[0]],
            xytext=(4, 5),
            textcoords="offset points",
            size=8,
            path_effects=HALO,
            zorder=7,
        )


def draw_site(axes: Axes, scenario: Scenario, view: tuple[int, int] = (0, 1)) -> None:
    """Anchors and obstacles, seen along the axis that ``view`` leaves out."""
    across, up = view
    for index, box in enumerate(box for box in scenario.obstacles if isinstance(box, Box)):
        size = box.max - box.min
        label = "obstacle" if index == 0 else None
        corner = (box.min[across], box.min[up])
        axes.add_patch(
            Rectangle(corner, size[across], size[up], fc="#8888", ec="#444", lw=0.8, zorder=4, label=label)
        )
    points = scenario.anchors.positions[:, view]
    axes.plot(
        points[:, 0],
        points[:, 1],
        "^",
        ms=8,
        mfc="white",
        mec="black",
        zorder=6,
        label="anchor",
        clip_on=False,
    )
    label_points(axes, scenario.anchors, points)
    axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)", aspect="equal")


def shared_legend(figure: Figure, columns: int = 6) -> None:
    """One legend below all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)

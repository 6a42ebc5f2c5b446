"""What all figures share: style, saving, ticks, labels and legends."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from posebound.io.text import FilePath, written_whole
from posebound.model.layout import Layout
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
    "hatch.linewidth": 0.5,
    "grid.alpha": 0.25,
    "savefig.dpi": 150,
}
_NAME = "name of a point"
# In typographic points: half a marker, and the distances at which a name is tried on each side of it.
_MARKER, _GAPS = 4, (4, 12)
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.3), (0, -1.3), (1.3, 0), (-1.3, 0)])
HALO = [withStroke(linewidth=2.2, foreground="white")]


@contextmanager
def figure_file(path: FilePath, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved, whole or not at all, when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        _spread_labels(figure)
        # Matplotlib's PDF writer hides a full disk behind an error of its own.
        drawn = io.BytesIO()
        figure.savefig(drawn, format=Path(path).suffix[1:].lower() or None)
        with written_whole(path) as scratch:
            scratch.write_bytes(drawn.getbuffer())


def plain_log_ticks(axis: Axis, decades: float) -> None:
    """Ticks such as 0.2, 0.5, 1 on a logarithmic axis that spans so many decades."""
    steps = (1.0,) if decades > 3 else (1.0, 2.0, 5.0) if decades > 1 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(
        LogLocator(subs=steps, numticks=30) if decades > 0.5 else MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_axes(axes: Axes) -> None:
    """Both axes logarithmic, for what has been drawn."""
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        plain_log_ticks(axis, math.log10(high / low))


def label_points(axes: Axes, layout: Layout, points: Any) -> None:
    """Names beside points; those that coincide in this view share a label. ``figure_file`` moves them apart."""
    if len(layout) > MOST_LABELS:
        return
    grain = 0.02 * (float(abs(points - points.mean(axis=0)).max()) or 1.0)
    spots: dict[tuple[int, ...], list[int]] = {}
    for index, point in enumerate(points):
        spots.setdefault(tuple(round(value / grain) for value in point), []).append(index)
    for members in spots.values():
        text = ", ".join(safe(layout.names[index])[:24] for index in members)
        style: Any = {
            "textcoords": "offset points",
            "size": 8,
            "path_effects": HALO,
            "zorder": 7,
            "gid": _NAME,
        }
        axes.annotate(text, points[members[0]], xytext=(0, 0), in_layout=False, **style)


def _spread_labels(figure: Figure) -> None:
    """Give each name the side of its point where it covers the least of the other names, points and the frame."""
    named = {axes: [text for text in axes.texts if text.get_gid() == _NAME] for axes in figure.axes}
    if not any(named.values()):
        return
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    point = figure.dpi / 72
    for axes, found in named.items():
        labels: list[Any] = found
        spots = [axes.transData.transform(label.xy) for label in labels]
        taken = [Bbox([spot - _MARKER * point, spot + _MARKER * point]) for spot in spots]
        for label, spot in zip(labels, spots, strict=True):
            size = label.get_window_extent().size
            corners = [spot + side * gap * point + (side - 1) * size / 2 for gap in _GAPS for side in _SIDES]
            boxes = [Bbox([corner, corner + size]) for corner in corners]
            harm = [
                size.prod() - _overlap(box, axes.bbox) + 4 * sum(_overlap(box, other) for other in taken)
                for box in boxes
            ]
            taken.append(boxes[int(np.round(harm).argmin())])
            label.set(position=tuple((taken[-1].p0 - spot) / point), va="bottom", gid=None)


def _overlap(one: Bbox, other: Bbox) -> float:
    (west, south), (east, north) = np.maximum(one.p0, other.p0), np.minimum(one.p1, other.p1)
    return float(max(east - west, 0.0) * max(north - south, 0.0))


def shared_legend(figure: Figure, columns: int = 6) -> None:
    """One legend below all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)

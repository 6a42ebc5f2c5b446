"""What all figures share: style, saving, ticks, labels and legends."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, shown
from posebound.io.text import FilePath, written_whole
from posebound.model.layout import Layout
from posebound.views.words import length_unit, safe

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
    "axes.axisbelow": True,
    "axes.edgecolor": "#777",
    "axes.linewidth": 0.6,
    "savefig.dpi": 150,
}
_DOT_IN_LEGEND = 7
_NAME = "name of a point"
# In typographic points: half a marker, and the distances at which a name is tried on each side of it.
_MARKER, _GAPS = 4, (3, 10)
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.3), (0, -1.3), (1.3, 0), (-1.3, 0)])
BACKING = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
# The radius, in deviations, that holds 95 % of a normal error in the plane.
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


class StyledFigure(Figure):
    """Keeps its style when it is drawn later, and shows itself in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure whose labels are moved apart when the block ends."""
    with _styled():
        figure = StyledFigure(figsize=(width, height), layout="constrained")
        yield figure
        if _spread_labels(figure, figure.axes):
            figure.set_layout_engine("none")


def one_panel(draw: Callable[[Axes], None], axes: Axes | None, size: tuple[float, float] = (7, 5)) -> Figure:
    """Draw on the caller's ``axes``, or else on a new figure of that ``size``."""
    if axes is None:
        with new_figure(*size) as figure:
            draw(figure.subplots())
            shared_legend(figure, 4)
        return figure
    if not isinstance(axes, Axes):
        raise PoseboundError(f"expected one Matplotlib Axes, got {shown(axes)}", ("ax",))
    with _styled():
        draw(axes)
        if entries := legend_entries([axes]):
            axes.legend(entries.values(), entries.keys(), fontsize=8, frameon=True, edgecolor="none")
        figure = axes.figure.figure
        _spread_labels(figure, [axes])
    return figure


def rendered(figure: Figure, kind: str | None, **options: Any) -> bytes:
    drawn = io.BytesIO()
    with _styled():
        figure.savefig(drawn, format=kind, **options)
    return drawn.getvalue()


def save(figure: Figure, path: FilePath) -> None:
    """Whole or not at all. It is drawn in memory, since Matplotlib's PDF writer hides a full disk."""
    content = rendered(figure, Path(path).suffix[1:].lower() or None)
    with written_whole(path) as scratch:
        scratch.write_bytes(content)


def plain_log_ticks(axis: Axis, decades: float) -> None:
    """Ticks such as 0.2, 0.5, 1 on a logarithmic axis that spans so many decades."""
    steps = (1.0,) if decades > 3 else (1.0, 2.0, 5.0) if decades > 0.8 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(
        LogLocator(subs=steps, numticks=30) if decades > 0.5 else MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def log_axes(axes: Axes) -> None:
    """Both axes logarithmic, for what has been drawn."""
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        plain_log_ticks(axis, math.log10(high / low))


def label_points(axes: Axes, layout: Layout, points: Any) -> None:
    """Names beside points; those that coincide in this view share a label. They are moved apart at the end."""
    if len(layout) > MOST_LABELS:
        return
    grain = 0.02 * (float(abs(points - points.mean(axis=0)).max()) or 1.0)
    spots: dict[tuple[int, ...], list[int]] = {}
    for index, point in enumerate(points):
        spots.setdefault(tuple(round(value / grain) for value in point), []).append(index)
    for members in spots.values():
        text = ", ".join(safe(layout.names[index])[:24] for index in members)
        label_point(axes, text, points[members[0]], bbox=BACKING)


def label_point(axes: Axes, text: str, point: Any, **style: Any) -> None:
    place: Any = {"xytext": (0, 0), "textcoords": "offset points", "in_layout": False}
    axes.annotate(text, point, size=8, zorder=7, gid=_NAME, **place, **style)


def remove_labels(axes: Axes) -> None:
    for text in list(axes.texts):
        if text.get_gid() == _NAME:
            text.remove()


def _spread_labels(figure: Figure, panels: Sequence[Axes]) -> bool:
    """Give each name the side of its point where it covers the least of the other names, points and the frame.

    Returns whether there were any.
    """
    named = {axes: [text for text in axes.texts if text.get_gid() == _NAME] for axes in panels}
    if not any(named.values()):
        return False
    figure.draw_without_rendering()
    point = figure.dpi / 72
    for axes, found in named.items():
        labels: list[Any] = found
        spots = [axes.transData.transform(label.xy) for label in labels]
        taken = [Bbox([spot - _MARKER * point, spot + _MARKER * point]) for spot in spots]
        for label, spot in zip(labels, spots, strict=True):
            size = label.get_bbox_patch().get_window_extent().size
            padding = (size - Text.get_window_extent(label).size) / 2
            corners = [spot + side * gap * point + (side - 1) * size / 2 for gap in _GAPS for side in _SIDES]
            boxes = [Bbox([corner, corner + size]) for corner in corners]
            harm = [
                size.prod()
                - _overlap(box, axes.bbox.padded(-point))
                + 4 * sum(_overlap(box, other) for other in taken)
                for box in boxes
            ]
            taken.append(boxes[int(np.round(harm).argmin())])
            label.set(position=tuple((taken[-1].p0 + padding - spot) / point), va="bottom", gid=None)
    return True


def _overlap(one: Bbox, other: Bbox) -> float:
    (west, south), (east, north) = np.maximum(one.p0, other.p0), np.minimum(one.p1, other.p1)
    return float(max(east - west, 0.0) * max(north - south, 0.0))


def legend_entries(panels: Sequence[Axes]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def shared_legend(figure: Figure, columns: int = 6) -> None:
    """One legend below all panels, with each label once."""
    if entries := legend_entries(figure.axes):
        legend = figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
        for line in legend.get_lines():
            if line.get_marker() == ".":
                line.set_markersize(_DOT_IN_LEGEND)


def unit_of(quantity: str, typical: float) -> tuple[float, str]:
    """The size and name of the unit for a ``position`` or an ``orientation``."""
    return length_unit(typical) if quantity == "position" else (math.pi / 180, "°")


def ellipse_95(covariance: Floats) -> Floats:
    """The outline (n, 2) that holds 95 % of a normal error in the plane."""
    variances, directions = np.linalg.eigh(covariance)
    turn = np.linspace(0, 2 * np.pi, 90)
    circle = np.c_[np.cos(turn), np.sin(turn)]
    return np.asarray(_RADIUS_95 * (circle * np.sqrt(variances.clip(0))) @ directions.T)


def enlargement(covariances: Floats, room: float) -> float:
    """The round factor, at least 1, that brings the widest of some ellipses up to about the radius ``room``."""
    widest = _RADIUS_95 * math.sqrt(np.linalg.eigvalsh(covariances).max(initial=0.0))
    factor = max(1.0, room / widest) if widest else 1.0
    power = 10.0 ** math.floor(math.log10(factor))
    return max(step * power for step in (1, 2, 5) if step * power <= factor)

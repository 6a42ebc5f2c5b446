"""The report's maps, as SVG that stands in the page."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from posebound.views.figures import drawing
from posebound.views.figures.layers import layers
from posebound.views.figures.map_figure import draw_map
from posebound.views.figures.map_panels import Panel
from posebound.views.report.findings import Findings

# In inches. A narrow picture fills a phone or half a page, with text of about the size that it was drawn in.
WIDE, NARROW = 7.6, 4.0
_NUMBER: dict[str, Any] = {
    "weight": "bold",
    "color": "white",
    "arrowprops": {"arrowstyle": "-", "color": "#1c2430", "lw": 1, "shrinkA": 0, "shrinkB": 0},
    "bbox": {"boxstyle": "circle,pad=0.25", "fc": "#1c2430", "ec": "white", "lw": 0.8},
}


def lead_quantity(findings: Findings) -> str:
    """Pass or fail, unless nothing is asked and nothing fails."""
    return "verdict" if findings.requirement or findings.causes else "position"


def other_quantities(findings: Findings) -> list[str]:
    coverage = findings.coverage
    found = [
        layer.name.lower() for layer in layers([coverage], findings.requirement) if (layer.finite > 0).any()
    ]
    found.append("horizontal_95")
    if np.ptp(coverage.anchors_heard[~coverage.in_obstacle]):
        found.append("anchors_heard")
    return [quantity for quantity in found if quantity != lead_quantity(findings)]


def lead_figure(findings: Findings, width: float = WIDE) -> Figure:
    """The large map, with the weak places numbered."""
    return _map(findings, lead_quantity(findings), width, lead=True)


def lead_picture(findings: Findings, width: float) -> str:
    return _svg(lead_figure(findings, width), f"lead {width}")


def small_picture(findings: Findings, quantity: str) -> str:
    return _svg(_map(findings, quantity, NARROW, lead=False), quantity)


def _map(findings: Findings, quantity: str, width: float, lead: bool) -> Figure:
    coverage = findings.coverage
    panel, columns = Panel("", coverage, None), 4 if width == WIDE else 2
    beside = 0.6 if quantity == "verdict" else 1.3
    height = (width - beside) * float(np.clip(panel.aspect, 0.15, 0.72 if width == WIDE else 1.3))
    with drawing.new_figure(width, height + (2.0 if lead else 0.9)) as figure:
        axes = figure.subplots()
        draw_map(axes, coverage, findings.requirement, quantity)
        if width == NARROW:
            drawing.legend_entries([axes])["anchor"].set_markersize(5)
        if not lead:
            # The large map names the anchors, and here the names would hide the colours.
            drawing.remove_labels(axes)
            return figure
        for number, area in enumerate(findings.areas, 1):
            drawing.label_point(axes, str(number), coverage.positions[area.middle, panel.view], **_NUMBER)
        axes.set_title("")
        entries = drawing.legend_entries([axes])
        # A fixed gap below the axis' label, whatever the shape of the map.
        below = axes.transAxes + ScaledTranslation(0, -0.42, figure.dpi_scale_trans)
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        axes.legend(entries.values(), entries.keys(), ncols=columns, fontsize=8, columnspacing=1.2, **place)
    return figure


def _svg(figure: Figure, name: str) -> str:
    """Text stays text. The ``name`` keeps this picture's ids apart from the others' in the page."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        text = drawing.rendered(
            figure, "svg", bbox_inches="tight", pad_inches=0.05, dpi=200, metadata=metadata
        )
    return text[text.index(b"<svg") :].decode()

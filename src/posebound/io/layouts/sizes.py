"""Noticing a layout whose size suggests another unit than it was read in."""

from __future__ import annotations

import logging
import re
from typing import Any

import numpy as np

from posebound.base.units import length_size
from posebound.io.tables.headers import split_unit
from posebound.model.layout import Layout
from posebound.model.notice import IMPLAUSIBLE_SIZE, Notice

# In metres. A small room in millimetres reads as 3 km, and a ceiling in centimetres as 200 m and more.
_WIDEST_SITE, _WIDEST_BODY, _NARROWEST_SITE = 3000.0, 50.0, 0.05
_WITH_UNIT = re.compile(r"\d *([a-zA-Z]+)[\]) ]*$")
_CEILINGS_IN_CM = (150.0, 1500.0)
# Coordinates this far from their origin are those of a grid such as UTM, whose heights are above the sea.
_MAP_GRID = 1e5


def names_a_unit(node: Any) -> bool:
    """Whether any coordinate in YAML has a length unit, as in ``x_mm`` or ``2.5 m``."""
    if isinstance(node, dict):
        own = {key: value for key, value in node.items() if "sigma" not in key}
        units = (value if key == "unit" else split_unit(key)[1] for key, value in own.items())
        return any(map(length_size, units)) or names_a_unit(list(own.values()))
    if isinstance(node, list):
        return any(map(names_a_unit, node))
    match = _WITH_UNIT.search(str(node)[:200])
    return bool(match and length_size(match[1]))


def check_size(layout: Layout, key: str, file: str | None, unit: str | None = None) -> None:
    """Warn, and let the layout carry the warning into results.

    The points name no unit, but their user may give ``unit``. Without a ``file``, they stand in the scenario.
    """
    known = layout.positions[np.isfinite(layout.positions).all(axis=1)]
    spans = np.ptp(known, axis=0) if len(known) else np.zeros(2)
    width, level_width = float(spans.max()), float(spans[:2].max())
    heights = known[:, 2:]
    in_cm = heights.size and heights.min() >= 0 and _CEILINGS_IN_CM[0] <= heights.max() <= _CEILINGS_IN_CM[1]
    if key == "anchors":
        on_a_map = np.abs(known[:, :2]).max(initial=0) >= _MAP_GRID
        too_wide = width >= _WIDEST_SITE or bool(in_cm and not on_a_map and (known == known.round()).all())
    else:
        too_wide = width >= _WIDEST_BODY
    if too_wide and unit is None:
        likely = "cm" if key == "anchors" and width < _WIDEST_SITE else "mm"
        size = f"{width / 1000:.3g} km" if width >= 1000 else f"{width:.3g} m"
        remedy = f"If they are in {likely}, add 'unit: {likely}' to {key}_file. If not, add 'unit: m'."
        if file is None:
            remedy = (
                f"A bare number is in metres. Write the unit, as in '{width:g} {likely}' or '{width:g} m'."
            )
    elif key == "anchors" and 0 < level_width < _NARROWEST_SITE and unit != "m":
        size, remedy = (
            f"only {level_width:.2g} m",
            "Check 'unit' in anchors_file; if they are that close, give 'unit: m'.",
        )
        if file is None:
            remedy = "A bare number is in metres. Write the unit, or for degrees use an anchors_file."
    else:
        return
    notice = warn_of_unit(f"The {key} in {file or 'the scenario'} span {size}. {remedy}")
    object.__setattr__(layout, "_doubt", notice)


def warn_of_unit(message: str) -> Notice:
    """Say it at once, since the work that follows may fail because of it."""
    logging.getLogger("posebound").warning(f"Warning ({IMPLAUSIBLE_SIZE}): {message}")
    return Notice(IMPLAUSIBLE_SIZE, message)

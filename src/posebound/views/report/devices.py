"""The mounting list as a table to read."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from posebound.bounds.unobservable import coordinates
from posebound.io.mounting_list import mounting_list
from posebound.model.scenario import Scenario
from posebound.views.terminal.text_table import Table

_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 3


def device_table(scenario: Scenario, key: str) -> Table:
    """Of the ``anchors`` or the ``tags``."""
    columns, layout = mounting_list(scenario, key), getattr(scenario, key)
    round_enough = np.allclose(layout.positions, layout.positions.round(_FEWEST_DECIMALS), rtol=0, atol=1e-6)
    decimals = _FEWEST_DECIMALS if round_enough else _MOST_DECIMALS
    cells: dict[str, list[Any]] = {key[:-1].capitalize(): columns["name"]}
    if "mount" in columns:
        cells["Mount"] = [name or "" for name in columns["mount"]]
    labels = len(cells)
    for axis in "xyz"[: layout.dimension]:
        cells[f"{axis} (m)"] = [
            f"{round(value, decimals) + 0.0:.{decimals}f}" for value in columns[f"{axis}_m"]
        ]
    notes = []
    if turns := [name for name in ("roll", "pitch", "yaw") if f"{name}_deg" in columns]:
        cells |= {
            name.capitalize(): [f"{round(each, 1) + 0.0:g}°" for each in columns[f"{name}_deg"]]
            for name in turns
        }
        notes.append("Yaw turns a device from x towards y.")
        notes += ["A positive pitch tilts it down."] if "pitch" in turns else []
    if aims := [values for name, values in columns.items() if name.startswith("aim_")]:
        cells["Aim"] = ["" if math.isnan(aim[0]) else coordinates(aim.round(2)) for aim in np.transpose(aims)]
        cells["View"] = [f"{cone:.4g}°" for cone in np.degrees(layout.field_of_view)]
        notes.append("The aim is the direction of the middle of a device's field of view.")
    return Table("", list(cells), list(zip(*cells.values(), strict=True)), " ".join(notes), labels)

"""The list that an installer takes on site: where each device goes, and how it is turned."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.geometry.rotations import as_rpy
from posebound.io.tables.writer import write_table
from posebound.io.text import FilePath
from posebound.model.layout import Layout
from posebound.model.placement import Placement
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario
from posebound.model.site import MOUNTED


def mounting_list(scenario: Scenario, key: str = "anchors") -> dict[str, list[Any]]:
    """The columns for a scenario's ``anchors`` or ``tags``, in metres and degrees.

    Angles are there if a device is turned, the direction ``aim`` if one has a field of view, and ``mount``
    if the placement has named candidates.
    """
    layout: Layout = getattr(scenario, key)
    size, columns = layout.dimension, dict[str, list[Any]](name=list(layout.names))
    columns |= {f"{axis}_m": _tidy(layout.positions[:, index], 6) for index, axis in enumerate("xyz"[:size])}
    angles = np.degrees(as_rpy(layout.rotations))
    if angles.round(3).any():
        names = ("roll_deg", "pitch_deg", "yaw_deg")
        columns |= {names[index]: _tidy(angles[:, index], 3) for index in (range(3) if size == 3 else [2])}
    aims, cosines = cones(layout)
    if (cosines > -1).any():
        for index, axis in enumerate("xyz"[:size]):
            columns[f"aim_{axis}"] = _tidy(np.where(cosines > -1, aims[:, index], np.nan), 4)
    if scenario.placement and scenario.placement.move == key and scenario.placement.candidate_names:
        columns["mount"] = candidates_of(scenario.placement, layout)
    return columns


def candidates_of(placement: Placement | None, layout: Layout) -> list[str | None]:
    """For each device, the name of the candidate that it stands on."""
    if placement is None or placement.candidates is None or placement.candidate_names is None:
        return [None] * len(layout)
    gaps = np.linalg.norm(layout.positions[:, None] - placement.candidates, axis=-1)
    return [placement.candidate_names[row.argmin()] if row.min() <= MOUNTED else None for row in gaps]


def write_mounting_list(path: FilePath, scenario: Scenario, key: str = "anchors") -> None:
    write_table(path, mounting_list(scenario, key))


def _tidy(values: Any, decimals: int) -> list[float]:
    return list((values.round(decimals) + 0.0).tolist())

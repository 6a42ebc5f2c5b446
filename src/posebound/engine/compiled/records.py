"""A scenario's devices and groups as record arrays, which compiled code can read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.model.layout import Layout
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario
from posebound.sensors.noise.built_in import BuiltInNoise
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.mixture import MAX_COMPONENTS
from posebound.sensors.types.definition import MAX_CONSTANTS, MAX_PARTS

DEVICE = np.dtype(
    [("position", "f8", 3), ("axes", "f8", (3, 3)), ("aim", "f8", 3), ("cosine", "f8"), ("on", "?")],
    align=True,
)
GROUP = np.dtype(
    [
        ("constants", "f8", (MAX_PARTS, MAX_CONSTANTS)),  # of the type
        ("parameters", "f8", 1 + 3 * MAX_COMPONENTS),  # of the noise
        ("intensity", "f8"),  # λ, or 1 where a stage finds it from the value
        ("repeats", "f8"),
        ("gain", "f8"),
        ("max_range", "f8"),
        ("hearers", "i8"),  # 2 where the reference must hear the tag as well as the anchor, else 1
        ("on_body", "?"),
        ("is_angle", "?"),
    ],
    align=True,
)


def device_table(layout: Layout) -> Any:
    table = np.zeros(len(layout), DEVICE)
    table["position"], table["axes"] = layout._xyz, layout.rotations
    table["aim"], table["cosine"] = cones(layout)
    table["on"] = True
    return table


def devices_of(scenario: Scenario) -> Any:
    """The anchors, then the tags."""
    return np.concatenate([device_table(scenario.anchors), device_table(scenario.tags)], dtype=DEVICE)


def group_table(scenario: Scenario, noises: Sequence[NoiseModel]) -> Any:
    table = np.zeros(len(scenario.measurements), GROUP)
    for row, group, noise in zip(table, scenario.measurements, noises, strict=True):
        if group._constants is not None:
            parts, count = group._constants.shape
            row["constants"][:parts, :count] = group._constants
        if isinstance(noise, BuiltInNoise):
            row["parameters"][: len(noise._formulas.parameters)] = noise._formulas.parameters
        row["intensity"] = noise._fixed_information or 1.0
        row["repeats"], row["gain"], row["max_range"] = group.repeats, group._gain, group.max_range or np.inf
        row["hearers"] = 1 if group._row_type._traits.arrival is None else 2
        row["on_body"], row["is_angle"] = group.measured_at == "body", group.type.quantity == "angle"
    return table

"""A scenario's devices and groups as record arrays, which compiled code can read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from posebound.model.layout import Layout
from posebound.model.propagation import cones
from posebound.model.scenario import Scenario
from posebound.sensors.noise import (
    gamma,
    laplace,
    mixture,
    nakagami,
    normal,
    normal_pathloss,
    positive_error,
    student_t,
    von_mises,
)
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.mixture import MAX_COMPONENTS
from posebound.sensors.types import registry

# The numbers of the built-in types and misfits, in the order of these tuples. OWN marks a user's own.
TYPES = registry.BUILT_IN_TYPES[:7]
RANGE, SQUARED_RANGE, AZIMUTH, ELEVATION, RSS, ADOA, TDOA = range(len(TYPES))
MISFITS = (
    normal.normal_misfit,
    von_mises.von_mises_misfit,
    student_t.student_misfit,
    laplace.laplace_misfit,
    mixture.mixture_misfit,
    positive_error.positive_error_misfit,
    normal_pathloss.pathloss_misfit,
    gamma.gamma_reading_misfit,
    nakagami.nakagami_reading_misfit,
)
NORMAL, VON_MISES, STUDENT, LAPLACE, MIXTURE, POSITIVE_ERROR, PATHLOSS, GAMMA_READING, NAKAGAMI_READING = (
    range(9)
)
OWN = -1

DEVICE = np.dtype(
    [
        ("position", "f8", 3),
        ("axes", "f8", (3, 3)),
        ("aim", "f8", 3),
        ("cosine", "f8"),
        ("turned", "?"),
        ("on", "?"),
    ],
    align=True,
)
GROUP = np.dtype(
    [
        ("kind", "i8"),
        ("noise", "i8"),
        ("parameters", "f8", 1 + 3 * MAX_COMPONENTS),
        ("intensity", "f8"),  # λ, or NaN where it depends on the value
        ("repeats", "f8"),
        ("gain", "f8"),
        ("max_range", "f8"),
        ("on_body", "?"),
        ("is_angle", "?"),
    ],
    align=True,
)


def device_table(layout: Layout) -> Any:
    table = np.zeros(len(layout), DEVICE)
    table["position"], table["axes"] = layout._xyz, layout.rotations
    table["aim"], table["cosine"] = cones(layout)
    table["turned"] = (layout.rotations != np.eye(3)).any(axis=(1, 2))
    table["on"] = True
    return table


def devices_of(scenario: Scenario) -> Any:
    """The anchors, then the tags."""
    return np.concatenate([device_table(scenario.anchors), device_table(scenario.tags)], dtype=DEVICE)


def group_table(scenario: Scenario, noises: Sequence[NoiseModel] = ()) -> Any:
    """``noises`` stand in for the groups' own."""
    noises = noises or [group._white_noise for group in scenario.measurements]
    table = np.zeros(len(scenario.measurements), GROUP)
    for row, group, noise in zip(table, scenario.measurements, noises, strict=True):
        # A subclass may have changed the model, so only the built-in classes themselves are compiled.
        trusted = type(noise).__module__.startswith("posebound.")
        formulas = getattr(noise, "_formulas", None) if trusted else None
        row["kind"] = TYPES.index(group._row_type) if group._row_type in TYPES else OWN
        if (group.reference not in (None, *scenario.anchors.names) and group.bias) or (
            scenario.tags.rotations != np.eye(3)
        ).any():
            row["kind"] = OWN
        row["noise"] = MISFITS.index(formulas.misfit) if formulas else OWN
        if formulas:
            row["parameters"][: len(formulas.parameters)] = formulas.parameters
        row["intensity"] = (trusted and noise._constant_information) or np.nan
        row["repeats"], row["gain"], row["max_range"] = group.repeats, group._gain, group.max_range or np.inf
        row["on_body"], row["is_angle"] = group.measured_at == "body", group.type.quantity == "angle"
    return table

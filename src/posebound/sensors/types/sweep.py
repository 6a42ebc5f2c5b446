"""A lighthouse: the angle of a turning plane of light at the moment when it meets a sensor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from posebound.base.arrays import Real
from posebound.base.checks import number
from posebound.base.errors import PoseboundError
from posebound.geometry.components import select
from posebound.sensors.types.angle import azimuth, azimuth_gradient
from posebound.sensors.types.definition import BuiltInType, Gradient, Parameter, Traits

# Nearer to the rotor's axis than its tilt, the plane meets no point. There the sine is held just short of 1, so that
# a search can pass through.
_GRAZING = 1.0 - 1e-9


def _sine(x: Real, y: Real, z: Real, slope: tuple[float, ...]) -> Real:
    return np.minimum(np.maximum(z * slope[0] / np.sqrt(x * x + y * y), -_GRAZING), _GRAZING)


def sweep(x: Real, y: Real, z: Real, slope: tuple[float, ...]) -> Real:
    return azimuth(x, y, z) + np.arcsin(_sine(x, y, z, slope))


def is_swept(x: Real, y: Real, z: Real, slope: tuple[float, ...]) -> Real:
    return np.abs(_sine(x, y, z, slope)) < _GRAZING


def sweep_gradient(x: Real, y: Real, z: Real, slope: tuple[float, ...]) -> Gradient:
    by_x, by_y, _, radius = azimuth_gradient(x, y, z)
    sine = _sine(x, y, z, slope)
    secant = select(np.abs(sine) < _GRAZING, 1.0 / np.sqrt(1.0 - sine * sine), 0.0)
    outwards = -secant * sine / (radius * radius)
    return by_x + outwards * x, by_y + outwards * y, secant * slope[0] / radius, radius


def _checked_tilt(value: object) -> float:
    tilt = number(value)
    if not abs(tilt) < 90:
        raise PoseboundError(
            f"must lie between -90 and 90, got {tilt:g}. For a plane that sweeps up and down, roll the anchor by 90°"
        )
    return tilt


def _slope(parameters: Mapping[str, Any], _part: int) -> tuple[float, ...]:
    return (math.tan(math.radians(parameters.get("tilt_deg", 0.0))),)


_TILT = Parameter(
    "tilt_deg", "the plane's tilt against the rotor's axis", "angle", _checked_tilt, -30.0, required=False
)
SWEEP = BuiltInType(
    "sweep",
    sweep,
    sweep_gradient,
    quantity="angle",
    traits=Traits(wraps=True, parameters=(_TILT,), constants=_slope, in_view=is_swept),
)

"""Received signal strength."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Real
from posebound.base.checks import above, number
from posebound.sensors.types.definition import BuiltInType, Gradient, Parameter, Traits


def path_loss(x: Real, y: Real, z: Real) -> Real:
    """Received power in dB for an exponent of 1, relative to that at 1 m."""
    return -5.0 * np.log10(x * x + y * y + z * z)


def path_loss_gradient(x: Real, y: Real, z: Real) -> Gradient:
    squared = x * x + y * y + z * z
    slope = -10.0 / (np.log(10.0) * squared)
    return x * slope, y * slope, z * slope, np.sqrt(squared)


_EXPONENT = Parameter(
    "exponent", "the path-loss exponent (2 in free space)", "number", above, 2.0, role="gain"
)
_POWER = Parameter(
    "power_dbm", "the power received at 1 m", "power", number, -40.0, required=False, role="offset"
)
RSS = BuiltInType(
    "rss",
    path_loss,
    path_loss_gradient,
    quantity="power",
    traits=Traits(aimed=False, parameters=(_EXPONENT, _POWER), log_names=("rssi",)),
)

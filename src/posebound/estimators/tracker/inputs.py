"""A caller's motion samples, checked against the scenario's motion model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.checks import floats
from posebound.base.errors import PoseboundError, shown
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.scenario import Scenario


def motion_sensor(
    scenario: Scenario, imu: Imu | ArrayLike | None, odometry: Odometry | None
) -> Imu | Odometry | None:
    """The one that is given, if any."""
    for name, given in (("imu", imu), ("odometry", odometry)):
        if given is not None and not (scenario.motion and scenario.motion.model == name):
            raise PoseboundError(f"must have the model {name}, or those samples would go unused", ("motion",))
    if odometry is not None and not isinstance(odometry, Odometry):
        raise PoseboundError(
            f"expected an Odometry, as read_odometry gives, got {shown(odometry)}", ("odometry",)
        )
    if imu is None or isinstance(imu, Imu):
        return odometry if imu is None else imu
    if np.shape(imu)[1:] != (7,):
        raise PoseboundError(
            f"expected an Imu, as read_imu gives, or an array (n, 7), got {shown(imu)}", ("imu",)
        )
    table = floats(imu, "imu")
    return Imu(table[:, 0], table[:, 1:4], table[:, 4:])

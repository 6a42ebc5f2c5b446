"""What a body senses of its own motion: an IMU's samples, or odometry's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.checks import finite
from posebound.base.errors import PoseboundError
from posebound.base.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Imu(Result):
    """Samples along the IMU's own axes: ``angular_velocity`` (n, 3) in rad/s, and ``acceleration`` (n, 3) in m/s².

    As in ROS, an IMU at rest reads 9.81 m/s² upwards. ``notes`` counts what a reader skipped or assumed.
    """

    times: Floats
    angular_velocity: Floats
    acceleration: Floats
    notes: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count = _checked_times(self)
        for key in ("angular_velocity", "acceleration"):
            object.__setattr__(self, key, finite(getattr(self, key), key, (count, 3)))

    def __len__(self) -> int:
        return len(self.times)


@dataclass(frozen=True, eq=False, repr=False)
class Odometry(Result):
    """Samples along the body's axes: its origin's ``velocity`` (n, 3) in m/s, and ``angular_velocity`` (n, 3) in rad/s.

    In the plane they may be (n, 2) and (n,). ``notes`` counts what a reader skipped or assumed.
    """

    times: Floats
    velocity: Floats
    angular_velocity: Floats
    notes: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count = _checked_times(self)
        velocity, turn = finite(self.velocity, "velocity"), finite(self.angular_velocity, "angular_velocity")
        if velocity.shape == (count, 2):
            velocity = in_space(velocity)
        if turn.shape == (count,):
            turn = turn[:, None] * [0.0, 0.0, 1.0]
        object.__setattr__(self, "velocity", finite(velocity, "velocity", (count, 3)))
        object.__setattr__(self, "angular_velocity", finite(turn, "angular_velocity", (count, 3)))

    def __len__(self) -> int:
        return len(self.times)


def _checked_times(samples: Imu | Odometry) -> int:
    times = finite(samples.times, "times")
    if times.ndim != 1 or not len(times) or (np.diff(times) < 0).any():
        raise PoseboundError("expected one or more times in seconds, in order", ("times",))
    object.__setattr__(samples, "times", times)
    return len(times)

"""How a body moves between readings: the model, and the densities of the noise that drives it."""

from __future__ import annotations

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from posebound.base.checks import above, number
from posebound.base.errors import PoseboundError, choice, listed, shown
from posebound.geometry.pose import Pose

GRAVITY = 9.80665  # m/s², along the world's −z

# The white noise that drives each model: first in translation, then in rotation.
DENSITIES = {
    "constant_velocity": ("acceleration_noise_density", "angular_acceleration_noise_density"),
    "odometry": ("velocity_noise_density", "gyroscope_noise_density"),
    "imu": ("accelerometer_noise_density", "gyroscope_noise_density"),
}
# What an IMU's biases do where the scenario does not say; the values suit a consumer MEMS device.
IMU_DEFAULTS = {
    "accelerometer_random_walk": 2e-3,
    "gyroscope_random_walk": 2e-4,
    "accelerometer_bias_sigma": 0.2,
    "gyroscope_bias_sigma": 0.02,
}


@dataclass(frozen=True, eq=False)
class Motion:
    """A motion ``model`` and its parameters, which are the keys of ``motion`` in a scenario file.

    A density is the square root of a power spectral density, in SI units: over ``dt`` it adds
    ``density² · dt`` to the variance. ``calibrate`` fits the densities that are left out.
    ``mount`` is the pose of the IMU on the body.
    """

    model: Literal["constant_velocity", "odometry", "imu"]
    _: KW_ONLY
    acceleration_noise_density: float | None = None
    angular_acceleration_noise_density: float | None = None
    velocity_noise_density: float | None = None
    accelerometer_noise_density: float | None = None
    gyroscope_noise_density: float | None = None
    accelerometer_random_walk: float | None = None
    gyroscope_random_walk: float | None = None
    accelerometer_bias_sigma: float | None = None
    gyroscope_bias_sigma: float | None = None
    mount: Pose | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", choice("motion model", self.model, DENSITIES, ("model",)))
        accepted = list(DENSITIES[self.model])
        if self.model == "imu":
            accepted += [*IMU_DEFAULTS, "mount"]
        for key in (*PARAMETERS, "mount"):
            if getattr(self, key) is not None and key not in accepted:
                raise PoseboundError(
                    f"is no parameter of the {self.model} model, which takes {listed(accepted)}", (key,)
                )
        for key, value in self._given.items():
            is_absent_error = key in IMU_DEFAULTS and number(value, key) == 0
            object.__setattr__(self, key, 0.0 if is_absent_error else above(value, key))
        if self.mount is not None and not isinstance(self.mount, Pose):
            raise PoseboundError(f"expected a Pose, got {shown(self.mount)}", ("mount",))

    def replace(self, **changes: Any) -> Motion:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    @property
    def _given(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in PARAMETERS if getattr(self, key) is not None}


PARAMETERS = tuple(part.name for part in dataclasses.fields(Motion) if part.name not in ("model", "mount"))

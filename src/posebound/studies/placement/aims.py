"""How a moved device may be turned, and where it looks when it is carried to a new place."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.rotations import from_rotation_vectors
from posebound.model.scenario import Scenario
from posebound.sensors.types.definition import BuiltInType

# A turn has three angles: about the level axis across the device's aim, about that aim, and about the vertical.
TILT, ROLL, PAN = range(3)
_UP = np.array([0.0, 0.0, 1.0])
# An aim whose level part is shorter than this points straight up or down.
_UPRIGHT = 1e-6
# Pointed sensors look a little below the middle. Their poles, where an azimuth has no meaning, would all meet there.
_BELOW_MIDDLE = np.radians(3)


def turned(devices: Any, angles: Floats) -> Any:
    aim = devices["aim"]
    across = np.cross(_UP, aim)
    length = np.linalg.norm(across, axis=-1, keepdims=True)
    across = np.where(length > _UPRIGHT, across / np.maximum(length, _UPRIGHT), [0.0, 1.0, 0.0])
    turns = (
        from_rotation_vectors(angles[:, [PAN]] * _UP)
        @ from_rotation_vectors(angles[:, [TILT]] * across)
        @ from_rotation_vectors(angles[:, [ROLL]] * aim)
    )
    result = devices.copy()
    result["axes"], result["aim"] = turns @ devices["axes"], (turns @ aim[..., None])[..., 0]
    return result


class Aims:
    """The arrays have an entry for each anchor, then for each tag.

    A constant angular noise promises a perfect reading at a sensor's pole, which no real array or lighthouse gives.
    So the search never chooses the tilt of an ``angle_sensor``. It keeps its own, or with ``pointing`` it looks at
    the middle of the region.
    """

    def __init__(self, scenario: Scenario, devices: Any, pointing: bool = False) -> None:
        rows = scenario._rows
        self.sighted = devices["cosine"] > -1  # whether the device can miss what is behind it
        self.directed, self.angle_sensor, unknown = np.zeros((3, len(devices)), dtype=bool)
        for group, span in zip(scenario.measurements, rows.spans, strict=True):
            if not group.type._traits.aimed:
                continue
            on_body = group.measured_at == "body"
            sensors = len(scenario.anchors) + rows.tag[span] if on_body else rows.anchor[span]
            self.directed[sensors] = True
            self.sighted[sensors] |= group.type._traits.in_view is not None
            self.angle_sensor[sensors] |= group.type.quantity == "angle"
            unknown[sensors] |= not isinstance(group.type, BuiltInType)
        self.directed |= self.sighted
        in_space, is_level = scenario.dimension == 3, np.hypot(*devices["aim"][:, :2].T) > _UPRIGHT
        # A user's own type may depend on its axes in any way. A camera stays upright.
        turnable = self.sighted | (unknown & ~self.angle_sensor)
        self.free = np.zeros((len(devices), 3), dtype=bool)
        self.free[:, TILT] = turnable & ~self.angle_sensor & in_space
        self.free[:, ROLL] = unknown & ~self.angle_sensor & in_space
        self.free[:, PAN] = turnable & (is_level | ~self.angle_sensor)
        self._pointed = self.angle_sensor & (pointing and in_space)

    def looking(self, variants: Any, device: int, middle: Floats, other: Floats) -> Any:
        """Variants of a device, turned as far as it may be: half of them along ``middle``, the rest along ``other``."""
        if not self.sighted[device]:
            return variants
        pointed, free = self._pointed[device], self.free[device]
        wanted = middle if pointed else np.where(np.arange(len(variants))[:, None] % 2, other, middle)
        angles, aim = np.zeros((len(variants), 3)), variants["aim"]
        if pointed or free[TILT]:
            angles[:, TILT] = _elevation(aim) - _elevation(wanted) + _BELOW_MIDDLE * pointed
        if pointed or free[PAN]:
            angles[:, PAN] = _heading(wanted) - _heading(aim)
        return turned(variants, angles)


def _elevation(directions: Floats) -> Floats:
    return np.asarray(np.arctan2(directions[:, 2], np.hypot(directions[:, 0], directions[:, 1])))


def _heading(directions: Floats) -> Floats:
    x, y = directions[:, :2].T
    return np.where(np.hypot(x, y) > _UPRIGHT, np.arctan2(y, x), 0.0)

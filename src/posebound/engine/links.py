"""The value, gradient and information of every row of a scenario, at a batch of poses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Bools, Floats, swapped
from posebound.base.errors import PoseboundError
from posebound.geometry.pose import Poses
from posebound.model.measurement import Measurement
from posebound.model.propagation import Loss, limits_visibility, losses
from posebound.model.scenario import Scenario
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.types.registry import TDOA, BuiltInType

# Relative to the size of the coordinates: nearer than this to a singular point is on it.
RESOLUTION = 256 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Arrays of shape (poses, rows) or (poses, rows, 3), along the world axes."""

    value: Floats  # without offsets; the range, for TDoA by arrivals
    gradient: Floats  # with respect to the body's position
    lever: Floats  # its cross product with the gradient is the gradient for a small rotation
    reference_gradient: Floats
    sight: Floats  # from anchor to tag
    magnitude: Floats  # the natural size of the gradient, for rank decisions
    intensity: Floats  # λ of one reading
    loss: NDArray[np.int8]

    @property
    def jacobian(self) -> Floats:
        """Gradients for x, y, z, rx, ry, rz."""
        return np.concatenate([self.gradient, np.cross(self.lever, self.gradient)], axis=-1)

    @property
    def anchor_gradient(self) -> Floats:
        """Moving everything together changes nothing, so the three gradients add up to zero."""
        return -self.gradient - self.reference_gradient

    @property
    def present(self) -> Bools:
        return np.asarray(self.loss == Loss.NONE)

    def __getitem__(self, index: Any) -> Linearisation:
        return Linearisation(*(getattr(self, part.name)[index] for part in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Linearisation]) -> Linearisation:
        if len(parts) == 1:
            return parts[0]
        return cls(
            *(np.concatenate([getattr(part, key.name) for part in parts], axis=1) for key in fields(cls))
        )


def linearise(
    scenario: Scenario, poses: Poses, visibility: bool = True, shifts: Floats | None = None
) -> Linearisation:
    """Evaluate every group; a row without a gradient gets zeros and is marked as lost.

    ``shifts`` (poses, anchors, 3) moves the anchors from their surveyed places.
    """
    visibility = visibility and limits_visibility(scenario)
    groups = range(len(scenario.measurements))
    return Linearisation.joined(
        [linearise_group(scenario, index, poses, visibility, shifts) for index in groups]
    )


def linearise_group(
    scenario: Scenario, index: int, poses: Poses, visibility: bool, shifts: Floats | None = None
) -> Linearisation:
    group, rows = scenario.measurements[index], scenario._rows
    span, kind = rows.spans[index], group._row_type
    tag, anchor, reference = rows.tag[span], rows.anchor[span], rows.reference[span]
    places = scenario.anchors._xyz
    lever = (scenario.tags._xyz @ swapped(poses.matrices))[:, tag]
    # Subtracting the large coordinates first keeps the digits of the lever.
    origin = poses.positions[:, None] - places[anchor]
    if shifts is not None:
        origin -= shifts[:, anchor]
    sight = origin + lever
    if group.measured_at == "body":
        axes, lever = -poses.matrices[:, None], -origin
    else:
        axes = scenario.anchors.rotations[anchor][None]
    turned = not (axes == np.eye(3)).all()

    def to_device(vectors: Floats) -> list[Floats]:
        return list(np.moveaxis(np.einsum("...ij,...i->...j", axes, vectors) if turned else vectors, -1, 0))

    def to_world(vectors: Floats) -> Floats:
        vectors = group._gain * (np.einsum("...ij,...j->...i", axes, vectors) if turned else vectors)
        vectors[..., scenario.dimension :] = 0.0
        return vectors

    arguments = to_device(sight)
    if kind.needs_reference:
        baseline = np.broadcast_to(places[reference] - places[anchor], sight.shape)
        if shifts is not None:
            baseline = baseline + shifts[:, reference] - shifts[:, anchor]
        arguments += to_device(baseline)
    with np.errstate(all="ignore"):
        value = group._gain * kind._values(arguments)
        gradient, clearance = kind._gradient(arguments)
        gradient = to_world(gradient)
        second = (
            to_world(kind._reference_gradient(arguments)) if kind.needs_reference else np.zeros_like(sight)
        )
        intensity = intensities(group._white_noise, value)
    smooth = (clearance > resolution(scenario, poses)[:, None]) & np.isfinite(intensity + second.sum(axis=-1))
    loss = np.where(smooth, Loss.NONE, Loss.NO_GRADIENT).astype(np.int8)
    gradient[~smooth] = second[~smooth] = intensity[~smooth] = 0.0
    if visibility:
        if kind == TDOA:
            loss[losses(scenario, poses, tag, reference, sight - baseline, group.max_range) > 0] = (
                Loss.REFERENCE_LOST
            )
        hidden = losses(scenario, poses, tag, anchor, sight, group.max_range)
        loss = np.where(hidden > 0, hidden, loss)
    return Linearisation(value, gradient, lever, second, sight, _magnitudes(group, gradient), intensity, loss)


def intensities(noise: NoiseModel, values: Floats) -> Floats:
    """λ at each value, checked, since the model may be a user's own."""
    result = np.array(np.broadcast_to(noise.information(values), values.shape), dtype=float)
    if (result < 0).any():
        raise PoseboundError(f"{type(noise).__name__}.information is negative; Fisher information never is")
    return result


def coordinate_size(scenario: Scenario) -> float:
    return float(np.abs(scenario.anchors.positions).max() + np.abs(scenario.tags.positions).max())


def resolution(scenario: Scenario, poses: Poses) -> Floats:
    """For each pose, the length below which two points cannot be told apart."""
    return np.asarray(RESOLUTION * (coordinate_size(scenario) + np.abs(poses.positions).sum(axis=1)))


def _magnitudes(group: Measurement, gradient: Floats) -> Floats:
    """A gradient that vanishes must not have its rounding error taken for a direction."""
    size = np.sqrt(np.einsum("...i,...i", gradient, gradient))
    if group._row_type == TDOA:
        return np.full(size.shape, group._gain)
    if not isinstance(group.type, BuiltInType):
        size = np.maximum(size, 0.1 * size.mean(axis=1, keepdims=True))
    return np.where(size > 0, size, 1.0)

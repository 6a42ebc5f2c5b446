"""The value, gradient and information of every row of a scenario, at a batch of poses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Bools, Floats, swapped
from posebound.base.errors import PoseboundError
from posebound.engine.crossings import link_crossings, site_of, through_walls
from posebound.engine.link import evaluate_link, least_clearance, link_ends, to_device
from posebound.geometry.components import cross, matrix_of, minus, stacked, vector_of
from posebound.geometry.pose import Poses
from posebound.model.measurement import Measurement
from posebound.model.propagation import Loss, limits_visibility, losses
from posebound.model.scenario import Scenario
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.types.definition import BuiltInType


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
    extra_variance: Floats  # of the normal error that walls add, which a link's repeats share
    extra_mean: Floats

    @property
    def jacobian(self) -> Floats:
        """Gradients for x, y, z, rx, ry, rz."""
        gradient = vector_of(self.gradient)
        return stacked(gradient + cross(vector_of(self.lever), gradient))

    @property
    def anchor_gradient(self) -> Floats:
        """Moving everything together changes nothing, so the three gradients add up to zero."""
        return -self.gradient - self.reference_gradient

    @property
    def factors(self) -> Floats:
        """What multiplies a nuisance parameter in each row, by the numbers of ``error_sources``."""
        ones = np.ones((*self.value.shape, 1))
        return np.concatenate([ones, self.anchor_gradient, self.reference_gradient, -ones], axis=-1)

    @property
    def present(self) -> Bools:
        return np.asarray(self.loss == Loss.NONE)

    def weight(self, repeats: Floats) -> Floats:
        """The information of each link with all its repeats, and 0 for one that is lost."""
        return np.asarray(through_walls(self.intensity * self.present * repeats, self.extra_variance))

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
    scenario: Scenario,
    index: int,
    poses: Poses,
    visibility: bool,
    shifts: Floats | None = None,
    only: slice | None = None,
) -> Linearisation:
    """The rows of one group, or ``only`` some of them."""
    group, rows = scenario.measurements[index], scenario._rows
    span, kind, on_body = only or rows.spans[index], group._row_type, group.measured_at == "body"
    tag, anchor, reference = rows.tag[span], rows.anchor[span], rows.reference[span]
    places = scenario.anchors._xyz[None] if shifts is None else scenario.anchors._xyz + shifts
    place, body = vector_of(places[:, anchor]), matrix_of(poses.matrices[:, None])
    lever = vector_of((scenario.tags._xyz @ swapped(poses.matrices))[:, tag])
    sight, arm = link_ends(vector_of(poses.positions[:, None]), lever, place, on_body)
    baseline = minus(vector_of(places[:, reference]), place) if kind.needs_reference else None
    mount = scenario.tags.rotations[tag] if on_body else scenario.anchors.rotations[anchor]
    is_turned = kind._traits.aimed and (on_body or (mount != np.eye(3)).any())
    frame = body if on_body else None, matrix_of(mount) if is_turned else None
    further: tuple[Any, ...] = () if baseline is None else to_device(baseline, *frame)
    if group._constants is not None:
        further = (tuple(group._constants[rows.part[span]].T),)
    with np.errstate(all="ignore"):
        floor = resolution(scenario, poses)[:, None]
        value, by_tag, by_reference, smooth = evaluate_link(
            *kind._formulas, sight, *frame, further, group._gain, floor
        )
        intensity = intensities(group._white_noise, value)
    gradient, sights = stacked(by_tag), stacked(sight)
    second = stacked(by_reference) if kind.needs_reference else np.zeros(gradient.shape)
    gradient[..., scenario.dimension :] = second[..., scenario.dimension :] = 0.0
    rough = ~(smooth & np.isfinite(intensity))
    gradient[rough] = second[rough] = intensity[rough] = 0.0
    loss = (Loss.NO_GRADIENT * rough).astype(np.int8)
    from_reference = None
    if visibility:
        if baseline is not None and kind._traits.arrival is not None:
            from_reference = stacked(minus(sight, baseline))
            loss[losses(scenario, poses, tag, reference, from_reference, group.max_range) > 0] = (
                Loss.REFERENCE_LOST
            )
        if kind._traits.in_view is not None:
            with np.errstate(all="ignore"):
                unseen = ~kind._traits.in_view(*to_device(sight, *frame), *further)
            loss[unseen] = Loss.TAG_FIELD_OF_VIEW if on_body else Loss.ANCHOR_FIELD_OF_VIEW
        hidden = losses(scenario, poses, tag, anchor, sights, group.max_range)
        loss = np.where(hidden > 0, hidden, loss)
    extra = np.zeros((2, *loss.shape))
    if visibility and site_of(scenario):
        own = link_crossings(scenario, index, anchor, sights, loss == Loss.NONE)
        loss[own.lost], extra[:] = Loss.OBSTACLE, (own.variance, own.mean)
        if from_reference is not None:
            other = link_crossings(scenario, index, reference, from_reference, loss == Loss.NONE)
            loss[other.lost] = Loss.REFERENCE_LOST
            extra += other.variance, -other.mean
    magnitude = _magnitudes(group, gradient)
    return Linearisation(value, gradient, stacked(arm), second, sights, magnitude, intensity, loss, *extra)


def check_own_code(scenario: Scenario, poses: Poses) -> None:
    """NumPy checks a user's gradient as it goes. Before a kernel runs it, it sees a few poses."""
    if not all(isinstance(group.type, BuiltInType) for group in scenario.measurements):
        linearise(scenario, poses, visibility=False)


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
    return np.asarray(least_clearance(vector_of(poses.positions), coordinate_size(scenario)))


def _magnitudes(group: Measurement, gradient: Floats) -> Floats:
    """A gradient that vanishes must not have its rounding error taken for a direction."""
    size = np.sqrt(np.einsum("...i,...i", gradient, gradient))
    if group._row_type._traits.arrival is not None:
        return np.full(size.shape, group._gain)
    if not isinstance(group.type, BuiltInType):
        size = np.maximum(size, 0.1 * size.mean(axis=1, keepdims=True))
    return np.where(size > 0, size, 1.0)

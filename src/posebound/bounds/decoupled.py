"""The paper's matrices and bounds, each of which takes the rest of the pose as known.

They count the readings' own noise only: no biases, survey error or priors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Floats, per_set
from posebound.engine.inversion import invert
from posebound.engine.system import System
from posebound.geometry.pose import pose_axes


@dataclass(frozen=True)
class Decoupled:
    """The paper's mean variances: of ``t`` with ``Q`` known (m²), and of ``Q``'s entries with ``t`` known."""

    translation: float
    translation_approx: float
    rotation_matrix: float
    rotation_matrix_approx: float
    rotation_matrix_constrained: float


def decoupled(system: System) -> Decoupled:
    system = system.noise_only()
    size = system.scenario.dimension
    shift, entries = translation_gradients(system), rotation_matrix_gradients(system)
    length = system.lever_length[0]
    turn = system.inverse(turn_gradients(system) / length).trace()[0] / length**2
    return Decoupled(
        translation=float(system.inverse(shift).trace()[0]) / size,
        translation_approx=_trace_approximation(system, shift, 1.0),
        rotation_matrix=float(system.inverse(entries / length).trace()[0] / length**2) / size**2,
        rotation_matrix_approx=_trace_approximation(system, entries, length),
        # Each generator of a rotation has two entries of size one.
        rotation_matrix_constrained=2 * float(turn) / size**2,
    )


def gram(system: System, gradients: Floats) -> Floats:
    """The information about parameters with these gradients, at the system's one pose."""
    rows = system.whitener.apply(gradients)[0]
    return np.asarray(rows.T @ rows)


def _trace_approximation(system: System, gradients: Floats, length: float) -> float:
    if np.linalg.norm(system.geometric.apply(gradients)) <= system.tolerance[0] * length:
        return np.inf
    return float(gradients.shape[-1] / np.trace(gram(system, gradients)))


def translation_gradients(system: System) -> Floats:
    return system.linearisation.gradient[..., : system.scenario.dimension]


def turn_gradients(system: System) -> Floats:
    return system.linearisation.jacobian[
        ..., [axis for axis in pose_axes(system.scenario.dimension) if axis >= 3]
    ]


def rotation_matrix_gradients(system: System) -> Floats:
    """For column-major ``vec(Q)``: ``c ⊗ w``, or for a reading on the body that of ``g(Qᵀ(a - t) - c)``."""
    scenario, size = system.scenario, system.scenario.dimension
    gradient, lever = translation_gradients(system), system.linearisation.lever[..., :size]
    on_body = np.array([group.measured_at == "body" for group in scenario.measurements])[
        scenario._rows.group, None
    ]
    column = np.where(
        on_body,
        -gradient @ system.poses.matrices[:, :size, :size],
        scenario.tags.positions[scenario._rows.tag],
    )
    row = np.where(on_body, lever, gradient)
    return (column[..., :, None] * row[..., None, :]).reshape(*gradient.shape[:2], size**2)


def point_gradients(system: System) -> Floats:
    """For the stacked positions of the tags as free points (the paper's Lemma 1)."""
    tag, gradient = system.scenario._rows.tag, translation_gradients(system)[0]
    gradients = np.zeros((len(tag), len(system.scenario.tags), gradient.shape[-1]))
    gradients[np.arange(len(tag)), tag] = gradient
    return gradients.reshape(1, len(tag), -1)


def constrained_covariance(system: System) -> Floats:
    """``M (Mᵀ F_Q M)⁻¹ Mᵀ``; infinite throughout where a turn is free even with ``t`` known."""
    system = system.noise_only()
    size, length = system.scenario.dimension, system.lever_length[0]
    inverse = system.inverse(turn_gradients(system) / length)
    if inverse.nullity[0]:
        return np.full((size**2, size**2), np.inf)
    axes = np.eye(3)[2:] if size == 2 else np.eye(3)
    tangents = np.cross(axes[:, None], system.poses.matrices[0].T)[:, :size, :size].reshape(len(axes), -1)
    root = tangents.T @ inverse.root[0] / length
    return np.asarray(root @ root.T)


def point_bounds(system: System) -> Floats:
    """The bound of each tag as a free point, from its own readings."""
    system = system.noise_only()
    tag, count = system.scenario._rows.tag, len(system.scenario.tags)
    system = system.with_sources([
        source
        if source.covariance is None
        else replace(source, covariance=source.covariance * (tag[source.row, None] == tag[source.row]))
        for source in system.sources
    ])  # fmt: skip
    # What is left couples only the rows of one tag, so one pass serves them all.
    gradients, size = translation_gradients(system), system.scenario.dimension
    both = [whitener.apply(gradients)[0, : len(tag)] for whitener in (system.whitener, system.geometric)]
    bounds = np.empty(count)
    for tags, stack in per_set(np.concatenate(both, axis=1), tag, count):
        ones = np.ones(len(tags))
        inverse = invert(
            stack[..., :size], stack[..., size:], ones * np.sqrt(stack.shape[1]), ones * system.tolerance
        )
        bounds[tags] = np.sqrt(inverse.trace())
    return bounds

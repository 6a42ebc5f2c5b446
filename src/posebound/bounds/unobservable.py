"""The motions that no reading notices, as vectors and in words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import listed
from posebound.bounds.joint import Joint
from posebound.geometry.pose import pose_axes
from posebound.model.scenario import Scenario

_ALIKE = 1e-6


@dataclass(frozen=True, eq=False)
class FreeMotion:
    """A unit ``direction`` in the order of the covariance, along which the pose is unbounded."""

    direction: Floats
    description: str


def free_motions(joint: Joint) -> tuple[FreeMotion, ...]:
    nullity = int(joint.inverse.nullity[0])
    if not nullity:
        return ()
    # Turns count as arcs, so that one tolerance serves shifts and turns.
    length = joint.system.lever_length[0]
    arcs = np.repeat([1.0, length], 3)
    space = np.linalg.svd(arcs[:, None] * (joint.basis @ joint.inverse.null)[0])[0][:, :nullity]
    turn_axes, strengths, mixes = np.linalg.svd(space[3:])
    turning = int((strengths > 1e-8).sum())
    found = [
        (np.r_[shift, 0.0, 0.0, 0.0], f"translation along {_direction(shift, joint)}")
        for shift in _tidy_basis((space @ mixes[turning:].T)[:3])
    ]
    for axis in _tidy_basis(turn_axes[:, :turning]):
        twist = space @ mixes[:turning].T @ (turn_axes[:, :turning].T @ axis / strengths[:turning])
        found.append(_rotation(joint, space, axis, twist[:3] * length))
    axes = pose_axes(joint.system.scenario.dimension)
    return tuple(FreeMotion(twist[axes] / np.linalg.norm(twist) + 0.0, words) for twist, words in found)


def origin_swings(scenario: Scenario) -> bool:
    """Whether the body is a point off its origin, so that a turn which no sensor gives would move the origin."""
    lever, given = scenario.tags._xyz[0], {*scenario.known, *scenario.prior_sigma}
    tilts = scenario.dimension == 3 and not {"roll", "pitch"} <= given
    return scenario._is_point and bool((tilts and lever.any()) or ("yaw" not in given and lever[:2].any()))


def remedy(scenario: Scenario) -> str:
    """What would fix the turns that the body's own shape leaves free."""
    if scenario._is_point:
        return "For the position of a single tag, put it at the body's origin. For an orientation, add tags."
    return (
        "Add a tag off the line of the others, or list roll and pitch under 'known' (a level body) or under "
        "'prior_sigma' (an IMU's tilt)."
    )


def _tidy_basis(columns: Floats) -> Iterator[Floats]:
    """An orthonormal basis of the same space, as near to the world axes as it allows."""
    projector = columns @ columns.T
    for _ in range(columns.shape[1]):
        vector = projector[int(np.round(np.diag(projector), 9).argmax())]
        vector = np.where(np.abs(vector) < 1e-13, 0.0, vector) / np.linalg.norm(vector)
        projector = projector - np.outer(vector, vector)
        yield vector


def _rotation(joint: Joint, space: Floats, axis: Floats, shift: Floats) -> tuple[Floats, str]:
    """A free turn about ``axis``, put through a named point where one serves. ``shift`` is per radian."""
    system = joint.system
    scenario, length = system.scenario, system.lever_length[0]
    origin = system.poses.positions[0]
    names = [*scenario.tags.names, *scenario.anchors.names, "the body origin"]
    tags = scenario.tags._xyz @ system.poses.matrices[0].T
    points = np.concatenate([tags, scenario.anchors._xyz - origin, np.zeros((1, 3))])
    twists = np.concatenate([np.cross(points, axis), np.tile(axis * length, (len(points), 1))], axis=1)
    slack = _ALIKE * np.linalg.norm(twists, axis=1)
    pivots = np.flatnonzero(np.linalg.norm(twists - twists @ space @ space.T, axis=1) <= slack)
    about = "" if scenario.dimension == 2 else f"the line along {_direction(axis, joint)} through "
    if not len(pivots):
        advance = float(shift @ axis)
        centre = coordinates((origin + np.cross(axis, shift))[: scenario.dimension])
        screw = f", advancing {advance:.3g} m a radian" if abs(advance) > _ALIKE * length else ""
        return np.r_[shift, axis], f"rotation about {about}the point {centre}{screw}"
    first = pivots[0]
    offsets = points[pivots] - points[first]
    on_line = np.linalg.norm(np.cross(offsets, axis), axis=1) <= slack[pivots]
    named = on_line & (pivots < len(names) - 1)
    if (np.linalg.norm(offsets[named], axis=1) > slack[pivots][named]).any():
        words = f"rotation about the line through {listed([names[index] for index in pivots[named]], 4)}"
    else:
        words = f"rotation about {about}{names[first]}"
    return np.r_[twists[first, :3], axis], words


def _direction(vector: Floats, joint: Joint) -> str:
    if np.abs(vector).max() > 1 - 1e-12:
        return "xyz"[int(np.abs(vector).argmax())]
    return coordinates(vector[: joint.system.scenario.dimension].round(3))


def coordinates(point: Floats) -> str:
    """A point to about a thousandth of a metre, or of its own size where that is less."""
    size = float(np.abs(point).max())
    digits = 3 if size >= 0.5 or size < 1e-12 else 3 - int(np.floor(np.log10(size)))
    return "(" + ", ".join(f"{value + 0.0:.10g}" for value in point.round(digits)) + ")"

"""What a bound's reader should know beside the numbers: warnings, and the links that were lost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import listed
from posebound.bounds.ambiguity import Rivals, find_rival
from posebound.bounds.joint import Joint
from posebound.bounds.unobservable import coordinates
from posebound.engine.system import System
from posebound.geometry.pose import Poses
from posebound.model.freedom import gimbal_locked
from posebound.model.measurement import Link
from posebound.model.motion import IMU_DEFAULTS
from posebound.model.notice import Notice
from posebound.model.propagation import Loss
from posebound.model.scenario import Scenario
from posebound.sensors.noise.von_mises import VonMises

LARGE_ANGLE = 0.5
_LARGE_SHARE = 0.25


@dataclass(frozen=True)
class LostLink:
    """``reason`` is one of ``max_range``, ``anchor_field_of_view``, ``tag_field_of_view``, ``obstacle``,
    ``reference_lost`` and ``no_gradient``."""

    link: Link
    reason: str


def lost_links(system: System) -> tuple[LostLink, ...]:
    loss = system.linearisation.loss[0]
    lost = np.flatnonzero(loss)
    reasons = [Loss(code).name.lower() for code in loss[lost].tolist()]
    return tuple(map(LostLink, system.scenario._links_at(lost), reasons))


def scenario_notices(scenario: Scenario) -> Iterator[Notice]:
    """The warnings that hold at every pose."""
    yield from filter(None, (scenario.anchors._doubt, scenario.tags._doubt))
    yield from scenario.floor_plan.notes if scenario.floor_plan else ()
    for group, label in zip(scenario.measurements, scenario._group_labels, strict=True):
        noise = group._white_noise
        if isinstance(noise, VonMises) and noise.as_published:
            yield Notice(
                "as_published",
                f"{label} uses the paper's von Mises information ω²/2, which is wrong: the result is no valid "
                "bound. Remove 'as_published' for ω I₁(ω)/I₀(ω).",
            )
        elif group.type.quantity == "angle" and (noise._constant_information or np.inf) < 1:
            yield Notice(
                "wide_angle_noise",
                f"The noise of {label} is about a radian or more. A bare number is in radians; "
                "for degrees write, for example, '3 deg'.",
            )
        for bias in group.bias:
            if group._by_arrivals and bias.per in ("all", "tag"):
                yield Notice("bias_cancels", f"A bias per {bias.per} cancels in the differences of {label}.")
            elif bias.per == "link" and bias._unknown:
                yield Notice(
                    "bias_absorbs_readings",
                    f"With a wholly unknown bias on each link, {label} says nothing about the pose. "
                    "Give the bias a 'sigma'.",
                )


def motion_notices(scenario: Scenario) -> Iterator[Notice]:
    if scenario.motion is None or scenario.motion.model != "imu":
        return
    assumed = [
        f"{key} {value:g}" for key, value in IMU_DEFAULTS.items() if getattr(scenario.motion, key) is None
    ]
    if assumed:
        yield Notice("imu_defaults", f"Assumed, as for a consumer MEMS IMU: {listed(assumed)}.")


def pose_notices(joint: Joint) -> Iterator[Notice]:
    system = joint.system
    singular = system.scenario._links_at(np.flatnonzero(system.linearisation.loss[0] == Loss.NO_GRADIENT))
    if singular:
        names = listed([f"{link.type} {link.tag}–{link.anchor}" for link in singular], 8)
        yield Notice(
            "no_gradient",
            f"Left out, having no gradient here (a tag on an anchor, or an angle along its axis): {names}.",
        )
    if (system.scenario._rows.pivot & ~system.linearisation.present[0]).any():
        yield Notice(
            "reference_hidden",
            "A TDoA reference does not hear a tag here. The bound counts the differences between the other "
            "anchors, which a log against that reference lacks. If your system can use whichever anchors it "
            "hears, write 'reference: any'.",
        )
    if LARGE_ANGLE < joint.orientation_bound[0] < np.inf:
        yield Notice(
            "large_orientation_bound",
            f"The orientation bound is {math.degrees(joint.orientation_bound[0]):.3g}°. A Cramér-Rao bound is "
            "local, and says little about errors this large. Spread the tags, or lower the noise.",
        )
    nearest = np.linalg.norm(system.linearisation.sight[system.weight > 0], axis=1).min(initial=np.inf)
    if _LARGE_SHARE * nearest < joint.position_bound[0] < np.inf:
        yield Notice(
            "large_position_bound",
            f"The position bound of {joint.position_bound[0]:.3g} m is not small beside the {nearest:.3g} m to the "
            "nearest anchor. A Cramér-Rao bound is local, so errors may be far larger; simulate shows how large.",
        )
    if gimbal_locked(system.poses)[0] and np.isinf(joint.rpy_variances).all():
        yield Notice(
            "gimbal_lock", "At pitch ±90° Euler angles have no finite bound; use the orientation bound."
        )
    yield from mirror_notice(joint)


def mirror_notice(joint: Joint) -> Iterator[Notice]:
    rivals = find_rival(joint)
    if rivals.found[0]:
        yield rival_notice(joint.system.scenario, joint.system.poses, rivals)


def rival_notice(scenario: Scenario, truths: Poses, rivals: Rivals, index: int = 0) -> Notice:
    pose, tags = rivals.poses.pose(index, scenario.dimension), scenario.tags._xyz
    angles = pose.rpy_deg.round(1) + 0.0
    turned = (
        f", yaw {angles[2]:g}°," if pose.dimension == 2 else f", roll, pitch, yaw {coordinates(angles)}°,"
    )
    turned = "" if scenario._is_point else turned
    chance = math.erfc(math.sqrt(rivals.chi_square[index] / 8)) / 2
    middle, true_middle = (
        each.positions[index] + each.matrices[index] @ tags.mean(axis=0) for each in (rivals.poses, truths)
    )
    if not scenario._is_point and np.linalg.norm(middle - true_middle) < np.ptp(tags, axis=0).max():
        if pose.dimension == 2 or {"roll", "pitch"} <= set(scenario.known):
            remedy = (
                "Set the tags further apart, place the anchors so that they are heard from more directions, "
                "or give the heading from another sensor with 'prior_sigma'."
            )
        else:
            remedy = "Spread the tags further or out of their plane, or add a reading from another direction."
    else:
        remedy = (
            f"Move an anchor out of the {'line' if pose.dimension == 2 else 'plane'} of the others, or add a reading. "
            + _confining(scenario, pose.position)
        )
    return Notice(
        "mirror_ambiguity",
        f"The pose at {coordinates(pose.position)} m{turned} explains the readings about "
        f"as well: noise would favour it in about {chance:.0%} of epochs, which the bound does not see. {remedy}",
        pose,
    )


def _confining(scenario: Scenario, rival: Floats) -> str:
    box = scenario.confined
    if box is None:
        return "If the body cannot be there, say where it can be with 'confined'."
    if (rival == rival.clip(box.min, box.max)).all():
        return "Both poses are where 'confined' allows."
    return "That pose is outside 'confined', but within a few bounds of it, so it cannot be ruled out."

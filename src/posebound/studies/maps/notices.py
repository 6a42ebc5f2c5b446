"""What a map's reader should know beside its figures."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.joint import Joint
from posebound.bounds.notices import LARGE_ANGLE, mirror_notice, scenario_notices
from posebound.engine.system import System
from posebound.geometry.pose import Pose, Poses
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario


def map_notices(scenario: Scenario, orientation_bound: Floats, reference_hidden: Bools) -> Iterator[Notice]:
    """The arrays are over the places that count."""
    yield from scenario_notices(scenario)
    large = (orientation_bound > LARGE_ANGLE) & np.isfinite(orientation_bound)
    if large.any():
        yield Notice(
            "large_orientation_bound",
            f"At {some_places(large)} the orientation bound exceeds {math.degrees(LARGE_ANGLE):.0f}°, "
            "where a local bound says little.",
        )
    if reference_hidden.any():
        yield Notice(
            "reference_hidden",
            f"At {some_places(reference_hidden)} a TDoA reference does not hear a tag that other anchors hear, "
            "so a log against that reference has no reading of that tag. Such a place meets a requirement only "
            "if the other readings suffice. If your system can use whichever anchors it hears, write "
            "'reference: any'.",
        )


def mirror_notices(scenario: Scenario, poses: list[Pose]) -> Iterator[Notice]:
    for pose in poses:
        for found in mirror_notice(Joint.of(System.at(scenario, Poses.of(pose)))):
            where = ", ".join(f"{value:.6g}" for value in pose.position)
            yield Notice(found.code, f"For the body at ({where}) m: {found.message}", found.pose)
            return


def some_places(marked: Bools) -> str:
    return f"{marked.sum():,} of {len(marked):,} places ({100 * marked.mean():.3g} %)"

"""What a map's reader should know beside its figures."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.bounds.notices import LARGE_ANGLE, rival_notice, scenario_notices
from posebound.bounds.unobservable import coordinates, origin_swings, remedy
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.maps.rivals import RivalCheck


def map_notices(
    scenario: Scenario, position_bound: Floats, orientation_bound: Floats, reference_hidden: Bools
) -> Iterator[Notice]:
    """The arrays are over the places that count."""
    yield from scenario_notices(scenario)
    large = (orientation_bound > LARGE_ANGLE) & np.isfinite(orientation_bound)
    if large.any():
        yield Notice(
            "large_orientation_bound",
            f"At {_some_places(large)} the orientation bound exceeds {math.degrees(LARGE_ANGLE):.0f}°, "
            "where a local bound says little.",
        )
    if not scenario._is_point and np.isinf(orientation_bound).all() and _in_one_line(scenario):
        yield Notice(
            "tags_in_line", f"The tags lie on one line, so a turn about it is never seen. {remedy(scenario)}"
        )
    if origin_swings(scenario) and np.isinf(position_bound).all():
        yield Notice(
            "tag_off_origin",
            f"The body can turn about its only tag unnoticed, and that moves its origin. {remedy(scenario)}",
        )
    if reference_hidden.any():
        yield Notice(
            "reference_hidden",
            f"At {_some_places(reference_hidden)} a TDoA reference does not hear a tag that other anchors hear, "
            "so a log against that reference has no reading of that tag. Such a place meets a requirement only "
            "if the other readings suffice. If your system can use whichever anchors it hears, write "
            "'reference: any'.",
        )


def ambiguity_notices(scenario: Scenario, check: RivalCheck, counted: Bools) -> Iterator[Notice]:
    if not check.ambiguous.any():
        return
    closest = int(check.rivals.chi_square.argmin())
    example = rival_notice(scenario, check.truths, check.rivals, closest)
    where = coordinates(check.truths.positions[closest, : scenario.dimension])
    yield Notice(
        example.code,
        f"At {_some_places(check.ambiguous[counted])} there is a rival pose, so they meet no requirement. "
        f"For example, for the body at {where} m: {example.message}",
        example.pose,
    )


def _in_one_line(scenario: Scenario) -> bool:
    tags = scenario.tags.positions
    return scenario.dimension == 3 and np.linalg.matrix_rank(tags - tags[0]) == 1


def _some_places(marked: Bools) -> str:
    return f"{marked.sum():,} of {len(marked):,} places ({100 * marked.mean():.3g} %)"

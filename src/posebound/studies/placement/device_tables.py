"""A layout as the search holds it: one record for each anchor, then one for each tag."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from posebound.base.arrays import Bools, Ints
from posebound.engine.system import System
from posebound.model.scenario import Scenario
from posebound.studies.placement.aims import Aims
from posebound.studies.placement.device_count import ties_links
from posebound.studies.placement.mounts import Mounts


def with_devices(scenario: Scenario, devices: Any) -> Scenario:
    """The scenario with the places and aims of a device table."""
    anchors, tags = np.split(devices, [len(scenario.anchors)])
    size = scenario.dimension
    # A tag has axes of its own only where it measures.
    measures = any(group.measured_at == "body" for group in scenario.measurements)
    aim = {"rotations": tags["axes"]} if measures else {"boresight": tags["aim"]}
    return scenario.replace(
        anchors=scenario.anchors.replace(positions=anchors["position"][:, :size], rotations=anchors["axes"]),
        tags=scenario.tags.replace(positions=tags["position"][:, :size], **aim),
    )


def only_on(system: System, on: Bools) -> System:
    """Without the links that need a device which is off."""
    rows, off = system.scenario._rows, ~on
    return system.without(
        off[rows.anchor]
        | off[len(system.scenario.anchors) + rows.tag]
        | (off[rows.reference] & (rows.reference >= 0))
    )


def least_moved(scenario: Scenario, layout: Any, start: Any, movable: Ints) -> Any:
    """The same layout, with devices that are alike swapped so that each goes to a place near its start."""
    if any(map(ties_links, scenario.measurements)):
        return layout
    directed, result = Aims(scenario, layout).directed, layout.copy()
    for members in alike(scenario, movable):
        distances = np.sum((start["position"][members, None] - layout["position"][members]) ** 2, axis=-1)
        order = linear_sum_assignment(distances)[1]
        for key in ("position", "axes", "aim") if directed[members[0]] else ("position",):
            result[key][members] = layout[key][members[order]]
    return result


def alike(scenario: Scenario, devices: Ints) -> list[Ints]:
    """The sets of devices that can change places without changing any bound."""
    rows, count = scenario._rows, len(scenario.anchors)
    is_paired = np.array([group.reference not in scenario.anchors.names for group in scenario.measurements])
    kinds: dict[tuple[Any, ...], list[int]] = {}
    for device in devices:
        if device < count:
            layout, index = scenario.anchors, device
            as_reference = rows.reference == device
            role = as_reference & ~is_paired[rows.group]
            links = np.c_[rows.group, rows.tag, rows.pivot, role][(rows.anchor == device) | as_reference]
        else:
            layout, index = scenario.tags, device - count
            links = np.c_[rows.group, rows.anchor, rows.pivot][rows.tag == index]
        details = (*layout.position_sigma[index], *layout.boresight[index], layout.field_of_view[index])
        kinds.setdefault((np.unique(links, axis=0).tobytes(), details), []).append(device)
    return [np.array(members) for members in kinds.values()]


def tidied(layout: Any, mounts: Mounts, peers: Ints, movable: Ints) -> Any:
    """With places that can be read and typed, if the rules still hold."""
    if mounts.discrete:
        return layout
    for digits in range(4, 9):
        tidy, decimals = layout.copy(), digits - math.floor(math.log10(mounts.size))
        tidy["position"][movable] = mounts.rounded(layout["position"][movable], decimals)
        if mounts.spaced(tidy["position"], peers, movable):
            return tidy
    return layout

"""Editing the walls, the region and the fixed devices of a scenario file."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from posebound.geometry.space import Region
from posebound.io.scenarios.nodes import as_node, styled, update_keys
from posebound.model.scenario import Scenario
from posebound.model.site import Wall


def edit_site(tree: Any, old: Scenario, new: Scenario) -> None:
    _edit_walls(tree, *([_wall_fields(wall) for wall in each.walls] for each in (old, new)))
    if old.region and new.region:
        update_keys(tree["region"], _region_fields(old.region), _region_fields(new.region))
    elif new.region:
        tree["region"] = _on_one_line(_region_fields(new.region))
    if old.placement and new.placement:
        update_keys(tree["placement"], {"fixed": old.placement.fixed}, {"fixed": new.placement.fixed})


def _edit_walls(tree: Any, old: Sequence[dict[str, Any]], new: Sequence[dict[str, Any]]) -> None:
    """A wall that stays keeps its own text and comment."""
    if old == new:
        return
    if not new:
        del tree["walls"]
        return
    if not old:
        tree["walls"] = styled(as_node([]), flow=False)
    walls, texts = tree["walls"], [[repr(wall) for wall in each] for each in (old, new)]
    changes = SequenceMatcher(None, texts[0], texts[1], autojunk=False).get_opcodes()
    # From the end, so that the numbers of the walls before a change stay true.
    for _, start, stop, new_start, new_stop in reversed(changes):
        paired = min(stop - start, new_stop - new_start)
        for offset in range(paired):
            update_keys(walls[start + offset], old[start + offset], new[new_start + offset])
        for _ in range(stop - start - paired):
            del walls[start + paired]
        for fields in reversed(new[new_start + paired : new_stop]):
            walls.insert(start + paired, _on_one_line(fields))


def _on_one_line(fields: dict[str, Any]) -> Any:
    return styled(as_node(fields), flow=True)


def _wall_fields(wall: Wall) -> dict[str, Any]:
    return _plain({"points": wall.points, "z": wall.z, "material": wall.material})


def _region_fields(region: Region) -> dict[str, Any]:
    fields: dict[str, Any] = {"min": region.min, "max": region.max}
    if region.polygon is not None or region.free_space:
        heights = np.r_[region.min[2:], region.max[2:]]
        fields = {"polygon": region.polygon, "z": _one_or_each(heights) if len(heights) else None}
    return _plain(fields | {"step": _one_or_each(region.step), "yaw_deg": region.yaw_deg})


def _one_or_each(values: Any) -> Any:
    return values if np.ptp(values) else float(values[0])


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if isinstance(value, np.ndarray) else value
        for key, value in fields.items()
        if value is not None
    }

"""Editing the walls, the region and the fixed devices of a scenario file."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

from posebound.io.scenarios.fields import as_fields
from posebound.io.scenarios.nodes import as_node, styled, update_keys
from posebound.model.scenario import Scenario


def edit_site(tree: Any, old: Scenario, new: Scenario) -> None:
    _edit_walls(tree, *([as_fields(wall) for wall in each.walls] for each in (old, new)))
    if old.region and new.region:
        update_keys(tree["region"], as_fields(old.region), as_fields(new.region))
    elif new.region:
        tree["region"] = _on_one_line(as_fields(new.region))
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

"""Editing the site, the region and the rules of placement in a scenario file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from posebound.io.scenarios.dump import placement_fields, plan_fields
from posebound.io.scenarios.fields import as_fields
from posebound.io.scenarios.nodes import on_one_line, replace_key, update_items, update_keys
from posebound.model.scenario import Scenario


def edit_site(tree: Any, old: Scenario, new: Scenario, folder: Path) -> None:
    """``folder`` is that of the file that is written."""
    for key in ("walls", "obstacles"):
        update_items(tree, key, as_fields(getattr(old, key)), as_fields(getattr(new, key)))
    for key in ("pose", "known", "prior_sigma", "confined"):
        replace_key(tree, key, as_fields(getattr(old, key)), as_fields(getattr(new, key)))
    if old.floor_plan is not new.floor_plan:
        plans = (each.floor_plan and plan_fields(each.floor_plan, folder) for each in (old, new))
        replace_key(tree, "floor_plan", *plans)
    _edit_region(tree, old, new)
    _edit_placement(
        tree, *(placement_fields(each.placement) if each.placement else {} for each in (old, new))
    )


def _edit_region(tree: Any, old: Scenario, new: Scenario) -> None:
    if old.region and new.region:
        before = as_fields(old.region)
        if "z" not in tree["region"] and as_fields(old.pose) != as_fields(new.pose):
            before.pop("z", None)  # it was the pose's height
        update_keys(tree["region"], before, as_fields(new.region))
    elif new.region:
        tree["region"] = on_one_line(as_fields(new.region))
    elif old.region:
        del tree["region"]


def _edit_placement(tree: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
    if not (old and new):
        replace_key(tree, "placement", old, new)
        return
    if old.get("candidates") != new.get("candidates"):
        tree["placement"].pop("candidates_file", None)
    update_keys(tree["placement"], old, new)

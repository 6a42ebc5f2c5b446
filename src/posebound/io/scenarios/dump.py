"""Writing a whole scenario, such as one that was built in Python, as a new file."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from posebound.base.errors import PoseboundError
from posebound.io.scenarios.fields import as_fields, device_fields, group_fields
from posebound.io.scenarios.reader import parse_scenario
from posebound.io.scenarios.schema import FORMAT_VERSION
from posebound.io.text import write_text
from posebound.model.floor_plan import FloorPlan
from posebound.model.layout import Layout
from posebound.model.placement import Placement
from posebound.model.scenario import Scenario
from posebound.sensors.noise.registry import BUILT_IN_NOISES
from posebound.sensors.types.definition import MeasurementType
from posebound.sensors.types.registry import BUILT_IN_TYPES

_LINE_WIDTH = 110


def save_scenario(path: Path, scenario: Scenario) -> None:
    """As YAML or JSON. It names its floor plan and your own types, and holds everything else itself."""
    types = own_types(scenario)
    tree = _tree(scenario, path.parent)
    text = (
        json.dumps(tree, indent=1, ensure_ascii=False) + "\n"
        if path.suffix.lower() == ".json"
        else _yaml(tree)
    )
    # A file that could not be read again is not written.
    parse_scenario(text, path, types)
    write_text(path, text)


def own_types(scenario: Scenario) -> list[MeasurementType]:
    """Those that a file can only name. A noise model of your own is refused."""
    for index, group in enumerate(scenario.measurements):
        if group.noise is not None and type(group.noise) not in BUILT_IN_NOISES:
            raise PoseboundError(
                f"{type(group.noise).__name__} is code of your own, which a scenario file cannot hold",
                ("measurements", index, "noise"),
            )
    return [group.type for group in scenario.measurements if group.type not in BUILT_IN_TYPES]


def _tree(scenario: Scenario, folder: Path) -> dict[str, Any]:
    tree = {
        "version": FORMAT_VERSION,
        "anchors": _devices(scenario.anchors),
        "tags": _devices(scenario.tags),
        "measurements": [group_fields(group) for group in scenario.measurements],
        "floor_plan": scenario.floor_plan and plan_fields(scenario.floor_plan, folder),
        "placement": scenario.placement and placement_fields(scenario.placement),
    }
    tree |= {
        key: as_fields(getattr(scenario, key)) for key in scenario.__dataclass_fields__ if key not in tree
    }
    return {key: part for key, part in tree.items() if part}


def _devices(layout: Layout) -> dict[str, Any]:
    devices = {name: device_fields(layout, index) for index, name in enumerate(layout.names)}
    return {name: each["position"] if list(each) == ["position"] else each for name, each in devices.items()}


def plan_fields(plan: FloorPlan, folder: Path) -> dict[str, Any]:
    if plan.source is None:
        raise PoseboundError(
            "was not read from a file, and a scenario file can only name one; give its faces as 'walls' instead",
            ("floor_plan",),
        )
    relative = os.path.relpath(plan.source["path"].resolve(), folder.resolve())
    fields: dict[str, Any] = as_fields({**plan.source, "path": Path(relative).as_posix()})
    if isinstance(layers := plan.source.get("layers"), Mapping):
        # A layer without a material stays in the list.
        fields["layers"] = dict(layers)
    return fields


def placement_fields(placement: Placement) -> dict[str, Any]:
    fields = as_fields(placement)
    if names := fields.pop("candidate_names", None):
        fields["candidates"] = dict(zip(names, fields["candidates"], strict=True))
    return {key: value for key, value in fields.items() if value != []}


def _yaml(tree: dict[str, Any]) -> str:
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = _LINE_WIDTH
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(tree, stream)
    return stream.getvalue()

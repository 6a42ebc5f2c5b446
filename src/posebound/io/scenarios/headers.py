"""The remarks that the commands put at the top of a scenario, and how long each stays true."""

from __future__ import annotations

from typing import Any

from posebound.io.scenarios.fields import as_fields, group_fields
from posebound.model.scenario import Scenario

# How a remark begins, the step that writes it, and the parts of the scenario that it vouches for.
_REMARKS = (
    ("The anchors were placed by posebound", "placement", ("anchors",)),
    ("The tags were placed by posebound", "placement", ("tags",)),
    ("Surveyed by posebound", "the survey", ("anchors", "position_sigma")),
    ("Calibrated by posebound", "calibration", ("anchors", "tags", "sensors")),
)
_OTHER_STEP = "editing"
STEPS = (*dict.fromkeys(step for _, step, _ in _REMARKS), _OTHER_STEP)


def step_of(remark: str) -> str:
    """The name of the step that writes this remark, as in 'before calibration'."""
    return next((step for start, step, _ in _REMARKS if remark.startswith(start)), _OTHER_STEP)


def outdated(old: Scenario, new: Scenario, remark: str) -> tuple[str, ...]:
    """How the comments begin that the change makes false, or that ``remark`` replaces."""
    before, after = _parts(old), _parts(new)
    return tuple(
        f"# {start}"
        for start, _, parts in _REMARKS
        if remark.startswith(start) or any(before[part] != after[part] for part in parts)
    )


def _parts(scenario: Scenario) -> dict[str, Any]:
    places = {
        # As text, so that a coordinate that is not known equals itself.
        key: (layout.names, repr((layout.positions.round(9) + 0.0).tolist()))
        for key, layout in (("anchors", scenario.anchors), ("tags", scenario.tags))
    }
    return places | {
        "position_sigma": scenario.anchors.position_sigma.tolist(),
        "sensors": [
            *map(group_fields, scenario.measurements),
            as_fields([scenario.materials, scenario.motion]),
        ],
    }

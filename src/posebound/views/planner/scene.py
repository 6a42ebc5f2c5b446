"""A session as the page shows it."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.crossings import site_of
from posebound.geometry.rotations import as_rpy
from posebound.model.scenario import Scenario
from posebound.model.site import footprint_of
from posebound.views import words
from posebound.views.planner.anchor_edits import ANGLES, AXES, anchor_rules, headings
from posebound.views.planner.placing import mount_choices
from posebound.views.planner.session import Session
from posebound.views.planner.site_edits import region_of
from posebound.views.site_shapes import aimed_anchors, image_outlines, view_outlines


def scene(session: Session) -> dict[str, Any]:
    """All that an edit can change."""
    scenario = session.scenario
    return {
        "revision": session.revision,
        "file": session.path.name,
        "outline": words.outline(scenario),
        "unsaved": session.unsaved,
        "changed_on_disk": session.changed_on_disk(),
        "undo": session.to_undo,
        "redo": session.to_redo,
        "dimension": scenario.dimension,
        "is_point": scenario._is_point,
        "has_motion": scenario.motion is not None,
        "goal": session.goal.fields(),
        "command": session.goal.map_command(str(session.path)),
        "anchors": anchors(scenario),
        "walls": [{"points": wall.points, "z": wall.z, "material": wall.material} for wall in scenario.walls],
        "materials": list(scenario.materials),
        "region": _region(scenario),
        "mounts": mount_choices(scenario),
        "remarks": _remarks(session),
        # The page asks for the building again when this changes.
        "building": id(session.version.source),
    }


def building(scenario: Scenario) -> dict[str, Any]:
    """What no edit changes. A floor plan may be large, so the page asks for this once."""
    plan, rules = scenario.floor_plan, anchor_rules(scenario)
    faces: dict[str | None, list[Floats]] = {}
    for segment, material in zip(plan.segments.round(4), plan.materials, strict=True) if plan else ():
        faces.setdefault(material, []).append(segment)
    return {
        "faces": [{"material": material, "lines": np.array(lines)} for material, lines in faces.items()],
        "solid": _rings(plan.solid) if plan else [],
        "free_space": _rings(plan.free_space) if plan else [],
        "extent": plan.extent if plan else [],
        "obstacles": [footprint_of(obstacle) for obstacle in scenario.obstacles],
        "candidates": rules.candidates[:, :2] if rules and rules.candidates is not None else [],
    }


def anchors(scenario: Scenario) -> list[dict[str, Any]]:
    layout, rules, site = scenario.anchors, anchor_rules(scenario), site_of(scenario)
    aimed, outlines, looks = (
        aimed_anchors(scenario),
        image_outlines(scenario) | view_outlines(layout),
        np.degrees(headings(scenario)),
    )
    angles = np.degrees(as_rpy(layout.rotations)).round(6) + 0.0
    return [
        {
            "name": name,
            **dict(zip(AXES, layout.positions[index], strict=False)),
            **dict(zip(ANGLES, angles[index], strict=True)),
            "field_of_view": np.degrees(layout.field_of_view[index]),
            "heading": looks[index] if aimed[index] else None,
            "sees": outlines[index].round(3) if index in outlines else None,
            "fixed": name in rules.fixed if rules else None,
            "in_wall": bool(site and site.in_wall[index]),
        }
        for index, name in enumerate(layout.names)
    ]


def _region(scenario: Scenario) -> dict[str, Any]:
    region = region_of(scenario)
    kind = "free_space" if region.free_space else "box" if region.polygon is None else "polygon"
    return {
        "kind": kind,
        "points": footprint_of(region) if region.polygon is None else region.polygon,
        "step": region.step[0],
        "heights": region.axes[2].round(9) + 0.0 if region.dimension == 3 else [],
        "lowest": region.min[-1],
        "highest": region.max[-1],
        "headings": [] if region.yaw_deg is None else region.yaw_deg,
    }


def _remarks(session: Session) -> list[str]:
    """What saving does beyond the user's own edits."""
    source, scenario, remarks = session.version.source, session.scenario, []
    if source.scenario.region is None:
        remarks.append("The file had no region, so the planner chose one. Saving writes the region too.")
    if scenario.anchors is not source.scenario.anchors:
        if source.tree.get("anchors_file"):
            remarks.append("Saving lists the anchors in the scenario, and leaves their own file as it is.")
        if any(group.offsets for group in scenario.measurements):
            remarks.append("The offsets were calibrated for the old layout. Calibrate the new one again.")
    return remarks


def _rings(shape: Any) -> list[Floats]:
    import shapely

    return [shapely.get_coordinates(ring).round(4) for ring in shapely.get_rings(shapely.get_parts(shape))]

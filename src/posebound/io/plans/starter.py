"""A scenario to start from, written around a floor plan."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from posebound.base.errors import PoseboundError, listed, shown
from posebound.io.plans import drawings
from posebound.io.plans.dxf import Drawing
from posebound.io.plans.reader import about_file, plan_kind, read_floor_plan
from posebound.model.floor_plan import FloorPlan
from posebound.model.measurement import Measurement
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.model.site import Material
from posebound.sensors.noise.normal import Normal
from posebound.studies.first_anchors import first_anchors

_WALL, _MAX_RANGE, _MAX_WALLS = "partition", 30, 2
_ANCHOR_HEIGHT, _BODY_HEIGHT = 2.4, 1
_STEPS, _MOST_PLACES = (0.25, 0.5, 1, 2, 5, 10, 20, 50), 10_000
_TEMPLATE = """\
# A trolley with two UWB tags, on a floor plan. All but the plan began as a guess at your body and sensors.
floor_plan:
{plan}
materials:
  {wall}: {{sigma: 10 cm, excess: 10 cm}}   # what each crossing adds; 'posebound calibrate' fits it to a log
anchors:   # 'posebound place' chooses places for them
{anchors}
tags:
  front: [0.5, 0, 0]
  rear: [-0.5, 0, 0]
pose: {{position: [{x:.2f}, {y:.2f}, {z}], yaw_deg: 0}}
known: [z, roll, pitch]   # it drives on a flat floor
measurements:
  - type: range
    noise: {{model: normal, sigma: 5 cm}}
    max_range: {max_range}
    max_walls: {max_walls}
region: {{z: {z}, step: {step}, yaw_deg: [0, 90]}}   # without an extent, the plan's free space
placement:
  within: [{{surface: walls, z: {height}}}]
  min_spacing: 1 m
"""


@dataclass(eq=False)
class Starter:
    """The ``plan``, the ``lines`` of a scenario that read it so, and what was chosen on the user's behalf."""

    plan: FloorPlan
    lines: list[str]
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, path: Path, layers: Sequence[str], unit: str | None, resolution: float | None) -> Starter:
        kind = plan_kind(path)
        if kind == "DXF drawing" and resolution is None:
            with about_file(path):
                return _of_drawing(path, layers, unit)
        if kind == "picture" and resolution is None and not (layers or unit):
            hint = (
                "give the size of a pixel, as in --resolution 2cm; for a ROS map, name its YAML file instead"
            )
            raise PoseboundError(f"is taken as an image, which has no scale; {hint}", file=path)
        material = _WALL if kind == "picture" else None
        plan = read_floor_plan(
            path, layers=layers or None, unit=unit, resolution=resolution, material=material
        )
        if material is None:
            return cls(plan, [f"# material: {_WALL}   # without one, all that the map shows blocks links"])
        return cls(plan, [f"resolution: {resolution:.10g}", f"material: {_WALL}"])

    def text(self, folder: Path) -> str:
        """For a file in this folder."""
        import shapely

        plan, path = self.plan, self.plan.files[0]
        ranges = Measurement("range", Normal(1.0), max_range=_MAX_RANGE, max_walls=_MAX_WALLS)
        flat = Scenario([[0, 0]], [[0, 0]], ranges, floor_plan=plan, materials={_WALL: Material()})
        anchors = first_anchors(flat, plan)
        largest = max(shapely.get_parts(plan.free_space), key=shapely.area)
        middle = (largest.buffer(-0.5) or largest).representative_point()
        step = next((step for step in _STEPS if plan.free_space.area <= _MOST_PLACES * step**2), _STEPS[-1])
        name = path if path.is_absolute() else Path(os.path.relpath(path.resolve(), folder.resolve()))
        keys = [
            f"path: {_quoted(name.as_posix())}",
            *self.lines,
            "# height: 2.7   # without one, walls reach the ceiling",
        ]
        return _TEMPLATE.format(
            plan="\n".join(f"  {line}" for line in keys),
            wall=_WALL,
            anchors="\n".join(
                f"  A{number}: [{x:.2f}, {y:.2f}, {_ANCHOR_HEIGHT}]"
                for number, (x, y) in enumerate(anchors, 1)
            ),
            x=middle.x,
            y=middle.y,
            z=_BODY_HEIGHT,
            max_range=_MAX_RANGE,
            max_walls=_MAX_WALLS,
            step=step,
            height=_ANCHOR_HEIGHT,
        )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _of_drawing(path: Path, layers: Sequence[str], unit: str | None) -> Starter:
    drawing, remarks = Drawing(path), []
    if not layers and drawing.layers:
        layers = drawings.likely_wall_layers(drawing)
        everything = f"The layers, with their numbers of lines, are {drawings.layer_list(drawing)}."
        if not layers:
            raise PoseboundError(f"no layer's name speaks of walls; choose them with --layers. {everything}")
        remarks = [
            everything,
            f"Taken as walls, by their names: {listed(map(shown, layers))}. --layers chooses others.",
        ]
    materials = {layer: None if drawings.is_column_layer(layer) else _WALL for layer in layers}
    segments, names, notes = drawings.walls_of(drawing, materials)
    if not unit and drawings.checked_unit(drawing, segments, None)[1]:
        unit = drawings.likely_unit(segments)
        doubt = "The drawing states no unit."
        if drawing.unit:
            doubt = f"The drawing's header says {drawing.unit}, which gives the building an implausible size."
        guess = f"The scenario has a guess, 'unit: {unit}' under 'floor_plan'; check the plan's size."
        notes.append(Notice("plan_unit", f"{doubt} {guess}"))
    size, doubts = drawings.checked_unit(drawing, segments, unit)
    lines = [
        f"unit: {_quoted(unit or str(drawing.unit))}",
        "layers:   # each with its material; without one, it blocks links",
    ]
    lines += [f"  {_quoted(layer)}: {material or 'null'}" for layer, material in materials.items()]
    return Starter(FloorPlan(size * segments, names, notes=notes + doubts, files=[path]), lines, remarks)

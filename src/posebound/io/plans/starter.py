"""A scenario to start from, written around a floor plan."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.errors import PoseboundError, listed, shown
from posebound.io.plans import drawings, parts
from posebound.io.plans.dxf import Drawing
from posebound.io.plans.images import Raster
from posebound.io.plans.reader import about_file, drawn_plan, plan_kind, read_floor_plan, read_raster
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
# In metres: a stroke that is thinner than any wall, and a speck that is smaller than any post.
_STROKE, _SPECK = 0.07, 0.1
# So many marks that vanish whole are taken for lettering, or for a laser's noise.
_MANY_MARKS = 20
_TEMPLATE = """\
# A trolley with two UWB tags, on a floor plan. All but the plan began as a guess at your body and sensors.
floor_plan:
{plan}
materials:   # what each crossing adds; 'posebound calibrate' fits it to a log
  {wall}: {{sigma: 10 cm, excess: 10 cm}}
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
# A region without an extent is the plan's free space.
region: {{z: {z}, step: {step}, yaw_deg: [0, 90]}}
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
    doubts: list[Notice] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        path: Path,
        layers: Sequence[str],
        unit: str | None,
        resolution: float | None,
        crop: list[float] | None,
    ) -> Starter:
        kind = plan_kind(path)
        if kind == "picture" and resolution is None and not (layers or unit):
            hint = (
                "give the size of a pixel, as in --resolution 2cm; for a ROS map, name its YAML file instead"
            )
            raise PoseboundError(f"is taken as an image, which has no scale; {hint}", file=path)
        if kind == "DXF drawing" and resolution is None:
            with about_file(path):
                starter = _of_drawing(path, layers, unit, crop)
        else:
            keys: dict[str, Any] = {"layers": layers or None, "unit": unit, "resolution": resolution}
            starter = _of_raster(path, kind == "picture", keys | {"crop": crop})
        if crop:
            starter.lines.append(f"crop: {crop}")
        return starter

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


def _of_raster(path: Path, picture: bool, keys: dict[str, Any]) -> Starter:
    plan = read_floor_plan(path, **keys, material=_WALL if picture else None)
    raster = read_raster(path, keys["resolution"])
    if picture:
        lines = [f"resolution: {raster.resolution:.10g}", f"material: {_WALL}"]
        key, size, clean = "min_thickness", _STROKE, raster.without_strokes(_STROKE)
        marks = f"Strokes thinner than {_STROKE:g} m are taken for lettering and furniture"
    else:
        lines = [f"# material: {_WALL}   # without one, all that the map shows blocks links"]
        key, size, clean = "min_size", _SPECK, raster.without_specks(_SPECK)
        marks = f"Lone specks smaller than {_SPECK:g} m are taken for the laser's noise"
    if not _only_marks_are_gone(raster, clean):
        return Starter(plan, lines)
    cleaning: dict[str, Any] = {**keys, key: size}
    plan = read_floor_plan(path, **cleaning, material=plan.materials[0])
    remark = f"{marks}, and left out. Check on a map that no wall went with them; '{key}' sets the limit."
    return Starter(plan, [*lines, f"{key}: {size}"], [remark])


def _only_marks_are_gone(raster: Raster, clean: Raster) -> bool:
    """Many separate marks have vanished, and most of what is dark has stayed."""
    from scipy.ndimage import label

    labels, count = label(raster.occupied, np.ones((3, 3)))
    vanished = count - len(np.unique(labels[clean.occupied]))
    return bool(vanished >= _MANY_MARKS and clean.occupied.sum() > raster.occupied.sum() / 2)


def _of_drawing(path: Path, layers: Sequence[str], unit: str | None, crop: list[float] | None) -> Starter:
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
        if len(drawing.layers) == 1:
            remarks = [
                f"The drawing has one layer, {shown(layers[0])}, and all of its lines are taken as walls. "
                "--crop leaves out a frame or a title block."
            ]
    materials = {layer: None if drawings.is_column_layer(layer) else _WALL for layer in layers}
    segments, guessed = drawings.walls_of(drawing, materials)[0], []
    segments = segments[parts.without_strays(segments)]
    if not unit and not (drawing.unit and drawings.is_plausible(segments, drawing.unit)):
        unit = drawings.likely_unit(segments)
        doubt = "The drawing states no unit."
        if drawing.unit:
            doubt = f"The drawing's header says {drawing.unit}, which gives the building an implausible size."
        guess = f"The scenario has a guess, 'unit: {unit}' under 'floor_plan'; check the plan's size."
        guessed = [Notice("plan_unit", f"{doubt} {guess}")] if unit != drawing.unit else []
    lines = [
        f"unit: {_quoted(unit or str(drawing.unit))}",
        "layers:   # each with its material; without one, it blocks links",
    ]
    lines += [f"  {_quoted(layer)}: {material or 'null'}" for layer, material in materials.items()]
    return Starter(drawn_plan(drawing, materials, unit, crop), lines, remarks, guessed)

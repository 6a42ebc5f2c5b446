"""Walls, obstacles, materials, the floor plan and the region from their sections in a scenario file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from posebound.base.errors import PoseboundError, within
from posebound.base.units import Quantity
from posebound.geometry.space import Box, Region
from posebound.io.scenarios import schema
from posebound.io.scenarios.values import existing_file, field, one_or_each
from posebound.model.floor_plan import FloorPlan
from posebound.model.site import Material, Obstacle, Wall

_MATERIAL_KEYS: dict[str, Quantity] = {
    "sigma": "length",
    "excess": "length",
    "angle_sigma": "angle",
    "loss_db": "power",
}


def build_materials(specs: Mapping[str, schema.MaterialSpec] | None) -> dict[str, Material]:
    materials = {}
    for name, spec in (specs or {}).items():
        with within("materials", name):
            materials[name] = Material(
                **{key: field(spec, key, unit) for key, unit in _MATERIAL_KEYS.items()}
            )
    return materials


def build_walls(specs: Sequence[schema.WallSpec] | None) -> list[Wall]:
    walls = []
    for index, spec in enumerate(specs or ()):
        with within("walls", index):
            walls.append(Wall(field(spec, "points", "length"), field(spec, "z", "length"), spec.material))
    return walls


def build_obstacles(specs: Sequence[schema.ObstacleSpec] | None) -> list[Box | Obstacle]:
    obstacles: list[Box | Obstacle] = []
    for index, spec in enumerate(specs or ()):
        with within("obstacles", index):
            low, high, polygon, z = (field(spec, key, "length") for key in ("min", "max", "polygon", "z"))
            if polygon is not None and low is None and high is None:
                obstacles.append(Obstacle(polygon, z, spec.material))
            elif low is not None and high is not None and polygon is None and z is None:
                obstacles.append(Box(low, high, spec.material))
            else:
                raise PoseboundError("needs either 'min' and 'max', or a 'polygon' with an optional 'z'")
    return obstacles


def build_floor_plan(spec: schema.FloorPlanSpec, folder: Path) -> FloorPlan:
    from posebound.io.plans.reader import read_floor_plan

    with within("floor_plan"):
        path = existing_file(folder, spec.path)
        keys = "resolution", "origin", "height", "crop", "min_thickness", "min_size"
        lengths = {key: field(spec, key, "length") for key in keys}
        return read_floor_plan(path, unit=spec.unit, layers=spec.layers, material=spec.material, **lengths)


def build_region(spec: schema.RegionSpec) -> Region:
    with within("region"):
        low, high, step, polygon, z = (
            field(spec, key, "length") for key in ("min", "max", "step", "polygon", "z")
        )
        if polygon is not None and (low is not None or high is not None):
            raise PoseboundError("stands in for 'min' and 'max'; keep one or the other", ("polygon",))
        return Region(low, high, one_or_each(step), field(spec, "yaw_deg", "angle"), polygon=polygon, z=z)

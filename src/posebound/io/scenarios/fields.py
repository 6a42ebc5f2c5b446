"""The parts of a scenario as the keys and plain values that a file gives them. What is left out has its default."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.pose import Pose
from posebound.geometry.rotations import as_rpy
from posebound.geometry.space import Region
from posebound.model.layout import Layout
from posebound.model.measurement import Measurement
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.registry import noise_name


def as_fields(value: Any) -> Any:
    """For a value whose attributes are named as the file's keys."""
    if isinstance(value, Pose):
        return {"position": value.position.tolist()} | _orientation(value._axes, value.dimension)
    if isinstance(value, Region):
        return _region(value)
    if dataclasses.is_dataclass(value):
        value = {part.name: getattr(value, part.name) for part in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: as_fields(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [as_fields(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def device_fields(layout: Layout, index: int) -> dict[str, Any]:
    size, position = layout.dimension, layout.positions[index].round(12).tolist()
    known = {axis: value for axis, value in zip("xyz", position, strict=False) if not np.isnan(value)}
    cone, aim = (
        float(np.degrees(layout.field_of_view[index]).round(10)),
        layout.boresight[index].round(12).tolist(),
    )
    details = {
        "position_sigma": _one_or_each(layout.position_sigma[index]),
        "field_of_view_deg": cone < 360 and cone,
        "boresight": aim != [1, 0, 0] and (aim if aim[2] else aim[:size]),
    }
    place: dict[str, Any] = {"position": position} if len(known) == size else known
    return (
        place
        | _orientation(layout.rotations[index], size)
        | {key: item for key, item in details.items() if item}
    )


def group_fields(group: Measurement) -> dict[str, Any]:
    offsets: dict[str, dict[str, float]] = {}
    for (tag, anchor), value in group.offsets.items():
        offsets.setdefault(anchor, {})[tag] = value
    fields = {part.name: getattr(group, part.name) for part in dataclasses.fields(group)}
    fields |= fields.pop("parameters") or {}
    fields |= {
        "type": group.type.name,
        "noise": None if group.noise is None else _noise(group.noise),
        "bias": group.bias or None,
        "offsets": offsets or None,
    }
    for key, default in (("repeats", 1), ("independent", False), ("measured_at", "anchor"), ("scale", 1)):
        if fields[key] == default:
            del fields[key]
    return dict(as_fields(fields))


def _noise(noise: NoiseModel) -> dict[str, Any]:
    fields: dict[str, Any] = {"model": noise_name(type(noise))}
    for key, unit in getattr(noise, "_units", {}).items():
        value = getattr(noise, key)
        if unit == "components":
            value = [dict(zip(("weight", "mean", "sigma"), part, strict=True)) for part in value]
        if value is not False:
            fields[key] = value
    return fields


def _region(region: Region) -> dict[str, Any]:
    fields: dict[str, Any] = {"min": region.min, "max": region.max}
    if region.polygon is not None or region.free_space:
        heights = np.r_[region.min[2:], region.max[2:]]
        fields = {"polygon": region.polygon, "z": _one_or_each(heights) if len(heights) else None}
    return dict(as_fields(fields | {"step": _one_or_each(region.step), "yaw_deg": region.yaw_deg}))


def _orientation(matrix: Floats, dimension: int) -> dict[str, Any]:
    angles = (np.degrees(as_rpy(matrix)).round(10) + 0.0).tolist()
    if not any(angles):
        return {}
    return {"rpy_deg": angles} if dimension == 3 else {"yaw_deg": angles[2]}


def _one_or_each(values: Floats) -> Any:
    return values.tolist() if np.ptp(values) else float(values[0])

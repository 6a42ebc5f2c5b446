"""Measurement groups from their sections in a scenario file."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from posebound.base.checks import above
from posebound.base.errors import PoseboundError, choice, listed, within
from posebound.base.units import SPEED_OF_LIGHT, Quantity
from posebound.io.cameras import read_camera
from posebound.io.scenarios.schema import MeasurementSpec, NoiseSpec
from posebound.io.scenarios.values import existing_file, field, numbers, one_or_each
from posebound.model.measurement import Bias, Measurement, check_fit
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.registry import NOISE_NAMES
from posebound.sensors.types.definition import MeasurementType, Parameter
from posebound.sensors.types.pixel import Camera
from posebound.sensors.types.registry import PARAMETERS, find_type

SECTIONS = {name: key for name, key in PARAMETERS.items() if not isinstance(key.kind, str)}
_SECTION_READERS: dict[Any, Callable[[Path], Any]] = {Camera: read_camera}


def group_files(spec: MeasurementSpec) -> dict[str, str]:
    """The paths that stand in for sections of a group, by key."""
    return {name: section.path for name in SECTIONS if (section := getattr(spec, name)) and section.path}


def _section(spec: MeasurementSpec, key: Parameter, folder: Path) -> Any:
    """The values of a section such as ``camera``, or what the file that it names holds."""
    section, kind = getattr(spec, key.name), cast(Any, key.kind)
    if section is None:
        return None
    with within(key.name):
        values = {
            part.name: field(section, part.name, part.metadata["quantity"])
            for part in dataclasses.fields(kind)
        }
        given = {name: value for name, value in values.items() if value is not None}
        if section.path is None:
            return given
        if given:
            raise PoseboundError("stands in for the other keys; keep one or the other", ("path",))
        return _SECTION_READERS[kind](existing_file(folder, section.path))


def build_group(spec: MeasurementSpec, own_types: Sequence[MeasurementType], folder: Path) -> Measurement:
    """Files that the group names are relative to ``folder``."""
    kind = find_type(spec.type, own_types)
    quantity: Quantity = kind.quantity
    squared: Quantity = "area" if quantity == "length" else "number"
    speed = field(spec, "propagation_speed", "speed")
    if speed is not None and quantity != "length":
        raise PoseboundError(
            f"belongs to range and tdoa, not to {kind.name}; remove it", ("propagation_speed",)
        )
    speed = SPEED_OF_LIGHT if speed is None else above(speed, "propagation_speed")
    noise = None
    if spec.noise:
        with within("noise"):
            model = NOISE_NAMES[choice("noise model", spec.noise.model, NOISE_NAMES, ("model",))]
        # A model that does not fit is the cause, and a unit that does not fit only its symptom.
        check_fit(model, kind if spec.independent else kind._traits.arrival or kind, kind.name)
        with within("noise"):
            noise = _noise(spec.noise, model, quantity, squared, speed)
    biases = []
    for index, bias in enumerate(spec.bias or ()):
        with within("bias", index):
            per: Any = bias.per
            sigma, covariance = field(bias, "sigma", quantity, speed), field(bias, "covariance", squared)
            biases.append(Bias(per, sigma, covariance, field(bias, "correlation_time", "time")))
    offsets = {}
    for anchor, by_tag in (spec.offsets or {}).items():
        for tag, text in by_tag.items():
            with within("offsets", anchor, tag):
                offsets[tag, anchor] = one_or_each(numbers(text, quantity, speed=speed))
    scalars: dict[str, Quantity] = {"repeats": "number", "scale": "number"}
    scalars |= {
        "max_range": "length",
        "max_walls": "number",
        "covariance": squared,
        "rate": "frequency",
    }
    scalars |= {name: key.kind for name, key in PARAMETERS.items() if isinstance(key.kind, str)}
    return Measurement(
        kind,
        noise,
        name=spec.name,
        anchors=spec.anchors,
        tags=spec.tags,
        links=spec.links,
        reference=spec.reference,
        independent=spec.independent,
        measured_at=spec.measured_at,
        schedule=spec.schedule,
        bias=biases,
        offsets=offsets,
        parameters={name: _section(spec, key, folder) for name, key in SECTIONS.items()},
        **{key: field(spec, key, unit) for key, unit in scalars.items() if getattr(spec, key) is not None},
    )


def _noise(spec: Any, model: Any, quantity: Quantity, squared: Quantity, speed: float) -> NoiseModel:
    accepted = {part.name: part.default is dataclasses.MISSING for part in dataclasses.fields(model)}
    units: dict[str, Quantity] = {"reading": quantity, "squared": squared, "number": "number"}
    values: dict[str, Any] = {}
    for key in NoiseSpec.model_fields:
        if key == "model" or getattr(spec, key) is None:
            continue
        if key not in accepted:
            raise PoseboundError(
                f"is no parameter of {spec.model} noise, which takes {listed(accepted)}", (key,)
            )
        if model._units[key] == "components":
            values[key] = []
            for index, part in enumerate(getattr(spec, key)):
                with within(key, index):
                    spread = [field(part, name, quantity, speed) for name in ("mean", "sigma")]
                    values[key].append([field(part, "weight", "number"), *spread])
        elif model._units[key] == "flag":
            values[key] = getattr(spec, key)
        else:
            values[key] = field(spec, key, units[model._units[key]], speed)
    missing = [f"'{key}'" for key, required in accepted.items() if required and key not in values]
    if missing:
        raise PoseboundError(f"{spec.model} noise needs {listed(missing)}")
    noise: NoiseModel = model(**values)
    return noise

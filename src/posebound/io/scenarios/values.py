"""The text of a scenario's fields as numbers in base units."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from posebound.base.errors import PoseboundError, within
from posebound.base.units import Quantity, parse_scalar
from posebound.io.scenarios.schema import OrientationSpec, Section

DEGREE = math.pi / 180


def numbers(text: Any, quantity: Quantity, bare: float = 1.0, speed: float | None = None) -> Any:
    """A scalar, or nested lists of them."""
    if not isinstance(text, list):
        return parse_scalar(text, quantity, bare, speed)
    values = []
    for index, item in enumerate(text):
        with within(index):
            values.append(numbers(item, quantity, bare, speed))
    return values


def field(spec: Section, key: str, quantity: Quantity, speed: float | None = None) -> Any:
    """A section's field in base units, or in degrees if its key ends in ``_deg``; None where it is absent."""
    text = getattr(spec, key)
    if text is None:
        return None
    with within(key):
        if not key.endswith("_deg"):
            return numbers(text, quantity, speed=speed)
        radians = numbers(text, "angle", DEGREE)
    return [round(angle / DEGREE, 12) for angle in radians] if isinstance(radians, list) else radians / DEGREE


def orientation_forms(spec: OrientationSpec) -> dict[str, Any]:
    return {key: field(spec, key, "number") for key in OrientationSpec.model_fields}


def one_or_each(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def existing_file(folder: Path, name: str) -> Path:
    """A file that a scenario in ``folder`` names. A path typed on Windows may have backslashes."""
    for path in (folder / name, folder / name.replace("\\", "/")):
        if "\0" not in name and path.is_file():
            return path
    raise PoseboundError(f"there is no file {path}; the path is relative to the scenario")

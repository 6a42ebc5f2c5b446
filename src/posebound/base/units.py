"""Scalars with units, such as ``10 cm`` or ``3 deg``."""

from __future__ import annotations

import math
import re
from typing import Literal

from posebound.base.checks import number
from posebound.base.errors import PoseboundError, listed, shown, unknown

Quantity = Literal["length", "area", "angle", "time", "power", "pixel", "speed", "frequency", "number"]

SPEED_OF_LIGHT = 299_792_458.0

_LENGTHS = {"m": 1.0, "km": 1e3, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_LENGTHS |= {"in": 0.0254, "ft": 0.3048, "yd": 0.9144}
UNITS: dict[Quantity, dict[str, float]] = {
    "length": _LENGTHS,
    "area": {f"{name}2": size**2 for name, size in _LENGTHS.items()},
    "angle": {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": math.pi / 180, "arcmin": math.pi / 10800},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60.0},
    "power": {"db": 1.0, "dbm": 1.0},
    "pixel": {"px": 1.0},
    "speed": {"m/s": 1.0, "km/s": 1e3},
    "frequency": {"hz": 1.0, "khz": 1e3},
    "number": {"%": 0.01},
}
BASE_UNIT: dict[Quantity, str] = {
    "length": "m", "area": "m²", "angle": "rad", "time": "s", "power": "dB", "pixel": "px", "speed": "m/s",
    "frequency": "Hz", "number": "",
}  # fmt: skip

_LONG_NAMES = {"°": "deg", "º": "deg", "degree": "deg", "radian": "rad", "second": "s", "sec": "s"}
_LONG_NAMES |= {"pixel": "px", "inch": "in", "inches": "in", "foot": "ft", "feet": "ft"}
_LONG_NAMES |= {
    f"{prefix}{metre}": f"{letter}m"
    for prefix, letter in (("", ""), ("kilo", "k"), ("centi", "c"), ("milli", "m"), ("micro", "u"))
    for metre in ("metre", "meter")
}
_SCALAR = re.compile(r"([-+]?(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D.*)?", re.ASCII | re.DOTALL)


def find_unit(unit: str) -> tuple[Quantity, float] | None:
    """What a unit measures and its size in base units, or ``None`` for a word that is no unit."""
    name = unit.strip().casefold().replace("μ", "u").replace("²", "2").replace("^", "")
    name = _LONG_NAMES.get(name) or _LONG_NAMES.get(name.removesuffix("s")) or name
    return next(((kind, sizes[name]) for kind, sizes in UNITS.items() if name in sizes), None)


def length_size(unit: object) -> float | None:
    """The size of a unit of length, and ``None`` for any other word."""
    found = find_unit(unit) if isinstance(unit, str) and unit else None
    return found[1] if found and found[0] == "length" else None


def unit_size(unit: str, quantity: Quantity, speed: float | None = None) -> float:
    """The size of a unit in base units. With a ``speed``, a time of flight stands for a length."""
    found = find_unit(unit)
    if found is None:
        raise unknown("unit", unit, UNITS[quantity])
    kind, size = found
    if kind == quantity:
        return size
    if kind == "time" and quantity == "length" and speed is not None:
        if speed == SPEED_OF_LIGHT and size >= 1e-6:
            raise PoseboundError(
                f"at the speed of light 1 {unit} is {size * speed:,.0f} m. "
                "For sound, give the group a 'propagation_speed'; for radio, use ns"
            )
        return size * speed
    remedy = "give a bare number" if quantity == "number" else f"use one of {listed(UNITS[quantity])}"
    raise PoseboundError(
        f"{shown(unit)} is a unit of {kind}, but this is a {quantity}; {remedy}".replace(" a a", " an a")
    )


def parse_scalar(value: object, quantity: Quantity, bare: float = 1.0, speed: float | None = None) -> float:
    """A number with an optional unit, in base units. A bare number counts ``bare`` base units."""
    if not isinstance(value, str):
        return number(value) * bare
    match = _SCALAR.fullmatch(value.strip().replace("−", "-"))
    if match is None:
        raise PoseboundError(f"expected a finite number, got {shown(value)}")
    digits, unit = match.groups()
    if unit and unit.startswith(","):
        raise PoseboundError(f"expected one number with a decimal point, got {shown(value)}")
    return number(digits.replace("_", "")) * (unit_size(unit, quantity, speed) if unit else bare)

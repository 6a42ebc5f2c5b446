"""Numbers in sensible units, and users' text made safe to show."""

from __future__ import annotations

import math
import unicodedata

from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario

UNBOUNDED = "unbounded"
_LONGEST_SETTING = 60
_LENGTH_UNITS = ((1e3, "km"), (1.0, "m"), (1e-2, "cm"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"))
_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def safe(text: object) -> str:
    """Text with control characters spelt out, so that a name cannot steer a terminal or break a figure."""
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in _DIRECTION_MARKS
        else letter
        for letter in str(text)
    )


def digits(value: float) -> str:
    """Three significant digits, without an exponent at everyday sizes."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else UNBOUNDED
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def length_unit(metres: float) -> tuple[float, str]:
    """The size and name of the unit in which a length reads best."""
    if not metres or not math.isfinite(metres):
        return 1.0, "m"
    return next((unit for unit in _LENGTH_UNITS if abs(metres) >= 0.9995 * unit[0]), _LENGTH_UNITS[-1])


def length(metres: float) -> str:
    size, name = length_unit(metres)
    return f"{digits(metres / size)} {name}" if math.isfinite(metres) else digits(metres)


def angle(radians: float) -> str:
    return f"{digits(math.degrees(radians))}°" if math.isfinite(radians) else digits(radians)


def percent(share: float) -> str:
    """A share that is not quite all, or not quite none, never reads as all or none."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.001:
        return "<0.1 %"
    return ">99.9 %" if 0.999 < share < 1 else f"{round(100 * share, 1) + 0.0:.1f}".removesuffix(".0") + " %"


def growth(ratio: float) -> str:
    """How much worse a bound gets."""
    if not math.isfinite(ratio):
        return digits(ratio)
    return f"×{digits(ratio)}" if ratio >= 2 else f"+{max(0.0, 100 * (ratio - 1)):.1f} %"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def setting(value: object) -> str:
    """A value of a sweep's axis, which may be anything."""
    return f"{value:.4g}" if isinstance(value, float) else safe(value)[:_LONGEST_SETTING]


def outline(scenario: Scenario) -> str:
    parts = (count(len(scenario.anchors), "anchor"), count(len(scenario.tags), "tag"))
    place = "the plane" if scenario.dimension == 2 else "space"
    return f"{', '.join(parts)}, {count(len(scenario._rows.links), 'link')}, in {place}"


def limits(requirement: Requirement) -> str:
    """``10 cm and 3°``."""
    position = requirement.position_m and length(requirement.position_m)
    orientation = requirement.orientation_rad and angle(requirement.orientation_rad)
    return " and ".join(part for part in (position, orientation) if part)


def verdict(requirement: Requirement, met: bool, wanted_share: float) -> str:
    where = f" over {percent(wanted_share)} of the places" if wanted_share < 1 else ""
    return f"The requirement of {limits(requirement)}{where} is {'met' if met else 'missed'}."

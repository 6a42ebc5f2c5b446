"""What a column's name says: its role, and its unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from posebound.base.errors import listed, shown, unknown
from posebound.base.units import find_unit
from posebound.io.tables.source import Source

# An angle without a unit is in radians up to here: a whole turn, and room for noise.
MAX_BARE_ANGLE = 7.0

_INDEXED = re.compile(r".*\w\[\d+\]")
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[({](?:in\s+)?([^\[\](){}]*)[\])}]", re.DOTALL)
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|_in_|[\s_/,.-]+|(?=°)|(?<=[a-z])(?=[A-Z]))([^\s_/,.-]+)", re.DOTALL)
_NO_UNIT = ("", "-", "1", "utc", "unix", "iso", "iso 8601")


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and unit in ``x [mm]``, ``yaw (°)`` or ``time_ns``.

    Whatever stands in brackets counts as a unit, so that a misspelt one is reported and not overlooked. Only the
    place in a list, as in ``ranges[0]``, does not.
    """
    text = header.strip()[:200]
    if _INDEXED.fullmatch(text):
        return text, None
    if match := _BRACKETED.fullmatch(text):
        unit = match[2].strip()
        return match[1], None if unit.casefold() in _NO_UNIT else unit
    if (match := _SUFFIXED.fullmatch(text)) and find_unit(match[2]):
        return match[1], match[2]
    return text, None


@dataclass(frozen=True)
class Column:
    """A column by its place in the row, with its header as typed, and the name and unit in that."""

    index: int
    header: str
    name: str
    unit: str | None
    renamed: bool = False


def field_named(source: Source, name: str, fields: Sequence[str]) -> str:
    """The column, or the field of a message, that an option names. Of nested names, the last are enough."""
    ending = re.compile(rf"(?i)(.*[./])?{re.escape(name)}")
    found = [name] if name in fields else [field for field in fields if ending.fullmatch(field)]
    flag = source.options._flag("fields")
    if len(found) > 1:
        raise source.error(f"{flag}: {shown(name)} fits {listed(map(shown, found))}; give the whole name")
    if not found:
        problem = unknown("field", name, fields).message if fields else "the file has no header"
        raise source.error(f"{flag}: {problem}")
    return found[0]


class Roles:
    """The names that people give to the columns of one kind of table.

    Each role has a pattern for the ``plain`` name. Of several names that fit, the role's own is preferred.
    """

    def __init__(self, patterns: Mapping[str, str]) -> None:
        self.patterns = {role: re.compile(pattern) for role, pattern in patterns.items()}

    def of(self, name: str) -> str | None:
        word = plain(name)
        return next((role for role, pattern in self.patterns.items() if pattern.fullmatch(word)), None)

    def count(self, headers: list[str]) -> int:
        """How many roles a row of cells would name, were it the header."""
        return len({self.of(split_unit(header)[0]) for header in headers} - {None})


TIME_ROLES = {
    "time": r"t|ts|zeit|datetime|(unix|ros|gps|utc|epoch|elapsed|system|host|(field)?header)?"
    r"(time|timestamp|stamp)(utc|unix)?|secs?|seconds|millis|micros",
    "date": "date|datum",
    "nanoseconds": r"(.*stamp|time)?(nsecs?|nanosecs?|nanoseconds)",
    "epoch": "epoch",
}
POSITION_ROLES = {
    axis: rf"(t|p|pos|coord|coordinates?|prsr|gt|true|est|anchor|tag|.*position|.*translation)?{axis}"
    rf"|{axis}(pos|position|coord|coordinate|gt|true|est)"
    for axis in "xyz"
}
ORIENTATION_ROLES = {
    "roll": "roll(angle)?|phi",
    "pitch": "pitch(angle)?",
    "yaw": "(gt|true|est)?yaw(angle|gt|true|est)?|heading|theta|psi",
    **{f"q{axis}": rf"(q|quat|quaternion|qrs|.*orientation|.*rotation){axis}" for axis in "xyzw"},
    **{f"q{number}": rf"(q|quat|quaternion){number}" for number in range(5)},
}

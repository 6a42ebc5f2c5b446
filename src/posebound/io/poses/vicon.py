"""The CSV export of Vicon's Tracker and Nexus.

Each section has a title, the frame rate, and rows for the names, the components and their units.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

from posebound.base.arrays import Floats
from posebound.base.errors import shown
from posebound.base.units import Quantity, find_unit
from posebound.geometry.rotations import from_rotation_vectors
from posebound.io.formats import Format
from posebound.io.poses.rows import Lines, cells_of, frame_rate, read_rows, timed_rows
from posebound.io.poses.samples import (
    PoseFormat,
    Samples,
    chosen_body,
    euler_matrices,
    matching_bodies,
    quaternion_matrices,
)
from posebound.io.tables.decoding import Text
from posebound.io.tables.source import Source

_TITLE = re.compile(
    r'(?i)[ "]*(?:(objects|segments|trajectories)|devices|joints|model outputs|events)[\s",;|]*$'
)
_HEADER = re.compile(r'(?im)^[ "]*Frame[ "]*([,;\t|])[ "]*Sub ?Frame')
_LABEL = re.compile(
    r"(?i)(?:(global|local) (?:angle|position|translation) *(?:\((.*?)\))? +)?(.*)", re.DOTALL
)


@dataclass
class _Body:
    """``columns`` has the components, such as RX, with X for TX. ``form`` is that of the rotation, if stated."""

    columns: dict[str, int] = field(default_factory=dict)
    form: str = ""


def _sniff(head: str) -> bool:
    header = _HEADER.search(head)
    return bool(header and any(map(_TITLE.match, head[: header.start()].splitlines())))


def _read(text: Text) -> Samples:
    source, lines = text.source, text.lines()
    header = _HEADER.search(text.head)
    assert header
    separator = header[1]
    passed: list[str] = []
    for _, line in lines:
        title = _TITLE.match(line)
        if title and title[1]:
            rows = ((number, cells_of(line, separator)) for number, line in lines)
            heading = list(itertools.islice((row for row in rows if any(row[1])), 4))
            bodies = _bodies(heading[1][1], heading[2][1]) if len(heading) == 4 else {}
            if matching_bodies(source.options.body, bodies) if source.options.body else bodies:
                return _samples(source, lines, separator, heading, bodies[chosen_body(source, bodies)])
            passed += bodies
    raise source.error(f"has no poses of {shown(chosen_body(source, passed))}")


def _bodies(labels: list[str], components: list[str]) -> dict[str, _Body]:
    """A label stands over its first column only."""
    bodies: dict[str, _Body] = {}
    body = _Body()
    for index, (label, component) in enumerate(itertools.zip_longest(labels, components, fillvalue="")):
        if label and (parts := _LABEL.match(label)):
            frame, form, name = parts.groups("")
            subject, _, segment = name.partition(":")
            name = subject if subject == segment else name
            body = _Body() if frame.casefold() == "local" else bodies.setdefault(name, _Body())
            body.form = form or body.form
        body.columns.setdefault(component.upper().removeprefix("T"), index)
    return {name: body for name, body in bodies.items() if set("XYZ") <= set(body.columns)}


def _samples(
    source: Source, lines: Lines, separator: str, heading: list[tuple[int, list[str]]], body: _Body
) -> Samples:
    (rate_line, rate), _, (_, components), (unit_line, units) = heading
    turns = [body.columns[key] for key in ("RX", "RY", "RZ", "RW") if key in body.columns]
    axes = [body.columns[axis] for axis in "XYZ"]

    def sizes(columns: list[int], quantity: Quantity) -> list[float]:
        found = [find_unit("".join(units[index : index + 1])) for index in columns]
        if not all(unit and unit[0] == quantity for unit in found):
            raise source.error(
                f"expected a unit of {quantity} under each such column; check the export", unit_line
            )
        return [unit[1] for unit in found if unit]

    lengths, angles = sizes(axes, "length"), sizes(turns, "angle") if len(turns) == 3 else 1.0
    section = itertools.takewhile(lambda numbered: not _TITLE.match(numbered[1]), lines)
    rows = timed_rows(source, read_rows(source, section, separator, [0, *axes, *turns], len(components)))
    times = (rows[:, 0] - 1) / frame_rate(source, rate[0], rate_line)
    return Samples(times, rows[:, 1:4] * lengths, _matrices(source, rows[:, 4:] * angles, body.form))


def _matrices(source: Source, values: Floats, form: str) -> Floats | None:
    count, word = values.shape[1], form.upper().replace(" ", "")
    if not count:
        return None
    if count == 4:
        return quaternion_matrices(values)
    if count == 3 and word in ("", "HELICAL"):
        source.note(
            "set of rotations of no stated type, assumed to be helical angles (rotation vectors); "
            "if they are Euler angles, export quaternions",
            not word,
        )
        return from_rotation_vectors(values)
    if count == 3 and word in ("EULERXYZ", "XYZ"):
        return euler_matrices(values, "XYZ")
    raise source.error(
        f"has {count} columns for rotations of the type {shown(form)}; export helical angles or quaternions"
    )


FORMAT: PoseFormat = Format("a Vicon export", _sniff, _read)

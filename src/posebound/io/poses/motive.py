"""The CSV export of OptiTrack's Motive.

A line of settings comes first. Below it, each column has its kind, name, id, quantity and axis on rows of their own.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np

from posebound.base.errors import shown
from posebound.base.units import find_unit
from posebound.io.formats import Format
from posebound.io.poses.rows import Lines, cells_of, read_rows, timed_rows
from posebound.io.poses.samples import (
    PoseFormat,
    Samples,
    chosen_body,
    euler_matrices,
    quaternion_matrices,
    usual_size,
)
from posebound.io.tables.decoding import Text
from posebound.io.tables.source import Source

_START = re.compile(r'(?im)^[ "]*Format Version[ "]*([,;\t|])')
_MAX_HEADER_ROWS = 20
_POSITION = [f"position {axis}" for axis in "xyz"]

# A body's or a marker's columns, by names such as "rotation w".
Columns = dict[str, int]


def _read(text: Text) -> Samples:
    source, lines = text.source, text.lines()
    start = _START.search(text.head)
    assert start
    separator = start[1]
    cells = next((cells_of(line, separator) for _, line in lines if _START.match(line)), [])
    settings = {key.casefold(): value for key, value in itertools.pairwise(cells)}
    header = _header(source, lines, separator)
    kinds = _by_kind(header)
    bodies = kinds.pop("rigid body", {})
    others = {name: columns for named in kinds.values() for name, columns in named.items()}
    name = chosen_body(source, bodies, others)
    columns = (others | bodies)[name]
    if name not in bodies and "rotation x" in columns and settings.get("coordinate space") == "Local":
        raise source.error(f"has {shown(name)} relative to its parent; export it with world coordinates")
    rotation = [key for axis in "xyzw" if (key := f"rotation {axis}") in columns]
    wanted = [1, *(columns[key] for key in _POSITION + rotation)]
    rows = timed_rows(source, read_rows(source, lines, separator, wanted, max(map(len, header))))
    form, matrices = settings.get("rotation type", "Quaternion"), None
    if len(rotation) == 4:
        matrices = quaternion_matrices(rows[:, 4:])
    elif len(rotation) == 3 and sorted(order := form.upper()) == list("XYZ"):
        matrices = euler_matrices(np.radians(rows[:, 4:]), order)
        product = " ".join(f"R{axis}" for axis in order.lower())
        source.note(f"set of {order} angles, assumed to mean {product}; quaternions would leave no doubt")
    elif rotation:
        raise source.error(
            f"has {len(rotation)} columns for rotations of the type {shown(form)}; export quaternions"
        )
    return Samples(
        rows[:, 0], rows[:, 1:4] * _length_size(source, settings.get("length units")), matrices, "y"
    )


def _header(source: Source, lines: Lines, separator: str) -> list[list[str]]:
    rows = []
    for _, line in itertools.islice(lines, _MAX_HEADER_ROWS):
        if any(cells := cells_of(line, separator)):
            rows.append(cells)
            if cells[0].casefold() == "frame" and len(rows) >= 4 and "time" in "".join(cells[1:2]).casefold():
                return rows
    raise source.error("lacks the rows that name Motive's columns; export it with the header information")


def _by_kind(header: list[list[str]]) -> dict[str, dict[str, Columns]]:
    """Whatever has a position, by its kind and name. A second one of the same name gets a number."""
    ids = header[2] if len(header) > 4 else []
    items: dict[tuple[str, str, str], Columns] = {}
    labels = itertools.zip_longest(header[0], header[1], ids, header[-2], header[-1], fillvalue="")
    for index, (kind, name, identity, quantity, axis) in enumerate(labels):
        items.setdefault((kind.casefold(), name, identity), {}).setdefault(
            f"{quantity} {axis}".casefold(), index
        )
    kinds: dict[str, dict[str, Columns]] = {}
    uses: Counter[tuple[str, str]] = Counter()
    for (kind, name, _), columns in items.items():
        if all(key in columns for key in _POSITION):
            uses[kind, name] += 1
            label = name if uses[kind, name] == 1 else f"{name} ({uses[kind, name]})"
            kinds.setdefault(kind, {})[label] = columns
    return kinds


def _length_size(source: Source, unit: str | None) -> float:
    if unit is None:
        return usual_size(source, "m")
    quantity, size = find_unit(unit) or (None, 0.0)
    if quantity != "length":
        raise source.error(f"has the unknown length unit {shown(unit)}; export metres or millimetres", 1)
    return size


FORMAT: PoseFormat = Format("an OptiTrack Motive export", _START.search, _read)

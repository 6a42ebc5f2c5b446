"""A layout from a table with one point a row."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import LARGEST
from posebound.base.errors import shown
from posebound.base.units import find_unit
from posebound.io.layouts.choice import chosen_key
from posebound.io.layouts.points import GEOGRAPHIC_NAMES, SURVEY_HEIGHT, SURVEY_NAMES, Points, may_be_degrees
from posebound.io.layouts.rows import read_points
from posebound.io.tables.decoding import open_text
from posebound.io.tables.headers import ORIENTATION_ROLES, POSITION_ROLES, Column, Roles, plain, split_unit
from posebound.io.tables.orientations import OrientationColumns
from posebound.io.tables.reader import Table
from posebound.io.tables.shape import is_number
from posebound.io.tables.source import Source
from posebound.io.tables.unit_column import in_stated_unit, unit_column
from posebound.io.tables.writer import FORMULA_STARTS
from posebound.model.layout import Layout

_ROLES = Roles(
    {
        "name": r"(anchor|anker|tag|beacon|node|device|point|sensor)?(name|label)",
        "id": r"(anchor|anker|tag|beacon|node|device|network|point|sensor)?(id|address|number|nr|no)"
        r"|anchor|anker|tag|beacon|node|device|point|sensor",
        **POSITION_ROLES,
        "height": "height|h|höhe|altitude|alt",
        **ORIENTATION_ROLES,
        "position_sigma": "(position|pos)?sigma",
        "field_of_view": "fieldofview|fov",
        "layout": "layout|constellation",
        "is_anchor": "isanchor",
        "kind": "type|role|kind",
    }
)
# These count only where there is no x and y: beside them, an elevation may be an angle, and n a count.
_SURVEY_ROLES = Roles({**GEOGRAPHIC_NAMES, **SURVEY_NAMES, "elevation": SURVEY_HEIGHT})


def table_points(source: Source, key: str | None, prefix: str) -> Points:
    with open_text(source) as text:
        table = Table(source, text.blocks(), _score, strict=True)
        table.use_stated_columns()
        is_named = bool(table.columns)
        if not is_named:
            table.name_columns(_unnamed_columns(table))
        found = table.find(_ROLES)
        axes, geographic = _axes(table, found)
        turn = OrientationColumns(table, found)
        if "yaw" in turn.roles and plain(found["yaw"].name) == "heading":
            raise table.error("a heading may count from north; name it yaw if it is anticlockwise from x")
        cone = [found["field_of_view"]] if "field_of_view" in found else []
        sigma = [found["position_sigma"]] if "position_sigma" in found else []
        numeric, label = [*axes, *sigma, *cone, *turn.columns], _name_column(table, found)
        values, lines, texts = read_points(table, numeric, len(axes), label)
    rows = _chosen_rows(found, texts, len(lines), key)
    values, lines = values[rows], lines[rows]
    optional = values[:, len(axes) :]
    cones = _cones(table, cone[0], optional[:, len(sigma)], lines) if cone else 2 * np.pi
    if turn.is_quaternion:
        optional[np.isnan(optional[:, -4:]).all(axis=1), -4:] = (0, 0, 0, 1)
    optional[np.isnan(optional)] = 0.0
    for row, index in np.argwhere(~(np.abs(values) <= LARGEST))[:1]:
        message = f"the column {shown(numeric[index].header)} has no finite number; fill it in"
        raise table.source.error(message, int(lines[row]))
    degrees = 2 if geographic else 0
    if units := unit_column(table):
        axes[degrees:] = in_stated_unit(
            table, axes[degrees:], pl.Series(texts[units.index]).gather(rows), lines
        )
    sizes = [1.0] * degrees + _length_sizes(table, axes[degrees:])
    names = [texts[label.index][row] for row in rows] if label else None
    layout = Layout(
        values[:, : len(axes)] * sizes,
        _checked_names(table, names, lines) if names else (f"{prefix}{n + 1}" for n in range(len(rows))),
        rotations=turn.matrices(values[:, -len(turn.columns) :], lines) if turn.columns else None,
        position_sigma=optional[:, 0] * _sigma_size(table, sigma[0], sizes[-1]) if sigma else 0.0,
        field_of_view=cones,
    )
    if not is_named:
        _check_order(table, layout)
    return Points(layout, any(column.unit for column in axes), geographic)


def _score(headers: list[str]) -> int:
    return _ROLES.count(headers) + _SURVEY_ROLES.count(headers)


def _axes(table: Table, found: Mapping[str, Column]) -> tuple[list[Column], bool]:
    """The columns of x, y and perhaps z, and whether the first two are longitude and latitude."""
    height = found.get("z") or found.get("height")
    if "x" in found and "y" in found:
        axes, geographic = [found["x"], found["y"]], False
    else:
        # A GNSS receiver without a projection leaves the easting, the northing and the elevation empty.
        table.columns = [
            each for each in table.columns if table.sample(each) or not _SURVEY_ROLES.of(each.name)
        ]
        survey = table.find(_SURVEY_ROLES)
        geographic = not ("easting" in survey and "northing" in survey)
        names = ("longitude", "latitude") if geographic else ("easting", "northing")
        if not all(name in survey for name in names):
            raise table.lacks("columns x and y", "name,x,y,z")
        axes, height = [survey[name] for name in names], height or survey.get("elevation")
    if height is None:
        _refuse_overlooked_z(table)
    # In "Northing (Y)" and "X (East)", the brackets hold no unit.
    axes = [
        replace(column, unit=None) if _is_direction(column.unit) else column
        for column in (*axes, height)
        if column
    ]
    if any(column.unit and not _is_degrees(column.unit) for column in axes[:2] if geographic):
        raise table.error("latitude and longitude must be in degrees")
    if not geographic and plain(split_unit(axes[0].header)[1] or "") in ("n", "north", "northing"):
        axes[:2] = axes[1::-1]
        table.source.note("column x, which points north, read as y, and y as x")
    return axes, geographic


def _is_direction(unit: str | None) -> bool:
    return bool(unit and (_ROLES.of(unit) in tuple("xyz") or _SURVEY_ROLES.of(unit)))


def _is_degrees(unit: str) -> bool:
    return find_unit(unit) == find_unit("deg") or plain(unit) in ("dd", "wgs84", "n", "e")


def _check_order(table: Table, layout: Layout) -> None:
    """Far from their origin, columns without names may be a survey's, which often has the northing first."""
    if may_be_degrees(layout) and not table.options.length_unit:
        raise table.error(
            "has no header, and seems to hold degrees; name the columns, as in "
            f"{table.options._example('columns', 'name,latitude,longitude,z')}, or give 'unit: m'"
        )
    level = layout.positions[:, :2]
    if len(level) > 1 and np.abs(level).min() > 10 * np.ptp(level, axis=0).max():
        table.source.note(
            "file without a header, read with x before y; if the northing is first, give 'columns'"
        )


def _cones(table: Table, column: Column, values: Floats, lines: Ints) -> Floats:
    """Fields of view in radians; an empty cell sees all round."""
    cones = np.where(np.isnan(values), 2 * np.pi, values * (table.unit_size(column.unit, "angle") or 1.0))
    for row in np.flatnonzero((cones <= 0) | (cones > 2 * np.pi + 1e-9))[:1]:
        raise table.source.error(
            f"the field of view {values[row]:g} is not above 0 and within a full turn; "
            "for degrees, name the column field_of_view_deg",
            int(lines[row]),
        )
    return cones


def _unnamed_columns(table: Table) -> list[str]:
    """The columns of a file without a header, where they can be read in one way only."""
    first, width = [row[0] for row in table.shape.rows], table.shape.filled
    named = not any(map(is_number, first))
    may_be_ids = all(re.fullmatch(r"\w+", cell) for cell in first) and len(set(first)) == len(first)
    if (named and width in (3, 4)) or (may_be_ids and width == 4):
        return ["name", *"xyz"][:width]
    if width == 2 or (width == 3 and not may_be_ids):
        return list("xyz")[:width]
    if width == 5 and all(is_number(cell) for cell in table.shape.rows[0][1:4]):
        north_first, east_first = (
            table.options._example("columns", f"name,{order},z,_")
            for order in ("northing,easting", "easting,northing")
        )
        raise table.error(
            f"has no header, and surveys have either coordinate first; give {north_first} or {east_first}"
        )
    raise table.lacks("header", "x,y,z" if width == 3 else "name,x,y,z")


def _refuse_overlooked_z(table: Table) -> None:
    """A height under a name that is not known would turn the layout into a planar one."""
    for column in table.columns:
        if re.search("elev|height|hgt|altitude|höhe", plain(column.name)):
            table.source.note(f"column {shown(column.header)} ignored; if it is the height, name it z")
        if re.search(r"(?<![a-z])z(?![a-z])", column.name.casefold()):
            raise table.lacks("column z", "name,x,y,z")


def _chosen_rows(
    found: Mapping[str, Column], texts: Mapping[int, list[str]], count: int, key: str | None
) -> list[int]:
    parts = [texts[found["layout"].index]] if "layout" in found else []
    if "is_anchor" in found:
        flags = texts[found["is_anchor"].index]
        parts.append(["tags" if plain(flag) in ("0", "00", "false", "no") else "anchors" for flag in flags])
    elif "kind" in found:
        kinds = [plain(kind).removesuffix("s") + "s" for kind in texts[found["kind"].index]]
        parts += [kinds] if set(kinds) & {"anchors", "tags"} else []
    keys = [".".join(part[row] for part in parts) for row in range(count)]
    chosen = chosen_key(dict.fromkeys(keys), key)
    return [row for row in range(count) if keys[row] == chosen]


def _length_sizes(table: Table, axes: list[Column]) -> list[float]:
    """The size of each axis's unit, in metres."""
    stated = table.options.length_unit
    units = [column.unit for column in axes if column.unit]
    sizes = [table.unit_size(unit, "length") or 1.0 for unit in units]
    for unit, size in zip(units, sizes, strict=True):
        if stated and not math.isclose(size, table.unit_size(stated, "length") or 1.0):
            raise table.error(f"the file says {shown(unit)}, but 'unit' says {shown(stated)}; remove one")
    if len(units) < len(axes) and not stated and any(size != 1 for size in sizes):
        raise table.error("only some coordinates have a unit; give one to each, or set 'unit'")
    return [table.unit_size(column.unit, "length") or 1.0 for column in axes]


def _sigma_size(table: Table, column: Column, axis_size: float) -> float:
    if not column.unit and not table.options.length_unit and axis_size != 1:
        raise table.error(f"the coordinates have a unit, but {shown(column.header)} has none; give it one")
    return table.unit_size(column.unit, "length") or 1.0


def _name_column(table: Table, found: Mapping[str, Column]) -> Column | None:
    """The column of names: one that says so, or else an otherwise unused first column."""
    if named := found.get("name") or found.get("id"):
        return named
    first = table.columns[0]
    is_axis = _SURVEY_ROLES.of(first.name) and not ("x" in found and "y" in found)
    return first if first.index == 0 and _ROLES.of(first.name) is None and not is_axis else None


def _checked_names(table: Table, names: list[str], lines: Ints) -> list[str]:
    seen: dict[str, int] = {}
    for typed, line in zip(names, lines.tolist(), strict=True):
        name = unicodedata.normalize("NFC", typed)
        if name[:1] == "'" and name[1:].startswith(FORMULA_STARTS):
            name = name[1:]
        if not name or name in seen:
            problem = f"the name {shown(name)} is also on line {seen[name]}" if name else "the name is empty"
            raise table.source.error(f"{problem}; give each point its own", line)
        seen[name] = line
    return list(seen)

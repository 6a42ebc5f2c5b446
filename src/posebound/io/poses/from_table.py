"""A trajectory from a table with one pose a row."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import LARGEST
from posebound.base.errors import listed, shown
from posebound.geometry.rotations import as_rpy, as_scipy, from_rpy
from posebound.geometry.trajectory import Trajectory
from posebound.io.tables.headers import ORIENTATION_ROLES, POSITION_ROLES, TIME_ROLES, Column, Roles
from posebound.io.tables.options import TableOptions
from posebound.io.tables.orientations import OrientationColumns
from posebound.io.tables.reader import Table, open_table
from posebound.io.tables.shape import SPACE
from posebound.io.tables.times import Clock
from posebound.io.text import FilePath

COVARIANCE_AXES = {2: ("x", "y", "yaw"), 3: ("x", "y", "z", "rx", "ry", "rz")}
_EXAMPLES = {2: "time,x,y,yaw_deg", 3: "time,x,y,z,qx,qy,qz,qw"}


def covariance_names(dimension: int) -> list[str]:
    """The upper triangle, row by row."""
    pairs = itertools.combinations_with_replacement(COVARIANCE_AXES[dimension], 2)
    return [f"cov_{first}_{second}" for first, second in pairs]


_ROLES = Roles(
    {**TIME_ROLES, **POSITION_ROLES, **ORIENTATION_ROLES, "status": "status"}
    | {name: name.replace("_", "") for dimension in (2, 3) for name in covariance_names(dimension)}
)


def table_trajectory(path: FilePath, dimension: int, options: TableOptions | None) -> Trajectory:
    with open_table(path, options, _ROLES.count) as table:
        table.use_stated_columns()
        if not table.columns:
            table.name_columns(_tum_columns(table, dimension))
        found = table.find(_ROLES)
        if "x" not in found or "y" not in found:
            raise table.lacks("columns x and y", _EXAMPLES[dimension])
        if dimension == 3 and "z" not in found:
            raise table.error("has no column z, but the scenario is three-dimensional; add the column")
        axes = [found[axis] for axis in "xyz"[:dimension]]
        sizes = [table.unit_size(column.unit, "length") or 1.0 for column in axes]
        table.refuse_mixed_units(axes, "length")
        turn, spread = OrientationColumns(table, found), _covariance_columns(table, found, dimension)
        _check_columns(table, found, turn, dimension)
        clock = Clock(table, found)
        times, values, lines, status = _read(
            table, clock, [*axes, *turn.columns, *spread], found.get("status")
        )
    times = clock.seconds(times) if clock.column else np.arange(len(times), dtype=float)
    order = np.argsort(times, kind="stable")
    times, values, lines = times[order], values[order], lines[order]
    end = dimension + len(turn.columns)
    present = np.asarray((np.abs(values[:, :end]) <= LARGEST).all(axis=1))
    if turn.is_quaternion:
        # Motion capture writes zeros while it has lost the body.
        present &= values[:, dimension:end].any(axis=1)
    table.source.note("rows without a pose", int((~present).sum()))
    rotations = None
    if turn.columns:
        matrices = np.tile(np.eye(3), (len(times), 1, 1))
        matrices[present] = turn.matrices(values[present, dimension:end], lines[present], times[present])
        rotations = as_scipy(from_rpy(as_rpy(matrices) * (0, 0, 1)) if dimension == 2 else matrices)
    if spread and any(size != 1 for size in sizes):
        table.source.note("set of covariances read in metres and radians, unlike the positions")
    return Trajectory(
        times,
        np.where(present[:, None], values[:, :dimension] * sizes, np.nan),
        rotations,
        _symmetric(values[:, end:], len(COVARIANCE_AXES[dimension])) if spread else None,
        tuple(status[row] for row in order) if status else None,
        dict(table.source.notes),
        clock.timed,
    )


def _read(
    table: Table, clock: Clock, columns: list[Column], status: Column | None
) -> tuple[Floats, Floats, Ints, list[str]]:
    times, values, lines, words = [], [], [], []
    for batch in table.batches():
        moments = clock.read(batch)
        batch = batch.only(~np.isnan(moments))
        numbers, bad = table.numbers(batch, columns)
        table.reject_cells(batch, columns, bad)
        times.append(moments[~np.isnan(moments)])
        values.append(numbers)
        lines.append(batch.lines)
        words += batch.text(status).fill_null("").to_list() if status else []
    table.check_faults()
    if not sum(map(len, times)):
        raise table.error("has no poses; check the export")
    return np.concatenate(times), np.concatenate(values), np.concatenate(lines), words


def _tum_columns(table: Table, dimension: int) -> list[str]:
    if table.shape.filled != 8:
        raise table.lacks("header", _EXAMPLES[dimension])
    options = table.options
    if options.quaternion_order is None and table.shape.separator not in (SPACE, "\t"):
        raise table.error(
            "has no header, and is no TUM file, which has spaces between its values. If it holds a time, "
            f"a position and a quaternion, give {options._example('quaternion_order', 'xyzw')} or wxyz; "
            f"else name the columns with {options._flag('columns')}"
        )
    headers = ["time", "x", "y", "z", *(f"q{axis}" for axis in options.quaternion_order or "xyzw")]
    table.source.note(f"file without a header, read as {' '.join(headers)}")
    return headers


def _check_columns(
    table: Table, found: Mapping[str, Column], turn: OrientationColumns, dimension: int
) -> None:
    note = table.source.note
    if turn.columns and not turn.is_quaternion:
        if "yaw" not in turn.roles:
            raise table.lacks("column yaw to go with roll or pitch", "time,x,y,z,roll,pitch,yaw")
        absent = [role for role in ("roll", "pitch") if role not in turn.roles]
        note(f"file without {listed(absent)}, taken as 0", dimension == 3 and bool(absent))
    if dimension == 2 and ("z" in found or len(turn.columns) > 1):
        note("three-dimensional file for a planar scenario, of which x, y and yaw are kept")
    others = listed(shown(column.header) for column in table.columns if not _ROLES.of(column.name))
    if others and not turn.columns:
        note(f"file read as positions only, with no orientation among {others}")
    if others and not set(TIME_ROLES) & set(found):
        note(f"file read as numbered poses, with no time among {others}")


def _covariance_columns(table: Table, found: Mapping[str, Column], dimension: int) -> list[Column]:
    if not any(role.startswith("cov_") for role in found):
        return []
    names = covariance_names(dimension)
    if dimension == 2 and "cov_rz_rz" in found:
        names = [name.replace("yaw", "rz") for name in names]
    if absent := [name for name in names if name not in found]:
        table.source.note(f"set of covariances ignored, since it lacks {listed(absent, 4)}")
        return []
    return [found[name] for name in names]


def _symmetric(triangles: Floats, size: int) -> Floats:
    rows, columns = np.triu_indices(size)
    matrices = np.empty((len(triangles), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices

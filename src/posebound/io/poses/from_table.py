"""A trajectory from a table with one pose a row."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import LARGEST
from posebound.base.errors import listed, shown
from posebound.io.poses.samples import NO_HEIGHT, Samples, chosen_body, matching_bodies, note_planar
from posebound.io.poses.transforms import frame_chain, nearest_frame
from posebound.io.tables.decoding import Text
from posebound.io.tables.headers import ORIENTATION_ROLES, POSITION_ROLES, TIME_ROLES, Column, Roles
from posebound.io.tables.orientations import OrientationColumns
from posebound.io.tables.reader import Table
from posebound.io.tables.restarts import Restarts
from posebound.io.tables.shape import SPACE
from posebound.io.tables.times import Clock
from posebound.io.tables.unit_column import in_stated_unit, unit_column

COVARIANCE_AXES = {2: ("x", "y", "yaw"), 3: ("x", "y", "z", "rx", "ry", "rz")}
_EXAMPLES = {2: "time,x,y,yaw_deg", 3: "time,x,y,z,qx,qy,qz,qw"}
_TEXT_ROLES = ("status", "body", "parent", "unit", "carrier", "label")
# Without a column of bodies, these may tell them apart. A label may as well name a waypoint or count the rows.
_OWNERS = Roles(
    {
        "carrier": "(field)?(tag|device|robot|vehicle|object|subject)(id|name|address)?",
        "label": "(field)?(name|id)",
    }
)
# What estimate and track write beside a pose.
_OWN_COLUMNS = re.compile(
    r"position_bound_m|orientation_bound_rad|misfit|readings|ambiguous|outliers|tag_.+_(x|y|z|bound_m)"
)


def covariance_names(dimension: int) -> list[str]:
    """The upper triangle, row by row."""
    pairs = itertools.combinations_with_replacement(COVARIANCE_AXES[dimension], 2)
    return [f"cov_{first}_{second}" for first, second in pairs]


ROLES = Roles(
    {**TIME_ROLES, **POSITION_ROLES, **ORIENTATION_ROLES, "status": "status"}
    | {"body": "(rigid)?body(name)?|childframeid", "parent": "parentframe(id)?"}
    | {name: name.replace("_", "") for dimension in (2, 3) for name in covariance_names(dimension)}
)


def plain_samples(text: Text, dimension: int) -> Samples:
    table = Table(text.source, text.blocks(), ROLES.count)
    table.use_stated_columns()
    if not table.columns:
        table.name_columns(_tum_columns(table, dimension))
    is_turned = table.options.up_axis not in (None, "z")
    return table_samples(table, 3 if is_turned else dimension)


def table_samples(table: Table, dimension: int | None = None, shared_rows: bool = False) -> Samples:
    """Without a ``dimension``, the table's own. With ``shared_rows``, a row without an x is about something else."""
    found = table.find(ROLES)
    dimension = dimension or 2 + ("z" in found)
    if "x" not in found or "y" not in found:
        raise table.lacks("columns x and y", _EXAMPLES[dimension])
    if dimension == 3 and "z" not in found:
        raise table.error(NO_HEIGHT)
    axes = [found[axis] for axis in "xyz"[:dimension]]
    turn, spread = OrientationColumns(table, found), _covariance_columns(table, found, dimension)
    clock = Clock(table, found)
    if units := unit_column(table):
        found["unit"] = units
    if "body" not in found and "parent" not in found:
        found |= _owner_columns(table)
    _check_columns(table, found, turn, dimension)
    times, values, lines, texts = _read(table, clock, [*axes, *turn.columns, *spread], found, shared_rows)
    rows = _rows_of_body(table, texts, times if clock.column else np.arange(len(times), dtype=float))
    if units:
        axes = in_stated_unit(table, axes, texts["unit"].gather(rows), lines[rows])
    sizes = [table.unit_size(column.unit, "length") or 1.0 for column in axes]
    table.refuse_mixed_units(axes, "length")
    times = clock.seconds(times[rows]) if clock.column else np.arange(len(rows), dtype=float)
    restarts = Restarts(table.source)
    restarts.add(times, lines[rows])
    restarts.check(times)
    order = np.argsort(times, kind="stable")
    times, rows = times[order], rows[order]
    values, lines, end = values[rows], lines[rows], dimension + len(turn.columns)
    present = np.asarray((np.abs(values[:, :end]) <= LARGEST).all(axis=1))
    if turn.is_quaternion:
        # Motion capture writes zeros while it has lost the body.
        present &= values[:, dimension:end].any(axis=1)
    matrices = None
    if turn.columns:
        matrices = np.full((len(times), 3, 3), np.nan)
        matrices[present] = turn.matrices(values[present, dimension:end], lines[present], times[present])
    if spread and any(size != 1 for size in sizes):
        table.source.note("set of covariances read in metres and radians, unlike the positions")
    return Samples(
        times,
        np.where(present[:, None], values[:, :dimension], np.nan) * sizes,
        matrices,
        covariances=_symmetric(values[:, end:], len(COVARIANCE_AXES[dimension])) if spread else None,
        status=texts["status"].gather(rows).to_list() if "status" in texts else None,
        timed=clock.timed,
    )


def _read(
    table: Table, clock: Clock, columns: list[Column], found: Mapping[str, Column], shared_rows: bool
) -> tuple[Floats, Floats, Ints, dict[str, pl.Series]]:
    times, values, lines = [], [], []
    texts: dict[str, list[pl.Series]] = {role: [] for role in _TEXT_ROLES if role in found}
    for batch in table.batches():
        if shared_rows:
            batch = batch.only(batch.text(found["x"]).is_not_null().to_numpy())
        moments = clock.read(batch)
        batch = batch.only(~np.isnan(moments))
        numbers, bad = table.numbers(batch, columns)
        table.reject_cells(batch, columns, bad)
        times.append(moments[~np.isnan(moments)])
        values.append(numbers)
        lines.append(batch.lines)
        for role, parts in texts.items():
            parts.append(batch.text(found[role]).fill_null(""))
    table.check_faults()
    if not sum(map(len, times)):
        raise table.error("has no poses; check the export")
    joined = {role: pl.concat(parts) for role, parts in texts.items()}
    return np.concatenate(times), np.concatenate(values), np.concatenate(lines), joined


def _owner_columns(table: Table) -> dict[str, Column]:
    """For each role, the column with most different values. One that is mostly empty holds remarks."""
    named = [column for column in table.columns if _OWNERS.of(column.name)]
    filled = [column for column in named if 2 * len(table.sample(column)) > len(table.shape.rows)]
    filled.sort(key=lambda column: len(set(table.sample(column))))
    return {role: column for column in filled if (role := _OWNERS.of(column.name))}


def _bodies(table: Table, texts: Mapping[str, pl.Series], times: Floats) -> pl.Series | None:
    """Each row's body, if the table tells any apart."""
    wanted = table.options.body
    if (carriers := texts.get("carrier")) is not None and (wanted or 1 < carriers.n_unique() < len(times)):
        return carriers
    if (labels := texts.get("label")) is not None and labels.n_unique() < len(times):
        # One body is not in two places at once.
        together = pl.DataFrame({"label": labels, "time": times}).n_unique() > 1.5 * len(np.unique(times))
        if together or (wanted and matching_bodies(wanted, labels.unique().to_list())):
            return labels
    return texts.get("body")


def _rows_of_body(table: Table, texts: Mapping[str, pl.Series], times: Floats) -> Ints:
    source, bodies = table.source, _bodies(table, texts, times)
    names = [] if bodies is None else [name for name in bodies.unique(maintain_order=True) if name]
    if bodies is None or not names:
        return np.arange(len(times))
    if "parent" not in texts:
        return np.flatnonzero((bodies == chosen_body(source, names)).to_numpy())
    bodies, parents = bodies.str.strip_chars_start("/"), dict[str, set[str]]()
    pairs = pl.DataFrame({"child": bodies, "parent": texts["parent"].str.strip_chars_start("/")})
    for child, parent in pairs.filter(bodies != "").unique(maintain_order=True).iter_rows():
        parents.setdefault(child, set()).add(parent)
    chain = frame_chain(source, parents)
    if len(chain) > 2:
        raise source.error(
            f"has {shown(chain[0])} relative to {shown(chain[1])}, and that relative to {shown(chain[2])}. Only a "
            f"bag's transforms are composed; give the bag, or {nearest_frame(source, chain)} for the first step alone"
        )
    return np.flatnonzero((bodies == chain[0]).to_numpy())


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
        if table.options.up_axis not in (None, "z", "-z"):
            raise table.error(
                f"roll, pitch and yaw have no settled meaning with {table.options._flag('up_axis')}; give quaternions"
            )
        absent = [role for role in ("roll", "pitch") if role not in turn.roles]
        note(f"file without {listed(absent)}, taken as 0", dimension == 3 and bool(absent))
    if dimension == 2 and ("z" in found or len(turn.columns) > 1):
        note_planar(table.source)
    unknown = [
        column.header for column in table.columns if not (ROLES.of(column.name) or column in found.values())
    ]
    others = listed(shown(header) for header in unknown if not _OWN_COLUMNS.fullmatch(header))
    if others and not turn.columns:
        note(f"file read as positions only, with no orientation among {others}")
    if others and not set(TIME_ROLES) & set(found):
        note(f"file read as numbered poses, with no time among {others}")


def _covariance_columns(table: Table, found: Mapping[str, Column], dimension: int) -> list[Column]:
    if not any(role.startswith("cov_") for role in found):
        return []
    if table.options.up_axis not in (None, "z"):
        table.source.note(
            f"set of covariances ignored, since {table.options._flag('up_axis')} turns the poses"
        )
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

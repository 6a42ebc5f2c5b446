"""Reading and writing the samples of an IMU or of odometry."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.checks import LARGEST
from posebound.base.errors import PoseboundError, listed, shown
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_rotation_vectors
from posebound.io.bags import imu_rows, is_bag
from posebound.io.poses.samples import as_trajectory
from posebound.io.tables.decoding import Text, open_text
from posebound.io.tables.headers import ORIENTATION_ROLES, POSITION_ROLES, TIME_ROLES, Column, Roles, plain
from posebound.io.tables.options import TableOptions
from posebound.io.tables.source import Source
from posebound.io.tables.writer import write_table
from posebound.io.text import FilePath
from posebound.model.motion import GRAVITY
from posebound.model.motion_sensors import Imu, Odometry

if TYPE_CHECKING:
    from posebound.io.tables.reader import Table

# Units, as ``plain`` spells them: "rad s^-1" is "rads1".
_DEGREE = math.pi / 180
_UNITS = {
    "angular_velocity": {
        **dict.fromkeys(("rads", "rads1", "radsec", "radps", "1s"), 1.0),
        **dict.fromkeys(("degs", "degs1", "degsec", "degreess", "dps"), _DEGREE),
    },
    "linear_acceleration": {**dict.fromkeys(("ms2", "mss", "mps2"), 1.0), "g": GRAVITY, "mg": GRAVITY / 1000},
    "velocity": {**dict.fromkeys(("ms", "ms1", "mps"), 1.0), "cms": 0.01, "mms": 0.001, "kmh": 1 / 3.6},
}
_EXAMPLE_UNITS = {
    "angular_velocity": "rad/s or deg/s",
    "linear_acceleration": "m/s^2 or g",
    "velocity": "m/s",
}
_STEMS = {
    "angular_velocity": ".*angular(velocity|vel|rate)?|.*gyr(o|oscope)?|angvel|omega|w|g|wrss",
    "linear_acceleration": ".*acc(el(eration|erometer)?)?|a|arss",
    "velocity": ".*linear(velocity|vel)?|vel(ocity)?|v",
}
# A planar robot's one speed and one rate of turn.
_OTHER_NAMES = {"angular_velocity_z": "yawrate|omega|w|angularvelocity", "velocity_x": "speed|v|velocity"}
_NAMES = {quantity: [f"{quantity}_{axis}" for axis in "xyz"] for quantity in _UNITS}
_IMU_COLUMNS = [*_NAMES["angular_velocity"], *_NAMES["linear_acceleration"]]
_ODOMETRY_COLUMNS = [*_NAMES["velocity"], *_NAMES["angular_velocity"]]
# `ros2 topic echo --csv` writes a stamp, a frame, and then three quantities, each with its covariance.
_ECHO_COLUMNS = ["sec", "nanosec", *"_" * 14, *_IMU_COLUMNS[:3], *"_" * 9, *_IMU_COLUMNS[3:], *"_" * 9]


def _roles(names: list[str], others: Mapping[str, str]) -> Roles:
    patterns = {}
    for name in names:
        quantity, axis = name[:-2], name[-1]
        stems = f"({_STEMS[quantity]}){axis}|{axis}({_STEMS[quantity]})|{_OTHER_NAMES.get(name, name)}"
        patterns[name] = f"({stems})({'|'.join(_UNITS[quantity])}|rad|deg|m)?"
    return Roles({**TIME_ROLES, **patterns, **others})


_IMU_ROLES = _roles(_IMU_COLUMNS, {})
_ODOMETRY_ROLES = _roles(_ODOMETRY_COLUMNS, POSITION_ROLES | ORIENTATION_ROLES)


def read_imu(path: FilePath, *, options: TableOptions | None = None) -> Imu:
    """From a table as ROS and EuRoC write it, or from a ROS bag. A header may give units, such as deg/s and g."""
    from posebound.io.tables.reader import Table

    source = Source(path, options or TableOptions())
    if is_bag(path):
        rows = imu_rows(source)
    else:
        with open_text(source) as text:
            table = Table(source, text.blocks(), _IMU_ROLES.count)
            table.use_stated_columns()
            if not table.columns and table.shape.cells == len(_ECHO_COLUMNS):
                table.name_columns(_ECHO_COLUMNS)
            elif not table.columns and table.shape.filled == 1 + len(_IMU_COLUMNS):
                table.name_columns(["time", *_IMU_COLUMNS])
                source.note("file without a header, read as time, angular velocity and acceleration")
            found = table.find(_IMU_ROLES)
            if missing := [name for name in _IMU_COLUMNS if name not in found]:
                raise table.lacks(f"columns for {listed(missing)}", "time,wx,wy,wz,ax,ay,az")
            rows = _rows(table, found, _IMU_COLUMNS)
    rows = _in_order(source, rows)
    return Imu(rows[:, 0], rows[:, 1:4], rows[:, 4:], dict(source.notes))


def read_odometry(path: FilePath, dimension: int, *, options: TableOptions | None = None) -> Odometry:
    """From a table of velocities along the body's axes, or from any file of poses in a frame that may drift."""
    from posebound.io.tables.reader import Table

    source = Source(path, options or TableOptions())
    if is_bag(path):
        return _from_poses(source, dimension)
    with open_text(source) as text:
        if not _holds_velocities(text):
            return _from_poses(source, dimension, text)
        table = Table(source, text.blocks(), _ODOMETRY_ROLES.count)
        table.use_stated_columns()
        found = table.find(_ODOMETRY_ROLES)
        if "velocity_x" not in found or "angular_velocity_z" not in found:
            raise table.lacks("columns for a forward speed and a rate of turn", "time,vx,vy,wz")
        needed = _ODOMETRY_COLUMNS if dimension == 3 else _ODOMETRY_COLUMNS[:2]
        if absent := [name for name in needed if name not in found]:
            source.note(f"file without {listed(absent)}, taken as zero")
        rows = _in_order(source, _rows(table, found, _ODOMETRY_COLUMNS))
    return Odometry(rows[:, 0], rows[:, 1:4], rows[:, 4:], dict(source.notes))


def _holds_velocities(text: Text) -> bool:
    """Told from the file's start alone, so that the whole is read only once."""
    from posebound.io.tables.reader import Table

    try:
        table = Table(replace(text.source, notes=Counter()), iter([text.head]), _ODOMETRY_ROLES.count)
        table.use_stated_columns()
    except PoseboundError:
        return False
    roles = {_ODOMETRY_ROLES.of(column.name) for column in table.columns}
    has_poses = "x" in roles and ("yaw" in roles or "qw" in roles)
    return not has_poses and not roles.isdisjoint(_ODOMETRY_COLUMNS)


def write_samples(path: FilePath, samples: Imu | Odometry) -> None:
    """A CSV file in SI units."""
    write_table(path, sample_columns(samples))


def sample_columns(samples: Imu | Odometry) -> dict[str, Floats]:
    if isinstance(samples, Imu):
        names, values = _IMU_COLUMNS, np.c_[samples.angular_velocity, samples.acceleration]
    else:
        names, values = _ODOMETRY_COLUMNS, np.c_[samples.velocity, samples.angular_velocity]
    return {"time": samples.times} | dict(zip(names, values.T, strict=True))


def _rows(table: Table, found: Mapping[str, Column], names: list[str]) -> Floats:
    """The time and the named quantities in SI units, with zeros for one that has no column."""
    from posebound.io.tables.times import Clock

    clock, present = Clock(table, found), [name for name in names if name in found]
    if not clock.timed:
        raise table.lacks("time column", ",".join(["time", *present]))
    columns, parts = [found[name] for name in present], [np.zeros((0, 1 + len(present)))]
    sizes = [_unit_size(table, found[name], name[:-2]) for name in present]
    for batch in table.batches():
        moments = clock.read(batch)
        batch = batch.only(~np.isnan(moments))
        numbers, bad = table.numbers(batch, columns)
        table.reject_cells(batch, columns, bad)
        parts.append(np.column_stack([moments[~np.isnan(moments)], numbers * sizes])[~bad.any(axis=1)])
    table.check_faults()
    read = np.concatenate(parts)
    rows = np.zeros((len(read), 1 + len(names)))
    rows[:, 0], rows[:, [1 + names.index(name) for name in present]] = (
        clock.seconds(read[:, 0].copy()),
        read[:, 1:],
    )
    return rows


def _unit_size(table: Table, column: Column, quantity: str) -> float:
    units = _UNITS[quantity]
    if column.unit is None:
        suffix = re.fullmatch(rf".*[xyz].*?({'|'.join(units)})", plain(column.header))
        option = table.unit_size(None, "angle" if quantity == "angular_velocity" else "length")
        return units[suffix[1]] if suffix else option or 1.0
    # In a name such as gyro_x_rad_s, only the last word was taken for the unit.
    spelt = plain(column.header.replace("°", "deg"))
    for unit in sorted(units, key=len, reverse=True):
        if spelt.endswith(unit) and len(unit) >= len(plain(column.unit)):
            return units[unit]
    raise table.error(f"the unit of {shown(column.header)} is not known; use {_EXAMPLE_UNITS[quantity]}")


def _in_order(source: Source, rows: Floats) -> Floats:
    whole = (np.abs(rows) <= LARGEST).all(axis=1)
    source.note("rows without a whole sample, skipped", int((~whole).sum()))
    if not whole.any():
        raise source.error("has no samples; check the export")
    source.note("samples out of order, sorted by time", int((np.diff(rows[whole, 0]) < 0).sum()))
    return np.asarray(rows[whole][np.argsort(rows[whole, 0], kind="stable")])


def _from_poses(source: Source, dimension: int, text: Text | None = None) -> Odometry:
    from posebound.io.poses.formats import read_samples
    from posebound.io.poses.transforms import nearest_frame

    samples = read_samples(source, dimension, text)
    if len(samples.frames) > 2 and ":" not in (source.options.body or ""):
        # Above the odometry's own frame stand the corrections of some other localization.
        raise source.error(
            f"has a chain of frames; name the odometry's own, as in {nearest_frame(source, samples.frames)}"
        )
    path = as_trajectory(source, samples, dimension)
    present = np.flatnonzero(np.isfinite(path.positions).all(axis=1))
    present = present[np.diff(path.times[present], prepend=-np.inf) > 0]
    if path.rotations is None or not path.timed or len(present) < 2:
        raise source.error("has neither velocities, as in time,vx,vy,wz, nor timed poses with orientations")
    times, poses = (
        path.times[present],
        Poses(in_space(path.positions[present]), path.rotations[present].as_matrix()),
    )
    steps, lengths = poses[1:].minus(poses[:-1]), np.diff(times)
    halfway = from_rotation_vectors(steps[:, 3:] / 2) @ poses.matrices[:-1]
    rates = steps.reshape(-1, 2, 3) @ halfway / lengths[:, None, None]
    notes = {**path.notes, "poses, whose changes give the velocities": len(present)}
    return Odometry(times[:-1] + lengths / 2, rates[:, 0], rates[:, 1], notes)

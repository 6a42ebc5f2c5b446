"""Orientation columns: a quaternion, or roll, pitch and yaw."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import listed, shown
from posebound.geometry.rotations import ROUNDING, from_quaternions, from_rpy
from posebound.io.tables.headers import MAX_BARE_ANGLE, Column, plain
from posebound.io.tables.reader import Table

_MAX_TURN_RATE = 4 * np.pi
_QUATERNION_STEMS = ("rot", "ori", "orient")
_ANGLES = ("roll", "pitch", "yaw")


class OrientationColumns:
    """The columns of a table that give an orientation; there may be none."""

    def __init__(self, table: Table, found: Mapping[str, Column]) -> None:
        self.table = table
        found = {**_quaternion_by_its_w(table, found), **found}
        self.roles = self._quaternion(found) or [role for role in _ANGLES if role in found]
        self.columns = [found[role] for role in self.roles]
        self.is_quaternion = len(self.roles) == 4

    def _quaternion(self, found: Mapping[str, Column]) -> list[str]:
        """The roles of x, y, z and w."""
        given = sorted(role for role in found if len(role) == 2 and role[0] == "q")
        if not given:
            return []
        if given == ["qw", "qx", "qy", "qz"]:
            return ["qx", "qy", "qz", "qw"]
        headers, options = listed(shown(found[role].header) for role in given), self.table.options
        if given not in (["q0", "q1", "q2", "q3"], ["q1", "q2", "q3", "q4"]):
            if "yaw" in found:
                return []
            raise self.table.error(
                f"a quaternion needs the columns qx, qy, qz and qw; there are only {headers}"
            )
        if options.quaternion_order is None:
            remedy = "name them qx, qy, qz and qw"
            if options.flag_prefix:
                remedy = f"give {options._example('quaternion_order', 'wxyz')} or xyzw"
            raise self.table.error(f"the columns {headers} do not say whether w is first or last; {remedy}")
        return [given[options.quaternion_order.index(axis)] for axis in "xyzw"]

    def matrices(self, values: Floats, lines: Ints, times: Floats | None = None) -> Floats:
        """Rotation matrices from finite rows of the columns. With ``times`` the rows are a motion."""
        if self.is_quaternion:
            lengths = np.linalg.norm(values, axis=1)
            off = np.flatnonzero(np.abs(lengths - 1) > ROUNDING)
            if len(off):
                raise self.table.source.error(
                    f"the quaternion {values[off[0]].tolist()} has length {lengths[off[0]]:.4g}, not 1; "
                    f"normalise it, or check the columns ({self.table.options._flag('columns')})",
                    int(lines[off[0]]),
                )
            return from_quaternions(values)
        self.table.refuse_mixed_units(self.columns, "angle")
        angles = np.zeros((len(values), 3))
        for role, column, part in zip(self.roles, self.columns, values.T, strict=True):
            size = self.table.unit_size(column.unit, "angle")
            if size is None:
                self._check_radians(column, part, lines, times if role == "yaw" else None)
            if plain(column.name) == "heading":
                self.table.source.note("column 'heading' read as yaw, anticlockwise from the x axis")
            angles[:, _ANGLES.index(role)] = part * (size or 1.0)
        return from_rpy(angles)

    def _check_radians(self, column: Column, angles: Floats, lines: Ints, times: Floats | None) -> None:
        beyond = np.flatnonzero(np.abs(angles) > MAX_BARE_ANGLE)
        if not len(beyond):
            return
        if times is None or not _is_unwrapped(angles, times):
            raise self.table.source.error(
                f"{angles[beyond[0]]:g} in the column {shown(column.header)} is too large for radians; "
                + self.table.unit_remedy("angle"),
                int(lines[beyond[0]]),
            )
        self.table.source.note(
            f"values of {shown(column.header)} beyond a full turn, read as an unwrapped heading in radians "
            f"(see {self.table.options._flag('angle_unit')})",
            len(beyond),
        )


def _quaternion_by_its_w(table: Table, found: Mapping[str, Column]) -> dict[str, Column]:
    """Names such as ``rot_x``, and a bare ``w``, are parts of a quaternion only where all four are there."""
    names = {plain(column.name): column for column in table.columns}
    for stem in _QUATERNION_STEMS:
        parts = {f"q{axis}": found.get(f"q{axis}") or names.get(stem + axis) for axis in "xyzw"}
        parts["qw"] = parts["qw"] or names.get("w")
        if all(parts.values()):
            return {role: column for role, column in parts.items() if column}
    return {}


def _is_unwrapped(angles: Floats, times: Floats) -> bool:
    """Whether a heading starts within a turn and goes on without jumps, at a pace that a body can turn."""
    steps, pauses = np.abs(np.diff(angles)), np.diff(times)
    if abs(angles[0]) > MAX_BARE_ANGLE or steps.max() >= np.pi / 2:
        return False
    return float(np.mean(steps > _MAX_TURN_RATE * pauses, where=pauses > 0) if pauses.any() else 0) < 0.05

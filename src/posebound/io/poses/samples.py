"""Poses as a file has them, and the steps that every format shares on the way to a trajectory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import LARGEST
from posebound.base.errors import listed, shown, unknown
from posebound.base.units import unit_size
from posebound.geometry.rotations import (
    ROUNDING,
    as_rpy,
    as_scipy,
    from_quaternions,
    from_rotation_vectors,
    from_rpy,
)
from posebound.geometry.trajectory import Trajectory
from posebound.io.formats import Format
from posebound.io.tables.decoding import Text
from posebound.io.tables.source import Source

NO_HEIGHT = "has no column z, which a scenario in space needs, and so does another vertical; add the column"

# For each vertical axis, the shortest turn that makes it z. It is applied to the world's axes and the body's.
_TO_Z_UP = {
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
}


@dataclass(frozen=True)
class Samples:
    """Poses in a file's own order and axes, in metres. A NaN in a position or a matrix means no pose.

    ``times`` is None where the file has none. ``up_axis`` is the vertical that is usual for the format.
    ``frames`` are those whose transforms were composed, from the first that moves up to the world.
    """

    times: Floats | None
    positions: Floats
    matrices: Floats | None = None
    up_axis: str = "z"
    covariances: Floats | None = None
    status: Sequence[str] | None = None
    timed: bool = True
    frames: Sequence[str] = ()


PoseFormat = Format[Callable[[Text], Samples]]


def as_trajectory(source: Source, samples: Samples, dimension: int) -> Trajectory:
    count = len(samples.positions)
    if not count:
        raise source.error("has no poses; check the export")
    if samples.positions.shape[1] == 2 and (dimension == 3 or source.options.up_axis in _TO_Z_UP):
        raise source.error(NO_HEIGHT)
    times = np.arange(count, dtype=float) if samples.times is None else samples.times
    positions, matrices = samples.positions, samples.matrices
    present = np.asarray((np.abs(positions) <= LARGEST).all(axis=1))
    if matrices is not None:
        present &= np.isfinite(matrices).all(axis=(1, 2))
        matrices = np.where(present[:, None, None], matrices, np.eye(3))
    source.note("rows without a pose", int((~present).sum()))
    positions = np.where(present[:, None], positions, np.nan)
    if turn := _turn_to_z_up(source, samples.up_axis, positions[present]):
        axes = np.array(turn, dtype=float)
        positions = positions @ axes.T
        matrices = None if matrices is None else axes @ matrices @ axes.T
    if dimension < positions.shape[1]:
        note_planar(source)
    if dimension == 2 and matrices is not None:
        matrices = from_rpy(as_rpy(matrices) * (0, 0, 1))
    order = np.argsort(times, kind="stable")
    return Trajectory(
        times[order],
        positions[order, :dimension],
        None if matrices is None else as_scipy(matrices[order]),
        None if samples.covariances is None else samples.covariances[order],
        tuple(samples.status[row] for row in order) if samples.status else None,
        dict(source.notes),
        samples.timed and samples.times is not None,
    )


def note_planar(source: Source) -> None:
    source.notes["three-dimensional file for a planar scenario, of which x, y and yaw are kept"] = 1


def _turn_to_z_up(source: Source, usual: str, positions: Floats) -> Sequence[Sequence[int]] | None:
    options = source.options
    up_axis = options.up_axis or usual
    if up_axis != "z":
        source.note(f"file with {up_axis} up, turned so that z is up (see {options._flag('up_axis')})")
    if options.up_axis is None and len(positions) and positions.shape[1] == 3:
        spans = dict(zip("xyz", np.ptp(positions, axis=0).tolist(), strict=True))
        vertical = up_axis.lstrip("-")
        other = "y" if vertical == "z" else "z"
        # Most paths are nearly level, so one that is flat along another axis hints at that as the vertical.
        if min(spans["x"], spans[vertical]) > max(1.0, 5 * spans[other]):
            source.note(
                f"path that spans {spans[vertical]:.3g} m in {vertical} but {spans[other]:.2g} m in {other}; "
                f"if {other} is the vertical, give {options._example('up_axis', other)} or -{other}"
            )
    return _TO_Z_UP.get(up_axis)


def chosen_body(
    source: Source, names: Collection[str], others: Collection[str] = (), wanted: str | None = None
) -> str:
    """The body that is wanted or that the options name, else the only one. ``others`` must be asked for."""
    wanted = wanted or source.options.body
    if wanted is None:
        found = list(names or others)
    else:
        known = list(dict.fromkeys([*names, *others]))
        found = matching_bodies(wanted, known)
        if known and not found:
            raise source.error(unknown("body", wanted, known).message)
    if not found:
        raise source.error("holds no rigid body and no marker; check the export")
    if len(found) > 1:
        raise source.error(
            f"holds the bodies {listed(map(shown, found), 20)}; choose one with {source.options._flag('body')}"
        )
    source.choices.add("body")
    source.note(f"body, {shown(found[0])}, whose poses are read")
    return found[0]


def matching_bodies(wanted: str, names: Collection[str]) -> list[str]:
    """The name as it is typed; else in any case; else as either part of ``subject:marker``."""
    wanted = str(wanted).strip()
    word = wanted.casefold().lstrip("/")
    return (
        [name for name in names if name == wanted]
        or [name for name in names if name.casefold().lstrip("/") == word]
        or [name for name in names if word in name.casefold().split(":")]
    )


def usual_size(source: Source, unit: str) -> float:
    """The size of the length unit that a format uses without saying so, unless the options name another."""
    if source.options.length_unit is None and unit != "m":
        source.note(f"file without a length unit, read as {unit} (see {source.options._flag('length_unit')})")
    return unit_size(source.options.length_unit or unit, "length")


def quaternion_matrices(quaternions: Floats) -> Floats:
    """Matrices from rows of x, y, z and w, with NaN for a row that is no rotation, such as one of zeros."""
    bounded = np.clip(quaternions, -2, 2)
    valid = np.abs(np.linalg.norm(bounded, axis=1) - 1) <= ROUNDING
    return from_quaternions(np.where(valid[:, None], bounded, np.nan))


def rotation_matrices(matrices: Floats) -> Floats:
    """The matrices, with NaN for one that is no rotation."""
    bounded = np.nan_to_num(np.clip(matrices, -2, 2))
    skew = np.abs(bounded @ bounded.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    return np.where(((skew <= ROUNDING) & (np.linalg.det(bounded) > 0))[:, None, None], bounded, np.nan)


def euler_matrices(angles: Floats, order: str) -> Floats:
    """From the angles about x, y and z, in radians. The order ``YXZ`` means ``Ry Rx Rz``."""
    first, second, third = (from_rotation_vectors(angles * np.eye(3)["XYZ".index(axis)]) for axis in order)
    return np.asarray(first @ second @ third)

"""Reading and writing trajectories."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, in_space
from posebound.base.errors import PoseboundError, shown
from posebound.geometry.rotations import as_rpy
from posebound.geometry.trajectory import Trajectory
from posebound.io.poses.samples import as_trajectory
from posebound.io.tables.options import TableOptions
from posebound.io.tables.source import Source
from posebound.io.tables.writer import Cells, write_table
from posebound.io.text import FilePath, written_whole

TUM_SUFFIXES = (".tum", ".txt")


def read_trajectory(
    path: FilePath | Any, dimension: int, *, options: TableOptions | None = None
) -> Trajectory:
    """A file's poses in order of time, with z up, for a scenario of 2 or 3 dimensions.

    The format is told from the content: a table, a TUM or KITTI file, a motion capture export, or a ROS bag.
    A pandas or Polars data frame may stand in for the file.
    """
    # This loads Polars, which a command that reads no table should not wait for.
    from posebound.io.poses.formats import read_samples

    if dimension not in (2, 3):
        raise PoseboundError(f"expected 2 or 3, got {shown(dimension)}", ("dimension",))
    source = Source(path, options or TableOptions())
    return as_trajectory(source, read_samples(source, dimension), dimension)


def write_trajectory(
    path: FilePath, trajectory: Trajectory, extra: Mapping[str, Cells] | None = None
) -> None:
    """A CSV file with every row, or for ``.tum`` and ``.txt`` a TUM file with the rows that have a pose.

    In CSV, the pose is followed by the status, the ``extra`` columns and the covariances.
    """
    suffix = Path(path).suffix.casefold()
    if suffix in (".xlsx", ".xls"):
        raise PoseboundError("poses are written as CSV or TUM; end the name in .csv or .tum", file=path)
    if suffix in TUM_SUFFIXES:
        _write_tum(path, trajectory)
    else:
        write_table(path, trajectory_columns(trajectory, extra))


def _present(trajectory: Trajectory) -> Bools:
    return np.asarray(np.isfinite(trajectory.positions).all(axis=1))


def trajectory_columns(trajectory: Trajectory, extra: Mapping[str, Cells] | None = None) -> dict[str, Cells]:
    from posebound.io.poses.from_table import covariance_names

    positions = np.asarray(trajectory.positions, dtype=float)
    dimension, rotations = positions.shape[1], trajectory.rotations
    pose = dict(zip("xyz", positions.T, strict=False))
    if rotations is not None and dimension == 2:
        pose["yaw_deg"] = np.degrees(as_rpy(rotations.as_matrix())[..., 2])
    elif rotations is not None:
        pose |= zip(("qx", "qy", "qz", "qw"), rotations.as_quat().T, strict=True)
    parts: list[tuple[str, Cells]] = [("time", np.asarray(trajectory.times, dtype=float))]
    parts += [(name, np.where(_present(trajectory), values, np.nan)) for name, values in pose.items()]
    if trajectory.status is not None:
        parts.append(("status", trajectory.status))
    parts += (extra or {}).items()
    if trajectory.covariances is not None:
        rows, columns = np.triu_indices(3 * (dimension - 1))
        parts += zip(covariance_names(dimension), trajectory.covariances[:, rows, columns].T, strict=True)
    if len(dict(parts)) < len(parts):
        raise PoseboundError("has the name of a column that is written anyway; rename it", ("extra",))
    return dict(parts)


def _write_tum(path: FilePath, trajectory: Trajectory) -> None:
    if trajectory.rotations is None:
        raise PoseboundError("a TUM file needs orientations; write positions alone as .csv", file=path)
    quaternions = np.broadcast_to(trajectory.rotations.as_quat(), (len(trajectory), 4))
    rows = np.column_stack([trajectory.times, in_space(trajectory.positions), quaternions])[
        _present(trajectory)
    ]
    with written_whole(path) as scratch, open(scratch, "w", encoding="ascii", newline="\n") as stream:
        stream.write("# timestamp tx ty tz qx qy qz qw\n")
        stream.writelines(" ".join(map(repr, row.tolist())) + "\n" for row in rows)

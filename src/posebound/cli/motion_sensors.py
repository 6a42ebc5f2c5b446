"""What the commands that read an IMU or odometry share."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import recordings
from posebound.io.tables.options import TableOptions

if TYPE_CHECKING:
    from posebound.model.motion_sensors import Imu, Odometry

ImuPath = Annotated[
    Path | None, typer.Option("--imu", metavar="FILE", help="The IMU's samples: a table, or a ROS bag.")
]
OdometryPath = Annotated[
    Path | None,
    typer.Option(
        "--odometry", metavar="FILE", help="Velocities along the body's axes, or poses that may drift."
    ),
]
SensorOffset = Annotated[
    str | None,
    typer.Option(
        "--imu-time-offset",
        "--odometry-time-offset",
        metavar="TIME",
        help="Add this to the times of those samples.",
    ),
]


def read_sensors(
    dimension: int, imu: Path | None, odometry: Path | None, offset: str | None, *tables: TableOptions
) -> tuple[dict[str, Any], dict[str, int]]:
    """The arguments ``imu`` and ``odometry``, as far as their files are given, and notes on those."""
    from posebound.io.motion_files import read_imu, read_odometry

    sensors: dict[str, Imu | Odometry] = {}
    if imu:
        sensors["imu"] = read_imu(imu, options=tables[0])
    if odometry:
        sensors["odometry"] = read_odometry(odometry, dimension, options=tables[1])
    if offset is not None and not sensors:
        raise PoseboundError("goes with --imu or --odometry", ("--imu-time-offset",))
    lag = recordings.seconds(offset or "0", "--imu-time-offset")
    notes = {
        f"{why} (--{name})": count for name, each in sensors.items() for why, count in each.notes.items()
    }
    return {name: replace(each, times=each.times + lag) for name, each in sensors.items()}, notes

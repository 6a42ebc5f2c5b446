"""What the commands that read logs and truths share."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
import typer

from posebound.base.errors import PoseboundError, listed, within
from posebound.base.units import parse_scalar
from posebound.cli import options
from posebound.geometry.pose import Pose
from posebound.geometry.trajectory import Trajectory
from posebound.io.tables.options import TableOptions
from posebound.model.log import Log
from posebound.model.scenario import Scenario

Recording = TypeVar("Recording", Log, Trajectory)

LogPaths = Annotated[
    list[Path],
    typer.Argument(
        metavar="LOG...", help="The readings: tables, a radio's output or ROS bags. Several are merged."
    ),
]
Window = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Gather readings that arrive one at a time into epochs this long."),
]
_TRUTH = typer.Option(
    "--truth",
    metavar="TRUTH",
    help=(
        "A file of true poses, or one fixed pose: X,Y,YAW_DEG or X,Y,Z,ROLL,PITCH,YAW in degrees, "
        "or 'pose' for the scenario's."
    ),
)
TruthSource = Annotated[str, _TRUTH]
OptionalTruth = Annotated[str | None, _TRUTH]
TimeOffset = Annotated[
    str, typer.Option(metavar="TIME", help="Add this to the times, to match the truth's clock.")
]
Part = Annotated[
    str | None,
    typer.Option(
        metavar="FROM:TO", help="Use this stretch only, in seconds from the start or shares: 0:50% or 60:."
    ),
]


def read_readings(
    paths: list[Path],
    scenario: Scenario,
    window: str | None,
    part: str | None,
    table: TableOptions,
    one_at_a_time: bool = False,
) -> Log:
    from posebound.io.logs.files import read_log

    return stretch(
        read_log(
            paths,
            scenario,
            window=options.positive(window, "--window", "time"),
            options=table,
            one_at_a_time=one_at_a_time,
        ),
        part,
    )


def named(logs: list[Path]) -> str:
    return listed(map(str, logs), 4)


def truth_file(truth: str) -> Path | None:
    """None where the text gives a pose instead."""
    is_pose = truth == "pose" or (truth.count(",") > 1 and truth.lstrip("-+. ")[:1].isdigit())
    return None if is_pose and not Path(truth).exists() else Path(truth)


def read_truth(truth: str, scenario: Scenario, table: TableOptions) -> Trajectory | Pose:
    from posebound.io.poses.on_site import read_path

    size, parts = scenario.dimension, options.split([truth])
    if path := truth_file(truth):
        return read_path(path, scenario, table)
    if truth == "pose":
        return scenario._required_pose("--truth pose")
    if len(parts) != 3 * (size - 1):
        raise PoseboundError(
            f"a fixed pose is {'X,Y,YAW_DEG' if size == 2 else 'X,Y,Z,ROLL,PITCH,YAW'}", ("--truth",)
        )
    angles = np.degrees(options.numbers(parts[size:], "--truth", "angle", math.pi / 180))
    return Pose(options.numbers(parts[:size], "--truth", "length"), rpy_deg=np.r_[0, 0, angles][-3:])


def seconds(text: str, flag: str) -> float:
    with within(flag):
        return parse_scalar(text, "time")


def stretch(recording: Recording, part: str | None) -> Recording:
    """A share counts epochs. The start belongs to the stretch, and the end to the next."""
    if part is None:
        return recording
    if part.count(":") != 1:
        raise PoseboundError("expected FROM:TO, such as 0:50% or 10:60", ("--part",))

    def epoch(text: str) -> int | None:
        if text.endswith("%"):
            return max(0, round(options.numbers([text], "--part")[0] * len(recording)))
        return (
            int(np.searchsorted(recording.times - recording.times[:1], seconds(text, "--part")))
            if text
            else None
        )

    chosen = slice(*(epoch(text.strip()) for text in part.split(":")))
    count = len(recording.times[chosen])
    if not count:
        raise PoseboundError(f"holds none of the {len(recording):,} epochs", ("--part",))
    notes = {**recording.notes, "epochs outside --part": len(recording) - count}
    if isinstance(recording, Log):
        selected: Any = recording.select(chosen)
        return cast(Recording, replace(selected, notes=notes))
    arrays: dict[str, Any] = {
        key: value[chosen]
        for key, value in vars(recording).items()
        if key not in ("notes", "timed") and value is not None
    }
    return replace(recording, **arrays, notes=notes)

"""``posebound track``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options, recordings
from posebound.cli.estimate import report_fit
from posebound.cli.motion_sensors import ImuPath, OdometryPath, SensorOffset, read_sensors
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions


@reads_tables
def track(
    scenario: options.ScenarioPath,
    log: recordings.LogPaths,
    output: Annotated[Path, options.output_option("The poses: .csv, or .tum for TUM.")],
    imu: ImuPath = None,
    odometry: OdometryPath = None,
    causal: Annotated[
        bool,
        typer.Option("--filter", help="Give each pose from the readings up to it, as a live system would."),
    ] = False,
    sensor_offset: SensorOffset = None,
    part: recordings.Part = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    *,
    table: TableOptions,
    imu_table: TableOptions,
    odometry_table: TableOptions,
) -> None:
    """Where did the body go? Follows it through a log with the scenario's motion model."""
    from posebound.engine.chain.states import required_motion
    from posebound.estimators.tracker.track import track as run
    from posebound.io.poses.files import TUM_SUFFIXES
    from posebound.io.scenarios.reader import read_scenario
    from posebound.views.terminal import printing

    source = read_scenario(scenario)
    outputs = [(output, (".csv", *TUM_SUFFIXES)), (plot, options.FIGURE_SUFFIXES)]
    options.check_outputs(outputs, [*source.inputs, *log, imu, odometry])
    with source.located():
        required_motion(source.scenario)
    sensors, notes = read_sensors(
        source.scenario.dimension, imu, odometry, sensor_offset, imu_table, odometry_table
    )
    readings = recordings.read_readings(log, source.scenario, None, part, table, one_at_a_time=True)
    with source.located(), printing.progress_bar("Tracking the body") as progress:
        result = run(source.scenario, readings, smooth=not causal, progress=progress, **sensors)
    timed = replace(readings, times=result.times, notes={**readings.notes, **notes})
    report_fit(source.scenario, log, timed, result, output, as_json, plot)

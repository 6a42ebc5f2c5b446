"""``posebound calibrate``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.cli import options, recordings
from posebound.cli.motion_sensors import ImuPath, OdometryPath, SensorOffset, read_sensors
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions

# How the remark at the top of a calibrated scenario begins.
CALIBRATED = "Calibrated by posebound"


@reads_tables
def calibrate(
    scenario: options.ScenarioPath,
    log: recordings.LogPaths,
    output: Annotated[Path, options.output_option("The calibrated scenario.", "SCENARIO")],
    truth: recordings.OptionalTruth = None,
    plot: options.Plot = None,
    keep_tags: Annotated[
        bool, typer.Option("--keep-tags", help="Never correct the tags' positions.")
    ] = False,
    move_anchors: Annotated[
        bool, typer.Option("--move-anchors", help="Correct the anchors' positions too.")
    ] = False,
    no_covariance: Annotated[
        bool,
        typer.Option("--no-covariance", help="One noise model for all links of a group, as place needs."),
    ] = False,
    time_offset: recordings.TimeOffset = "0",
    imu: ImuPath = None,
    odometry: OdometryPath = None,
    sensor_offset: SensorOffset = None,
    window: recordings.Window = None,
    part: recordings.Part = None,
    as_json: options.Json = False,
    *,
    table: TableOptions,
    truth_table: TableOptions,
    imu_table: TableOptions,
    odometry_table: TableOptions,
) -> None:
    """What are my sensors' errors? Fits them from a log, with a truth or without."""
    from posebound.io.scenarios.reader import read_scenario
    from posebound.io.scenarios.writer import SCENARIO_SUFFIXES, write_scenario
    from posebound.studies.calibration.calibrate import calibrate as run
    from posebound.views import words
    from posebound.views.terminal import calibration_tables, printing

    source, lag = read_scenario(scenario), recordings.seconds(time_offset, "--time-offset")
    options.check_outputs(
        [(output, SCENARIO_SUFFIXES), (plot, options.FIGURE_SUFFIXES)],
        [*source.inputs, *log, imu, odometry, recordings.truth_file(truth) if truth else None],
    )
    singly = truth is not None and source.scenario.motion is not None
    readings = recordings.read_readings(log, source.scenario, window, part, table, singly)
    sensors, sensor_notes = read_sensors(
        source.scenario.dimension, imu, odometry, sensor_offset, imu_table, odometry_table
    )
    with source.located(), printing.progress_bar("Fitting offsets and noise") as progress:
        poses = None if truth is None else recordings.read_truth(truth, source.scenario, truth_table)
        result = run(
            source.scenario,
            readings,
            poses,
            time_offset=lag,
            move_tags=not keep_tags,
            move_anchors=move_anchors,
            covariance=not no_covariance,
            progress=progress,
            **sensors,
        )
    write_scenario(
        output,
        source,
        result.scenario,
        f"{CALIBRATED} on {words.safe(', '.join(each.name for each in log))}: {', '.join([*result.fitted, 'noise'])}.",
    )
    if plot:
        result.save(plot)
    notes, truth_notes = {**readings.notes, **sensor_notes, **result.notes}, getattr(poses, "notes", {})
    warnings = [*readings.warnings, *result.warnings]
    if as_json:
        fields = {
            key: getattr(result, key) for key in ("fitted", "gains", "corrections", "details", "groups")
        }
        options.print_json(fields | {"warnings": warnings, "notes": notes, "truth_notes": truth_notes})
        return
    printing.show_notes(f"In {recordings.named(log)}", notes)
    printing.show_notes(f"In {truth}", truth_notes)
    for each in calibration_tables.calibration_tables(result):
        printing.show(each)
    printing.warn(warnings)
    options.say_written(output, plot)

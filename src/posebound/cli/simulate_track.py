"""``posebound simulate --trajectory``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from posebound.base.checks import above
from posebound.base.errors import PoseboundError
from posebound.cli import options
from posebound.io.tables.options import TableOptions

if TYPE_CHECKING:
    from posebound.io.scenarios.reader import ScenarioFile


class Paths(NamedTuple):
    log: Path
    truth: Path
    samples: Path | None


def run_trials(
    source: ScenarioFile, trajectory: Path, table: TableOptions, trials: int, scale: float, seed: int,
    output: Path | None, plot: Path | None, as_json: bool,
) -> None:  # fmt: skip
    from posebound.io.poses.on_site import read_path
    from posebound.io.results import plain
    from posebound.studies.simulation.sampling import with_noise_scaled
    from posebound.studies.simulation.tracking import simulate_track
    from posebound.views import words
    from posebound.views.terminal import printing, tracking_tables

    path = read_path(trajectory, source.scenario, table)
    with source.located(), printing.progress_bar("Trying the filter and the smoother") as progress:
        scenario = with_noise_scaled(source.scenario, above(scale, "--noise-scale"))
        result = simulate_track(scenario, path, trials=trials, seed=seed, progress=progress)
    bound, notes = result._bound, options.path_notes(path)
    if output:
        result.save(output)
    if plot:
        result.save(plot)
    if as_json:
        options.print_json(plain(result) | {"notes": notes})
        return
    printing.say(f"{source.path}: {words.outline(scenario)}")
    printing.show_notes(f"In {trajectory}", notes)
    for each in (*tracking_tables.trials(result), tracking_tables.never_noticed(bound.unobservable)):
        printing.show(each)
    printing.warn(result.warnings)
    options.say_written(output, plot)


def write_run(
    source: ScenarioFile, trajectory: Path, table: TableOptions, paths: Paths, scale: float, observed: float,
    seed: int, force: bool, as_json: bool,
) -> None:  # fmt: skip
    from posebound.io.logs.files import write_log
    from posebound.io.motion_files import write_samples
    from posebound.io.poses.files import write_trajectory
    from posebound.io.poses.on_site import read_path
    from posebound.studies.simulation.moving import synthetic_run
    from posebound.studies.simulation.sampling import with_noise_scaled

    path = read_path(trajectory, source.scenario, table)
    with source.located():
        scenario = with_noise_scaled(source.scenario, above(scale, "--noise-scale"))
        run = synthetic_run(scenario, path, observed=observed, seed=seed)
    written, sensor, name = (
        {"log": paths.log, "truth": paths.truth},
        run.imu or run.odometry,
        "imu" if run.imu else "odometry",
    )
    if sensor:
        written[name] = paths.samples or paths.log.with_name(f"{paths.log.stem}_{name}.csv")
        options.check_outputs([(file, ()) for file in written.values()], [*source.inputs, trajectory])
        options.refuse_existing(written[name], force)
        write_samples(written[name], sensor)
    elif paths.samples:
        raise PoseboundError("the constant_velocity model has no samples; leave it out", ("--imu",))
    write_log(paths.log, scenario, run.log, missing=False)
    write_trajectory(paths.truth, run.truth)
    if as_json:
        options.print_json({"epochs": len(run.log)} | {key: str(file) for key, file in written.items()})
    else:
        options.say_written(*written.values())

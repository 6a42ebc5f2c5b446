"""``posebound simulate``."""

from __future__ import annotations

import importlib
import runpy
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from posebound.base.errors import PoseboundError, shown
from posebound.cli import options, simulate_track
from posebound.cli.table_options import reads_tables
from posebound.io.tables.options import TableOptions

if TYPE_CHECKING:
    from posebound.model.notice import Notice
    from posebound.model.scenario import Scenario


@reads_tables
def simulate(
    scenario: options.ScenarioPath,
    estimators: Annotated[
        list[str] | None,
        typer.Option(
            "--estimator", metavar="LIST", help=f"{options.METHOD_NAMES}, or your own as FILE.py:FUNCTION."
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(min=2, help="For each setting; by default 1000, or 50 along a trajectory.")
    ] = None,
    trajectory: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Track a body along these timed poses, with the scenario's motion."
        ),
    ] = None,
    noise_scale: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Factors on the scenario's noise, such as 0.1,1,10."),
    ] = None,
    observed: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Shares of links observed, such as 100%,80%.")
    ] = None,
    random_poses: Annotated[
        bool,
        typer.Option("--random-poses", help="Anywhere in the region and turned every way, not at the pose."),
    ] = False,
    seed: options.Seed = 0,
    output: Annotated[Path | None, options.output_option("The results as a .csv file.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a synthetic .csv log, in place of the trials.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write that log's poses: .csv or .tum.")
    ] = None,
    samples: Annotated[
        Path | None,
        typer.Option(
            "--imu",
            "--odometry",
            metavar="FILE",
            help="Write that log's motion samples; by default beside it.",
        ),
    ] = None,
    epochs: Annotated[
        int, typer.Option(min=1, help="Of that log, ten a second, unless it follows a trajectory.")
    ] = 2000,
    force: Annotated[bool, typer.Option("--force", help="Replace that log and truth if they exist.")] = False,
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Keeps finished chunks, to resume from. With --output it is automatic."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    threads: options.Threads = None,
    *,
    table: TableOptions,
) -> None:
    """How near do estimators come to the bound? Also writes synthetic logs."""
    from posebound.io.poses.files import TUM_SUFFIXES
    from posebound.io.scenarios.reader import read_scenario
    from posebound.studies.simulation.simulate import simulate as run
    from posebound.views import words
    from posebound.views.terminal import printing, simulation_tables

    source = read_scenario(scenario)
    scales, shares = (
        options.numbers(noise_scale, "--noise-scale") or [1.0],
        options.numbers(observed, "--observed") or [1.0],
    )
    automatic = (
        output.with_name(output.name + ".checkpoint") if output and not checkpoint and output.name else None
    )
    files = [
        (output, (".csv",)),
        (plot, options.FIGURE_SUFFIXES),
        (log, (".csv",)),
        (truth, (".csv", *TUM_SUFFIXES)),
    ]
    options.check_outputs([*files, (checkpoint, ()), (samples, (".csv",))], [*source.inputs, trajectory])
    if samples and not (trajectory and log):
        raise PoseboundError("goes with --trajectory and --log", ("--imu",))
    if trajectory and not (log or truth):
        if estimators or random_poses or checkpoint or scheduler or len(scales) > 1 or shares != [1]:
            raise PoseboundError(
                "runs the filter and the smoother, with at most one --noise-scale; leave out --estimator, --observed, "
                "--random-poses, --checkpoint and --scheduler",
                ("--trajectory",),
            )
        simulate_track.run_trials(
            source, trajectory, table, trials or 50, scales[0], seed, output, plot, as_json
        )
        return
    if log or truth:
        if not (log and truth) or output or plot or estimators or len(scales + shares) > 2:
            raise PoseboundError(
                "a synthetic log takes --log and --truth together, at most one --noise-scale and one --observed, "
                "and no --estimator, --output or --plot"
            )
        for path in (log, truth):
            options.refuse_existing(path, force)
        if trajectory:
            paths = simulate_track.Paths(log, truth, samples)
            simulate_track.write_run(
                source, trajectory, table, paths, scales[0], shares[0], seed, force, as_json
            )
            return
        with source.located():
            notes = _write_log(source.scenario, log, truth, epochs, scales[0], shares[0], seed)
        if as_json:
            written = {"epochs": epochs, "log": str(log), "truth": str(truth)}
            options.print_json(written | ({"warnings": notes} if notes else {}))
        else:
            printing.say(f"Wrote {words.count(epochs, 'epoch')} to {log}, and their poses to {truth}.")
            printing.warn(notes)
        return
    chosen = {name: _own(name) if ":" in name else name for name in options.split(estimators) or ["ml"]}
    with source.located(), printing.progress_bar("Running trials") as progress:
        result = run(
            source.scenario, chosen, trials=trials or 1000, noise_scale=scales, observed=shares,
            random_poses=random_poses,
            seed=seed, threads=threads, scheduler=scheduler, checkpoint=checkpoint or automatic, progress=progress,
        )  # fmt: skip
    if output:
        result.save(output)
    if plot:
        result.save(plot)
    if automatic:
        automatic.unlink(missing_ok=True)
    if as_json:
        options.print_json(result)
        return
    printing.say(f"{scenario}: {words.outline(source.scenario)}")
    for each in simulation_tables.simulation_tables(result):
        printing.show(each)
    printing.warn(result.warnings)
    options.say_written(output, plot)


def _write_log(
    scenario: Scenario, log: Path, truth: Path, epochs: int, scale: float, observed: float, seed: int
) -> list[Notice]:
    from posebound.base.checks import above
    from posebound.io.logs.files import write_log
    from posebound.io.poses.files import write_trajectory
    from posebound.studies.simulation.sampling import synthetic_log, with_noise_scaled

    readings, poses = synthetic_log(
        with_noise_scaled(scenario, above(scale, "--noise-scale")), epochs, observed=observed, seed=seed
    )
    write_log(log, scenario, readings)
    write_trajectory(truth, poses)
    return list(readings.warnings)


def _own(name: str) -> Any:
    """The function that ``FILE.py:FUNCTION`` or ``MODULE:FUNCTION`` names."""
    from posebound.studies.simulation.own_code import failure

    where, _, function = name.rpartition(":")
    sys.path.append(str(Path(where).parent.resolve()))
    try:
        found = (
            runpy.run_path(where) if where.endswith(".py") else vars(importlib.import_module(where))
        ).get(function)
    except (Exception, SystemExit) as error:
        raise PoseboundError(f"cannot load {shown(where)}: {failure(error)}", ("--estimator",)) from None
    if not callable(found):
        raise PoseboundError(f"{shown(where)} has no function {shown(function)}", ("--estimator",))
    return found

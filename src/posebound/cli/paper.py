"""``posebound paper``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from posebound.base.errors import choice, file_errors
from posebound.cli import options


def paper(
    output: Annotated[Path, options.output_option("The folder for the figures and their numbers.", "DIR")],
    trials: Annotated[int, typer.Option(min=2, help="For each point.")] = 2000,
    kind: Annotated[str, typer.Option("--format", metavar="KIND", help="png, svg or pdf.")] = "png",
    seed: options.Seed = 0,
    as_json: options.Json = False,
    threads: options.Threads = None,
) -> None:
    """Repeat the experiments of "Fundamental Limits of Rigid Body Localization"."""
    from posebound.io.tables.writer import write_table
    from posebound.studies.paper import Point
    from posebound.studies.paper import paper as run
    from posebound.views.figures.paper_figures import FIGURES
    from posebound.views.terminal import printing

    kind = choice("format", kind, [suffix[1:] for suffix in options.FIGURE_SUFFIXES], ("--format",))
    with file_errors(output, "create"):
        output.mkdir(parents=True, exist_ok=True)
    options.check_outputs(
        [(output / f"{name}.{suffix}", ()) for name in FIGURES for suffix in (kind, "csv")], []
    )
    with printing.progress_bar("Repeating the paper's trials") as progress:
        result = run(trials, seed=seed, threads=threads, progress=progress)
    for name in FIGURES:
        own = [point for point in result.points if point.figure == name]
        write_table(
            output / f"{name}.csv",
            {key: [getattr(point, key) for point in own] for key in list(Point.__dataclass_fields__)[1:]},
        )
        result.save(output / f"{name}.{kind}", quantity=name)
    if as_json:
        options.print_json({"trials": trials, "seed": seed, "points": result.points})
    else:
        printing.say(f"Wrote {', '.join(FIGURES)} to {output}, each as .{kind} and .csv.")
        printing.say(
            "The baselines are reconstructions of the standard methods, so these are not the authors' curves."
        )

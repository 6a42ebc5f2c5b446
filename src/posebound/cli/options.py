"""Arguments and options that mean the same in every command."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from posebound.base.checks import above, share
from posebound.base.errors import PoseboundError, listed, within
from posebound.base.units import Quantity, parse_scalar
from posebound.geometry.space import Region
from posebound.geometry.trajectory import Trajectory
from posebound.io.text import check_output
from posebound.model.requirement import Requirement

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
METHOD_NAMES = "ml (the default), ml_robust, least_squares, mds, robust_egoistic, smds, smds_angles"
MISSED, BAD_INPUT, INTERRUPTED = 1, 2, 130

ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file, YAML or JSON.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a figure: .png, .svg or .pdf.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
RequirePosition = Annotated[
    str | None, typer.Option(metavar="LENGTH", help="The largest position bound that will do, such as 10cm.")
]
RequireOrientation = Annotated[
    str | None,
    typer.Option(metavar="ANGLE", help="The largest orientation bound that will do, such as 3deg."),
]
RequireShare = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE", help="The share of places that must meet the limits, such as 95%. By default all."
    ),
]
Tracked = Annotated[
    bool,
    typer.Option("--tracked", help="Use the bound that a filter settles to, from the motion and the rates."),
]
SurviveLoss = Annotated[
    bool, typer.Option("--survive-loss", help="Judge each place after the worst loss of any one anchor.")
]
Rivals = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="The most poses to check for a rival pose. By default 6000; 0 checks none."
    ),
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="The cores to use. By default all.")]
TrajectoryPath = Annotated[
    Path | None,
    typer.Option("--trajectory", metavar="FILE", help="Poses to use in place of the region: CSV or TUM."),
]
Step = Annotated[
    str | None, typer.Option(metavar="LENGTH", help="The grid's step, in place of the region's.")
]
Headings = Annotated[
    list[str] | None,
    typer.Option("--yaw-deg", metavar="LIST", help="Headings in place of the region's, such as 0,90."),
]


def output_option(what: str, metavar: str = "FILE") -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=what)


def positive(text: str | None, flag: str, quantity: Quantity) -> float | None:
    with within(flag):
        return None if text is None else above(parse_scalar(text, quantity))


def requirement(position: str | None, orientation: str | None) -> Requirement:
    limits = Requirement(
        positive(position, "--require-position", "length"),
        positive(orientation, "--require-orientation", "angle"),
    )
    if (limits.orientation_rad or 0) >= 1 and orientation and orientation.strip()[-1] in "0123456789.":
        raise PoseboundError(
            f"a bare number is in radians, and that is a very loose limit; write {orientation}deg or {orientation}rad",
            ("--require-orientation",),
        )
    return limits


def limits_for(is_point: bool, limits: Requirement) -> Requirement:
    """Those that apply to the body. One that does not is named."""
    from posebound.views.terminal import printing

    kept = limits._for_body(is_point)
    if kept != limits:
        message = "--require-orientation is left out, since one tag gives no orientation. A second tag would."
        printing.say(message, "yellow", stderr=True)
    return kept


def required_share(text: str | None, limits: Requirement) -> float:
    if text is not None and not limits:
        raise PoseboundError("goes with --require-position or --require-orientation", ("--require-share",))
    with within("--require-share"):
        return 1.0 if text is None else share(parse_scalar(text, "number"))


def numbers(
    texts: Iterable[str] | None, flag: str, quantity: Quantity = "number", bare: float = 1.0
) -> list[float]:
    with within(flag):
        return [parse_scalar(text, quantity, bare) for text in split(texts)]


def changed_region(region: Region | None, step: str | None, headings: list[str] | None) -> Region | None:
    """The region as --step and --yaw-deg have it."""
    if region is None:
        return None
    yaw_deg = [round(math.degrees(yaw), 10) for yaw in numbers(headings, "--yaw-deg", "angle", math.pi / 180)]
    return region.replace(
        step=positive(step, "--step", "length") or region.step, yaw_deg=yaw_deg or region.yaw_deg
    )


def verdict(limits: Requirement, met: bool, wanted_share: float = 1.0) -> None:
    from posebound.views import words
    from posebound.views.terminal import printing

    if limits:
        printing.say()
        printing.say(words.verdict(limits, met, wanted_share), "bold")


def path_notes(path: Trajectory | None) -> dict[str, int]:
    """What the reader skipped, and what is assumed of a trajectory without orientations."""
    if path is None:
        return {}
    return dict(path.notes) | (
        {"poses without an orientation, given the scenario's": len(path)} if path.rotations is None else {}
    )


def say_written(*paths: Path | None) -> None:
    from posebound.views.terminal import printing

    if any(paths):
        printing.say()
        printing.say(f"Wrote {listed(str(path) for path in paths if path)}.")


def split(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several with commas between."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def check_outputs(
    outputs: Sequence[tuple[Path | None, Sequence[str]]], inputs: Iterable[Path | None]
) -> None:
    """Refuse, before the work starts, an output with a suffix not listed beside it, or one that would do harm."""
    sources, taken = [path for path in inputs if path], set()
    for path, suffixes in outputs:
        if path is None:
            continue
        check_output(path, sources)
        if suffixes and path.suffix.lower() not in suffixes:
            raise PoseboundError(
                f"cannot write this kind of file; the choices are {listed(suffixes)}", file=path
            )
        if path.resolve() in taken:
            raise PoseboundError("is named for two outputs; choose another name for one", file=path)
        taken.add(path.resolve())


def refuse_existing(path: Path, force: bool) -> None:
    """For a file whose name is likely to be that of the user's own work."""
    if path.exists() and not force:
        raise PoseboundError("exists already; choose another name, or add --force to replace it", file=path)


def print_json(document: Any) -> None:
    from posebound.io.results import to_json

    print(to_json(document))

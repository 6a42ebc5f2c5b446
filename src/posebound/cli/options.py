"""Arguments and options that mean the same in every command."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from posebound.errors import PoseboundError, listed, within
from posebound.io.text import check_output
from posebound.model.arrays import above
from posebound.model.requirement import Requirement
from posebound.model.units import Quantity, parse_scalar

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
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


def print_json(document: Any) -> None:
    from posebound.io.results import to_json

    print(to_json(document))

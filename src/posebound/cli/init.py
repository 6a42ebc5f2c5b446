"""``posebound init`` and ``posebound schema``."""

from __future__ import annotations

import difflib
import json
from pathlib import Path
from typing import Annotated

import typer

from posebound.base.errors import PoseboundError, choice, within
from posebound.cli import options
from posebound.cli.table_options import reads_tables
from posebound.io.examples import DEFAULT_EXAMPLE, examples
from posebound.io.tables.options import TableOptions
from posebound.io.text import check_output, write_text


@reads_tables
def init(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="The file to write, or the name of an example.")
    ] = "scenario.yaml",
    example: Annotated[str | None, typer.Option(metavar="NAME", help="The example to start from.")] = None,
    logs: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="LOG", help="Take the anchors from a log that states their positions."
        ),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from a floor plan: DXF, a ROS map's YAML, or an image."),
    ] = None,
    layers: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="A drawing's layers that hold walls, such as '*WALL'."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="A drawing's unit, such as mm or in.")
    ] = None,
    resolution: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The size of an image's pixel.")
    ] = None,
    crop: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The part of the plan to keep: left,bottom,right,top in metres."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = None,
    show: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    *,
    table: TableOptions,
) -> None:
    """Write a commented scenario to start from."""
    from posebound.views.terminal import printing
    from posebound.views.terminal.text_table import Table

    texts = {key: path.read_text(encoding="utf-8") for key, path in examples().items()}
    if show:
        rows = [(key, text.splitlines()[0].lstrip("# ")) for key, text in texts.items()]
        printing.show(Table("Examples, for 'posebound init NAME'", ("",), rows))
        return
    target = output or Path(name if name.lower().endswith((".yaml", ".yml", ".json")) else f"{name}.yaml")
    if target.suffix.lower() == ".json":
        raise PoseboundError("a commented scenario is YAML; end the name in .yaml", file=target)
    options.refuse_existing(target, force)
    if sum(map(bool, (example, logs, plan))) > 1:
        raise PoseboundError("give only one of --example, --from and --plan")
    if plan:
        pixel = options.positive(resolution, "--resolution", "length")
        _from_plan(target, plan, options.split(layers), unit or table.length_unit, pixel, crop)
        return
    if layers or unit or resolution or crop:
        raise PoseboundError("--layers, --unit, --resolution and --crop go with --plan")
    if logs:
        _from_logs(target, logs, table)
        return
    stem = Path(name).stem.lower()
    chosen = choice("example", example or (stem if stem in texts else DEFAULT_EXAMPLE), texts, ("--example",))
    write_text(target, texts[chosen])
    printing.say(f"Wrote {target} from the example '{chosen}'. Next: posebound bound {target}")
    if not example and (near := difflib.get_close_matches(stem, texts, 1, 0.8)) and near != [chosen]:
        printing.say(f"For the example '{near[0]}', run: posebound init {near[0]}")


def _from_logs(target: Path, logs: list[Path], table: TableOptions) -> None:
    from posebound.io.logs.stated_site import scenario_text
    from posebound.io.tables.source import Source
    from posebound.views.terminal import printing

    check_output(target, logs)
    sources = [Source(log, table) for log in logs]
    write_text(target, scenario_text(sources))
    for source in sources:
        printing.show_notes(f"In {source.path}", source.notes)
        printing.warn(source.warnings)
    printing.say(
        f"Wrote {target}. Check its tags and noise. Next: posebound estimate {target} {logs[0]} -o poses.csv"
    )


def _from_plan(
    target: Path, path: Path, layers: list[str], unit: str | None, resolution: float | None, crop: str | None
) -> None:
    from posebound.base.units import parse_scalar
    from posebound.io.plans.starter import Starter
    from posebound.views import words
    from posebound.views.terminal import printing

    check_output(target, [path])
    with within("--crop"):
        corners = [parse_scalar(value, "length") for value in crop.split(",")] if crop else None
    starter = Starter.of(path, layers, unit, resolution, corners)
    write_text(target, starter.text(target.parent))
    for remark in starter.remarks:
        printing.say(remark)
    width, depth = map(words.length, starter.plan.extent[1] - starter.plan.extent[0])
    printing.say(
        f"The plan is {width} by {depth}, with {starter.plan.free_space.area:,.0f} m² of free space."
    )
    printing.warn([*starter.doubts, *starter.plan.notes])
    printing.say()
    printing.say(f"Wrote {target}. Check its body and sensors. Next: posebound map {target} -o map.png")


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from posebound.io.scenarios.schema import json_schema

    print(json.dumps(json_schema(), indent=1))

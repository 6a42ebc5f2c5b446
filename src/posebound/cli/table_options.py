"""The options that settle how a table is read, declared once for every command that reads one."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from posebound.io.tables.options import TableOptions

_OPTIONS = {
    "columns": ("LIST", "The columns of a file without a header, such as time,links."),
    "length_unit": ("UNIT", "Of lengths whose header names none: m, cm, mm, ..."),
    "angle_unit": ("UNIT", "Of angles whose header names none: rad or deg."),
    "time_unit": ("UNIT", "Of times whose header names none: s, ms, us or ns."),
    "decimal": ("MARK", "The decimal mark: . or ,"),
    "date_order": ("ORDER", "dmy or mdy."),
    "quaternion_order": ("ORDER", "xyzw or wxyz."),
    "encoding": ("NAME", "A code page, such as cp1250."),
    "topic": ("NAME", "The topic of a ROS bag."),
    "fields": ("LIST", "What columns or a bag's fields mean, by name, such as anchor=id,range=dist."),
    "body": ("NAME", "The rigid body of a file of poses that holds several."),
    "up_axis": ("AXIS", "The vertical axis of a file of poses, such as y."),
    "sheet": ("NAME", "The sheet of a workbook."),
}
Command = Callable[..., None]


def reads_tables(command: Command) -> Command:
    """Spread a command's arguments ``table`` and ``truth_table`` into one flag for each option.

    The flags of a further table are the same with a prefix such as ``--truth-``, and its help shows only one of them.
    """
    signature = inspect.signature(command, eval_str=True)
    prefixes = {name: name.removesuffix("table") for name in signature.parameters if name.endswith("table")}
    parameters = [parameter for name, parameter in signature.parameters.items() if name not in prefixes]
    for prefix in prefixes.values():
        for key, (metavar, text) in _OPTIONS.items():
            if prefix:
                text = (
                    f"As --columns, for --{prefix[:-1]}; each option from there to --sheet has such a twin."
                )
            option = typer.Option(metavar=metavar, help=text, hidden=bool(prefix) and key != "columns")
            annotation = Annotated[str | None, option]
            parameters.append(
                inspect.Parameter(
                    prefix + key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
            )

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, prefix in prefixes.items():
            given = {key: arguments.pop(prefix + key) for key in _OPTIONS}
            arguments[name] = TableOptions(**given, flag_prefix="--" + prefix.replace("_", "-"))
        command(**arguments)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run

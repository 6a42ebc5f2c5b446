"""The ``posebound`` command. Only the subcommand that is named is loaded, and its heavy parts only when it runs."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import options
from posebound.version import __version__

# Each is the function of that name in the module of that name, but for the two in _ELSEWHERE.
COMMANDS = (
    "init", "bound", "map", "plan", "report", "place", "simulate", "calibrate", "survey", "estimate", "track",
    "evaluate", "paper", "schema",
)  # fmt: skip
_ELSEWHERE = {"map": ("map", "map_"), "schema": ("init", "schema")}


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})(
        _overview
    )
    for name in names:
        module, function = _ELSEWHERE.get(name, (name, name))
        app.command(name)(getattr(import_module(f"posebound.cli.{module}"), function))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"posebound {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How well can the position and orientation of a rigid body be measured?

    Start with 'posebound init', then 'posebound bound scenario.yaml'. Bare numbers are metres, radians and
    seconds, and may carry a unit: 10cm, 3deg, 20ms. The exit status is 0 for a result, 1 for a missed
    --require limit, and 2 for bad input.
    """


def _tell(message: str) -> None:
    from posebound.views.terminal.printing import say

    say(message, stderr=True)


class _ToTerminal(logging.Handler):
    """Says each thing once. A scenario is read back before it is saved, and its layouts then repeat their notes."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            _tell(record.getMessage())


def _flush_output() -> None:
    """Let a full disk show now, and not once more when Python exits."""
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports make many objects and no garbage. Looking for it, also at the exit, costs a tenth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    named = [name for name in arguments[:1] if name in COMMANDS]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal that cannot show a sign gets a question mark, not a traceback.
            stream.reconfigure(errors="replace")
    logger, handler = logging.getLogger("posebound"), _ToTerminal()
    logger.addHandler(handler)
    try:
        try:
            build_app(named or COMMANDS)(args=arguments, prog_name="posebound")
        finally:
            _flush_output()
    except PoseboundError as error:
        _tell(f"Error: {error}")
        sys.exit(options.BAD_INPUT)
    except OSError as error:
        _tell(f"Error: {error if error.filename else error.strerror or error}")
        sys.exit(options.BAD_INPUT)
    except MemoryError:
        _tell("Error: this needs more memory than the machine has; use fewer links, poses or trials")
        sys.exit(options.BAD_INPUT)
    finally:
        logger.removeHandler(handler)

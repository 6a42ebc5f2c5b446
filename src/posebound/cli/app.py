"""The ``posebound`` command. Each subcommand imports its heavy parts when it runs."""

from __future__ import annotations

import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from posebound.base.errors import PoseboundError
from posebound.cli import bound, calibrate, estimate, evaluate, init, options, paper, place, report, simulate
from posebound.cli.map import map_
from posebound.cli.plan import plan
from posebound.cli.survey import survey
from posebound.cli.track import track
from posebound.version import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    init.init, bound.bound, map_, plan, report.report, place.place, simulate.simulate, calibrate.calibrate,
    survey, estimate.estimate, track, evaluate.evaluate, paper.paper, init.schema,
):  # fmt: skip
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"posebound {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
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
    """Says each thing once, although a command may read a file twice."""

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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal that cannot show a sign gets a question mark, not a traceback.
            stream.reconfigure(errors="replace")
    logger, handler = logging.getLogger("posebound"), _ToTerminal()
    logger.addHandler(handler)
    try:
        try:
            app(args=arguments, prog_name="posebound")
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

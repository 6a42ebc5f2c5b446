"""Printing. Nothing here reads text as markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.table import Column
from rich.table import Table as RichTable
from rich.text import Text

from posebound.base.counts import agreeing
from posebound.base.progress import Captioned, Progress, silent
from posebound.model.notice import IMPLAUSIBLE_SIZE, Notice
from posebound.views.terminal.text_table import Table
from posebound.views.terminal.wrapping import wrapped
from posebound.views.words import safe

# The columns that a long caption leaves to the bar, its percentage and its time.
_BESIDE_CAPTION = 24
# The console of a bar that is being drawn. A note through any other would begin at the end of the bar's line.
_drawing: list[Console] = []


def _console(stderr: bool = False) -> Console:
    if stderr and _drawing:
        return _drawing[-1]
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        # Piped output is not cut to the width of a terminal that is not there.
        console.width = 400
    return console


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    console, text = _console(stderr), safe(text)
    # Scripts search piped output line by line. FORCE_COLOR makes even a pipe count as ``is_terminal``.
    if console.is_terminal and console.file.isatty():
        text = wrapped(text, console.width)
    console.print(Text(text, style), soft_wrap=True)


def show(table: Table) -> None:
    if not table.rows:
        return
    grid = RichTable(box=None, pad_edge=False, header_style="bold", show_header=any(table.headings))
    width = max(len(row) for row in table.rows)
    for column, heading in enumerate([*table.headings, *[""] * (width - len(table.headings))]):
        grid.add_column(
            Text(safe(heading)), justify="right" if table.holds_numbers(column) else "left", overflow="fold"
        )
    for row in table.rows:
        grid.add_row(*(Text(safe(cell)) for cell in row))
    say()
    if table.title:
        say(table.title, "bold")
    _console().print(grid)
    if table.note:
        say(table.note, "dim")


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        if notice.code == IMPLAUSIBLE_SIZE:
            # Every command has shown this one already, on reading the scenario.
            continue
        say()
        say(f"Warning ({notice.code}): {notice.message}", "yellow")


def show_notes(title: str, notes: Mapping[str, int]) -> None:
    rows = [(f"{number:,}", agreeing(reason, number)) for reason, number in notes.items()]
    show(Table(title, ("", ""), rows, labels=2))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A progress callback that draws on standard error, if that is a terminal.

    The ``label`` shows while the work has no caption of its own.
    """
    console = _console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn
    from rich.progress import Progress as Bar

    room = Column(no_wrap=True, max_width=max(console.width - _BESIDE_CAPTION, 1))
    caption = TextColumn("{task.description}", markup=False, table_column=room)
    columns = caption, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        _drawing.append(console)
        try:
            yield Captioned(
                lambda done, total: bar.update(task, completed=done, total=total),
                lambda text: bar.update(task, description=safe(text or label)),
            )
        finally:
            _drawing.pop()

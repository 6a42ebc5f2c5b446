"""How long work reports on itself."""

from __future__ import annotations

from collections.abc import Callable

# Called with the work done so far and the work in all.
Progress = Callable[[float, float], None]


def silent(done: float, total: float) -> None:
    """Report to nobody."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a stage that takes the work from the share ``start`` to the share ``end``."""
    return lambda done, total: progress(start + (end - start) * done / max(total, 1e-300), 1.0)

"""How long work reports on itself."""

from __future__ import annotations

from collections.abc import Callable

# Called with the work done so far and the work in all.
Progress = Callable[[float, float], None]


def silent(done: float, total: float) -> None:
    """Report to nobody."""


class Captioned:
    """A callback that also takes words for the work in hand. A plain function is never given any."""

    def __init__(self, report: Progress, caption: Callable[[str], None]) -> None:
        self._report, self.caption = report, caption

    def __call__(self, done: float, total: float) -> None:
        self._report(done, total)


def announce(progress: Progress, caption: str) -> None:
    """Say what is being tried. An empty caption withdraws the last one."""
    if isinstance(progress, Captioned):
        progress.caption(caption)


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a stage that takes the work from the share ``start`` to the share ``end``."""

    def part(done: float, total: float) -> None:
        progress(start + (end - start) * done / max(total, 1e-300), 1.0)

    return Captioned(part, progress.caption) if isinstance(progress, Captioned) else part

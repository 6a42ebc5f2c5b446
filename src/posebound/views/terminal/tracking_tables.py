"""The tables that describe a bound over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from posebound.views import words
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from posebound.bounds.result import Bound
    from posebound.bounds.tracking import TrackBound
    from posebound.bounds.unobservable import FreeMotion


def settled(bound: Bound) -> list[Table]:
    """None without a settled bound."""
    if (tracked := bound.tracked) is None:
        return []
    rows = [
        ("Position", words.length(tracked.position_bound_m)),
        ("Orientation", words.angle(tracked.orientation_bound_rad)),
    ]
    title = "Settled bound: what a filter reaches while the body stays here"
    return [Table(title, ("", ""), rows), never_noticed(tracked.unobservable)]


def never_noticed(motions: Sequence[FreeMotion]) -> Table:
    return Table("Even over time, no reading notices:", ("",), [(motion.description,) for motion in motions])


def along(bound: TrackBound) -> Table:
    summary = bound.summary()
    rows = [
        (f"{name.capitalize()}, {label}", *map(write, summary[f"{name}_{key}"].values()))
        for name in ("filter", "smoother")
        for label, key, write in (
            ("position", "position_bound_m", words.length),
            ("orientation", "orientation_bound_rad", words.angle),
        )
    ]
    title = (
        f"Bound over {words.count(len(bound), 'epoch')} in {words.digits(bound.times[-1] - bound.times[0])} s"
    )
    note = "The filter starts knowing nothing, so its first epochs are its worst."
    return Table(title, ("", "median", "95th percentile", "worst"), rows, note)

"""The tables that describe a bound over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from posebound.views import words
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from posebound.bounds.result import Bound
    from posebound.bounds.tracking import TrackBound
    from posebound.bounds.unobservable import FreeMotion
    from posebound.studies.simulation.tracking import TrackSimulation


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


def trials(result: TrackSimulation) -> list[Table]:
    from posebound.views.terminal.simulation_tables import score_cells

    since = words.digits(result.scored_from - result._bound.times[0])
    tables = [
        Table(
            f"{title}, in {words.count(result.trials, 'trial')}, from {since} s on",
            ("estimator", "RMSE", "bound", "ratio (95 %)", "bias"),
            [(row.estimator, *score_cells(getattr(row, title.lower()), write)) for row in result.rows],
        )
        for title, write in (("Position", words.length), ("Orientation", words.angle))
    ]
    rows = [(row.estimator, words.digits(row.nees), _not_fine(row.outcomes)) for row in result.rows]
    return [
        *tables,
        Table("Covariances and failures", ("estimator", "NEES"), rows, "NEES is 1 for honest covariances."),
    ]


def _not_fine(outcomes: Mapping[str, int]) -> str:
    shares = {name: count / sum(outcomes.values()) for name, count in outcomes.items() if name != "fine"}
    return (
        ", ".join(f"{words.percent(share)} {name.replace('_', ' ')}" for name, share in shares.items())
        or "none"
    )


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

"""The tables that describe a placement."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from posebound.bounds.unobservable import coordinates
from posebound.io.mounting_list import candidates_of
from posebound.model.propagation import cones
from posebound.model.requirement import Requirement
from posebound.studies.placement.place import PlacementResult
from posebound.studies.placement.verdict import trial_count
from posebound.views import words
from posebound.views.terminal import coverage_tables
from posebound.views.terminal.text_table import Table


def placement_tables(
    result: PlacementResult, key: str, requirement: Requirement, share: float | None
) -> list[Table]:
    losses = result.worst_loss is not None
    title = coverage_tables.title(result.after)
    title += ", on a finer grid than the region's" * bool(result.after.region) + ", with all anchors" * losses
    summaries = result.before.summary(requirement), result.after.summary(requirement)
    tried = [(f"{count} {key}", words.percent(share)) for count, share in sorted(result.tried.items())]
    return [
        _devices(result, key),
        coverage_tables.comparison(*summaries, requirement, title, result.scenario._is_point),
        _objective(result, requirement, share),
        Table(
            "Share within the requirement" + ", whichever anchor is lost" * losses,
            ("", ""),
            tried if losses or len(tried) > 1 else [],
            "Where the bounds alone miss, rival poses may not have been checked, and would lower the share.",
        ),
    ]


def mounting_check(result: PlacementResult, key: str, tracked: bool) -> str | None:
    if result.mounted_off_share is None:
        rules = result.scenario.placement
        if key == "anchors" and rules and rules.mounting_error is None and not result.mounting_error_m:
            return (
                "The candidates are taken as exact. To allow for errors in mounting, give a 'mounting_error'."
            )
        return None
    return (
        f"With the moved {key} each mounted {words.length(result.mounting_error_m)} off, at least "
        f"{words.percent(result.mounted_off_share)} of the places are within the limits, "
        f"in {trial_count(tracked)} trials."
    )


def _devices(result: PlacementResult, key: str) -> Table:
    old, new = getattr(result.before.scenario, key), getattr(result.scenario, key)
    aims, old_aims = (cones(layout)[0][:, : new.dimension] for layout in (new, old))
    rows, mounts = [], candidates_of(result.scenario.placement, new)
    for index, name in enumerate(new.names):
        was = old._numbers.get(name)
        distance = None if was is None else float(np.linalg.norm(new.positions[index] - old.positions[was]))
        change = "new" if distance is None else f"moved {words.length(distance)}" if distance else "stays"
        details = [f"on {mounts[index]}"] if mounts[index] else []
        if not np.allclose(aims[index], old_aims[-1 if was is None else was]):
            details.append(f"aimed along {coordinates(aims[index])}")
        rows.append((name, f"{coordinates(new.positions[index])} m", change, ", ".join(details)))
    return Table(words.count(len(new), key[:-1]), ("",), rows)


def _objective(result: PlacementResult, requirement: Requirement, share: float | None) -> Table:
    name, label = result.objective, f"Objective '{result.objective}'"
    write: Callable[[float], str] = words.digits
    if name == "requirements" or (name == "worst_case" and requirement):
        rule = f"at {words.percent(share)}" if share else "RMS"
        label += f" (bound over its limit, {'worst' if share == 1 or name == 'worst_case' else rule})"
    elif name != "log_det":
        write = words.angle if name == "orientation" else words.length
    note = ""
    if loss := result.worst_loss:
        label += ", with the worst loss of one anchor"
        note = (
            f"The worst anchor to lose is {loss.anchor}. Without it the objective is {write(loss.objective)}"
        )
        note += (
            "."
            if loss.within_share is None
            else f", and {words.percent(loss.within_share)} of the places pass."
        )
    values = write(result.objective_before), write(result.objective_after)
    return Table("", ("", "before", "after"), [(label, *values)], note)

"""The tables that describe a placement."""

from __future__ import annotations

import numpy as np

from posebound.bounds.unobservable import coordinates
from posebound.model.propagation import cones
from posebound.model.requirement import Requirement
from posebound.studies.placement.place import PlacementResult
from posebound.views import words
from posebound.views.terminal import coverage_tables
from posebound.views.terminal.text_table import Table


def placement_tables(
    result: PlacementResult, key: str, requirement: Requirement, share: float | None, losses: bool
) -> list[Table]:
    old, new = getattr(result.before.scenario, key), getattr(result.scenario, key)
    rows, aims = [], cones(new)[0][:, : new.dimension]
    for index, name in enumerate(new.names):
        was = old._numbers.get(name)
        distance = None if was is None else float(np.linalg.norm(new.positions[index] - old.positions[was]))
        change = "new" if distance is None else f"moved {words.length(distance)}" if distance else "stays"
        aimed = not np.allclose(aims[index], cones(old)[0][-1 if was is None else was, : new.dimension])
        rows.append(
            (
                name,
                f"{coordinates(new.positions[index])} m",
                change,
                f"aimed along {coordinates(aims[index])}" * aimed,
            )
        )
    check = ", on a finer grid than the search's" if result.after.region else ""
    check += ", with all anchors" * losses
    summaries = result.before.summary(requirement), result.after.summary(requirement)
    is_length = result.objective in ("position", "trace") or (
        result.objective == "worst_case" and not requirement
    )
    write = words.length if is_length else words.angle if result.objective == "orientation" else words.digits
    label = f"Objective '{result.objective}'"
    if result.objective == "requirements" or (result.objective == "worst_case" and requirement):
        rule = (
            "worst"
            if share == 1 or result.objective == "worst_case"
            else f"at {words.percent(share)}"
            if share
            else "RMS"
        )
        label += f" (bound over its limit, {rule})"
    label += ", with the worst loss of one anchor" * losses
    tried = [(f"{count} {key}", words.percent(share)) for count, share in sorted(result.tried.items())]
    return [
        Table(f"{words.count(len(new), key[:-1])}", ("",), rows),
        coverage_tables.comparison(
            *summaries, requirement, f"Joint bound {coverage_tables.extent(result.after)}{check}"
        ),
        Table(
            "",
            ("", "before", "after"),
            [(label, write(result.objective_before), write(result.objective_after))],
        ),
        Table(
            "Share within the requirement" + ", whichever anchor is lost" * losses,
            ("", ""),
            tried if losses or len(tried) > 1 else [],
            "The lower of the shares on the region's grid and on the finer one." * bool(result.after.region),
        ),
    ]

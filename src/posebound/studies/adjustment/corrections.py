"""The fitted numbers by name, with their deviations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.terms import COMMON, OFFSETS


@dataclass(frozen=True)
class Correction:
    """One fitted number, in base units. ``of`` names its link, or its point and axis; ``group`` is empty for those.

    ``deviation`` is its standard deviation, which allows for errors that last over many epochs.
    """

    term: str
    group: str
    of: str
    value: float
    deviation: float


def corrections(adjustment: Adjustment, written: Bools) -> tuple[Correction, ...]:
    """Of the coefficients that are ``written`` to the scenario. A link's offset includes the common one."""
    terms, values, spread = adjustment.terms, adjustment.state.coefficients, adjustment.covariance()
    scenario, by_link = terms.scenario, bool((written & terms.of(OFFSETS)).any())
    single = written & ~terms.of(OFFSETS) & ~(terms.of(COMMON) & by_link)
    rows = [
        (terms.coefficients[index], values[index], spread[index, index]) for index in np.flatnonzero(single)
    ]
    if by_link:
        links, sums = terms.offset_sums
        rows = [*sorted(zip(links, sums @ values, np.sum(sums @ spread * sums, axis=1), strict=True)), *rows]
    result = []
    for (term, group, anchor, tag, part), value, variance in rows:
        ends = [
            layout.names[index]
            for layout, index in ((scenario.tags, tag), (scenario.anchors, anchor))
            if index >= 0
        ]
        parts = "xyz" if group < 0 else scenario.measurements[group].type._traits.parts
        name = f"{'–'.join(ends)} {parts[part] if parts and part >= 0 else ''}".strip()
        if value:
            label = "" if group < 0 else scenario._group_labels[group]
            result.append(Correction(term, label, name, float(value), float(np.sqrt(variance))))
    return tuple(result)

"""The order in which a kernel visits a scenario's links, and eliminates their nuisance parameters.

Links with the same arm follow one another, so that they add up as a 3×3 matrix, which is lifted to 6×6 once. Clusters
of local nuisances are taken a few at a time: such a *bundle* fits the cache, and still has long runs of one arm.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.engine.compiled import records
from posebound.engine.compiled.packed_site import packed_site
from posebound.engine.links import coordinate_size
from posebound.engine.nuisances import arrange, partition
from posebound.engine.problem import Problem
from posebound.model.error_sources import error_sources
from posebound.model.freedom import Freedom
from posebound.model.propagation import obstacle_limits
from posebound.model.scenario import Scenario
from posebound.sensors.noise.definition import NoiseModel

# Beyond these the kernel's lanes outgrow the cache or the memory, and NumPy's blocked algebra wins.
_MOST_DENSE, _MOST_LANE_ROWS = 150, 200_000
_BUNDLE_ROWS = 8
# The inverse of a worse covariance would cost the fast path too many digits.
_WORST_CONDITION = 1e5

_INDICES = (
    "group",
    "part",
    "anchor",
    "tag",
    "reference",
    "slot",
    "first_entry",
    "last_entry",
    "first_pivot",
    "last_pivot",
)
STEP = np.dtype(
    [
        *[(name, "i8") for name in _INDICES],
        ("link_variance", "f8"),
        ("ends_arm", "?"),  # the next step has another arm, so the 3×3 sum is lifted after this one
    ],
    align=True,
)
# A nuisance has a row of the front, and a column in the rows of its cluster and of the global nuisances.
ENTRY = np.dtype([("row", "i8"), ("column", "i8"), ("factor", "i8")])
PIVOT = np.dtype([("row", "i8"), ("column", "i8"), ("parameter", "i8"), ("precision", "f8")])
SETTINGS = np.dtype(
    [
        ("split", "i8"),  # the steps from here on are repeated for each variant of the device `varied`
        ("varied", "i8"),
        ("local_count", "i8"),
        ("coordinate_size", "f8"),
        ("lever_squared", "f8"),
        ("in_space", "f8"),  # 0 in the plane, where nothing has a gradient along z
        ("prior", "f8", 6),  # added to the diagonal
        ("free", "i8", 6),
        ("known", "i8", 6),
        ("by_euler", "?"),
    ],
    align=True,
)


class Plan(NamedTuple):
    scenario: Scenario
    noises: Sequence[NoiseModel]
    settings: Any  # one SETTINGS record, in an array
    steps: Any  # the last is no link: it eliminates the global nuisances
    entries: Any
    pivots: Any
    groups: Any
    devices: Any
    boxes: Floats
    walls: Floats
    correlations: Floats  # the prior information between global nuisances, without its diagonal


class _Unknowns(NamedTuple):
    """Entry i puts nuisance ``parameter[i]``, times factor number ``factor[i]``, into slot ``slot[i]``."""

    slot: Ints
    parameter: Ints
    factor: Ints
    precision: Floats
    correlated: list[tuple[Ints, Floats]]  # nuisances, and their joint prior information


def make_plan(scenario: Scenario, varied: int | None = None) -> Plan | None:
    """The plan for bounds, or None where NumPy is needed. ``varied`` numbers an anchor, or past those a tag."""
    rows, sources = scenario._rows, error_sources(scenario)
    plain = arrange(rows, [source for source in sources if source.covariance is None])
    slot, parameter, factor, precision, blocks = plain.row, plain.column, plain.factor, plain.sigma**-2.0, []
    for source in sources:
        if source.covariance is None:
            continue
        if len(source.row) > _MOST_DENSE or np.linalg.cond(source.covariance) > _WORST_CONDITION:
            return None
        information = np.linalg.inv(source.covariance) * (
            rows.repeats[source.row[0]] if source.in_noise else 1.0
        )
        blocks.append((len(precision) + np.arange(len(information)), information))
        slot, parameter = np.r_[slot, source.row], np.r_[parameter, len(precision) + source.parameter]
        factor, precision = np.r_[factor, source.factor], np.r_[precision, np.diag(information)]
    noises = [group._white_noise for group in scenario.measurements]
    unknowns = _Unknowns(slot, parameter, factor, precision, blocks)
    plan = _schedule(scenario, noises, np.arange(len(rows)), unknowns, varied, reuse_rows=True)
    if plan is not None:
        plan.steps["link_variance"][:-1] = plain.link_variance[plan.steps["slot"][:-1]]
    return plan


def likelihood_plan(problem: Problem, noises: Sequence[NoiseModel]) -> Plan | None:
    """The plan for estimation, with a step for each slot and a row for each nuisance, or None if that is too large."""
    if len(problem.row) > _MOST_LANE_ROWS // 2:
        return None
    entries = problem.entries
    unknowns = _Unknowns(problem.entry_slot, entries["parameter"], entries["factor"], *problem.priors)
    return _schedule(problem.scenario, noises, problem.row, unknowns, None, reuse_rows=False)


def row_plan(scenario: Scenario) -> Plan:
    """A step for each row in its own order, and no nuisances: for a caller who takes one reading at a time."""
    nothing = np.zeros(0, dtype=np.intp)
    noises = [group._white_noise for group in scenario.measurements]
    unknowns = _Unknowns(nothing, nothing, nothing, np.zeros(0), [])
    plan = _schedule(scenario, noises, np.arange(len(scenario._rows)), unknowns, None, reuse_rows=True)
    assert plan is not None
    plan.steps[:-1] = plan.steps[np.argsort(plan.steps["slot"][:-1])]
    return plan


def _schedule(
    scenario: Scenario,
    noises: Sequence[NoiseModel],
    row: Ints,
    unknowns: _Unknowns,
    varied: int | None,
    reuse_rows: bool,
) -> Plan | None:
    """``row`` is the scenario's row of each slot. With ``reuse_rows``, each bundle takes the same rows of the front."""
    rows, groups = scenario._rows, records.group_table(scenario, noises)
    anchor, tag, reference = rows.anchor[row], len(scenario.anchors) + rows.tag[row], rows.reference[row]
    is_correlated = np.zeros(len(unknowns.precision), dtype=bool)
    for parameters, _ in unknowns.correlated:
        is_correlated[parameters] = True
    repeat = np.arange(len(row)) - np.searchsorted(row, row)
    clusterings = (anchor, tag, tag * (repeat.max() + 1) + repeat, row)
    cluster, home, local, rank = partition(
        clusterings, unknowns.slot, unknowns.parameter, is_correlated[unknowns.parameter], len(is_correlated)
    )
    local_count, global_count = int(rank[local].max(initial=-1)) + 1, int((~local).sum())
    late = (anchor == varied) | (reference == varied) | (tag == varied)
    bundle, seat = late.astype(np.intp), np.zeros(len(local), dtype=np.intp)
    if local_count:
        late = np.isin(cluster, cluster[late])
        bundle, seat, home_bundle = _bundles(
            cluster, home, late, max(1, _BUNDLE_ROWS // local_count), reuse_rows
        )
    front_row = np.where(local, global_count + seat * local_count + rank, rank)
    column, width = np.where(local, rank, local_count + rank), local_count + global_count
    if max(local_count, global_count) > _MOST_DENSE or front_row.max(initial=0) * width > _MOST_LANE_ROWS:
        return None

    arm = np.where(groups["on_body"][rows.group[row]], anchor, tag)
    order = np.lexsort((anchor, arm, bundle))
    steps = np.zeros(len(row) + 1, STEP)
    links = steps[:-1]
    links["group"], links["part"], links["slot"] = rows.group[row][order], rows.part[row][order], order
    links["anchor"], links["tag"], links["reference"] = anchor[order], tag[order], reference[order]
    ends_bundle = np.diff(bundle[order], append=-1) != 0
    links["ends_arm"] = ends_bundle | (np.diff(arm[order], append=-1) != 0)
    steps["group"][-1] = -1

    entries = np.zeros(len(unknowns.slot), ENTRY)
    entries["row"], entries["column"] = front_row[unknowns.parameter], column[unknowns.parameter]
    entries["factor"] = unknowns.factor
    entries = _assigned(entries, np.argsort(order)[unknowns.slot], entries["column"], steps, "entry")

    pivots, pivot_step = np.zeros(len(local), PIVOT), np.full(len(local), len(row))
    pivots["row"], pivots["column"], pivots["parameter"] = front_row, column, np.arange(len(local))
    pivots["precision"] = unknowns.precision
    if local_count:
        pivot_step[local] = np.searchsorted(bundle[order], home_bundle[local], "right") - 1
    pivots = _assigned(pivots, pivot_step, front_row, steps, "pivot")

    correlations = np.zeros((global_count, global_count) if unknowns.correlated else (0, 0))
    for parameters, information in unknowns.correlated:
        correlations[np.ix_(rank[parameters], rank[parameters])] = information - np.diag(np.diag(information))
    settings = _settings(scenario)
    settings["split"], settings["varied"], settings["local_count"] = (~late).sum(), varied or 0, local_count
    devices, boxes, walls = records.devices_of(scenario), obstacle_limits(scenario), packed_site(scenario)
    return Plan(
        scenario, noises, settings, steps, entries, pivots, groups, devices, boxes, walls, correlations
    )


def _bundles(cluster: Ints, home: Ints, late: Ints, size: int, reuse_rows: bool) -> tuple[Ints, Ints, Ints]:
    """The bundle of each slot, and for each nuisance its cluster's seat in the front and its bundle."""
    names, number = np.unique(cluster, return_inverse=True)
    is_late = np.bincount(number, late) > 0
    # Late clusters come last, in bundles of their own.
    early_places = -(-int((~is_late).sum()) // size) * size
    place = np.where(is_late, early_places + np.cumsum(is_late), np.cumsum(~is_late)) - 1
    home_place = place[np.searchsorted(names, home)]
    return place[number] // size, home_place % size if reuse_rows else home_place, home_place // size


def _assigned(table: Any, step: Ints, within: Ints, steps: Any, name: str) -> Any:
    """The table in order of step, with each step told where its part of it begins and ends."""
    order = np.lexsort((within, step))
    steps[f"first_{name}"] = np.searchsorted(step[order], np.arange(len(steps)), "left")
    steps[f"last_{name}"] = np.searchsorted(step[order], np.arange(len(steps)), "right")
    return table[order]


def _settings(scenario: Scenario) -> Any:
    freedom, settings = Freedom.of(scenario), np.zeros(1, SETTINGS)
    settings["coordinate_size"], settings["in_space"] = coordinate_size(scenario), scenario.dimension == 3
    settings["lever_squared"] = np.mean(np.sum(scenario.tags.positions**2, axis=1))
    settings["prior"], settings["by_euler"] = freedom.prior_weight**2, freedom.by_euler
    settings["free"], settings["known"] = np.isin(range(6), freedom.free), np.isin(range(6), freedom.known)
    return settings

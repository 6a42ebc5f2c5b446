"""The schedule that the batch kernel follows for one scenario."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.compiled import records
from posebound.engine.links import coordinate_size
from posebound.engine.nuisances import arrange
from posebound.model.error_sources import ErrorSource, error_sources
from posebound.model.freedom import Freedom
from posebound.model.propagation import obstacle_limits
from posebound.model.scenario import Scenario

# Beyond this many dense nuisances the kernel's lanes outgrow the cache, and NumPy's blocked algebra wins.
_MOST_GLOBAL = 150

STEP = np.dtype(
    [
        *[(name, "i8") for name in ("group", "anchor", "tag", "reference", "first_entry", "last_entry")],
        ("link_variance", "f8"),
        ("ends_lever", "?"),  # the next step has another lever, so the 3×3 sum is lifted after this one
        ("ends_cluster", "?"),
    ],
    align=True,
)
ENTRY = np.dtype([("slot", "i8"), ("factor", "i8"), ("precision", "f8")], align=True)
SETTINGS = np.dtype(
    [
        ("split", "i8"),  # the steps from here on are repeated for each variant of the device `varied`
        ("varied", "i8"),
        ("local_count", "i8"),
        ("coordinate_size", "f8"),
        ("lever_squared", "f8"),
        ("prior", "f8", 6),  # added to the diagonal
        ("free", "i8", 6),
        ("by_euler", "?"),
    ],
    align=True,
)


class Plan(NamedTuple):
    settings: Any  # one SETTINGS record, in an array
    steps: Any
    entries: Any
    groups: Any
    devices: Any
    boxes: Floats
    global_prior: Floats  # the prior information of the global nuisances


def make_plan(scenario: Scenario, varied: int | None = None) -> Plan | None:
    """The plan, or None for a scenario that needs NumPy. ``varied`` numbers an anchor, or past those a tag."""
    rows, groups = scenario._rows, records.group_table(scenario)
    sources = error_sources(scenario)
    correlated = [source for source in sources if source.covariance is not None]
    if (
        (groups["kind"] == records.OWN).any()
        or (np.isnan(groups["intensity"]) & (groups["noise"] == records.OWN)).any()
        or sum(len(source.row) for source in correlated) > _MOST_GLOBAL
        or any(
            np.linalg.cond(source.covariance) > 1e5 for source in correlated if source.covariance is not None
        )
    ):
        return None
    nuisances = arrange(rows, [source for source in sources if source.covariance is None])
    if nuisances.global_count > _MOST_GLOBAL:
        return None
    local_count, tag = nuisances.local_count, len(scenario.anchors) + rows.tag
    cluster = nuisances.cluster if local_count else np.zeros(len(rows), dtype=np.intp)
    late: Bools = (rows.anchor == varied) | (rows.reference == varied) | (tag == varied)
    if local_count:
        late = np.isin(cluster, cluster[late])
    lever = np.where(groups["on_body"][rows.group], rows.anchor, tag)
    order = np.lexsort((rows.anchor, lever, cluster, late))

    precision = nuisances.sigma**-2.0
    global_prior = np.diag(precision[~nuisances.local])
    row, factor = nuisances.row, nuisances.factor
    slot = (nuisances.slot + local_count * ~nuisances.local)[nuisances.column]
    own = np.where(nuisances.local, precision, 0.0)[nuisances.column]
    for source in correlated:
        # Correlated errors become global nuisances, one a link, with a dense prior.
        row, factor, own = (
            np.r_[row, source.row],
            np.r_[factor, source.factor],
            np.r_[own, 0.0 * source.sigma],
        )
        slot = np.r_[slot, local_count + len(global_prior) + source.parameter]
        global_prior = _with_block(global_prior, source, rows.repeats[source.row[0]])
    step_of = np.argsort(order)[row]
    by_step = np.lexsort((slot, step_of))
    entries = np.zeros(len(row), ENTRY)
    entries["slot"], entries["factor"], entries["precision"] = slot[by_step], factor[by_step], own[by_step]

    steps = np.zeros(len(rows), STEP)
    for name, column in (
        ("group", rows.group),
        ("anchor", rows.anchor),
        ("tag", tag),
        ("reference", rows.reference),
    ):
        steps[name] = column[order]
    steps["link_variance"] = nuisances.link_variance[order]
    steps["first_entry"], steps["last_entry"] = (
        np.searchsorted(step_of[by_step], np.arange(len(rows)), side) for side in ("left", "right")
    )
    steps["ends_cluster"] = np.diff((2 * cluster + late)[order], append=-1) != 0
    steps["ends_lever"] = steps["ends_cluster"] | (np.diff(lever[order], append=-1) != 0)
    settings = _settings(scenario)
    settings["split"], settings["varied"], settings["local_count"] = (~late).sum(), varied or 0, local_count
    return Plan(
        settings,
        steps,
        entries,
        groups,
        records.devices_of(scenario),
        obstacle_limits(scenario),
        global_prior,
    )


def _with_block(prior: Floats, source: ErrorSource, repeats: float) -> Floats:
    assert source.covariance is not None
    size = len(source.covariance)
    grown = np.pad(prior, (0, size))
    grown[-size:, -size:] = np.linalg.inv(source.covariance) * (repeats if source.in_noise else 1.0)
    return grown


def _settings(scenario: Scenario) -> Any:
    freedom, settings = Freedom.of(scenario), np.zeros(1, SETTINGS)
    settings["coordinate_size"] = coordinate_size(scenario)
    settings["lever_squared"] = np.mean(np.sum(scenario.tags.positions**2, axis=1))
    settings["prior"], settings["free"] = freedom.prior_weight**2, np.isin(range(6), freedom.free)
    settings["by_euler"] = freedom.by_euler
    return settings

"""A caller's readings and components, checked and sorted into parts that each pose one kind of problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats, Ints
from posebound.base.checks import floats
from posebound.base.errors import PoseboundError, choice, listed, shown
from posebound.estimators.fit import Fit
from posebound.geometry.pose import COMPONENTS, Poses
from posebound.model.log import Log
from posebound.model.scenario import Scenario, require_scenario

MAX_READINGS = 1_000_000


class Kind(NamedTuple):
    """What makes epochs alike: the components that other sensors failed to give, and the most readings of one link."""

    missing: tuple[str, ...] = ()
    layers: int = 1

    def of(self, scenario: Scenario) -> Scenario:
        if self == Kind():
            return scenario
        return scenario.replace(
            measurements=[
                group.replace(repeats=group.repeats * self.layers) for group in scenario.measurements
            ],
            known=[name for name in scenario.known if name not in self.missing],
            prior_sigma={
                name: sigma for name, sigma in scenario.prior_sigma.items() if name not in self.missing
            },
        )


class Part(NamedTuple):
    kind: Kind
    epochs: Ints | slice
    readings: Floats
    sensed: Floats


def checked_readings(scenario: Scenario, readings: ArrayLike | Log) -> Floats:
    require_scenario(scenario)
    if isinstance(readings, np.ma.MaskedArray):
        readings = np.where(readings.mask, np.nan, readings.data)
    table = np.atleast_2d(floats(readings.readings if isinstance(readings, Log) else readings, "readings"))
    rows = scenario._rows
    if table.ndim != 2 or table.shape[1] != len(rows.readings):
        repeats = ", and each repeat of it" if len(rows.readings) > len(rows.links) else ""
        raise PoseboundError(
            f"expected shape (epochs, {len(rows.readings)}), a column for each of "
            f"scenario.links{repeats}; got {table.shape}",
            ("readings",),
        )
    return table


def require_estimable(scenario: Scenario) -> None:
    if (count := int(scenario._rows.repeats.sum())) > MAX_READINGS:
        raise PoseboundError(
            f"an epoch has {count:,} readings, above the limit of {MAX_READINGS:,} for estimation. In place of so many "
            "repeats, give their mean, with its smaller noise",
            ("measurements",),
        )


def sensed_values(
    scenario: Scenario, readings: object, components: Mapping[str, ArrayLike] | None, count: int
) -> tuple[Floats, dict[str, int]]:
    """(epochs, 6): the components under ``known`` and ``prior_sigma``, NaN where one is missing; and notes."""
    wanted, sensed, notes = [*scenario.known, *scenario.prior_sigma], np.zeros((count, 6)), {}
    given: dict[str, ArrayLike] = dict(readings.components) if isinstance(readings, Log) else {}
    if unused := [name for name in given if name not in wanted]:
        notes[f"epochs whose {listed(unused)} went unused, not being under 'known' or 'prior_sigma'"] = count
    if components is not None:
        given |= _checked_components(components, wanted, count)
    for name in wanted:
        if name in given:
            sensed[:, COMPONENTS.index(name)] = np.where(np.isfinite(given[name]), given[name], np.nan)
    if assumed := [name for name in wanted if name not in given]:
        pose = scenario._required_pose(
            "a component under 'known' or 'prior_sigma' that the log does not give"
        )
        axes = [COMPONENTS.index(name) for name in assumed]
        sensed[:, axes] = Poses.of(pose).components()[:, axes]
        notes[
            f"epochs that take {listed(assumed)} from the scenario's pose, as the log has no such column"
        ] = count
    return sensed, notes


def _checked_components(
    components: Mapping[str, ArrayLike], wanted: list[str], count: int
) -> dict[str, Floats]:
    if not isinstance(components, Mapping):
        raise PoseboundError(
            f"expected a mapping, such as {{'z': heights}}, got {shown(components)}", ("components",)
        )
    checked = {}
    for key, given in components.items():
        name, values = choice("component", key, COMPONENTS, ("components",)), floats(given, "components")
        if name not in wanted:
            raise PoseboundError(
                "would go unused; list it under 'known' or 'prior_sigma'", ("components", name)
            )
        if values.shape not in ((), (count,)):
            raise PoseboundError(
                f"expected one value, or {count}; got shape {values.shape}", ("components", name)
            )
        checked[name] = values
    return checked


def parts_of(scenario: Scenario, readings: object, table: Floats, sensed: Floats) -> Iterator[Part]:
    missing = np.isnan(sensed)
    events = readings._own_events() if isinstance(readings, Log) else None
    if events is None and not missing.any():
        yield Part(Kind(), slice(0, len(table)), table, sensed)
        return
    layers = np.ones(len(table), dtype=np.intp)
    if events is not None:
        assert isinstance(readings, Log)
        layer = _layers(
            events.epochs * table.shape[1] + events.columns,
            np.abs(events.times - readings.times[events.epochs]),
        )
        np.maximum.at(layers, events.epochs, layer + 1)
        # Rounding up leaves few kinds of epoch.
        layers = 2 ** np.ceil(np.log2(layers)).astype(np.intp)
    kinds, number = np.unique(np.c_[missing, layers], axis=0, return_inverse=True)
    for index, (*absent, count) in enumerate(kinds.tolist()):
        kind = Kind(tuple(name for name, gone in zip(COMPONENTS, absent, strict=True) if gone), count)
        which = np.flatnonzero(number == index)
        own = table[which]
        if events is not None and count > 1:
            own, taken = np.full((len(which), count * table.shape[1]), np.nan), number[events.epochs] == index
            columns = _columns(scenario, count)[layer[taken], events.columns[taken]]
            own[np.searchsorted(which, events.epochs[taken]), columns] = events.values[taken]
        yield Part(kind, which, own, np.nan_to_num(sensed[which]))


def _layers(cells: Ints, distances: Floats) -> Ints:
    """For each reading, how many of its cell are nearer to the epoch's time. The nearest is the one in the table."""
    order = np.lexsort((distances, cells))
    layer = np.empty_like(order)
    layer[order] = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    return layer


def _columns(scenario: Scenario, layers: int) -> Ints:
    """(layers, columns): where each reading goes once every link has that many times its repeats."""
    row = scenario._rows.readings
    first, repeats = np.searchsorted(row, row), scenario._rows.repeats[row].astype(np.intp)
    return np.asarray(first * layers + np.arange(len(row)) - first + np.arange(layers)[:, None] * repeats)


def in_table_columns(fit: Fit, scenario: Scenario, kind: Kind) -> Fit:
    """With the residuals of the readings in the log's table, and an outlier wherever any reading of a cell was one."""
    if kind.layers == 1:
        return fit
    columns = _columns(scenario, kind.layers)
    outliers = np.asarray(fit.outliers[:, columns].any(axis=1))
    return replace(fit, residuals=fit.residuals[:, columns[0]], outliers=outliers, _scenario=scenario)

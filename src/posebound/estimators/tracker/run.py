"""One log on its way through the filter and the smoother."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError, shown
from posebound.base.progress import Progress, part_of, silent
from posebound.engine.chain.motion import STATE_SIZE
from posebound.engine.chain.states import States
from posebound.estimators.inputs import checked_readings
from posebound.estimators.outliers import GROSS
from posebound.estimators.tracker import kernel
from posebound.estimators.tracker.bank import Bank
from posebound.estimators.tracker.feed import Columns, Feed, Samples, drives_from, sensed_table
from posebound.estimators.tracker.hypothesis import Filter
from posebound.estimators.tracker.result import Track, estimates
from posebound.estimators.tracker.smoother import Smoother
from posebound.estimators.tracker.unseen import Hearing
from posebound.model.log import Log
from posebound.model.scenario import Scenario

_GLANCE = 32  # a filter that only leads a smoother weighs its rivals at every so many epochs
# Rivals count in a smoother's variance where they leave the filter's this many times as large.
_UNRESOLVED = 4.0


class _Path(NamedTuple):
    """For each node, and in the last two for each reading."""

    states: Floats
    covariances: Floats
    surprises: Floats
    misfits: Floats
    ambiguous: Bools
    unsettled: Bools
    residuals: Floats
    outliers: Bools

    @classmethod
    def lost(cls, feed: Feed) -> _Path:
        nodes, readings = len(feed.times), len(feed.links)
        return cls(
            states=np.full((nodes, STATE_SIZE), np.nan),
            covariances=np.full((nodes, 6, 6), np.nan),
            surprises=np.full(nodes, np.nan),
            misfits=np.full(nodes, np.nan),
            ambiguous=np.zeros(nodes, dtype=bool),
            unsettled=np.zeros(nodes, dtype=bool),
            residuals=np.full(readings, np.nan),
            outliers=np.zeros(readings, dtype=bool),
        )


class _Doubt(NamedTuple):
    """What the rival filters that were never beaten say together, at the last epoch."""

    node: int
    variances: Floats
    ambiguous: bool

    def cast_on(self, path: _Path, nodes: Ints) -> None:
        """A smoother follows one filter, so the others cast doubt on its whole path."""
        path.ambiguous[nodes] = self.ambiguous
        unresolved = self.variances > _UNRESOLVED * np.diag(path.covariances[self.node])
        path.covariances[nodes] += np.diag(np.where(unresolved, self.variances, 0.0))


def _lead(bank: Bank, feed: Feed, progress: Progress) -> _Doubt | None:
    """Run the filters for the paths that the ``bank`` records, and keep nothing else of their long traces."""
    glances = np.flatnonzero(feed.shown)[::-_GLANCE]
    found = bank.feed(feed._replace(shown=np.isin(np.arange(len(feed.times)), glances)), progress)
    if len(bank.hypotheses) < 2:
        return None
    last = int(glances[0])
    return _Doubt(last, np.diag(found.trace.covariances[last]).copy(), bool(found.ambiguous[last]))


class Run:
    def __init__(self, states: States, log: Log, filter: Filter | None = None) -> None:
        if not isinstance(log, Log):
            raise PoseboundError(f"expected a Log, as read_log gives, got {shown(log)}", ("log",))
        self.states, self.log, self._shape = states, log, checked_readings(states.scenario, log).shape
        events, step = log.events, 1.0 if log.timed else _epoch_length(states.scenario)
        self.times, times = np.asarray(log.times, dtype=float) * step, events.times * step
        if not np.isfinite(self.times).all() or (np.diff(self.times) < 0).any():
            raise PoseboundError("expected finite times, in order", ("log",))
        self._instants = _merged(self.times, times)
        instants, self._links, self._values, given = Columns(states).readings(
            np.searchsorted(self._instants, times), events.columns, events.values
        )
        if not len(given):
            raise PoseboundError("has no readings", ("log",))
        self._counts, self._given = np.bincount(instants, minlength=len(self._instants)), given >= 0
        self._cells = events.epochs[given[self._given]], events.columns[given[self._given]]
        self._sensed, self._notes = sensed_table(states, log, None, len(log))
        self.span, self.filter = (self._instants[0], self._instants[-1]), filter or Filter(states)

    def feed(self, samples: Samples) -> Feed:
        times = _merged(self._instants, samples.times[slice(*np.searchsorted(samples.times, self.span))])
        counts, sensed = np.zeros(len(times), dtype=np.intp), np.full((len(times), 6), np.nan)
        counts[np.searchsorted(times, self._instants)] = self._counts
        epochs, shown = np.searchsorted(times, self.times), np.zeros(len(times), dtype=bool)
        shown[epochs], sensed[epochs] = True, self._sensed
        drives = drives_from(self.states, samples, times[0], times, causal=True)
        return Feed(times, drives, counts, sensed, shown, self._links, self._values)

    def filtered(self, feed: Feed, progress: Progress = silent) -> Track:
        trace, ambiguous = Bank(self.states, self.filter).feed(feed, progress)
        outliers, unsettled = trace.shares < kernel.trust(GROSS), np.zeros(len(feed.times), dtype=bool)
        by_node = trace.states, trace.covariances, trace.surprises, trace.misfits, ambiguous, unsettled
        return self._track(feed, _Path(*by_node, trace.innovations, outliers), causal=True)

    def smoothed(self, feed: Feed, samples: Samples, progress: Progress = silent) -> Track:
        count, firsts = len(feed.times), feed.firsts()
        bank = Bank(self.states, self.filter, recording=True)
        doubt = _lead(bank, feed, part_of(progress, 0, 0.2))
        results = []
        for nodes, smoother in self.smoothers(feed, bank, samples):
            part = part_of(progress, 0.2 + 0.8 * nodes.start / count, 0.2 + 0.8 * nodes.stop / count)
            results.append((nodes, self._on_likelier_side(smoother, part).finish(part_of(part, 0.8, 1.0))))
        path = _Path.lost(feed)
        while results:  # each is freed as soon as it is copied
            nodes, result = results.pop(0)
            own = slice(firsts[nodes.start], firsts[nodes.stop])
            own_firsts = firsts[nodes.start : nodes.stop + 1] - own.start
            shown = nodes.start + np.flatnonzero(feed.shown[nodes])
            path.states[nodes], path.covariances[shown], path.unsettled[nodes] = result[:3]
            path.residuals[own], path.outliers[own] = result.residuals, result.squares > GROSS
            path.surprises[nodes] = _running_mean(result.squares > kernel.GROSS, own_firsts, kernel.MEMORY)
            strains = np.fmin(result.strains, kernel.GROSS)
            path.misfits[nodes] = np.sqrt(_running_mean(strains, own_firsts, kernel.LONG_MEMORY))
            if doubt and nodes.start <= doubt.node < nodes.stop == count:
                doubt.cast_on(path, shown)
        return self._track(feed, path, causal=False)

    def smoothers(self, feed: Feed, bank: Bank, samples: Samples) -> Iterator[tuple[slice, Smoother]]:
        """One for each run of nodes along which a filter of the ``bank`` kept the body."""
        if len(samples.times):
            feed = feed._replace(
                drives=drives_from(self.states, samples, feed.times[0], feed.times, causal=False)
            )
        firsts, starts = feed.firsts(), [path[0].start for path in bank.paths]
        for index, path in enumerate(bank.paths):
            table, shares = (np.concatenate([stretch[part] for stretch in path]) for part in (1, 2))
            nodes = slice(starts[index], min([starts[index] + len(table), *starts[index + 1 : index + 3]]))
            part = feed.part(nodes, firsts)
            if len(part.links):
                yield nodes, Smoother(self.states, part, table[: len(part.times)], shares[: len(part.links)])

    def _on_likelier_side(self, smoother: Smoother, progress: Progress) -> Smoother:
        """Settled. Where the filter has crossed the anchors' plane, a path that never does is tried as well."""
        mirror = self.filter.mirror
        folded = mirror.folded(smoother.path.states) if mirror.matters else None
        rivals = (
            [smoother]
            if folded is None
            else [Smoother(self.states, smoother.feed, folded, smoother.shares), smoother]
        )
        for index, rival in enumerate(rivals):
            rival.settle(part_of(progress, 0.8 * index / len(rivals), 0.8 * (index + 1) / len(rivals)))
        return smoother if folded is None else min(rivals, key=lambda rival: rival.cost(rival.path.drives))

    def _track(self, feed: Feed, path: _Path, causal: bool) -> Track:
        epochs = np.searchsorted(feed.times, self.times)
        is_every_node = np.array_equal(feed.times, self.times)  # which saves copying the covariances
        table, covariances, surprises, misfits, ambiguous, unsettled = (
            each if is_every_node else each[epochs] for each in path[:6]
        )
        residuals, outliers = np.full(self._shape, np.nan), np.zeros(self._shape, dtype=bool)
        residuals[self._cells], outliers[self._cells] = (
            path.residuals[self._given],
            path.outliers[self._given],
        )
        used = np.bincount(self._cells[0][~path.outliers[self._given]], minlength=len(epochs))
        hearing = Hearing(self.states)
        silent = hearing.silent(feed, self.times, causal)
        loose = hearing.loose(silent, table)
        found = estimates(self.states, table, covariances, surprises, misfits, ambiguous, unsettled, loose)
        fields = found._asdict()
        return Track(
            _loose=fields.pop("tags"), warnings=tuple(hearing.notices(silent)), **fields,
            times=self.times, misfit=misfits, residuals=residuals, outliers=outliers,
            readings_used=used, notes=self._notes, _tags=self.states.scenario.tags.positions,
            _scenario=self.states.scenario,
        )  # fmt: skip


def _merged(first: Floats, second: Floats) -> Floats:
    """The distinct times of two sorted arrays; a stable sort merges such runs in one pass."""
    times = np.sort(np.concatenate([first, second]), kind="stable")
    return times[np.diff(times, prepend=-np.inf) > 0]


def _epoch_length(scenario: Scenario) -> float:
    rates = {group.rate for group in scenario.measurements}
    if len(rates) > 1 or not (rate := rates.pop()):
        raise PoseboundError("has no times; add a time column, or give every group the same 'rate'", ("log",))
    return 1 / rate


def _running_mean(values: Floats, firsts: Floats, reach: int) -> Floats:
    """For each node, over its own readings and so many before and after."""
    totals = np.r_[0, np.cumsum(values)]
    low, high = np.maximum(firsts[:-1] - reach, 0), np.minimum(firsts[1:] + reach, len(values))
    return np.asarray((totals[high] - totals[low]) / (high - low))

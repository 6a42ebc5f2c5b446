"""Gathering single readings into epochs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import listed
from posebound.geometry.pose import COMPONENTS
from posebound.io.logs.components import at_epochs
from posebound.io.logs.differences import Chainer
from posebound.io.logs.heard import Heard, Timing
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.values import Growing
from posebound.io.tables.source import Source
from posebound.model.log import Events, Log

CHUNK = 2**18
MAX_CELLS = 2**27
MAX_LONE_SHARE = 0.9
# A round that a device leaves unfinished ends after this many usual ones.
_MAX_ROUNDS = 2


def gather(heard: Heard, index: LinkIndex, window: float | None, one_at_a_time: bool) -> Log:
    """The log of values that are in order of time, as yet without its notes."""
    source, timed = heard.source, heard.timing is Timing.SECONDS
    samples = _take_components(heard, index)
    if not len(heard.times):
        raise source.error(
            f"has {listed(samples)} but no readings; give it together with the log of the readings"
        )
    if window is not None and not timed:
        raise source.error(
            f"has no time column, so it cannot be cut into windows; remove {source.options._flag('window')}"
        )
    in_rounds = heard.in_rounds and window is None
    if in_rounds:
        window = _MAX_ROUNDS * _round_length(heard.times[:CHUNK], heard.channels[:CHUNK])
    elif window is None and not one_at_a_time:
        _refuse_lone_readings(source, heard.times[:CHUNK], heard.channels[:CHUNK])
    epochs = _Epochs(source, index, keep_events=window is not None and timed)
    repeats = index.channel_repeats()
    present = np.zeros(len(repeats), dtype=bool)
    present[heard.channels] = True
    round_size = int(repeats[present].sum())
    for part, starts in _stretches(heard.times, heard.channels, repeats, window, round_size, in_rounds):
        epochs.add(
            heard.times[part],
            heard.channels[part].astype(np.intp),
            heard.values[part],
            starts,
            window is None,
        )
    if not one_at_a_time and not index.pairs and not index.paired.any():
        hint = "" if window else f"; see {source.options._flag('window')}"
        source.note(
            f"missing readings (absent from their epoch{hint})", epochs.count * round_size - epochs.filled
        )
    times, readings, events = epochs.take()
    _note_silent_links(source, index, present, readings)
    components = {
        name: at_epochs(*sample, times, window, COMPONENTS.index(name) >= 3)
        for name, sample in samples.items()
    }
    if heard.timing is Timing.ORDER:
        times = np.arange(len(times), dtype=float)
    return Log(
        times,
        readings,
        timed,
        components=components,
        _gathered=None if events is None else (events, times.copy()),
    )


class _Epochs:
    """The epochs so far. The events are kept where the table does not show them all, or not at their times."""

    def __init__(self, source: Source, index: LinkIndex, keep_events: bool) -> None:
        self._source, self._index, self._repeats = source, index, index.channel_repeats()
        self._chainer = Chainer(index) if index.pairs else None
        self._times, self._readings = Growing(float), Growing(float)
        self._events = [Growing(kind) for kind in (float, np.int32, float, np.int32)] if keep_events else []
        self.count = self.filled = 0

    def add(self, times: Floats, channels: Ints, values: Floats, starts: Ints, split: bool) -> None:
        """Each stretch from one of the ``starts`` is an epoch; with ``split``, a link heard again opens another."""
        index, width = self._index, len(self._index.link_of_column)
        stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(times)))
        turn, repeat = np.divmod(
            _occurrences(stretch * len(self._repeats) + channels), self._repeats[channels]
        )
        self.filled += len(turn) if split else int((turn == 0).sum())
        turn = turn if split else np.zeros_like(turn)
        turns = np.maximum.reduceat(turn, starts) + 1
        epoch, count = (np.cumsum(turns) - turns)[stretch] + turn, int(turns.sum())
        self._source.note("further epochs for links heard again at the same time", count - len(starts))
        if (self.count + count) * width > MAX_CELLS:
            raise self._source.error(
                f"its epochs times {width:,} links exceed the limit of {MAX_CELLS:,} values; "
                f"split the log, or widen {self._source.options._flag('window')}"
            )
        first, last = times[starts], np.maximum.reduceat(times, starts)
        middles = np.repeat(first + (last - first) / 2, turns)
        present = ~np.isnan(values)
        columns = index.first_column.take(channels, mode="clip") + repeat
        events = Events(times, columns, values, epoch)._take(present)
        if self._chainer:
            replaced, epoch, links, values = self._chainer.chain(
                events.epochs, channels[present], events.values
            )
            events = events._take(~replaced)._joined(
                Events(middles[epoch], index.first_column[links], values, epoch)
            )
        self._times.add(middles)
        self._readings.add(events._table(middles, width))
        for store, array in zip(
            self._events,
            (events.times, events.columns, events.values, events.epochs + self.count),
            strict=False,
        ):
            store.add(array)
        self.count += count

    def take(self) -> tuple[Floats, Floats, Events | None]:
        if self._chainer:
            self._chainer.report(self._source)
        events = Events(*(store.take() for store in self._events)) if self._events else None
        return self._times.take(), self._readings.take().reshape(self.count, -1), events


def _take_components(heard: Heard, index: LinkIndex) -> dict[str, tuple[Floats, Floats]]:
    """Remove the values of other sensors, and return their times and values."""
    samples = {}
    for name in index.components:
        own = heard.channels == index.component_channel(name)
        if own.any():
            samples[name] = heard.times[own], heard.values[own]
            heard.keep(~own)
    return samples


def _note_silent_links(source: Source, index: LinkIndex, present: Bools, readings: Floats) -> None:
    heard = present[: len(index)].copy()
    if index.pairs:
        heard[index.link_of_column[~np.isnan(readings).all(axis=0)]] = True
    # No system measures every pair of anchors, but each anchor should be in some.
    in_pairs = np.append(index.anchor[heard & index.paired], index.reference[heard & index.paired])
    heard |= index.paired & np.isin(index.anchor, in_pairs) & np.isin(index.reference, in_pairs)
    silent = np.flatnonzero(~heard).tolist()
    source.note(f"links without a reading: {listed(map(index.name, silent))}", len(silent))


def _occurrences(keys: Ints) -> Ints:
    """How often each key has come before."""
    order = np.argsort(keys, kind="stable")
    places = np.arange(len(keys))
    run_starts = np.maximum.accumulate(np.where(np.diff(keys[order], prepend=-1) != 0, places, 0))
    counts = np.empty_like(places)
    counts[order] = places - run_starts
    return counts


def _stretches(
    times: Floats, links: Ints, repeats: Ints, window: float | None, round_size: int, in_rounds: bool
) -> Iterator[tuple[slice, Ints]]:
    """Chunks of readings, each with the starts of the stretches of time that it is cut into."""
    begin = 0
    while begin < len(times):
        latest = times[min(begin + CHUNK, len(times)) - 1]
        end = int(np.searchsorted(times, latest + (window or 0.0), side="right"))
        own = times[begin:end]
        if window is None:
            starts, length = np.flatnonzero(np.diff(own, prepend=-np.inf)), len(own)
        else:
            ends = _window_ends(own, links[begin:end], repeats, window, round_size, in_rounds)
            found, length = [], 0
            while length < min(CHUNK, len(own)):
                found.append(length)
                length = int(ends[length])
            starts = np.array(found)
        yield slice(begin, begin + length), starts
        begin += length


def _window_ends(
    times: Floats, links: Ints, repeats: Ints, window: float, round_size: int, in_rounds: bool
) -> Ints:
    """For each reading, where an epoch that starts with it ends.

    That is after ``window``. But a window that is about one round long should not take in the first readings
    of the next round, so it ends where a link comes again, if the round is mostly complete and little is left.
    """
    count, places = len(times), np.arange(len(times))
    # A reading exactly one window later belongs to the next epoch, however its time was rounded.
    slack = 1e-9 * window + 2 * np.spacing(np.abs(times))
    ends = np.maximum(np.searchsorted(times, times + window - slack), np.searchsorted(times, times, "right"))
    order = np.argsort(links, kind="stable")
    ahead = places + repeats[links[order]]
    later = order[np.minimum(ahead, count - 1)]
    again = np.empty_like(places)
    again[order] = np.where((ahead < count) & (links[later] == links[order]), later, count)
    first_again = np.minimum.accumulate(again[::-1])[::-1]
    cut = np.searchsorted(times, np.append(times, np.inf)[first_again])
    if in_rounds:
        return np.asarray(np.minimum(ends, np.where(cut > places, cut, first_again)))
    one_round = (2 * (cut - places) > round_size) & (ends - cut < cut - places)
    return np.asarray(np.where(one_round, np.minimum(ends, cut), ends))


def _round_length(times: Floats, links: Ints) -> float:
    """The usual time until a link is heard again."""
    order = np.argsort(links, kind="stable")
    rounds, steps = np.diff(times[order])[np.diff(links[order]) == 0], np.diff(times)
    # Repeats of a link in a burst are not the length of a round.
    least = len(np.unique(links)) * np.median(steps) if len(steps) else 0
    return float(max(np.median(rounds) if len(rounds) else 0, least))


def _refuse_lone_readings(source: Source, times: Floats, links: Ints) -> None:
    sizes = np.diff(np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf)))
    if np.mean(sizes == 1) < MAX_LONE_SHARE or (links == links[0]).all():
        return
    example = source.options._example("window", f"{_round_length(times, links):.2g}")
    raise source.error(
        "its readings arrive one at a time, so nearly every epoch would hold only one; "
        f"gather them with {example} (seconds, about one round)"
    )

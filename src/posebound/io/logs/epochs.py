"""Gathering single readings into epochs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import listed
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.values import Growing
from posebound.io.tables.source import Source
from posebound.model.log import Events, Log

CHUNK = 2**18
MAX_CELLS = 2**27
MAX_LONE_SHARE = 0.9


def gather(
    source: Source,
    index: LinkIndex,
    times: Floats,
    links: Ints,
    values: Floats,
    window: float | None,
    one_at_a_time: bool = False,
) -> Log:
    """The log of readings that are in order of time."""
    width = len(index.link_of_column)
    if window is None and not one_at_a_time:
        _refuse_lone_readings(source, times[:CHUNK], links[:CHUNK], len(index))
    heard = np.zeros(len(index), dtype=bool)
    heard[links] = True
    round_size = int(index.repeats[heard].sum())
    epoch_times, readings, count, filled = Growing(float), Growing(float), 0, 0
    stores = Growing(float), Growing(np.int32), Growing(float), Growing(np.int32)
    for part, starts in _stretches(times, links, index.repeats, window, round_size):
        stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=part.stop - part.start))
        link = links[part].astype(np.intp)
        turn, repeat = np.divmod(_occurrences(stretch * len(index) + link), index.repeats[link])
        filled += len(link) if window is None else int((turn == 0).sum())
        if window is not None:
            turn[:] = 0
        # Without a window, a link heard more often than it has repeats opens a further epoch.
        turns = np.maximum.reduceat(turn, starts) + 1
        epoch, epochs = (np.cumsum(turns) - turns)[stretch] + turn, int(turns.sum())
        source.note("further epochs for links heard again at the same time", epochs - len(starts))
        if (count + epochs) * width > MAX_CELLS:
            raise source.error(
                f"its epochs times {width:,} links exceed the limit of {MAX_CELLS:,} values; "
                f"split the log, or widen {source.options._flag('window')}"
            )
        first, last = times[part][starts], np.maximum.reduceat(times[part], starts)
        middle = np.repeat(first + (last - first) / 2, turns)
        events = Events(times[part], index.first_column[link] + repeat, values[part], epoch)
        events = events._take(~np.isnan(events.values))
        epoch_times.add(middle)
        readings.add(events._table(middle, width))
        if window is not None:
            parts = events.times, events.columns, events.values, events.epochs + count
            for store, array in zip(stores, parts, strict=True):
                store.add(array)
        count += epochs
    hint = "" if window else f"; see {source.options._flag('window')}"
    if not one_at_a_time:
        source.note(f"missing readings (absent from their epoch{hint})", count * round_size - filled)
    unheard = np.flatnonzero(~heard).tolist()
    source.note(f"links without a reading: {listed(map(index.name, unheard))}", len(unheard))
    middles = epoch_times.take()
    gathered = None if window is None else (Events(*(store.take() for store in stores)), middles.copy())
    return Log(middles, readings.take().reshape(-1, width), _gathered=gathered)


def _occurrences(keys: Ints) -> Ints:
    """How often each key has come before."""
    order = np.argsort(keys, kind="stable")
    places = np.arange(len(keys))
    run_starts = np.maximum.accumulate(np.where(np.diff(keys[order], prepend=-1) != 0, places, 0))
    counts = np.empty_like(places)
    counts[order] = places - run_starts
    return counts


def _stretches(
    times: Floats, links: Ints, repeats: Ints, window: float | None, round_size: int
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
            ends = _window_ends(own, links[begin:end], repeats, window, round_size)
            found, length = [], 0
            while length < min(CHUNK, len(own)):
                found.append(length)
                length = int(ends[length])
            starts = np.array(found)
        yield slice(begin, begin + length), starts
        begin += length


def _window_ends(times: Floats, links: Ints, repeats: Ints, window: float, round_size: int) -> Ints:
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
    one_round = (2 * (cut - places) > round_size) & (ends - cut < cut - places)
    return np.asarray(np.where(one_round, np.minimum(ends, cut), ends))


def _refuse_lone_readings(source: Source, times: Floats, links: Ints, link_count: int) -> None:
    sizes = np.diff(np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf)))
    if link_count == 1 or np.mean(sizes == 1) < MAX_LONE_SHARE or (links == links[0]).all():
        return
    order = np.argsort(links, kind="stable")
    rounds = np.diff(times[order])[np.diff(links[order]) == 0]
    # Repeats of a link in a burst are not the length of a round.
    heard = len(np.unique(links))
    span = max(np.median(rounds) if len(rounds) else 0, heard * np.median(np.diff(times)))
    raise source.error(
        "its readings arrive one at a time, so nearly every epoch would hold only one; "
        f"gather them with {source.options._example('window', f'{span:.2g}')} (seconds, about one round)"
    )

"""Gathering single readings into epochs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import listed
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.values import Growing
from posebound.io.tables.source import Source

CHUNK = 2**18
MAX_CELLS = 2**27
MAX_LONE_SHARE = 0.9


def gather(
    source: Source, index: LinkIndex, times: Floats, links: Ints, values: Floats, window: float | None
) -> tuple[Floats, Floats]:
    """The times and the (epochs, columns) readings, from readings in order of time."""
    width = len(index.link_of_column)
    if window is None:
        _refuse_lone_readings(source, times[:CHUNK], links[:CHUNK], len(index))
    heard = np.zeros(len(index), dtype=bool)
    heard[links] = True
    round_size = int(index.repeats[heard].sum())
    epoch_times, readings, count = Growing(float), Growing(float), 0
    for part, starts in _stretches(times, links, index.repeats, window, round_size):
        stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=part.stop - part.start))
        link = links[part].astype(np.intp)
        # A link heard more often than it has repeats opens a further epoch.
        turn, repeat = np.divmod(_occurrences(stretch * len(index) + link), index.repeats[link])
        turns = np.maximum.reduceat(turn, starts) + 1
        epoch, epochs = (np.cumsum(turns) - turns)[stretch] + turn, int(turns.sum())
        source.note("further epochs for links heard again at the same time", epochs - len(starts))
        count += epochs
        if count * width > MAX_CELLS:
            raise source.error(
                f"its epochs times {width:,} links exceed the limit of {MAX_CELLS:,} values; "
                f"split the log, or widen {source.options._flag('window')}"
            )
        block = np.full((epochs, width), np.nan)
        block[epoch, index.first_column[link] + repeat] = values[part]
        first, last = np.full(epochs, np.inf), np.full(epochs, -np.inf)
        np.minimum.at(first, epoch, times[part])
        np.maximum.at(last, epoch, times[part])
        middle = first + (last - first) / 2
        order = np.argsort(middle, kind="stable")
        epoch_times.add(middle[order])
        readings.add(block[order])
    hint = "" if window else f"; see {source.options._flag('window')}"
    source.note(f"missing readings (absent from their epoch{hint})", count * round_size - len(times))
    unheard = np.flatnonzero(~heard).tolist()
    source.note(f"links without a reading: {listed(map(index.name, unheard))}", len(unheard))
    return epoch_times.take(), readings.take().reshape(-1, width)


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

    That is after ``window``, or earlier when a round is mostly complete and a link comes again. So a window
    that is about one round long does not take in the first reading of the next round.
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
    return np.asarray(np.where(2 * (cut - places) > round_size, np.minimum(ends, cut), ends))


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

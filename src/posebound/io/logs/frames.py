"""Logs that are no tables: a format gives their messages one by one, and the rest is shared."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.io.logs.heard import Heard, Timing
from posebound.io.logs.matching import Key, Matcher
from posebound.io.logs.values import ValueCleaner
from posebound.io.tables.dates import DateReader
from posebound.io.tables.forks import require_own_process
from posebound.io.tables.restarts import Restarts
from posebound.io.tables.source import Source
from posebound.io.tables.times import in_seconds

_MAX_NAMES = 100_000
_BATCH = 2**16
# More rounds than this many times the commonest anchor's readings mean that the order is not a rising one.
_MAX_EXTRA_ROUNDS = 1.25


class Reading(NamedTuple):
    """A value with its names as the device spells them. ``place`` is the anchor's position, if stated, in metres."""

    anchor: str | None
    value: float
    unit: str | None = "m"
    type: str | None = "range"
    tag: str | None = None
    reference: str | None = None
    place: tuple[float, ...] | None = None


class Frame(NamedTuple):
    """One message. ``time`` is in seconds, or the text of a terminal's time stamp."""

    line: int
    readings: Sequence[Reading]
    time: float | str | None = None


class _Times:
    """The frames' times. Stamps are converted many at once."""

    def __init__(self, source: Source) -> None:
        self._source, self._times = source, array("d")
        self._stamps: list[tuple[int, str]] = []
        self._first: tuple[int, str] | None = None
        self._dates, self._fractions = DateReader(source), False
        self.timing = Timing.ORDER

    def add(self, frame: Frame) -> None:
        if frame.time is not None:
            self.timing = Timing.SECONDS
        if isinstance(frame.time, str):
            self._stamps.append((frame.line, frame.time))
            if len(self._stamps) == _BATCH:
                self._convert()
        else:
            self._times.append(len(self._times) if frame.time is None else frame.time)

    def seconds(self) -> Floats:
        """NaN for a stamp that cannot be read."""
        self._convert()
        times = np.array(self._times)
        good = np.isfinite(times)
        if self._first is not None and good.any():
            if ":" in self._first[1]:
                times[good] = self._dates.settle(times[good])
            else:
                size = self._source.options._unit_size(None, "time")
                times[good] = in_seconds(self._source, times[good], size, self._fractions, self._first)
        return times

    def _convert(self) -> None:
        if not self._stamps:
            return
        require_own_process(self._source.path)
        self._first = self._first or self._stamps[0]
        lines, stamps = zip(*self._stamps, strict=True)
        text, self._stamps = pl.Series(stamps), []
        if ":" in self._first[1]:
            times = self._dates.read(text, np.array(lines))
        else:
            times = text.cast(pl.Float64, strict=False).to_numpy()
            self._fractions = self._fractions or "." in stamps[0]
        self._times.frombytes(times.astype(float).tobytes())


def read_frames(frames: Iterable[Frame], matcher: Matcher) -> Heard:
    source, index = matcher.source, matcher.index
    clock, names = _Times(source), dict[tuple[Key, str | None], int]()
    sizes, lines, codes, values = array("i"), array("i"), array("i"), array("d")
    for frame in frames:
        clock.add(frame)
        sizes.append(len(frame.readings))
        lines.append(frame.line)
        for anchor, value, unit, kind, tag, reference, _ in frame.readings:
            codes.append(names.setdefault((Key(anchor, tag, kind, reference), unit), len(names)))
            values.append(value)
        if len(names) > _MAX_NAMES + len(index):
            raise source.error(f"names over {_MAX_NAMES:,} devices; check which field holds the ids")
    code, times = np.asarray(codes), np.repeat(clock.seconds(), sizes)
    cleaner = ValueCleaner(source, index, source.options._unit_size)
    channel_of, size_of, sign_of = _match(matcher, cleaner, list(names), np.bincount(code))
    source.note("readings with a time that cannot be read, skipped", int((~np.isfinite(times)).sum()))
    keep = (channel_of[code] >= 0) & np.isfinite(times)
    matcher.report(int(keep.sum()), None)
    code, frame_of = code[keep], np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[keep]
    channels = channel_of[code]
    readings = cleaner.clean(
        np.asarray(values)[keep], np.zeros(1, bool), channels, size_of[code], np.asarray(lines)[frame_of]
    )
    cleaner.check_angles()
    heard = Heard(source, clock.timing, times[keep], channels, readings * sign_of[code])
    restarts = Restarts(source)
    restarts.add(heard.times, np.asarray(lines)[frame_of])
    restarts.check(heard.times, lambda: channels)
    if not any(key.reference for key, _ in names):
        heard.from_messages = True
        _find_rounds(heard, matcher, frame_of)
    source.note("log without times, whose epochs are numbered", clock.timing is Timing.ORDER)
    return heard


def _match(
    matcher: Matcher, cleaner: ValueCleaner, names: list[tuple[Key, str | None]], counts: Ints
) -> tuple[Ints, Floats, Floats]:
    """The channel, the unit's size and the sign for each set of names with its unit."""
    channels, sizes, signs = np.empty(len(names), dtype=np.int32), np.ones(len(names)), np.ones(len(names))
    matcher.adopt_tag(key.tag for key, _ in names if key.tag is not None)
    for number, (key, unit) in enumerate(names):
        match = matcher.match(key, None)
        matcher.count(match, int(counts[number]))
        channels[number], signs[number] = match.channel, match.sign
        if match.channel >= 0:
            try:
                sizes[number] = cleaner.size(match.channel, unit)
            except PoseboundError as error:
                raise matcher.source.error(error.message) from None
    return channels, sizes, signs


def _find_rounds(heard: Heard, matcher: Matcher, frames: Ints) -> None:
    """Where a message holds one anchor's readings, or one of several tags', an epoch is a round of messages."""
    index = matcher.index
    if (heard.channels >= len(index)).any():
        return
    anchors, tags = index.anchor[heard.channels], index.tag[heard.channels]
    starts = np.flatnonzero(np.diff(frames, prepend=-1))
    one_anchor_each = bool((anchors == np.repeat(anchors[starts], np.diff(starts, append=len(frames)))).all())
    heard.in_rounds = one_anchor_each or bool((tags != tags[0]).any())
    if heard.in_rounds and heard.timing is Timing.ORDER:
        # Radios mostly go through the ids in rising order, which shows where a round starts after a lost reading.
        order = (tags * len(index.anchors.names) + anchors if one_anchor_each else tags)[starts]
        rounds = np.cumsum(np.diff(order, prepend=order[0]) <= 0)
        if rounds[-1] <= _MAX_EXTRA_ROUNDS * np.bincount(order).max() + 1:
            heard.times, heard.in_rounds = np.repeat(rounds, np.diff(starts, append=len(frames))) * 1.0, False

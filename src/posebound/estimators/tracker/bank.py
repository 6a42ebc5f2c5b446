"""The filter as a whole: it finds the body, runs rival filters until one wins, and searches again when it must.

A filter that meets too many gross readings is not given up. New ones are started beside it, and the likelihood
decides, so a burst of outliers is ridden out and a body that has jumped is found. Every decision falls at a node
that depends on the data alone, so a log gives the same result whole as it does one reading at a time.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.progress import Progress, silent
from posebound.engine.chain.states import States
from posebound.estimators.tracker import kernel
from posebound.estimators.tracker.feed import Feed
from posebound.estimators.tracker.hypothesis import Filter, Hypothesis, Stretch
from posebound.estimators.tracker.kernel import Trace
from posebound.estimators.tracker.rivals import mixed, survivors

_LONGEST_RUN = 8192  # nodes in one call of the loop
_FIRST_DECISION, _RAREST_DECISION = 16, 512  # nodes between two prunings of the rivals
_RECENT_NODES, _RECENT_SECONDS = 1024, 5.0  # what a search may look back on
_LONGEST_PAUSE = 2.0  # s, between searches that do not help
_NEWCOMER_COST = 8.0  # what a new filter must gain on the old one
_LOST_SHIFT = 0.3  # of the site's size
_DISTINCT, _NEAR = 2.0, 4.0  # deviations from the anchors' plane
_ENOUGH_AT_ONCE = 4  # readings of one instant that are worth a search


class Found(NamedTuple):
    """The best filter's trace, with the covariance of all rivals together. It is NaN where there is no filter."""

    trace: Trace
    ambiguous: Bools

    @classmethod
    def empty(cls, feed: Feed) -> Found:
        return cls(Trace.empty(len(feed.times), len(feed.links)), np.zeros(len(feed.times), dtype=bool))

    def part(self, nodes: slice, readings: slice) -> Found:
        return Found(self.trace.part(nodes, readings), self.ambiguous[nodes])


class Bank:
    """With ``recording``, it keeps the paths that a smoother needs."""

    def __init__(self, states: States, filter: Filter | None = None, recording: bool = False) -> None:
        self.states, self.recording = states, recording
        self.filter = filter or Filter(states)
        self.hypotheses: list[Hypothesis] = []
        self.paths: list[list[Stretch]] = []  # of the best filter when there last was one
        self.searches_left = math.inf
        self._recent: deque[Feed] = deque()
        self._recent_nodes = self._node = self._born = self._decision = self._decided = self._failures = 0
        self._quiet_until = self._last_search = self._birth = -math.inf
        self._was_near = False  # the anchors' plane, since the last challenge

    def feed(self, feed: Feed, progress: Progress = silent) -> Found:
        firsts, count, node = feed.firsts(), len(feed.times), 0
        found = Found.empty(feed)
        while node < count:
            if not self.hypotheses:
                # On to the next readings after the pause.
                awake = max(node, int(np.searchsorted(feed.times, self._quiet_until)))
                stop = max(int(np.searchsorted(firsts, firsts[awake], "right")), node + 1)
            elif self._has_decisions:
                stop = node + self._decision - self._node
            else:
                stop = node + _LONGEST_RUN
            part = feed.part(slice(node, min(stop, count)), firsts)
            done = self._advance(part, found.part(slice(node, count), slice(firsts[node], None)))
            self._remember(feed.part(slice(node, node + done), firsts))
            node += done
            if done and feed.counts[node - 1] and self._wants_search(feed.times[node - 1]):
                self._search(found.part(slice(node - 1, node), slice(firsts[node - 1], firsts[node])))
            progress(node, count)
        return found

    def predict(self, feed: Feed) -> Found:
        """What ``feed`` would give, with nothing changed."""
        found = Found.empty(feed)
        copies = [hypothesis.copy() for hypothesis in self.hypotheses]
        self._report(
            copies, [self.filter.advance(each, feed) for each in copies], feed, len(feed.times), found
        )
        return found

    def _advance(self, part: Feed, into: Found) -> int:
        """Run every filter over some nodes, and return how many that were."""
        alone = len(self.hypotheses) == 1
        for hypothesis in self.hypotheses:
            hypothesis.tallies["quiet_until"] = (
                self._quiet_until if alone and self.searches_left else math.inf
            )
        traces = [self.filter.advance(hypothesis, part) for hypothesis in self.hypotheses]
        done = max((int(hypothesis["done"]) for hypothesis in self.hypotheses), default=len(part.times))
        self._report(self.hypotheses, traces, part, done, into)
        self._record(self.hypotheses, traces, part, self._node)
        self._node += done
        alive = [
            pair for pair in zip(self.hypotheses, traces, strict=True) if pair[0]["verdict"] != kernel.LOST
        ]
        if self.hypotheses:
            self.paths = min(self.hypotheses, key=lambda each: (-each["done"], each["cost"])).paths
            if not alive:
                self._quiet_until, self._failures = -math.inf, 0
        self.hypotheses = [hypothesis for hypothesis, _ in alive]
        if self._has_decisions and self._node == self._decision:
            self._decide([trace.covariances[-1] for _, trace in alive])
        return done

    @property
    def _has_decisions(self) -> bool:
        return len(self.hypotheses) > 1 or bool(self.hypotheses and self.filter.mirror.matters)

    def _decide(self, covariances: list[Floats]) -> None:
        """Drop the filters that are beaten, and challenge the best from across the anchors' plane where that is due."""
        kept = survivors(self.states, self.hypotheses, covariances)
        self.hypotheses, mirror = [self.hypotheses[index] for index in kept], self.filter.mirror
        best, rarest = self.hypotheses[0], _RAREST_DECISION
        if mirror.matters:
            heights = mirror.heights(np.array([hypothesis.state for hypothesis in self.hypotheses]))
            clearance = abs(heights[0]) / np.sqrt(
                mirror.normal @ covariances[kept[0]][:3, :3] @ mirror.normal + 1e-300
            )
            if self._was_near and clearance > _DISTINCT and (heights * heights[0] > 0).all():
                image = best.copy()
                image.state[:] = mirror.images(best.state[None])[0]
                mirror.reflect(image.belief)
                # At first the side is pure chance, and with anchors in one plane it stays so.
                doubt = min(_NEWCOMER_COST, 1.0 + best["time"] - self._birth)
                image.tallies["cost"] += (
                    1.0 if mirror.is_exact and self.states.motion.model == "constant_velocity" else doubt
                )
                self.hypotheses.append(image)
                self._was_near = False
            self._was_near |= bool(clearance < _NEAR)
            rarest = int(np.clip(_FIRST_DECISION * clearance, 4 * _FIRST_DECISION, _RAREST_DECISION))
        self.paths, self._decided = best.paths, self._node
        self._decision += min(max((self._node - self._born) // 4, _FIRST_DECISION), rarest)

    def _report(
        self, hypotheses: list[Hypothesis], traces: list[Trace], part: Feed, done: int, into: Found
    ) -> None:
        """Fill in the first ``done`` nodes."""
        lengths, nodes, readings = (
            [int(each["done"]) for each in hypotheses],
            slice(done),
            slice(part.counts[:done].sum()),
        )
        best: Iterable[Floats | float]
        if max(lengths, default=-1) < done:
            best = [np.nan] * len(into.trace)
        elif len(hypotheses) == 1:
            best = traces[0].part(nodes, readings)
        else:
            best, into.ambiguous[nodes] = mixed(self.states, traces, lengths, part)
        for target, values in zip(into.trace.part(nodes, readings), best, strict=True):
            target[:] = values

    def _record(self, hypotheses: list[Hypothesis], traces: list[Trace], part: Feed, start: int) -> None:
        for hypothesis, trace in zip(hypotheses, traces, strict=True) if self.recording else ():
            done = int(hypothesis["done"])
            shares = trace.shares[: part.counts[:done].sum()]
            hypothesis.paths[-1].append(Stretch(start, trace.states[:done].copy(), shares.copy()))

    def _remember(self, part: Feed) -> None:
        self._recent.append(part)
        self._recent_nodes += len(part.times)
        while self._recent_nodes - len(self._recent[0].times) >= _RECENT_NODES:
            self._recent_nodes -= len(self._recent.popleft().times)

    def _wants_search(self, time: float) -> bool:
        if time < self._quiet_until or not self.searches_left:
            return False
        if len(self.hypotheses) > 1 and self._node != self._decided:
            return False
        return not self.hypotheses or self.hypotheses[0]["surprise"] > kernel.ALARM

    def _search(self, into: Found) -> None:
        """Start filters a round of readings ago, and bring them up to the latest node, which ``into`` shows."""
        window = self._window()
        if window is None:
            return
        now, span = window.times[-1], window.times[-1] - window.times[0]
        if now - self._last_search > 2 * _LONGEST_PAUSE:
            self._failures = 0
        self._quiet_until = now + min(max(span, _LONGEST_PAUSE / 64) * 2**self._failures, _LONGEST_PAUSE)
        self._last_search, self._failures = now, min(self._failures + 1, 6)
        starts = self.filter.search.starts(window)
        if starts is None:
            return
        self.searches_left -= 1
        tallies = np.zeros(1, kernel.TALLY)
        tallies["time"], tallies["checked"], tallies["quiet_until"] = (
            window.times[0],
            window.times[0],
            math.inf,
        )
        tallies["turn_variance"] = math.inf
        tallies["lost_variance"] = max((_LOST_SHIFT * self.states.length) ** 2, 9 * starts.variance)
        new = [
            Hypothesis(state.copy(), starts.belief.copy(), tallies.copy(), [*self.paths, []])
            for state in starts.states
        ]
        traces = [self.filter.advance(hypothesis, window) for hypothesis in new]
        self._record(new, traces, window, self._node - len(window.times))
        ranked = [
            each for each in zip(new, traces, starts.costs, strict=True) if each[0]["verdict"] != kernel.LOST
        ]
        if not ranked:
            return
        shift = -min(hypothesis["cost"] + cost for hypothesis, _, cost in ranked)
        shift += self.hypotheses[0]["cost"] + _NEWCOMER_COST if self.hypotheses else 0.0
        for hypothesis, trace, cost in ranked:
            hypothesis.tallies["cost"] += cost + shift
            trace.costs[:] += cost + shift
        new, traces = [each[0] for each in ranked], [each[1] for each in ranked]
        if not self.hypotheses:
            whole = Found.empty(window)
            self._report(new, traces, window, len(window.times), whole)
            for target, values in zip(
                [*into.trace, into.ambiguous], [*whole.trace, whole.ambiguous], strict=True
            ):
                target[:] = values[-len(target) :]
            self.paths = min(new, key=lambda each: each["cost"]).paths
        self.hypotheses += new
        self._born, self._decision = self._node, self._node + _FIRST_DECISION
        self._birth, self._was_near = now, True

    def _window(self) -> Feed | None:
        """The fewest latest nodes that hold a round of the links; more rounds after searches that failed."""
        recent = Feed.joined(self._recent)
        firsts, count = recent.firsts(), len(recent.times)
        oldest = max(
            count - _RECENT_NODES, int(np.searchsorted(recent.times, recent.times[-1] - _RECENT_SECONDS))
        )
        heard: set[int] = set()
        for node in range(count - 1, oldest - 1, -1):
            heard.update(recent.links[firsts[node] : firsts[node + 1]].tolist())
            readings = firsts[-1] - firsts[node]
            at_once = node == count - 1 and readings >= _ENOUGH_AT_ONCE and not self._failures
            if (
                at_once
                or len(heard) == len(self.states.scenario._rows)
                or readings >= 2 * len(heard) << self._failures
            ):
                return recent.part(slice(node, count), firsts)
        return recent.part(slice(oldest, count), firsts) if oldest else None

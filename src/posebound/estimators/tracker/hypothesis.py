"""One filter, started from one guess."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.chain import motion
from posebound.engine.chain.readings import component_weights
from posebound.engine.chain.recursion import CHANGE, Belief
from posebound.engine.chain.states import States
from posebound.estimators.tracker import kernel
from posebound.estimators.tracker.feed import Feed
from posebound.estimators.tracker.kernel import Trace
from posebound.estimators.tracker.links import links_of
from posebound.estimators.tracker.mirror import Mirror
from posebound.estimators.tracker.search import Search
from posebound.estimators.tracker.unseen import at_pivot
from posebound.model.error_sources import BY_MINUS_ONE, BY_ONE, FACTORS
from posebound.sensors.noise.normal import Normal


class Stretch(NamedTuple):
    """A filter's states from the node ``start`` on, and the share of its weight that each reading there kept."""

    start: int
    states: Floats
    shares: Floats


@dataclass(eq=False)
class Hypothesis:
    """``paths`` is kept for a smoother. The last is this filter's own, and the others those of filters before it."""

    state: Floats
    belief: Belief
    tallies: Floats  # one TALLY record, in an array
    paths: list[list[Stretch]] = field(default_factory=list)

    def __getitem__(self, key: str) -> float:
        return float(self.tallies[key][0])

    def copy(self) -> Hypothesis:
        paths = [*self.paths[:-1], list(self.paths[-1])]
        return Hypothesis(self.state.copy(), self.belief.copy(), self.tallies.copy(), paths)


class Filter:
    """What all hypotheses of a scenario share. It serves one thread."""

    def __init__(self, states: States) -> None:
        self._states, scenario, size = states, states.scenario, states.size
        rows, facts = scenario._rows, np.zeros(len(scenario._rows), kernel.ROW)
        for span, group in zip(rows.spans, scenario.measurements, strict=True):
            noise = group._white_noise
            facts[span] = (
                noise._mean_error,
                group.repeats,
                group.type.quantity == "angle",
                type(noise) is Normal,
            )
        weights = component_weights(states)
        confines = np.repeat([[-np.inf], [np.inf]], 3, axis=1)
        if scenario.confined:
            confines[:, : scenario.dimension] = scenario.confined.min, scenario.confined.max
        self._model = kernel.Model(
            states.dynamics, states.loadings, states.mount, facts, weights, states.length, confines
        )
        gradient = np.zeros(6 + FACTORS)
        gradient[6 + BY_ONE], gradient[6 + BY_MINUS_ONE] = 1.0, -1.0
        self._room = kernel.Room(
            states.ignorance(),
            np.empty(motion.MOST_CHANGES + size, CHANGE),
            np.empty((size, size + 2)),
            np.empty((7, size + 1)),
            np.empty(size + 1),
            gradient,
            np.empty((6, 6)),
        )
        self.search, self.mirror = Search(states), Mirror(states)
        links = links_of(scenario)
        self._tables, self._loop = (
            links.tables,
            kernel.filter_loop(links.evaluate, links.walls, links.compiled),
        )

    def advance(self, hypothesis: Hypothesis, feed: Feed) -> Trace:
        """The trace holds the first ``hypothesis["done"]`` nodes."""
        trace = Trace.empty(len(feed.times), len(feed.links))
        own = hypothesis.state, hypothesis.belief, hypothesis.tallies
        with np.errstate(all="ignore"):
            self._loop(self._model, self._tables, feed, *own, self._room, trace)
        if self._states.free.count:
            done = int(hypothesis["done"])
            filled = feed.shown[:done].copy()
            filled[-1:] |= hypothesis["verdict"] != kernel.LOST
            nodes = np.flatnonzero(filled)
            trace.covariances[nodes] = at_pivot(self._states, trace.states[nodes], trace.covariances[nodes])
        return trace

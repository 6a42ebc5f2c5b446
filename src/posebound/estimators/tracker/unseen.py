"""What is left of a pose where no reading shows one of its turns.

Where the body's shape leaves turns free, the filters follow their pivot. The covariances that they pass on are then the
pivot's, without those turns.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.base.errors import listed
from posebound.bounds.unbounded import named_motions
from posebound.bounds.unobservable import remedy
from posebound.engine.chain.free_turns import FreeTurns, carrier, sees_turns
from posebound.engine.chain.motion import POSITION
from posebound.engine.chain.paths import body_poses
from posebound.engine.chain.states import States
from posebound.engine.system import System
from posebound.estimators.fit import LooseTags
from posebound.estimators.tracker.feed import Feed
from posebound.geometry.pose import Poses
from posebound.model.notice import Notice

UNKNOWN_TURN = 0.2  # rad²; an orientation this vague about one axis is as good as unknown
OFTEN = 0.1  # of the epochs
_REMEMBERED = 256  # sets of silent tags
_ORIGIN = np.zeros(3)


def at_pivot(states: States, table: Floats, covariances: Floats) -> Floats:
    """From the covariances of the body's origin."""
    matrices = body_poses(states, table).matrices
    return _mapped(states.free.projector(matrices) @ carrier(matrices @ states.mount), covariances)


def differences(states: States, table: Floats, other: Floats) -> Floats:
    """(n, 6), as the covariances are. Poses that only a free turn tells apart are the same."""
    poses = [body_poses(states, each) for each in (table, other)]
    result = poses[0].minus(poses[1])
    if not states.free.count:
        return result
    result[:, :3] = (table - other)[:, POSITION : POSITION + 3]
    return np.asarray((states.free.projector(poses[1].matrices) @ result[:, :, None])[:, :, 0])


def at_point(states: States, matrices: Floats, covariances: Floats, point: Floats) -> Floats:
    """The covariances of another point of the body, where no free turn moves it."""
    return _mapped(carrier(matrices @ (point - states.mount)), covariances)


def _mapped(maps: Floats, covariances: Floats) -> Floats:
    return np.asarray(maps @ covariances @ swapped(maps))


def free_turns_notice(states: States, kept: str = "") -> Notice:
    scenario, free = states.scenario, states.free
    pose = Poses(scenario.anchors._xyz.mean(axis=0)[None] + 0.1 * states.length, scenario._default_axes[None])
    twists = free.twists(pose.matrices, _ORIGIN[None])[0, 0]
    motions = named_motions(System.at(scenario, pose, visibility=False), twists)
    words = listed(motion.description for motion in motions)
    return Notice("unobservable", f"No reading notices a {words}. {kept}{remedy(scenario)}")


class Loose(NamedTuple):
    """The ``nodes`` at which a turn is free, and for each the components (nodes, 6) of the origin's pose and the tags
    (nodes, tags) that it changes.
    """

    nodes: Ints
    components: Bools
    tags: Bools

    def tag_places(self, states: States, poses: Poses, covariances: Floats) -> LooseTags:
        """From the poses and covariances of all nodes."""
        poses, own = poses[self.nodes], covariances[self.nodes]
        tags = states.scenario.tags._xyz
        spreads = np.stack([at_point(states, poses.matrices, own, tag)[:, :3, :3] for tag in tags], axis=1)
        spreads[self.tags] = np.nan
        found = LooseTags.of(states.scenario, poses, np.ones(len(own), dtype=bool), spreads)
        return found._replace(epochs=self.nodes)


class Hearing:
    """Which turns are free at each time. A tag that has gone unheard for too long is as good as absent."""

    def __init__(self, states: States) -> None:
        self.states, scenario = states, states.scenario
        # A tag's readings in the body's axes are a source apart from its others.
        keys, self._sources = np.unique(2 * scenario._rows.tag + sees_turns(scenario), return_inverse=True)
        self._tags, self._last = keys // 2, np.full(len(keys), -np.inf)
        self._free = {bytes(len(keys)): states.free}

    def silent(self, feed: Feed, times: Floats, causal: bool) -> Bools:
        """(times, sources), by the readings of ``feed`` and of the feeds before it."""
        result = np.zeros((len(times), len(self._last)), dtype=bool)
        if not self.states.hides_turns or len(self._last) == 1:
            return result
        # In this time the motion's noise alone makes a turn unknown.
        patience = (3 * UNKNOWN_TURN / self.states.noise[1]) ** (1 / 3)
        moments, sources = np.repeat(feed.times, feed.counts), self._sources[feed.links]
        for index, last in enumerate(self._last):
            heard = np.concatenate([[last], moments[sources == index], [np.inf]])
            gap, self._last[index] = heard.searchsorted(times, "right" if causal else "left") - 1, heard[-2]
            since = times - heard[gap]
            if causal:
                result[:, index] = since > patience
                continue
            # A turn that is held at both ends lasts four times as long. Where other tags have led the filter on for
            # longer, the smoother may take a wrong way round, which spoils the gap up to the reading that ends it.
            reach = np.where(np.isfinite(np.diff(heard)), 2 * patience, patience)
            is_long = moments.searchsorted(heard[:-1] + reach) < moments.searchsorted(heard[1:] - reach)
            # After the last reading a smoother knows what a filter does.
            result[:, index] = np.where(gap < len(reach) - 1, is_long[gap], since > patience)
        return result

    def loose(self, silent: Bools, table: Floats) -> Loose | None:
        """For some states, with the sources that are ``silent`` at each."""
        if not self.states.free.count and not silent.any():
            return None
        scenario = self.states.scenario
        left = np.flatnonzero((silent.any(axis=1) | bool(self.states.free.count)) & ~np.isnan(table[:, 0]))
        moved = np.zeros((len(table), 1 + len(scenario.tags), 6), dtype=bool)
        while len(left):
            alike = (silent[left] == silent[left[0]]).all(axis=1)
            if (free := self._free_without(silent[left[0]])).count:
                matrices = body_poses(self.states, table[left[alike]]).matrices
                moved[left[alike]] = free.moved(matrices, np.vstack([_ORIGIN, scenario.tags._xyz]))
            left = left[~alike]
        nodes = np.flatnonzero(moved[:, 0].any(axis=1))
        return Loose(nodes, moved[nodes, 0], np.asarray(moved[nodes, 1:, :3].any(axis=2)))

    def notices(self, silent: Bools) -> Iterator[Notice]:
        patterns, counts = np.unique(silent[silent.any(axis=1)], axis=0, return_counts=True)
        freeing = [self._free_without(each).count > self.states.free.count for each in patterns]
        if (share := counts[freeing].sum() / len(silent)) > OFTEN:
            tags = np.unique(self._tags[patterns[freeing].any(axis=0)])
            yield Notice(
                "silent_tags",
                f"In {share:.0%} of the epochs a turn is free, because readings of "
                f"{listed(self.states.scenario.tags.names[tag] for tag in tags)} are missing for too long. Check "
                "that they reach the log.",
            )

    def _free_without(self, silent: Bools) -> FreeTurns:
        """While nothing at all is heard, the covariance shows what is lost."""
        key = (silent & ~silent.all()).tobytes()
        if key not in self._free:
            if len(self._free) > _REMEMBERED:
                self._free.popitem()
            self._free[key] = FreeTurns(self.states.scenario, ~silent[self._sources])
        return self._free[key]

"""When each link is read, from the groups' ``rate`` and ``schedule``."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.model.scenario import Scenario

MAX_EPOCHS = 5_000_000
MAX_ROUND = 20_000
# Rates are changed by at most this share, so that groups with different ones come round together.
_RATE_SLACK = 2e-3
_SAME_INSTANT = 1e-6  # of the shortest time between a group's epochs


class Schedule:
    """The epochs of all groups, in seconds from the first. ``turns`` (epochs, groups) counts each group's own
    epochs, and is -1 where a group is not read.
    """

    def __init__(self, scenario: Scenario, times_by_group: list[Floats]) -> None:
        self.scenario = scenario
        shortest = min(float(np.diff(times).min(initial=1.0)) for times in times_by_group)
        every = np.sort(np.concatenate(times_by_group))
        self.times = every[np.diff(every, prepend=-np.inf) > _SAME_INSTANT * shortest]
        self.turns = np.full((len(self.times), len(times_by_group)), -1)
        for group, times in enumerate(times_by_group):
            self.turns[np.searchsorted(self.times, times, "right") - 1, group] = np.arange(len(times))

    @classmethod
    def over(cls, scenario: Scenario, duration: float) -> Schedule:
        counts = np.floor(duration * required_rates(scenario) + _SAME_INSTANT) + 1
        if counts.sum() > MAX_EPOCHS:
            raise PoseboundError(
                f"{duration:,.6g} s at these rates are {counts.sum():,.0f} epochs, and the limit is {MAX_EPOCHS:,}; "
                "shorten the trajectory, or check its time unit"
            )
        rates = required_rates(scenario)
        return cls(scenario, [np.arange(count) / rate for count, rate in zip(counts, rates, strict=True)])

    @classmethod
    def one_round(cls, scenario: Scenario) -> tuple[Schedule, float]:
        """The epochs until the whole schedule repeats, and the time that takes."""
        lengths = np.array([_turn_count(scenario, group) for group in range(len(scenario.measurements))])
        durations = lengths / required_rates(scenario)
        period = durations.max()
        while (
            np.abs(period / durations - np.round(period / durations)) > _RATE_SLACK * period / durations
        ).any():
            period += durations.max()
        counts = np.round(period / durations) * lengths
        if counts.sum() > MAX_ROUND:
            raise PoseboundError(
                f"at these rates the schedule repeats only after {counts.sum():,.0f} epochs, and the limit for a "
                f"settled bound is {MAX_ROUND:,}; choose rates that are small multiples of each other",
                ("measurements",),
            )
        return cls(scenario, [np.arange(count) * period / count for count in counts]), float(period)

    def due(self, epochs: slice | Ints) -> Bools:
        """(epochs, rows): which are read. The arrival at a TDoA reference is read with each difference to it."""
        rows, turns = self.scenario._rows, self.turns[epochs]
        due = turns[:, rows.group] >= 0
        for group, span in enumerate(rows.spans):
            if self.scenario.measurements[group].schedule != "round_robin":
                continue
            opens_link = ~rows.pivot[span] & (rows.part[span] == 0)
            tag, turn = rows.tag[span], turns[:, group, None] % opens_link.sum()
            due[:, span] &= np.where(
                rows.pivot[span], tag == tag[opens_link][turn], np.cumsum(opens_link) - 1 == turn
            )
        return np.asarray(due)


def required_rates(scenario: Scenario) -> Floats:
    for index, group in enumerate(scenario.measurements):
        if group.rate is None:
            raise PoseboundError(
                "a bound over time needs to know how often these links are read; add, for example, 'rate: 20 Hz'",
                ("measurements", index),
            )
    return np.array([group.rate for group in scenario.measurements])


def _turn_count(scenario: Scenario, group: int) -> int:
    if scenario.measurements[group].schedule != "round_robin":
        return 1
    return int(np.sum(scenario._rows.part[scenario._rows.links_of(group)] == 0))

"""The unknowns that hold for a whole log: how each adds to the readings, and how it enters a scenario."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.engine.links import Linearisation
from posebound.engine.problem import Problem
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal

COMMON, DELAYS, OFFSETS = "common offset", "anchor offsets", "link offsets"
SCALE, TAGS, ANCHORS, TIME = "scale", "tag positions", "anchor positions", "time offset"
# Those of the ranges between anchors, which may come from another instrument than the log.
BETWEEN, BETWEEN_SCALE = "offset between anchors", "scale between anchors"
SCALES = (SCALE, BETWEEN_SCALE)
ADDITIVE = (COMMON, DELAYS, OFFSETS)
MAX_COEFFICIENTS = 5_000


class Coefficient(NamedTuple):
    """One number of a term, and what it belongs to; -1 where it is not specific. ``part`` is an axis for a position."""

    term: str
    group: int = -1
    anchor: int = -1
    tag: int = -1
    part: int = -1


def bare_problem(scenario: Scenario) -> Problem:
    """With no nuisances but those that are wholly unknown, and so new in each epoch. The weights are set elsewhere."""
    groups = [
        group.replace(
            noise=Normal(1.0),
            covariance=None,
            independent=group.type._traits.arrival is not None and not group._by_arrivals,
            bias=[bias for bias in group.bias if bias._unknown],
        )
        for group in scenario.measurements
    ]
    anchors = scenario.anchors.replace(position_sigma=0.0)
    return Problem(scenario.replace(anchors=anchors, measurements=groups))


class Terms:
    """A vector of coefficients, each a change from the ``scenario``.

    A reading depends on few of them, so the design is kept as columns over the problem's slots. In each column,
    a slot has the ``index`` of its coefficient.
    """

    def __init__(self, scenario: Scenario, names: Sequence[str]) -> None:
        self.scenario, self.names, self.problem = scenario, tuple(names), bare_problem(scenario)
        rows, row = scenario._rows, self.problem.row
        self.slot_group, self.slot_anchor, self.slot_reference = (
            rows.group[row],
            rows.anchor[row],
            rows.reference[row],
        )
        self._scalable = self.problem.per_slot([group.type._scalable for group in scenario.measurements])
        is_any = self.problem.per_slot(
            [any_reference(scenario.anchors, group) for group in scenario.measurements]
        )
        # An anchor's offset adds to its own readings, and subtracts from the differences to it.
        self._ends: list[tuple[Ints, Any]] = [(self.slot_anchor, 1.0 * ~rows.pivot[row])]
        if (paired := is_any & (self.slot_reference >= 0)).any():
            self._ends.append((np.where(paired, self.slot_reference, self.slot_anchor), -1.0 * paired))
        self._numbers: dict[Coefficient, int] = {}
        self.index: Ints = np.array(
            [[self._number(each) for each in column] for name in names for column in self._owners(name)],
            dtype=np.intp,
        ).reshape(-1, len(row))
        self.coefficients = list(self._numbers)
        self.term, self.group, self.anchor, self.tag, self.part = map(
            np.array, zip(*self.coefficients, strict=True)
        )
        if len(self) > MAX_COEFFICIENTS:
            raise PoseboundError(
                f"{len(self):,} offsets and coordinates exceed the limit of {MAX_COEFFICIENTS:,} for one fit; "
                "take a part of the site at a time"
            )

    def __len__(self) -> int:
        return len(self._numbers)

    def of(self, *names: str) -> Bools:
        return np.isin(self.term, names)

    def involves(self, anchor: int) -> Bools:
        """The slots whose value depends on an anchor."""
        return np.asarray((self.slot_anchor == anchor) | (self.slot_reference == anchor))

    def _number(self, coefficient: Coefficient) -> int:
        return self._numbers.setdefault(coefficient, len(self._numbers))

    def _owners(self, name: str) -> Iterator[list[Coefficient]]:
        """For each column of a term, the coefficient of each slot."""
        rows, row, axes = self.scenario._rows, self.problem.row, range(self.scenario.dimension)
        groups, tags, parts = self.slot_group.tolist(), rows.tag[row].tolist(), rows.part[row].tolist()
        if name in ADDITIVE:
            for anchors, signs in self._ends:
                # A slot that takes no offset borrows the coefficient of one that does.
                slots = np.where(signs != 0, np.arange(len(row)), np.abs(signs).argmax()).tolist()
                links = (Coefficient(OFFSETS, groups[s], int(anchors[s]), tags[s], parts[s]) for s in slots)
                yield [_shared(link, name) for link in links]
        elif name == SCALE:
            yield [Coefficient(SCALE, group) for group in groups]
        elif name == TIME:
            yield [Coefficient(TIME)] * len(row)
        elif name in (BETWEEN, BETWEEN_SCALE):
            self._number(Coefficient(name))
        elif name == TAGS:
            self._number_points(TAGS, "tag", len(self.scenario.tags))
            yield from ([Coefficient(TAGS, tag=tag, part=axis) for tag in tags] for axis in axes)
        else:
            self._number_points(ANCHORS, "anchor", len(self.scenario.anchors))
            for ends in [self.slot_anchor, self.slot_reference.clip(0)][: 1 + self._has_references]:
                yield from (
                    [Coefficient(ANCHORS, anchor=end, part=axis) for end in ends.tolist()] for axis in axes
                )

    def _number_points(self, name: str, owner: str, count: int) -> None:
        """In the order of the layout's coordinates, whether or not a link touches them."""
        for point in range(count):
            for axis in range(self.scenario.dimension):
                self._number(Coefficient(name, part=axis, **{owner: point}))

    @cached_property
    def _has_references(self) -> bool:
        return bool((self.slot_reference >= 0).any())

    def columns(
        self, here: Linearisation, matrices: Floats, velocities: Floats | None, gains: Floats
    ) -> Iterator[Floats]:
        """Each broadcasts to (epochs, slots). ``here`` does not hold the ``gains`` of the fitted scale."""
        size = self.scenario.dimension

        def by_axis(gradient: Floats) -> list[Floats]:
            return [gradient[..., axis] * gains for axis in range(size)]

        for name in self.names:
            if name in ADDITIVE:
                yield from (signs for _, signs in self._ends)
            elif name == SCALE:
                yield here.value * self._scalable
            elif name == TIME:
                yield self.rates(here, velocities, gains)
            elif name == TAGS:
                yield from by_axis(here.gradient @ matrices)
            elif name == ANCHORS:
                yield from by_axis(here.anchor_gradient)
                if self._has_references:
                    yield from by_axis(here.reference_gradient)

    @staticmethod
    def rates(here: Linearisation, velocities: Floats | None, gains: Floats) -> Floats:
        """How fast each reading changes."""
        assert velocities is not None
        return np.asarray((here.jacobian @ velocities[..., None])[..., 0] * gains)

    @cached_property
    def offset_sums(self) -> tuple[list[Coefficient], Floats]:
        """The links, and the matrix (links, coefficients) that adds up the offset of each."""
        links = list(dict.fromkeys(link for column in self._owners(OFFSETS) for link in column))
        sums = np.zeros((len(links), len(self)))
        for name in set(self.names) & set(ADDITIVE):
            sums[range(len(links)), [self._numbers[_shared(link, name)] for link in links]] = 1.0
        return links, sums

    @cached_property
    def _slot_links(self) -> Ints:
        numbers = {link: number for number, link in enumerate(self.offset_sums[0])}
        return np.array([[numbers[link] for link in column] for column in self._owners(OFFSETS)])

    def slot_offsets(self, values: Floats) -> Floats:
        offsets = (self.offset_sums[1] @ values)[self._slot_links]
        return np.asarray(sum(part * signs for part, (_, signs) in zip(offsets, self._ends, strict=True)))

    def group_gains(self, values: Floats) -> Floats:
        gains, own = np.ones(len(self.scenario.measurements)), self.of(SCALE)
        gains[self.group[own]] += values[own]
        return gains

    def moved(self, scenario: Scenario, values: Floats, rounded: bool = False) -> Scenario:
        """With its tags and anchors shifted."""
        changes: dict[str, Any] = {}
        for key, name in (("tags", TAGS), ("anchors", ANCHORS)):
            shifts, layout = values[self.of(name)], getattr(scenario, key)
            if shifts.any():
                shifts = shifts.reshape(layout.positions.shape)
                positions = layout.positions + shifts
                if rounded:
                    size = float(np.ptp(scenario.anchors.positions, axis=0).max() or np.abs(shifts).max())
                    positions = np.where(shifts == 0, positions, round_to(positions, size / 10))
                changes[key] = layout.replace(positions=positions)
        return scenario.replace(**changes) if changes else scenario

    def corrected(self, scenario: Scenario, values: Floats, fitted: Collection[int]) -> Scenario:
        """With all the coefficients in it, rounded for a file. Only the ``fitted`` groups change."""
        scenario = self.moved(scenario, values, rounded=True)
        groups, gains = list(scenario.measurements), self.group_gains(values)
        for index in fitted:
            group = groups[index]
            scale = group.scale if gains[index] == 1 else round(group.scale * gains[index], 7)
            groups[index] = group.replace(scale=scale, offsets=self._offsets(index, values))
        return scenario.replace(measurements=groups)

    def _offsets(self, index: int, values: Floats) -> dict[tuple[str, str], Any]:
        scenario, (links, sums) = self.scenario, self.offset_sums
        group = scenario.measurements[index]
        totals = {ends: np.array(offset, dtype=float, ndmin=1) for ends, offset in group.offsets.items()}
        added = [
            (link, offset)
            for link, offset in zip(links, sums @ values, strict=True)
            if link.group == index and offset
        ]
        if not added:
            return dict(group.offsets)
        for link, offset in sorted(added):
            ends = scenario.tags.names[link.tag], scenario.anchors.names[link.anchor]
            totals.setdefault(ends, np.zeros(len(group.type._parts)))[link.part] += offset
        size = float(np.median(np.abs([*totals.values()])))
        return {ends: round_to(total, size).squeeze().tolist() for ends, total in totals.items()}


def _shared(link: Coefficient, name: str) -> Coefficient:
    """The coefficient that a link has in a term of offsets."""
    return link._replace(
        term=name, anchor=-1 if name == COMMON else link.anchor, tag=link.tag if name == OFFSETS else -1
    )


def round_to(values: Any, size: float) -> Any:
    """To four digits of ``size``, so that the file reads well and holds what the result does."""
    return np.round(values, 4 - int(np.floor(np.log10(size)))) + 0.0 if size > 0 else values

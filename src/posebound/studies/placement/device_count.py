"""A scenario with more or fewer anchors or tags."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.model.measurement import Measurement
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario


def ties_links(group: Measurement) -> bool:
    """Whether a matrix gives each link an error of its own."""
    return group.covariance is not None or any(bias.covariance is not None for bias in group.bias)


def _members(scenario: Scenario, key: str, index: int) -> list[str]:
    """The anchors or tags that a group links, without a fixed reference."""
    rows = scenario._rows
    links = rows.links_of(index)
    ends = rows.anchor[links] if key == "anchors" else rows.tag[links]
    if key == "anchors" and any_reference(scenario.anchors, scenario.measurements[index]):
        ends = np.r_[ends, rows.reference[links]]
    return [getattr(scenario, key).names[number] for number in np.unique(ends[ends >= 0])]


def needed(scenario: Scenario, key: str, fixed: Collection[str]) -> list[str]:
    """The devices that cannot go: fixed ones, references, and one for each group that has none of those."""
    names = getattr(scenario, key).names
    kept = set(fixed) | {group.reference for group in scenario.measurements if key == "anchors"}
    for index, group in enumerate(scenario.measurements):
        members = _members(scenario, key, index)
        # A difference between whichever anchors are heard takes two of them.
        least = 2 if key == "anchors" and any_reference(scenario.anchors, group) else 1
        others = [name for name in members if name not in kept]
        kept.update(others[: max(0, least - len(members) + len(others))])
    return [name for name in names if name in kept]


def with_count(scenario: Scenario, key: str, count: int, fixed: Collection[str]) -> Scenario:
    """The last devices that can go are dropped. A new one is like the last movable one, and joins its groups."""
    layout, kept = getattr(scenario, key), needed(scenario, key, fixed)
    if count == len(layout):
        return scenario
    if count < len(kept):
        raise PoseboundError(
            f"must be at least {len(kept)}, for the {key} that are fixed or that a group needs", ("count",)
        )
    spare = [name for name in layout.names if name not in kept]
    names = [name for name in layout.names if name not in spare[count - len(kept) :]]
    linked = {name for index in range(len(scenario.measurements)) for name in _members(scenario, key, index)}
    model = [name for name in layout.names if name in linked]
    model = [name for name in model if name not in fixed] or model
    stem = re.sub(r"\d+$", "", model[-1]) if model[-1][-1].isdigit() else key[0].upper()
    fresh = (
        name for number in itertools.count(len(names)) if (name := f"{stem}{number}") not in layout.names
    )
    added = list(itertools.islice(fresh, max(0, count - len(names))))
    numbers = [layout._numbers[name] for name in names + [model[-1]] * len(added)]
    groups = [
        _regrouped(group, index, key, names, model[-1], added)
        for index, group in enumerate(scenario.measurements)
    ]
    return scenario.replace(**{key: layout._take(numbers, names + added)}, measurements=groups)


def _regrouped(
    group: Measurement, index: int, key: str, names: Sequence[str], model: str, added: Sequence[str]
) -> Measurement:
    if ties_links(group):
        raise PoseboundError(
            f"has a covariance between its links, which says nothing about another number of {key}; "
            "give it 'noise' instead, as calibrate --no-covariance does",
            ("measurements", index),
        )
    end = int(key == "anchors")
    group = group.replace(
        offsets={link: value for link, value in group.offsets.items() if link[end] in names}
    )
    if group.links is not None:
        copies = [
            (link[0], name) if end else (name, link[1])
            for name in added
            for link in group.links
            if link[end] == model
        ]
        return group.replace(links=[link for link in group.links if link[end] in names] + copies)
    chosen = getattr(group, key)
    if chosen is None:
        return group
    return group.replace(
        **{key: [name for name in chosen if name in names] + list(added) * (model in chosen)}
    )

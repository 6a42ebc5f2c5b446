"""A scenario's links as flat arrays, ordered by group, then anchor, then tag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError, shown, within
from posebound.model.layout import Layout
from posebound.model.measurement import Measurement

MAX_LINKS = 2_000_000
MAX_CORRELATED_LINKS = 1_000


@dataclass(frozen=True, eq=False)
class Rows:
    """One row for each of a link's readings (most types give one), and one for each arrival at a TDoA reference.

    Such an arrival is a ``pivot``: it has noise and a gradient like any range, but no column in a log.
    With ``reference: any`` there is no pivot: every arrival has a column, or if the differences are independent,
    every pair of anchors has a row, with the earlier anchor as its reference.
    """

    spans: tuple[slice, ...]  # the rows of each group
    group: Ints
    anchor: Ints
    tag: Ints
    reference: Ints  # the second anchor that the row's value depends on, or -1
    part: Ints  # which of its link's readings the row is, for a type such as pixel that gives several
    pivot: Bools
    repeats: Floats
    offset: Floats  # a calibrated constant in the reading

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def links(self) -> Ints:
        """The row of each link."""
        return np.flatnonzero(~self.pivot)

    @cached_property
    def readings(self) -> Ints:
        """The row of each reading; the repeats of a link stand side by side."""
        return np.repeat(self.links, self.repeats[self.links].astype(np.intp))

    def links_of(self, group: int) -> Ints:
        span = self.spans[group]
        return np.asarray(span.start + np.flatnonzero(~self.pivot[span]))


def build_rows(anchors: Layout, tags: Layout, groups: Sequence[Measurement]) -> Rows:
    parts, spans, total = [], [], 0
    for index, group in enumerate(groups):
        with within("measurements", index):
            anchor, tag, reference, pivot, offsets = _ends(anchors, tags, group, MAX_LINKS - total)
        count, width = offsets.size, offsets.shape[1]
        parts.append((
            np.full(count, index),
            *(np.repeat(column, width) for column in (anchor, tag, reference)),
            np.arange(count) % width,
            np.repeat(pivot, width),
            np.full(count, float(group.repeats)),
            offsets.ravel(),
        ))  # fmt: skip
        spans.append(slice(total, total + count))
        total += count
    columns: list[Any] = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return Rows(tuple(spans), *columns)


def any_reference(anchors: Layout, group: Measurement) -> bool:
    """Whether a group is TDoA between whichever anchors are heard. If an anchor is named ``any``, it is meant."""
    return (
        group.type._traits.arrival is not None
        and str(group.reference).casefold() == "any"
        and group.reference not in anchors._numbers
    )


def _ends(
    anchors: Layout, tags: Layout, group: Measurement, room: int
) -> tuple[Ints, Ints, Ints, Bools, Floats]:
    """The anchor, tag and reference of each of a group's links and pivots, which are the pivots, and the offsets."""
    is_any, reference = any_reference(anchors, group), -1
    if group.reference is not None and not is_any:
        reference = anchors._index(group.reference, "anchor", ("reference",))
    codes = _link_codes(anchors, tags, group, reference, room // len(group.type._parts))
    if is_any:
        _check_any(group, np.bincount(codes % len(tags)), room)
    _check_covariances(group, np.repeat(codes, len(group.type._parts)))
    codes = np.sort(codes)
    if group._by_arrivals and not is_any:
        codes = np.union1d(codes, reference * len(tags) + codes % len(tags))
    anchor, tag = np.divmod(codes, len(tags))
    offsets = _offsets(anchors, tags, group, np.where(anchor == reference, -1, codes))
    if is_any and group.independent:
        later, earlier = _pairs(tag)
        return (
            anchor[later],
            tag[later],
            anchor[earlier],
            np.zeros(len(later), bool),
            offsets[later] - offsets[earlier],
        )
    return (
        anchor,
        tag,
        np.full(len(codes), -1 if group._by_arrivals else reference),
        anchor == reference,
        offsets,
    )


def _check_any(group: Measurement, anchors_of_tag: Ints, room: int) -> None:
    if group.covariance is not None or any(bias.covariance is not None for bias in group.bias):
        raise PoseboundError("a covariance is that of the differences to one anchor; name it", ("reference",))
    pair_count = int(np.sum(anchors_of_tag * (anchors_of_tag - 1) // 2))
    if not pair_count:
        raise PoseboundError("a difference needs two anchors, and this group gives each tag one")
    if group.independent:
        _check_count(pair_count, room)


def _pairs(tag: Ints) -> tuple[Ints, Ints]:
    """Each two entries of the same tag, the later one first, in order."""
    found = []
    for number in np.unique(tag):
        own = np.flatnonzero(tag == number)
        found.append(own[np.array(np.tril_indices(len(own), -1))])
    later, earlier = np.concatenate(found, axis=1)
    order = np.lexsort((earlier, later))
    return later[order], earlier[order]


def _link_codes(anchors: Layout, tags: Layout, group: Measurement, reference: int, room: int) -> Ints:
    """``anchor · tag count + tag`` for each link of a group, listed links in the order given."""
    if group.links is None:
        chosen_anchors = _chosen(anchors, group.anchors, "anchor")
        chosen_anchors = chosen_anchors[chosen_anchors != reference]
        chosen_tags = _chosen(tags, group.tags, "tag")
        _check_count(len(chosen_anchors) * len(chosen_tags), room)
        return np.asarray((chosen_anchors[:, None] * len(tags) + chosen_tags).ravel())
    _check_count(len(group.links), room)
    codes: dict[int, None] = {}
    for index, (tag, anchor) in enumerate(group.links):
        path = ("links", index)
        if tag not in tags._numbers and tag in anchors._numbers and anchor in tags._numbers:
            raise PoseboundError(f"a link is [tag, anchor]; write [{anchor}, {tag}]", path)
        code = anchors._index(anchor, "anchor", path) * len(tags) + tags._index(tag, "tag", path)
        if code // len(tags) == reference:
            raise PoseboundError(f"{shown(anchor)} is the reference, so it has no link of its own", path)
        if code in codes:
            raise PoseboundError(f"the link [{tag}, {anchor}] is listed twice; use 'repeats' for that", path)
        codes[code] = None
    return np.fromiter(codes, dtype=np.intp)


def _chosen(layout: Layout, chosen: Sequence[str] | None, what: str) -> Ints:
    if chosen is None:
        return np.arange(len(layout))
    found: set[int] = set()
    for index, name in enumerate(chosen):
        number = layout._index(name, what, (f"{what}s", index))
        if number in found:
            raise PoseboundError(f"{shown(name)} is listed twice; remove one", (f"{what}s", index))
        found.add(number)
    return np.array(sorted(found), dtype=np.intp)


def _check_count(count: int, room: int) -> None:
    if not count:
        raise PoseboundError("this group has no links; name a tag and an anchor other than the reference")
    if count > room:
        raise PoseboundError(
            f"the scenario has more than the limit of {MAX_LINKS:,} links; narrow it with 'anchors' or 'tags'"
        )


def _check_covariances(group: Measurement, codes: Ints) -> None:
    matrices = [(("covariance",), group.covariance)] + [(("bias",), bias.covariance) for bias in group.bias]
    for path, matrix in matrices:
        if matrix is None:
            continue
        if len(matrix) != len(codes):
            raise PoseboundError(
                f"the covariance is {len(matrix)}×{len(matrix)}, but the group has {len(codes)} links; "
                "give one row a link, ordered by anchor, then tag",
                path,
            )
        if len(codes) > MAX_CORRELATED_LINKS:
            raise PoseboundError(
                f"a covariance covers at most {MAX_CORRELATED_LINKS} links; split the group", path
            )
        if (np.diff(codes) < 0).any():
            raise PoseboundError(
                "a covariance is read in link order: by anchor, then tag, as the scenario lists them. "
                "List the links, and the covariance, in that order",
                ("links",),
            )


def _offsets(anchors: Layout, tags: Layout, group: Measurement, codes: Ints) -> Floats:
    """(links, parts)."""
    offsets = np.full((len(codes), len(group.type._parts)), float(sum(group._with_role("offset"))))
    row_of = {code: row for row, code in enumerate(codes.tolist())} if group.offsets else {}
    for (tag, anchor), value in group.offsets.items():
        path = ("offsets", anchor, tag)
        row = row_of.get(anchors._index(anchor, "anchor", path) * len(tags) + tags._index(tag, "tag", path))
        if row is None:
            raise PoseboundError(f"the group has no link [{tag}, {anchor}]; remove its offset", path)
        offsets[row] += value
    return offsets

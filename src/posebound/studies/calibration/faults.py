"""Anchors that look swapped, moved or in other units, and tags that moved too far."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import PoseboundError
from posebound.base.units import BASE_UNIT
from posebound.bounds.unobservable import coordinates
from posebound.engine.links import linearise
from posebound.geometry.pose import Poses
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.bundle import Bundle
from posebound.studies.adjustment.fit import Adjustment, solve
from posebound.studies.adjustment.folds import Folds, is_proven
from posebound.studies.adjustment.robust import median
from posebound.studies.adjustment.terms import ANCHORS, COMMON, Terms

# What a reading in each unit is, over the same in metres.
_UNITS = {"mm": 1e3, "cm": 100.0, "dm": 10.0, "in": 1 / 0.0254, "ft": 1 / 0.3048, "km": 1e-3}
# The offsets' spread is widened by this over the square of the anchors' number.
_FEW_ANCHORS = 50
# Swaps are tried among so many anchors, once one is off by this share of the readings' own spread.
_SUSPECTS, _FAR_OFF = 6, 0.15
# A swap must cut an anchor's error to this share.
_MENDED = 0.4
# A move must explain this share of an anchor's squared error, and so many times what it does for the others.
_EXPLAINED, _PLAINLY_EXPLAINED, _STANDS_OUT = 0.3, 0.65, 3.0


def wrong_units(scenario: Scenario, readings: Floats, poses: Poses) -> dict[int, Notice]:
    """The anchors whose ranges are in another unit. If all are, that is an error."""
    rows, found = scenario._rows, {}
    values = linearise(scenario, poses, visibility=False).value[:, rows.readings]
    for index, group in enumerate(scenario.measurements):
        if group.type._traits.distance_power != 1:
            continue
        heard = (rows.group[rows.readings] == index) & ~np.isnan(readings).all(axis=0)
        anchors, units = np.unique(rows.anchor[rows.readings][heard]).tolist(), {}
        for anchor in anchors:
            own = heard & (rows.anchor[rows.readings] == anchor)
            read, true = readings[:, own], values[:, own]
            limit = 0.15 * min(_size(read - true), _size(true))
            for unit, factor in _UNITS.items():
                if _size(read / factor - true) < limit:
                    units[anchor] = unit
        if len(units) == len(anchors) and len(set(units.values())) == 1:
            unit = units[anchors[0]]
            raise PoseboundError(
                f"all ranges look like {unit}, not metres; give --length-unit {unit}, or check the scenario's units"
            )
        for anchor, unit in units.items():
            name = scenario.anchors.names[anchor]
            message = f"The ranges of {name} look like {unit}, not metres. Convert them, and calibrate again."
            found[anchor] = Notice("anchor_units", message)
    return found


def _size(errors: Floats) -> float:
    return float(median(np.abs(errors), None))


def swapped_anchors(
    scenario: Scenario, readings: Floats, locate: Callable[[Scenario], Poses]
) -> tuple[Scenario, dict[int, Notice]]:
    """The scenario with each anchor at the place that its readings fit. ``locate`` gives the poses for a trial."""
    terms = Terms(scenario, [COMMON])
    values, names = terms.problem.values(readings), scenario.anchors.names
    spreads = [np.nanstd(np.append(values[:, span], 0.0)) or 1.0 for span in terms.problem.spans]
    heard = ~np.isnan(values).all(axis=0)
    involved = np.array([terms.involves(anchor) & heard for anchor in range(len(names))])

    def misfit(order: Ints) -> tuple[Floats, float]:
        """Each anchor's typical error, and that of all readings about their link's own offset."""
        trial = _reordered(scenario, order)
        bundle = Bundle(Terms(trial, [COMMON]), values, None, robust=False)
        errors = bundle.leftovers(bundle.start(locate(trial))) / terms.problem.per_slot(spreads)
        sizes = involved @ np.nan_to_num(median(np.abs(errors))) / np.maximum(involved.sum(axis=1), 1)
        return sizes, float(np.nansum(median(np.abs(errors - median(errors)))))

    order = np.arange(len(names))
    sizes, scatter = misfit(order)
    while sizes.max() > _FAR_OFF:
        trials = []
        for pair in map(list, itertools.combinations(np.argsort(-sizes)[:_SUSPECTS], 2)):
            changed = order.copy()
            changed[pair] = order[pair[::-1]]
            new_sizes, new_scatter = misfit(changed)
            mends = (new_sizes[pair] < _MENDED * sizes[pair]).any() and new_scatter <= 1.1 * scatter
            if mends and sizes.sum() - new_sizes.sum() > (1 - _MENDED) * sizes[pair].min():
                trials.append((changed, new_sizes, new_scatter))
        if not trials:
            break
        order, sizes, scatter = min(trials, key=lambda trial: trial[1].sum())
    found = {
        anchor: Notice(
            "anchor_swapped",
            f"The readings of {names[anchor]} fit the place of {names[other]}: the two look swapped. "
            "Mend the names, and calibrate again.",
        )
        for anchor, other in enumerate(order.tolist())
        if anchor != other
    }
    return _reordered(scenario, order), found


def _reordered(scenario: Scenario, order: Ints) -> Scenario:
    anchors = scenario.anchors
    return scenario.replace(
        anchors=anchors.replace(positions=anchors.positions[order], rotations=anchors.rotations[order])
    )


class Move(NamedTuple):
    """One that is not plain counts only if the errors that it leaves are white, since slow ones could mimic it."""

    anchor: int
    is_plain: bool


def moved_anchor(adjustment: Adjustment, given: Bools, reach: float) -> Move | None:
    """The anchor whose move, of the order of ``reach``, explains its errors far better than the ``given`` terms.

    Real links also have errors that depend on the pose, which a move would explain in part. All anchors have
    those, so an anchor must stand out from the others.
    """
    terms = adjustment.terms
    movable = terms.of(ANCHORS) & ~given
    folds = Folds(adjustment, np.where(movable, reach, adjustment.prior_sigma))
    information, spread = folds.total[:-1, :-1], folds.covariance(given)
    pull = folds.total[:-1, -1] - information @ folds.fit(given)
    squares = sum(
        np.sum(chunk.weights * chunk.columns[-1] ** 2, axis=1)
        for chunk in adjustment.bundle.chunks(adjustment.state)
    )
    gains, shares = {}, {}
    for anchor in np.unique(terms.anchor[movable]).tolist():
        own, square = movable & (terms.anchor == anchor), np.sum(squares * terms.involves(anchor))
        if square > 0:
            coupling = information[own]
            gains[anchor] = pull[own] @ solve(coupling[:, own] - coupling @ spread @ coupling.T, pull[own])
            shares[anchor] = gains[anchor] * adjustment.lasting / square
    suspects = [anchor for anchor in gains if shares[anchor] > _EXPLAINED]
    if len(gains) < 3 or not suspects:
        return None
    best = max(suspects, key=gains.__getitem__)
    freed = given | (movable & (terms.anchor == best))
    gain = folds.losses(given) - folds.losses(freed)
    # The others are judged with this anchor moved, since without a truth its error spreads to them.
    others = [
        np.mean(folds.losses(freed) - folds.losses(freed | (movable & (terms.anchor == anchor))))
        for anchor in sorted(gains, key=gains.__getitem__, reverse=True)[1:_SUSPECTS]
    ]
    if not (is_proven(gain) and gain.mean() > _STANDS_OUT * np.median(others)):
        return None
    return Move(best, bool(shares[best] > _PLAINLY_EXPLAINED))


def move_notice(name: str, shift: Floats) -> Notice:
    return Notice(
        "anchor_moved",
        f"{name} looks moved by about {coordinates(shift.round(2))} m. Survey it again, or fit its position "
        "with --move-anchors.",
    )


def odd_offsets(adjustment: Adjustment) -> Iterator[tuple[int, Notice]]:
    terms = adjustment.terms
    links, sums = terms.offset_sums
    offsets, (_, group, anchor, _, part) = (
        sums @ adjustment.state.coefficients,
        map(np.array, zip(*links, strict=True)),
    )
    heard = terms.slot_anchor[~np.isnan(adjustment.bundle.values).all(axis=0)]
    for index, piece in sorted(set(zip(group.tolist(), part.tolist(), strict=True))):
        own = (group == index) & (part == piece)
        anchors = np.intersect1d(anchor[own], heard).tolist()
        if len(anchors) < 3:
            continue
        middles = np.array([np.median(offsets[own & (anchor == each)]) for each in anchors])
        apart = np.abs(middles - np.median(middles))
        # Among few anchors, most offsets are often alike by chance.
        spread = 1.5 * np.median(apart) * (1 + _FEW_ANCHORS / len(anchors) ** 2)
        limit = 6 * max(np.median(adjustment.bundle.sigma[terms.slot_group == index]), spread)
        unit = BASE_UNIT[terms.scenario.measurements[index].type.quantity]
        for odd in np.flatnonzero(apart > limit):
            size = f"{apart[odd]:.3g} {unit}".strip()
            side = "more" if middles[odd] > np.median(middles) else "less"
            message = (
                f"{terms.scenario.anchors.names[anchors[odd]]} reads {size} {side} than the others: it "
                "may have moved or turned, or have a long delay. Its offsets now hold that."
            )
            yield anchors[odd], Notice("anchor_moved", message)


def distrusted_tags(scenario: Scenario, shifts: Floats, deviations: Floats) -> Notice | None:
    """An antenna's effective place is near its true one, so a large correction hides some other fault.

    A shift of all tags alike only says that the truth has another origin, so it may be of any size that the log shows.
    """
    size, common = np.sqrt(scenario.tags.positions.var(axis=0).sum()), shifts.mean(axis=0)
    apart = np.linalg.norm(shifts - common, axis=1)
    if size and apart.max() > 0.8 * size:
        return Notice(
            "tags_moved",
            f"{scenario.tags.names[apart.argmax()]} would move by {apart.max():.2g} m among the tags, too far for a "
            "correction, so the tags stay. Check whether tags are swapped, and whether the truth has the "
            "scenario's body frame and sense of yaw.",
        )
    doubt = float(np.linalg.norm(deviations, axis=1).mean())
    if 0.5 * size < np.linalg.norm(common) < 3 * doubt:
        return Notice(
            "undetermined",
            f"This log fixes the tags' place on the body only to {doubt:.2g} m, so they stay. Turn the body more.",
        )
    return None

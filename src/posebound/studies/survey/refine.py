"""The final fit of the chosen layout: on the whole log, with the offsets and scales that the data shows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import listed
from posebound.model.notice import Notice
from posebound.studies.adjustment.fit import Adjustment, covariance
from posebound.studies.adjustment.folds import Folds
from posebound.studies.adjustment.robust import GROSS
from posebound.studies.adjustment.terms import BETWEEN, BETWEEN_SCALE, COMMON, DELAYS, SCALE, SCALES
from posebound.studies.survey.between import Pairs
from posebound.studies.survey.layouts import Evidence, Trial

# A common offset or a scale is kept beyond so many of its deviations.
_SHOWN = 3.0
# An offset is undetermined if its deviation is beyond this share of a typical range.
_LOOSE_OFFSET = 0.02
# Readings that scatter so many times more than stated are a poor fit.
_POOR = 3.0
# So is an anchor with several outliers, if they are this share of its ranges.
_SHAKY = 0.22
# The least and the most that the anchors' own offsets may scatter, in deviations of a reading.
_LEAST_DELAY, _MOST_DELAY = 0.5, 10.0


@dataclass(frozen=True, eq=False)
class Refined:
    trial: Trial
    pairs: Pairs
    noise: dict[str, float]
    warnings: list[Notice]


def refined(evidence: Evidence, stated: Evidence, positions: Floats) -> Refined:
    """``evidence`` has the weights that the search found, and ``stated`` those of the scenario."""
    trial = evidence.fit(positions)
    adjustment, terms = trial.adjustment, trial.adjustment.terms
    weighed, pairs, warnings = evidence.weighed(trial), evidence.pairs, []
    errors, left = weighed.pairs.residuals(terms, adjustment.state.coefficients, adjustment.covariance())
    wrong = np.abs(errors) > (GROSS - 1) * np.sqrt(left.clip(1e-3))
    if wrong.any():
        warnings.append(
            _outlier_notice(terms.scenario.anchors.names, pairs, wrong, errors * weighed.pairs.sigma)
        )
        warnings += _shaky_notice(terms.scenario.anchors.names, pairs, wrong)
    pairs = weighed.pairs.kept(~wrong)
    adjustment.further = partial(pairs.normals, terms)
    adjustment.descend()
    if len(evidence.sample.epochs):
        adjustment.drop_wild_epochs()
        adjustment.lasting = adjustment.measure_lasting()
        _add_delays(adjustment)
    deviations = _drop_unshown(adjustment)
    warnings += _undetermined_offsets(adjustment, pairs, deviations, evidence.typical)
    adjustment.descend()

    noise, heard = {}, np.isfinite(adjustment.bundle.values).sum(axis=0) > 0
    for label, span in zip(terms.scenario._group_labels, terms.problem.spans, strict=True):
        if heard[span].any():
            noise[label] = float(np.median(adjustment.bundle.sigma[span]))
            warnings += _poor_fit(f"The {label} readings", noise[label] / stated.sigma[span.start])
    if len(pairs):
        noise["between anchors"] = float(np.median(pairs.sigma))
        warnings += _poor_fit(
            "The ranges between anchors", float(weighed.pairs.sigma[0] / stated.pairs.sigma[0])
        )
    return Refined(trial, pairs, noise, warnings)


def _add_delays(adjustment: Adjustment) -> None:
    """Each anchor's own offset, if held-out stretches support it, or if errors last so that none can be ruled out."""
    terms, before = adjustment.terms, adjustment.active
    groups = range(len(terms.problem.spans))
    sigma = np.array([np.median(adjustment.bundle.sigma[span]) for span in terms.problem.spans])[terms.group]
    adjustment.prior_sigma[terms.of(DELAYS)] = _MOST_DELAY * sigma[terms.of(DELAYS)]
    if adjustment.lasting == 1 and not _helps(Folds(adjustment), before, terms.of(DELAYS)):
        adjustment.prior_sigma[terms.of(DELAYS)] = 0.0
        return
    for _ in range(2):
        adjustment.learn_spreads([terms.of(DELAYS) & (terms.group == group) for group in groups])
        adjustment.prior_sigma = np.maximum(adjustment.prior_sigma, _LEAST_DELAY * sigma * terms.of(DELAYS))
        adjustment.run()
        adjustment.lasting = adjustment.measure_lasting()


def _helps(folds: Folds, given: Bools, added: Bools) -> bool:
    """Beyond chance too, since a weak layout makes the held-out errors scatter."""
    gain = folds.explained(given | added) - folds.explained(given)
    return bool(gain > _SHOWN * added.sum() and folds.choose({"": added}, given)[0])


def _drop_unshown(adjustment: Adjustment) -> Floats:
    """Take as zero each common offset and scale that the data does not show. Returns those offsets' deviations.

    An offset and a scale can hide each other, so the weakest goes first, and the others are judged again.
    """
    terms, values, before = adjustment.terms, adjustment.state.coefficients, adjustment.active
    # Where the anchors have offsets of their own, the radios are uncalibrated, and nothing is ruled out.
    optional = terms.of(BETWEEN, BETWEEN_SCALE) | (terms.of(COMMON, SCALE) & ~before[terms.of(DELAYS)].any())
    information = adjustment.information()
    while (candidates := np.flatnonzero(optional & adjustment.active)).size:
        spread = covariance(information, adjustment.active)
        scores = np.abs(values[candidates]) / np.sqrt(np.diag(spread)[candidates])
        if adjustment.active[terms.of(SCALE)].any():
            # Where either source could be at fault, the ranges between anchors are trusted, as they may be taped.
            scores[terms.of(BETWEEN, BETWEEN_SCALE)[candidates] & (scores < _SHOWN)] -= _SHOWN
        if scores.min() >= _SHOWN:
            break
        weakest = candidates[scores.argmin()]
        values = values - spread[weakest] * values[weakest] / spread[weakest, weakest]
        values[weakest] = adjustment.prior_sigma[weakest] = 0.0
    adjustment.set_coefficients(values)
    offsets = before & ~adjustment.active & ~terms.of(*SCALES)
    return np.asarray(
        offsets * np.sqrt(np.diag(covariance(information, adjustment.active | offsets)).clip(0))
    )


def _undetermined_offsets(
    adjustment: Adjustment, pairs: Pairs, deviations: Floats, typical: float
) -> Iterator[Notice]:
    terms = adjustment.terms
    for index in np.flatnonzero(deviations):
        is_between = terms.term[index] == BETWEEN
        sigma = pairs.sigma if is_between else adjustment.bundle.sigma[terms.slot_group == terms.group[index]]
        if deviations[index] > max(GROSS * np.median(sigma), _LOOSE_OFFSET * typical):
            source = "ranges between anchors" if is_between else "log's ranges"
            yield Notice(
                "undetermined",
                f"An offset that all the {source} share cannot be told from the layout, and is taken as zero. "
                "That is right for a tape measure, but not for radios whose antenna delay is not calibrated.",
            )


def _outlier_notice(names: tuple[str, ...], pairs: Pairs, wrong: Bools, errors: Floats) -> Notice:
    items = [
        f"{names[pairs.first[row]]}–{names[pairs.second[row]]} ({errors[row]:+.2g} m)"
        for row in np.flatnonzero(wrong)
    ]
    return Notice(
        "outliers",
        f"These ranges contradict the others, and are left out: {listed(items, 8)}. Measure them again.",
    )


def _shaky_notice(names: tuple[str, ...], pairs: Pairs, wrong: Bools) -> Iterator[Notice]:
    """Among several outliers at one anchor, a wrong place may fit as many ranges as the right one."""
    ends = np.r_[pairs.first, pairs.second]
    total, left_out = np.bincount(ends), np.bincount(ends, np.tile(wrong, 2))
    if shaky := [names[anchor] for anchor in np.flatnonzero((left_out > 1) & (left_out >= _SHAKY * total))]:
        yield Notice(
            "poor_fit",
            f"So many ranges of {listed(shaky, 6)} contradict the others that the wrong ones may have been left out. "
            "The layout near there may be off by more than its deviations.",
        )


def _poor_fit(source: str, ratio: float) -> Iterator[Notice]:
    if ratio > _POOR:
        yield Notice(
            "poor_fit",
            f"{source} miss this layout by {ratio:.2g} times their stated noise, so it may be wrong. Check the "
            "anchors' names, the coordinates that were given, and the units.",
        )

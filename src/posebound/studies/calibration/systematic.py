"""The systematic errors of a log: which terms it supports, their values, and what is wrong with the anchors."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import listed
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.fit import WILD_NOTE, Adjustment
from posebound.studies.adjustment.folds import FOLDS, Folds, is_proven
from posebound.studies.adjustment.terms import ANCHORS, COMMON, OFFSETS, SCALE, TAGS, TIME
from posebound.studies.calibration import faults

# Prior deviations: of a scale, and of a common offset over that of the uncorrected errors.
_SCALE_SIGMA, _COMMON_SIGMA = 0.3, 10.0
# Without a truth a scale is weakly determined, so that of a length is held to what real radios show.
_CLOCK_SIGMA = 0.02
# Off the origin, a lone tag gives no position without the orientation. Its move must gain this much to be worth that.
_LONE_TAG_GAIN = 0.1
# A correction is unsure if its error moves the positions by over these shares of what it does, and of their bound.
_OF_SHIFT, _OF_BOUND = 0.5, 0.3
# Without a truth, the poses take up most of what a term explains, so a smaller gain counts.
_LEAST_GAIN_WITHOUT_TRUTH = 0.0005
# An unsure scale that gains less than this share of what the link offsets do must not take them down with it.
_SLIGHT = 0.05


class Systematic:
    """Fits the ``offered`` terms, and keeps those that cross-validation supports.

    An anchor that looks moved is fitted where its readings put it, so that it does not distort the other terms.
    """

    def __init__(self, adjustment: Adjustment, offered: list[str]) -> None:
        self.adjustment, self.terms, self.offered = adjustment, adjustment.terms, offered
        self.has_truth = adjustment.bundle.sensed is None
        self.moved: Bools = self.terms.of()  # the coordinates of the anchors that look moved
        self.fitted: list[str] = []
        self.gains: dict[str, float] = {}
        self.warnings: list[Notice] = []
        self.notes: dict[str, int] = {}
        self.details: dict[str, str] = {}
        self.size = float(np.ptp(self.terms.scenario.anchors.positions, axis=0).max()) or 1.0
        self._start()

    def _mask(self, *names: str) -> Bools:
        """Link offsets scatter about a common one, so they come with it."""
        return self.terms.of(*names) | (self.terms.of(COMMON) & (OFFSETS in names))

    def _start(self) -> None:
        adjustment, terms, bundle = self.adjustment, self.terms, self.adjustment.bundle
        adjustment.reweigh()
        spread = np.array([np.sqrt(np.mean(bundle.sigma[span] ** 2)) for span in terms.problem.spans])[
            terms.group
        ]
        is_length = np.array([group.type.quantity == "length" for group in terms.scenario.measurements])[
            terms.group
        ]
        self._prior = np.select(
            [terms.of(COMMON), terms.of(OFFSETS), terms.of(SCALE), terms.of(TIME)],
            [
                _COMMON_SIGMA * spread,
                spread,
                np.where(is_length & (not self.has_truth), _CLOCK_SIGMA, _SCALE_SIGMA),
                1e3,
            ],
            self.size,
        )
        # An angle's offset may be near half a turn, where its errors would cancel.
        if self.has_truth and terms.problem.is_angle.any():
            turned = terms.problem.is_angle & ~np.isnan(bundle.values).all(axis=0)
            middles = np.angle(np.nansum(np.exp(1j * bundle.leftovers(adjustment.state)), axis=0))
            coefficients = np.zeros(len(terms))
            coefficients[terms.index[terms.of(OFFSETS)[terms.index[:, 0]].argmax(), turned]] = middles[turned]
            adjustment.set_coefficients(coefficients)
        self._adjust([name for name in self.offered if name != ANCHORS])

    def _adjust(self, names: list[str]) -> None:
        adjustment, terms = self.adjustment, self.terms
        active = self._mask(*names) | self.moved
        adjustment.prior_sigma = np.where(active, self._prior, 0.0)
        adjustment.set_coefficients(np.where(active, adjustment.state.coefficients, 0.0))
        adjustment.run()
        if wild := adjustment.drop_wild_epochs():
            self.notes[WILD_NOTE] = self.notes.get(WILD_NOTE, 0) + wild
            adjustment.run()
        adjustment.lasting = adjustment.measure_lasting()
        alike = [terms.of(OFFSETS) & (terms.group == group) for group in range(len(terms.problem.spans))]
        adjustment.learn_spreads(
            [mask & active for mask in (*alike, terms.of(TAGS), terms.of(ANCHORS) & ~self.moved)]
        )
        adjustment.descend()

    def find_moved_anchors(self) -> dict[int, Notice]:
        terms, anchors = self.terms, self.terms.scenario.anchors
        names = [name for name in self.offered if name != ANCHORS]
        for _ in range(len(anchors) // 3):
            found = faults.moved_anchor(self.adjustment, self.adjustment.active, self.size / 4)
            if found is None:
                break
            before, self.moved = self.moved, self.moved | (terms.of(ANCHORS) & (terms.anchor == found.anchor))
            self._adjust(names)
            if self.adjustment.lasting > 1 and not found.is_plain:
                self.moved = before
                self._adjust(names)
                break
        shifts = self.adjustment.state.coefficients[terms.of(ANCHORS)].reshape(anchors.positions.shape)
        return {
            anchor: faults.move_notice(anchors.names[anchor], shifts[anchor])
            for anchor in np.unique(terms.anchor[self.moved]).tolist()
        }

    def choose(self, time_offset: float) -> None:
        """Afterwards the adjustment holds the ``fitted`` terms alone."""
        if ANCHORS in self.offered:
            self._adjust(self.offered)
        folds = Folds(self.adjustment)
        offered = {name: self._mask(name) for name in self.offered if name != TIME}
        self.fitted, self.gains = folds.choose(offered, self.moved, (COMMON, OFFSETS), self._helps)
        while doubtful := self._doubtful(folds):
            offered = {name: mask for name, mask in offered.items() if name not in doubtful}
            self.fitted, gains = folds.choose(offered, self.moved, (COMMON, OFFSETS), self._helps)
            self.gains |= gains
        if COMMON in self.fitted and OFFSETS in self.fitted:
            self.details[COMMON] = "included in the link offsets"
        chosen = self._mask(*self.fitted) | self.moved
        if TIME in self.offered and folds.choose({TIME: self._mask(TIME)}, chosen)[0]:
            # A scenario cannot hold a time offset, and terms fitted beside one would be wrong without it.
            better = time_offset + float(folds.fit(chosen | self._mask(TIME))[self._mask(TIME)][0])
            message = (
                f"The readings fit the truth better with about {better:.3g} s added to their times. This is not "
                f"applied; if the clocks do differ, give --time-offset {better:.3g} to calibrate and evaluate."
            )
            self.warnings.append(Notice("time_offset", message))
        self._adjust(self.fitted)

    def _helps(self, gains: Floats) -> bool:
        if self.has_truth:
            return is_proven(gains)
        by_chance = 2 / np.isfinite(self.adjustment.bundle.values).sum()
        return bool(gains.mean() > _LEAST_GAIN_WITHOUT_TRUTH + by_chance)

    def _doubtful(self, folds: Folds) -> list[str]:
        """The fitted terms that must not be written, although they lower the held-out error."""
        scenario = self.terms.scenario
        if TAGS in self.fitted and _needs_no_orientation(scenario) and self.gains[TAGS] < _LONE_TAG_GAIN:
            self.details[TAGS] = "too little gain, as a tag off the origin needs the orientation"
            return [TAGS]
        if TAGS in self.fitted and (notice := self._tag_notice(folds)):
            self.warnings.append(notice)
            return [TAGS]
        if TAGS in self.fitted and _needs_no_orientation(scenario):
            self.details[TAGS] = "positions now need the orientation; --keep-tags follows the tag itself"
        if self.has_truth or not self.fitted or self._is_sure(folds):
            return []
        if {OFFSETS, SCALE} <= {*self.fitted} and self.gains[SCALE] < _SLIGHT * self.gains[OFFSETS]:
            self.details[SCALE] = "too little gain for how unsure it is"
            return [SCALE]
        names = [name for name in self.fitted if name != COMMON] or [COMMON]
        message = (
            f"This log cannot tell the {listed(names)} from a shift of the path well enough to improve it, so no "
            "number is written for that. Record a log that comes nearer to the anchors, or give a truth."
        )
        self.warnings.append(Notice("undetermined", message))
        return [OFFSETS, SCALE, *names]

    def _is_sure(self, folds: Folds) -> bool:
        """Held-out errors cannot show the harm of a correction that only moves the poses, so its deviation must.

        Errors that last depend on the place, and passing there again does not average them out. Such a log counts as
        no more than a few independent stretches.
        """
        adjustment, chosen = self.adjustment, self._mask(*self.fitted) | self.moved
        repeats = (
            1.0
            if adjustment.lasting == 1
            else max(1.0, len(adjustment.state.poses) / FOLDS / adjustment.lasting)
        )
        effect, values = adjustment.bundle.position_effect(adjustment.state), folds.fit(chosen)
        shift, doubt = np.sqrt(
            [values @ effect @ values, repeats * np.sum(effect * folds.covariance(chosen))]
        )
        return bool(
            doubt < max(_OF_SHIFT * shift, _OF_BOUND * adjustment.bundle.position_bound(adjustment.state))
        )

    def give_up(self) -> None:
        self.offered = []
        self._adjust([])

    def _tag_notice(self, folds: Folds) -> Notice | None:
        chosen, scenario = self._mask(*self.fitted) | self.moved, self.terms.scenario
        values, deviations = folds.fit(chosen), np.sqrt(np.diag(folds.covariance(chosen)))
        shape, own = scenario.tags.positions.shape, self.terms.of(TAGS)
        return faults.distrusted_tags(scenario, values[own].reshape(shape), deviations[own].reshape(shape))

    def held_out_errors(self) -> Floats:
        """(epochs, slots): the errors of each stretch under a fit to the others."""
        adjustment, folds, rng = self.adjustment, Folds(self.adjustment), np.random.default_rng(0)
        states = [adjustment.with_coefficients(folds.fit(adjustment.active, fold)) for fold in range(FOLDS)]
        return np.concatenate(
            [
                adjustment.bundle.leftovers(state, span, rng)
                for state, span in zip(states, folds.spans, strict=True)
            ]
        )


def _needs_no_orientation(scenario: Scenario) -> bool:
    return (
        scenario._is_point
        and not scenario.tags.positions.any()
        and "yaw" not in (*scenario.known, *scenario.prior_sigma)
    )

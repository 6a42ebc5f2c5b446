"""The systematic errors of a log: which terms it supports, their values, and what is wrong with the anchors."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.model.notice import Notice
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.folds import FOLDS, Folds, is_proven
from posebound.studies.adjustment.terms import ANCHORS, COMMON, OFFSETS, SCALE, TAGS, TIME
from posebound.studies.calibration import faults

# Prior deviations: of a scale, and of a common offset over that of the uncorrected errors.
_SCALE_SIGMA, _COMMON_SIGMA = 0.1, 10.0
# Without a truth, the poses take up most of what a term explains, so a smaller gain counts.
_LEAST_GAIN_WITHOUT_TRUTH = 0.0005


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
        self._prior = np.select(
            [terms.of(COMMON), terms.of(OFFSETS), terms.of(SCALE), terms.of(TIME)],
            [_COMMON_SIGMA * spread, spread, _SCALE_SIGMA, 1e3],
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
        adjustment.lasting = adjustment.measure_lasting()
        alike = [terms.of(OFFSETS) & (terms.group == group) for group in range(len(terms.problem.spans))]
        adjustment.learn_spreads(
            [mask & active for mask in (*alike, terms.of(TAGS), terms.of(ANCHORS) & ~self.moved)]
        )
        adjustment.descend()

    def find_moved_anchors(self) -> dict[int, Notice]:
        terms, anchors = self.terms, self.terms.scenario.anchors
        for _ in range(len(anchors) // 3):
            anchor = faults.moved_anchor(self.adjustment, self.adjustment.active, self.size / 4)
            if anchor is None:
                break
            self.moved = self.moved | (terms.of(ANCHORS) & (terms.anchor == anchor))
            self._adjust([name for name in self.offered if name != ANCHORS])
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
        if TAGS in self.fitted and (notice := self._tag_notice(folds)):
            del offered[TAGS]
            self.fitted, gains = folds.choose(offered, self.moved, (COMMON, OFFSETS), self._helps)
            self.gains |= gains
            self.warnings.append(notice)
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

"""The search for the best layout and for its rivals, from rough layouts and from mirror images."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist, pdist

from posebound.base.arrays import Floats
from posebound.geometry.mirrors import principal_axes
from posebound.model.scenario import Scenario
from posebound.studies.adjustment.bundle import Bundle
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.robust import GROSS, robust_loss
from posebound.studies.adjustment.sample import Sample
from posebound.studies.adjustment.terms import ANCHORS, BETWEEN, BETWEEN_SCALE, COMMON, DELAYS, SCALE, Terms
from posebound.studies.survey.between import Pairs
from posebound.studies.survey.frame import anchors_fix_size

# A rival is at least a thousandth as likely as the best layout.
RIVAL = 2 * float(np.log(1000))
_BY_CHANCE = 3.0
# The prior deviations of a common offset and of an unknown coordinate, over the length of a typical range.
OFFSET_SIGMA, LOOSE = 0.2, 10.0
# The prior deviation of the ranges' scale.
_SCALE_SIGMA = 0.05
# An anchor's mirror image is tried if its ranges change by less than so many deviations, with all else held.
_PLAUSIBLE = 6.0
# The error of a rough layout, over the length of a typical range.
_ROUGH = 0.01
# The search uses so many epochs, or so many for each anchor, and so many times more to decide between shapes.
_EPOCHS, _EPOCHS_AN_ANCHOR, _MORE_EPOCHS = 120, 8, 5
# A walk is on one level if its height varies by less than this share of a typical range.
_LEVEL = 0.1
_MOST_FLIPS, _MOST_HINGES, _MOST_RIVALS, _ROUNDS = 6, 7, 16, 4


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a survey is given. ``typical`` is the length of a usual range, and ``sigma`` weighs each slot."""

    scenario: Scenario
    sample: Sample
    pairs: Pairs
    typical: float
    sigma: Floats

    def fit(self, positions: Floats) -> Trial:
        """The optimum nearest to these positions of the anchors."""
        given, spread = self.scenario.anchors.positions, self.scenario.anchors.position_sigma
        positions = np.where(np.isnan(given) | (spread > 0), positions, given)
        start = self.scenario.replace(anchors=self.scenario.anchors.replace(positions=positions))
        terms, sample = Terms(start, [ANCHORS, COMMON, DELAYS, SCALE, BETWEEN, BETWEEN_SCALE]), self.sample
        bundle = Bundle(terms, terms.problem.values(sample.readings), sample.sensed)
        adjustment, bundle.sigma = Adjustment(bundle, sample.poses(start, sample.readings)), self.sigma
        adjustment.prior_mean[terms.of(ANCHORS)] = np.nan_to_num(given - positions).ravel()
        adjustment.prior_sigma[terms.of(ANCHORS)] = np.where(
            np.isnan(given), LOOSE * self.typical, spread
        ).ravel()
        self._allow_systematic_errors(adjustment)
        if (self.pairs.sigma < _ROUGH * self.typical).any():
            # To fine ranges, a rough start would look like all outliers.
            rough = replace(self.pairs, sigma=self.pairs.sigma.clip(_ROUGH * self.typical))
            adjustment.further = partial(rough.normals, terms)
            adjustment.descend()
        return self.refit(adjustment)

    def _allow_systematic_errors(self, adjustment: Adjustment) -> None:
        terms, prior_sigma = adjustment.terms, adjustment.prior_sigma
        if len(self.sample.epochs):
            groups = terms.problem.scenario.measurements
            # An antenna delay adds to every range, unless an unknown bias takes it up.
            delayed = np.array(
                [group.type._traits.distance_power == 1 and not group.bias for group in groups]
            )
            scalable = np.array([group.type._scalable for group in groups])
            prior_sigma[terms.of(COMMON) & delayed[terms.group]] = OFFSET_SIGMA * self.typical
            prior_sigma[terms.of(SCALE) & scalable[terms.group]] = _SCALE_SIGMA * self.checks_size
        if len(self.pairs):
            prior_sigma[terms.of(BETWEEN)] = OFFSET_SIGMA * self.typical
            prior_sigma[terms.of(BETWEEN_SCALE)] = _SCALE_SIGMA * anchors_fix_size(self.scenario.anchors)

    @property
    def checks_size(self) -> bool:
        """Whether a second source gives the site's size. The tags' spacing is too rough to count as one."""
        return anchors_fix_size(self.scenario.anchors) or bool(len(self.pairs) and len(self.sample.epochs))

    def refit(self, adjustment: Adjustment) -> Trial:
        """Under these weights, since costs only compare under the same ones."""
        adjustment.bundle.sigma, adjustment.further = (
            self.sigma,
            partial(self.pairs.normals, adjustment.terms),
        )
        return Trial(adjustment, adjustment.descend())

    def weighed(self, trial: Trial) -> Evidence:
        """With the deviations that the errors of a fit show."""
        adjustment, pairs = trial.adjustment, self.pairs
        if len(self.sample.epochs):
            adjustment.run()
        for _ in range(_ROUNDS * bool(len(pairs))):
            revised = pairs.revised(
                *pairs.residuals(adjustment.terms, adjustment.state.coefficients, adjustment.covariance())
            )
            if revised is pairs:
                break
            pairs, adjustment.further = revised, partial(revised.normals, adjustment.terms)
            adjustment.descend()
        return replace(self, pairs=pairs, sigma=adjustment.bundle.sigma)


@dataclass(frozen=True, eq=False)
class Trial:
    adjustment: Adjustment
    cost: float

    @property
    def positions(self) -> Floats:
        terms = self.adjustment.terms
        return terms.moved(terms.scenario, self.adjustment.state.coefficients).anchors.positions

    @cached_property
    def _epoch_costs(self) -> Floats:
        chunks = self.adjustment.bundle.chunks(self.adjustment.state)
        return np.concatenate([np.sum(chunk.weights * chunk.columns[-1] ** 2, axis=0) for chunk in chunks])

    @cached_property
    def _lasting(self) -> float:
        return self.adjustment.measure_lasting()

    def behind(self, best: Trial) -> float:
        """By how much this fits worse, where 1 rules it out.

        Two layouts give the poses different parts of the noise to take up, so their costs differ by chance, and the
        more the longer the log is. The scatter of the epochs' differences shows by how much (Vuong's test).
        """
        differences = self._epoch_costs - best._epoch_costs
        chance = np.sqrt(best._lasting * differences.var() * len(differences)) if len(differences) else 0.0
        return float((self.cost - best.cost) / (RIVAL * best._lasting + _BY_CHANCE * chance))

    @property
    def path(self) -> Floats:
        """Of the tags' centre."""
        poses, tags = self.adjustment.state.poses, self.adjustment.terms.scenario.tags
        return np.asarray(poses.positions + poses.matrices @ tags._xyz.mean(axis=0))[:, : tags.dimension]


def search(whole: Evidence, starts: list[Floats]) -> tuple[list[Trial], Evidence]:
    """The best layout and then those that fit about as well, and the evidence with the weights that were found."""
    count = max(_EPOCHS, _EPOCHS_AN_ANCHOR * len(whole.scenario.anchors))
    evidence = replace(whole, sample=whole.sample.thinned(count))
    found = [evidence.fit(start) for start in starts]
    for _ in range(_ROUNDS):
        evidence = evidence.weighed(min(found, key=lambda trial: trial.cost))
        found = _contenders([evidence.refit(trial.adjustment) for trial in found], whole.typical)
        best = found[0]
        images = [
            *_flips(evidence, best),
            *_escapes(evidence, best),
            *_all_on_one_side(evidence, best),
            *_mirror_images(evidence, best.positions),
        ]
        found = _contenders([*found, *map(evidence.fit, images)], whole.typical)
        if best.behind(found[0]) < 1:
            break
    if (
        len(whole.sample.epochs) > count
        and len(distinct([(0.0, trial.positions) for trial in found], whole.typical)) > 1
    ):
        # More of the log may tell shapes apart that a sample cannot.
        evidence = replace(evidence, sample=whole.sample.thinned(_MORE_EPOCHS * count))
        found = _contenders([evidence.fit(trial.positions) for trial in found[:_MOST_RIVALS]], whole.typical)
    return found, replace(evidence, sample=whole.sample)


def _contenders(trials: list[Trial], typical: float) -> list[Trial]:
    """The best and its rivals, each once and in order."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: trial.cost):
        is_new = all(np.abs(trial.positions - other.positions).max() > _ROUGH * typical for other in kept)
        if is_new and (not kept or trial.behind(kept[0]) < 1):
            kept.append(trial)
    return kept


def _reflected(points: Floats, about: Floats) -> Floats:
    """In the point, line or plane that fits the points ``about`` best."""
    centre = about.mean(axis=0)
    normal = np.linalg.eigh((about - centre).T @ (about - centre))[1][:, 0]
    return np.asarray(points - 2 * ((points - centre) @ normal)[..., None] * normal)


def _flips(evidence: Evidence, layout: Trial) -> Iterator[Floats]:
    """Single anchors on the other side of the points that they were ranged from."""
    positions, path, pairs, terms = layout.positions, layout.path, evidence.pairs, layout.adjustment.terms
    given, spread = evidence.scenario.anchors.positions, evidence.scenario.anchors.position_sigma
    heard, trials = ~np.isnan(layout.adjustment.bundle.values), []
    for anchor, position in enumerate(positions):
        own, slots = (pairs.first == anchor) | (pairs.second == anchor), terms.involves(anchor)
        walked, axes = heard[:, slots].any(axis=1), np.isnan(given[anchor]) | (spread[anchor] > 0)
        others = np.vstack([positions[(pairs.first + pairs.second - anchor)[own]], path[walked]])
        if len(others) < 2 or not axes.any():
            continue
        image = position.copy()
        image[axes] = _reflected(position[axes], others[:, axes])
        sigma = np.r_[pairs.sigma[own], np.full(walked.sum(), evidence.sigma[slots].min(initial=np.inf))]
        change = np.diff(cdist([position, image], others), axis=0)[0] / sigma
        misfit = float(np.median(np.abs(change)))
        allowed = not (np.abs(image - given[anchor]) > _PLAUSIBLE * spread[anchor])[axes].any()
        if (
            allowed
            and misfit < _PLAUSIBLE
            and np.linalg.norm(image - position) > _PLAUSIBLE * np.median(sigma)
        ):
            trials.append((misfit, anchor, image))
    for _, anchor, image in sorted(trials, key=lambda trial: trial[0])[:_MOST_FLIPS]:
        yield np.where(np.arange(len(positions))[:, None] == anchor, image, positions)


def _escapes(evidence: Evidence, trial: Trial) -> Iterator[Floats]:
    """An anchor that fits some of its ranges and makes outliers of others may belong on the far side of those."""
    positions, pairs, terms, trials = trial.positions, evidence.pairs, trial.adjustment.terms, []
    errors = pairs.rows(terms, trial.adjustment.state.coefficients)[1]
    is_open = np.isnan(evidence.scenario.anchors.positions.sum(axis=1))
    suspects = np.unique(np.r_[pairs.first, pairs.second][np.tile(np.abs(errors) > GROSS, 2)])
    for anchor in suspects[is_open[suspects]]:
        own = (pairs.first == anchor) | (pairs.second == anchor)
        others, sigma = positions[(pairs.first + pairs.second - anchor)[own]], pairs.sigma[own]
        lengths = cdist(positions[[anchor]], others)[0] + errors[own] * sigma
        hinges = combinations(others[np.argsort(np.abs(errors[own]))[:_MOST_HINGES]], positions.shape[1])
        images = np.array(
            [positions[anchor], *(_reflected(positions[anchor], np.array(hinge)) for hinge in hinges)]
        )
        # The others are held, so the ranges are taken as rough.
        costs = np.array(
            [robust_loss(row)[0] for row in (cdist(images, others) - lengths) / (_PLAUSIBLE * sigma)]
        )
        costs[1:][np.linalg.norm(images[1:] - images[0], axis=1) < 10 * _ROUGH * evidence.typical] = np.inf
        if np.isfinite(costs[1:]).any():
            trials.append((costs[1:].min() - costs[0], anchor, images[1 + costs[1:].argmin()]))
    for rise, anchor, image in sorted(trials, key=lambda each: each[0])[:_MOST_FLIPS]:
        if rise < RIVAL:
            yield np.where(np.arange(len(positions))[:, None] == anchor, image, positions)


def _all_on_one_side(evidence: Evidence, trial: Trial) -> Iterator[Floats]:
    """A walk on one level leaves each anchor's side of it open, and most likely all are on the same."""
    positions, path, is_open = (
        trial.positions,
        trial.path,
        np.isnan(evidence.scenario.anchors.positions).all(axis=1),
    )
    if len(path) and heights_over(path, path).std() < _LEVEL * evidence.typical:
        for side in (1, -1):
            crossing = is_open & (side * heights_over(path, positions) < 0)
            if 1 < crossing.sum() < len(positions):
                image = np.where(crossing[:, None], _reflected(positions, path), positions)
                yield from (image, *_mirror_images(evidence, image))


def heights_over(path: Floats, points: Floats) -> Floats:
    """Above the plane that fits a walk in space best; zeros without one."""
    if not len(path) or path.shape[1] < 3:
        return np.zeros(len(points))
    centre, axes = principal_axes(path, 3)
    return np.asarray((points - centre) @ axes[0] * np.sign(axes[0, 2]))


def _mirror_images(evidence: Evidence, positions: Floats) -> Iterator[Floats]:
    """The whole layout in each mirror that leaves the given coordinates about as they are."""
    anchors = evidence.scenario.anchors
    given, size = anchors.positions, anchors.dimension
    placed = given[~np.isnan(given[:, :2]).any(axis=1)]
    upright = positions.copy()
    upright[:, :2] = _reflected(positions[:, :2], placed[:, :2] if len(placed) else positions[:, :2])
    images = [upright]
    if size == 3 and (heights := given[~np.isnan(given[:, 2]), 2:]).size:
        images.append(np.c_[positions[:, :2], _reflected(positions[:, 2:], heights)])
        if len(placed) > 2 and not np.isnan(placed).any():
            images.append(_reflected(positions, placed))
    slack, tried = _PLAUSIBLE * anchors.position_sigma + 0.1 * evidence.typical, [positions]
    for image in images:
        if not (np.abs(image - given) > slack).any() and all(
            np.abs(image - other).max() > 0.01 * evidence.typical for other in tried
        ):
            tried.append(image)
            yield image


def distinct(layouts: list[tuple[float, Floats]], typical: float) -> list[Floats]:
    """The rough layouts that differ in shape, without those that fit far worse than the best."""
    kept: list[Floats] = []
    least = min(misfit for misfit, _ in layouts)
    for misfit, positions in sorted(layouts, key=lambda layout: layout[0]):
        is_new = all(np.abs(pdist(positions) - pdist(other)).max() > 0.05 * typical for other in kept)
        if is_new and misfit <= 1.5 * least + RIVAL:
            kept.append(positions)
    return kept

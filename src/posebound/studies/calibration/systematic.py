"""The systematic part of the residuals: a linear model whose terms must prove themselves on held-out data."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.studies.calibration.residuals import GROSS, Residuals, median, robust_sigma

FOLDS = 5
OFFSETS, SCALE, TAGS, ANCHORS, TIME = (
    "link offsets",
    "scale",
    "tag positions",
    "anchor positions",
    "time offset",
)
# Of the logarithm of the held-out error, or of the log-likelihood for a reading.
_LEAST_GAIN = 0.003


class Coefficients(NamedTuple):
    offsets: Floats  # for each link
    terms: dict[str, Floats]


def stretches(count: int) -> Ints:
    return np.arange(count) * FOLDS // count


def is_proven(gains: Floats) -> bool:
    """Whether the gains on the held-out stretches are worth having, and larger than their disagreement."""
    return bool(gains.mean() > max(_LEAST_GAIN, gains.std(ddof=1) / np.sqrt(FOLDS)))


def design(
    residuals: Residuals, matrices: Floats, velocities: Floats, terms: Collection[str]
) -> dict[str, Floats]:
    """For each term, (epochs, readings, coefficients): how its coefficients would add to the readings."""
    scenario, size = residuals.scenario, residuals.scenario.dimension

    def each(part: str, count: int, columns: Floats) -> Floats:
        owner = residuals.of_reading(part)[:, None] == np.arange(count)
        return np.asarray(owner[..., None] * columns[:, :, None]).reshape(*columns.shape[:2], -1)

    scalable = np.array([group.type.quantity != "angle" for group in scenario.measurements])
    builders: dict[str, Callable[[], Floats]] = {
        SCALE: lambda: each("group", len(scalable), residuals.values[..., None]) * scalable,
        TAGS: lambda: each("tag", len(scenario.tags), (residuals.jacobian[..., :3] @ matrices)[..., :size]),
        ANCHORS: lambda: (
            each("anchor", len(scenario.anchors), residuals.anchor_gradient[..., :size])
            + each("reference", len(scenario.anchors), residuals.reference_gradient[..., :size])
        ),
        TIME: lambda: residuals.jacobian @ velocities[..., None],
    }
    return {term: np.nan_to_num(build()) for term, build in builders.items() if term in terms}


class LinearModel:
    """Weighted least squares, from sums over each stretch of time. Only ``trusted`` readings shape shared terms."""

    def __init__(self, residuals: Residuals, columns: dict[str, Floats], trusted: Bools) -> None:
        self.misses, self.trusted, self.link = residuals.misses, trusted, residuals.link
        self.fold, self.group = stretches(len(self.misses)), residuals.of_reading("group")
        self.matrix = np.concatenate([*columns.values(), np.nan_to_num(self.misses)[..., None]], axis=-1)
        self.term = np.array(
            [term for term, part in columns.items() for _ in range(part.shape[-1])], dtype=str
        )
        errors = self.misses - median(self.misses)
        for _ in range(4):
            self._weigh(errors)
            errors = self.errors(self.fit([OFFSETS, *columns]))
        self._weigh(errors)

    def _weigh(self, errors: Floats) -> None:
        sigma = np.nan_to_num(robust_sigma(errors), nan=np.inf)
        for group in np.unique(self.group):
            own = self.group == group
            sigma[own] = (
                np.maximum(sigma[own], 0.5 * np.median(sigma[own][np.isfinite(sigma[own])]) + 1e-30)
                if np.isfinite(sigma[own]).any()
                else np.inf
            )
        self.sigma, self.kept = sigma, np.abs(errors) < GROSS * sigma
        weights, owner = self.kept / sigma**2, (self.link == np.arange(self.link.max() + 1)[:, None]) * 1.0
        self._grams, self._sums, self._totals = [], [], []
        for fold in range(FOLDS):
            part, weight = self.matrix[self.fold == fold], weights[self.fold == fold]
            weighted, width = part * weight[..., None], part.shape[-1]
            self._grams.append(
                (weighted * self.trusted[:, None]).reshape(-1, width).T @ part.reshape(-1, width)
            )
            self._sums.append(owner @ weighted.sum(axis=0))
            self._totals.append(owner @ weight.sum(axis=0))
        self._trusted_links = owner @ self.trusted > 0
        # Each coefficient is held to zero by a quarter of a reading, of those that are independent in time.
        standard = np.where(self.kept, errors / sigma, 0.0)
        memory = np.clip(np.sum(standard[1:] * standard[:-1]) / (np.sum(standard**2) + 1e-300), 0, 0.99)
        touched = np.einsum("erk,er->k", self.matrix[..., :-1] != 0, self.kept * 1.0)
        self._ridge = np.diag(sum(self._grams))[:-1] / np.maximum(touched, 1)
        for term in set(self.term) & {TAGS, ANCHORS}:
            self._ridge[self.term == term] = self._ridge[self.term == term].max()
        self._ridge = (
            np.where(self.term == SCALE, 1e-6, 0.25) * self._ridge * (1 + memory) / (1 - memory) + 1e-300
        )

    def fit(self, terms: Collection[str], without: int | None = None) -> Coefficients:
        gram, sums, totals = (
            np.sum([part for fold, part in enumerate(parts) if fold != without], axis=0)
            for parts in (self._grams, self._sums, self._totals)
        )
        means = sums / np.where(totals > 0, totals, np.inf)[:, None] * (OFFSETS in terms)
        gram = gram - (means * self._trusted_links[:, None]).T @ sums
        used, shared = np.flatnonzero(np.isin(self.term, list(terms))), np.zeros(len(self.term))
        shared[used] = np.linalg.solve(gram[np.ix_(used, used)] + np.diag(self._ridge[used]), gram[used, -1])
        return Coefficients(
            means @ np.r_[-shared, 1],
            {term: shared[self.term == term] for term in dict.fromkeys(self.term.tolist())},
        )

    def errors(self, fitted: Coefficients, which: Bools | slice = slice(None)) -> Floats:
        shared = np.concatenate([*fitted.terms.values(), [0.0]])
        return np.asarray(self.misses[which] - self.matrix[which] @ shared - fitted.offsets[self.link])

    def held_out(self, terms: Collection[str]) -> Floats:
        """The errors of each stretch under a fit to the others."""
        return np.concatenate(
            [self.errors(self.fit(terms, fold), self.fold == fold) for fold in range(FOLDS)]
        )

    def _losses(self, terms: Collection[str]) -> Floats:
        """For each stretch, the logarithm of its held-out RMS error."""
        squared = np.where(self.kept, self.held_out(terms) / self.sigma, 0.0) ** 2
        # A faulty link may decide for an offset, but for nothing that all links share.
        squared = np.minimum(squared, np.where(self.trusted, np.inf, GROSS**2))
        return np.asarray(0.5 * np.log(np.bincount(self.fold, squared.sum(axis=1)) + 1e-12))

    def choose(self, offered: Sequence[str], given: Sequence[str] = ()) -> tuple[list[str], dict[str, float]]:
        """The terms, added one at a time, and by what share each lowered the held-out error, or would have."""
        chosen, left = list(given), list(offered)
        gains: dict[str, float] = {}
        losses = self._losses(chosen)
        while left:
            trials = {term: self._losses([*chosen, term]) for term in left}
            drops = {term: losses - trial for term, trial in trials.items()}
            gains |= {term: float(-np.expm1(-drop.mean())) for term, drop in drops.items()}
            proven = [term for term, drop in drops.items() if is_proven(drop)]
            if not proven:
                break
            # Offsets come first where they help, or other terms would stand in for them.
            best = OFFSETS if OFFSETS in proven else max(proven, key=gains.__getitem__)
            chosen.append(best)
            left.remove(best)
            losses = trials[best]
        return chosen, gains

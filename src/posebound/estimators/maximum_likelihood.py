"""Maximum likelihood on SE(2) and SE(3); with priors, the maximum of the posterior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.descent import Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.estimators import fit, outliers
from posebound.estimators.fit import Outcome
from posebound.estimators.goodness import POOR, Goodness
from posebound.estimators.search import Search, Stage
from posebound.estimators.uncertainty import block_bounds, covariances
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.mixture import Mixture
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.student_t import StudentT
from posebound.sensors.noise.von_mises import VonMises

# With more outliers than this share, the rest may agree by chance.
_MOST_OUTLIERS = 1 / 3


def _annealed(noises: Sequence[NoiseModel]) -> Iterator[list[NoiseModel]]:
    """A mixture has an optimum for many a choice of components. Blurred, it has few, near the best."""
    if any(isinstance(noise, Mixture) for noise in noises):
        for share in (1.0, 0.75, 0.5, 0.25):
            yield [_blurred(noise, share) if isinstance(noise, Mixture) else noise for noise in noises]


def _blurred(mixture: Mixture, share: float) -> Mixture:
    weights, means, sigmas = mixture._columns
    spread = np.sqrt(weights @ (sigmas**2 + (means - weights @ means) ** 2))
    width = spread**share * sigmas.min() ** (1 - share)
    return Mixture(np.c_[weights, means, np.maximum(sigmas, width)].tolist())


class MaximumLikelihood:
    def __init__(self, problem: Problem, robust: bool = False) -> None:
        self.problem, self.robust = problem, robust
        self.likelihood, self.goodness = Likelihood(problem), Goodness(problem)
        sigmas, shift = self.goodness.sigmas, self.goodness.mean_error
        convex: Stage = Likelihood(problem, [outliers.Huber(sigma) for sigma in sigmas]), shift
        plain = all(type(noise) in (Normal, VonMises) for noise in problem.noises)
        annealed = [(Likelihood(problem, noises), 0.0) for noises in _annealed(problem.noises)]
        self.many_optima = bool(annealed)
        self.stages: list[Stage] = [*[convex] * (not plain), *annealed, (self.likelihood, 0.0)]
        self.robust_stages = [convex, (Likelihood(problem, [StudentT(sigma, 3) for sigma in sigmas]), shift)]

    def __call__(self, values: Floats, sensed: Floats, initial: Poses | None) -> Outcome:
        left_out = np.zeros(values.shape, dtype=bool)
        if self.robust:
            left_out, initial = self._outliers(values, sensed, initial)
        kept = np.where(left_out, np.nan, values) if self.robust else values
        search = Search(self.goodness, self.stages, kept, sensed)
        search.run(initial)
        if self.many_optima:
            search.shake()
        best = search.best
        covariance, predicted = covariances(self.likelihood, best.poses, best.nuisances, kept)
        changed, ambiguous = search.settle(covariance)
        if changed.any():
            moved = best[changed]
            covariance[changed], predicted[changed] = covariances(
                self.likelihood, moved.poses, moved.nuisances, kept[changed]
            )
        misfit, surprise = self.goodness.judge(kept, best.cost, best.nuisances)
        if self.robust:
            broken = left_out.sum(axis=1) > _MOST_OUTLIERS * (~np.isnan(values)).sum(axis=1)
            broken |= left_out.any(axis=1) & (self.goodness.redundancy(kept) < 2)
            misfit[broken] = surprise[broken] = np.inf
        poor = ~(surprise < POOR)
        free_position, free_orientation = (~np.isfinite(bound) for bound in block_bounds(covariance))
        unobservable = free_position | free_orientation
        status = np.select(
            [unobservable, poor, ~best.converged, ambiguous],
            [fit.UNOBSERVABLE, fit.POOR_FIT, fit.NOT_CONVERGED, fit.AMBIGUOUS],
            fit.FINE,
        )
        # One status cannot tell of two faults, so the fixed half of an unobservable pose must be sound.
        unsound = unobservable & (poor | ~best.converged)
        best.poses.positions[free_position | unsound] = best.poses.matrices[free_orientation | unsound] = (
            np.nan
        )
        return Outcome(best.poses, status, misfit, covariance, predicted, left_out, ambiguous)

    def _outliers(self, values: Floats, sensed: Floats, initial: Poses | None) -> tuple[Bools, Poses]:
        """The gross outliers, and the poses that the other readings give."""
        left_out = np.zeros(values.shape, dtype=bool)
        solution = self._best(values, sensed, self.stages, initial, thorough=False)
        scores = outliers.deviances(self.goodness, self.likelihood, values, left_out, solution)
        suspect = np.flatnonzero(scores.max(axis=1) > outliers.GROSS)
        if len(suspect):
            rough = self._best(
                values[suspect],
                sensed[suspect],
                self.robust_stages,
                initial and initial[suspect],
                thorough=True,
            )
            solution[suspect], left_out[suspect] = outliers.trim(
                self.goodness, self.likelihood, values[suspect], rough
            )
        return left_out, solution.poses

    def _best(
        self, values: Floats, sensed: Floats, stages: list[Stage], initial: Poses | None, thorough: bool
    ) -> Solution:
        search = Search(self.goodness, stages, values, sensed)
        search.run(initial, thorough)
        return search.best

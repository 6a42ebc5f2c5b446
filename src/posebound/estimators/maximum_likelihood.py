"""Maximum likelihood on SE(2) and SE(3); with priors, the maximum of the posterior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from posebound.engine.epochs import Epochs
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.engine.separation import beyond_confines
from posebound.estimators import fit, rivals
from posebound.estimators.answer import Answer
from posebound.estimators.fit import Outcome
from posebound.estimators.goodness import POOR, Goodness
from posebound.estimators.outliers import Huber, Rejection, Trimmer
from posebound.estimators.search import Search, Stage
from posebound.estimators.uncertainty import completed, uncertainty_at
from posebound.estimators.walls import WallSearch
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.mixture import Mixture
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.student_t import StudentT
from posebound.sensors.noise.von_mises import VonMises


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
        sigmas, shift = problem.sigmas, self.goodness.mean_error
        convex: Stage = Likelihood(problem, [Huber(sigma) for sigma in sigmas]), shift
        self._plain = all(type(noise) in (Normal, VonMises) for noise in problem.noises)
        annealed = [(Likelihood(problem, noises), 0.0) for noises in _annealed(problem.noises)]
        self._many_optima = bool(annealed)
        self.stages: list[Stage] = (
            [(self.likelihood, 0.0)] if self._plain else [convex, *annealed, (self.likelihood, 0.0)]
        )
        self.robust_stages = [convex, (Likelihood(problem, [StudentT(sigma, 3) for sigma in sigmas]), shift)]

    def __call__(self, epochs: Epochs, initial: Poses | None) -> Outcome:
        answer = self._solve(epochs, initial)
        if self.problem.has_walls:
            WallSearch(self.goodness, partial(self._solve, initial=None), epochs, answer).run()
        return self._outcome(epochs, answer)

    def _solve(self, epochs: Epochs, initial: Poses | None) -> Answer:
        """The compiled loop settles what is sure, and hands the rest to the careful search."""
        loop = self.likelihood.loop
        if (
            loop is None
            or not self._plain
            or self.robust
            or initial is not None
            or not len(self.goodness.ranges.ranged)
        ):
            return self._search(epochs, initial)
        best, covariance, doubtful, predicted = loop.from_ranges(epochs)
        settled = best.converged & (self.goodness.judge(epochs.values, best.cost, best.nuisances)[1] < POOR)
        if not settled.any():
            return self._search(epochs, None)
        uncertainty = completed(self.problem, epochs, best.poses, covariance, doubtful & settled, predicted)
        answer = Answer(best, uncertainty, *Rejection.nothing(epochs))
        if not settled.all():
            rest = np.flatnonzero(~settled)
            answer[rest] = self._search(epochs[rest], None)
        return answer

    def _search(self, epochs: Epochs, initial: Poses | None) -> Answer:
        rejection = Rejection.nothing(epochs)
        if self.robust:
            trimmer = Trimmer(self.goodness, self.likelihood, self.stages, self.robust_stages)
            rejection, initial = trimmer.run(epochs, initial)
            epochs = epochs.without(rejection.outliers)
        search = Search(self.goodness, self.stages, epochs)
        search.run(initial)
        if self._many_optima:
            search.shake()
        uncertainty = uncertainty_at(self.likelihood, epochs, search.best)
        changed, ambiguous = rivals.settle(search, uncertainty)
        if changed.any():
            uncertainty[changed] = uncertainty_at(self.likelihood, epochs[changed], search.best[changed])
        ambiguous |= rivals.astray(self.problem.scenario, search.best.poses.positions)
        open_ones = np.flatnonzero(~search.sure & ~ambiguous)
        ambiguous[open_ones] = rivals.on_plateau(search, uncertainty, open_ones)
        return Answer(search.best, uncertainty, ambiguous | rejection.ambiguous, *rejection[1:])

    def _outcome(self, epochs: Epochs, answer: Answer) -> Outcome:
        scenario, best, uncertainty = self.problem.scenario, answer.best, answer.uncertainty
        values = epochs.without(answer.outliers).values if self.robust else epochs.values
        misfit, surprise = self.goodness.judge(values, best.cost, best.nuisances, uncertainty.nullity)
        misfit[answer.overwhelmed] = np.inf
        poor = ~(surprise < POOR) | answer.overwhelmed
        status = answer.ambiguous * fit.AMBIGUOUS
        status[~best.converged] = fit.NOT_CONVERGED
        if scenario.confined is not None:
            poor |= beyond_confines(scenario, best.poses, uncertainty.covariance)
        tags = None
        if uncertainty.nullity.any():
            tags = fit.LooseTags.of(scenario, best.poses, uncertainty.loose, uncertainty.tag_covariances)
            free = ~np.isfinite(uncertainty.covariance.reshape(-1, 36)[:, ::7])
            free_position, free_orientation = free[:, :3].any(axis=1), free[:, 3:].any(axis=1)
            status[free_position if scenario._is_point else free_position | free_orientation] = (
                fit.UNOBSERVABLE
            )
            best.poses.positions[free_position] = best.poses.matrices[free_orientation] = np.nan
        status[poor] = fit.POOR_FIT
        return Outcome(
            best.poses,
            status,
            misfit,
            uncertainty.covariance,
            uncertainty.predicted,
            answer.outliers,
            answer.ambiguous,
            tags,
        )

"""Maximum likelihood on SE(2) and SE(3); with priors, the maximum of the posterior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Bools, Ints
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.engine.separation import beyond_confines
from posebound.estimators import fit, rivals
from posebound.estimators.fit import Outcome
from posebound.estimators.goodness import POOR, Goodness
from posebound.estimators.indoors import moved_indoors
from posebound.estimators.outliers import Huber, Rejection, Trimmer
from posebound.estimators.search import Search, Stage
from posebound.estimators.uncertainty import Uncertainty, completed, uncertainty_at
from posebound.geometry.pose import Poses, block_bounds
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.mixture import Mixture
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.student_t import StudentT
from posebound.sensors.noise.von_mises import VonMises

# Which walls a link crosses depends on the pose, so they are traced again at each new estimate.
_WALL_ROUNDS = 3
# An estimate more than so many bounds outside the building is believed to be there.
_OUTDOORS = 4.0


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


@dataclass(frozen=True, eq=False)
class _Answer:
    best: Solution
    uncertainty: Uncertainty
    ambiguous: Bools
    outliers: Bools
    overwhelmed: Bools  # where too many readings were outliers to trust the rest

    def __setitem__(self, which: Ints, other: _Answer) -> None:
        for key in self.__dataclass_fields__:
            getattr(self, key)[which] = getattr(other, key)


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
            self._allow_for_walls(epochs, answer)
        return self._outcome(epochs, answer)

    def _solve(self, epochs: Epochs, initial: Poses | None) -> _Answer:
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
        answer = _Answer(best, uncertainty, *Rejection.nothing(epochs))
        if not settled.all():
            rest = np.flatnonzero(~settled)
            answer[rest] = self._search(epochs[rest], None)
        return answer

    def _search(self, epochs: Epochs, initial: Poses | None) -> _Answer:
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
        return _Answer(search.best, uncertainty, ambiguous | rejection.ambiguous, *rejection[1:])

    def _allow_for_walls(self, epochs: Epochs, answer: _Answer) -> None:
        """Take off what walls add on average, and widen the noise by what they add at random."""
        problem, sigmas = self.problem, self.problem.per_slot(self.problem.sigmas)
        means, shares = np.zeros(epochs.values.shape), np.ones(epochs.values.shape)
        which = np.arange(len(epochs))
        for done in range(_WALL_ROUNDS):
            reach = _OUTDOORS * block_bounds(answer.uncertainty.covariance[which])[0] if done else np.inf
            mean, share = problem.walls_at(moved_indoors(problem.scenario, answer.best.poses[which], reach))
            differs = (np.abs(mean - means[which]) > 0.01 * sigmas).any(axis=1)
            differs |= (np.abs(share / shares[which] - 1) > 0.01).any(axis=1)
            again = which[differs]
            which = again if done else which
            if len(again):
                means[again], shares[again] = mean[differs], share[differs]
                answer[again] = self._solve(
                    replace(epochs[again].less(means[again]), shares=shares[again]), None
                )
            if not len(which):
                break
        answer.uncertainty.predicted[:] += means

    def _outcome(self, epochs: Epochs, answer: _Answer) -> Outcome:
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

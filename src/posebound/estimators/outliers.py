"""Finding gross outliers, by how far each reading lies from what the others predict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine.damping import UNDAMPED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.separation import beyond_confines
from posebound.estimators import rivals
from posebound.estimators.goodness import DOUBTFUL, Goodness
from posebound.estimators.search import Search, Stage
from posebound.estimators.uncertainty import uncertainty_at
from posebound.geometry.pose import Poses
from posebound.sensors.noise.definition import Formulas
from posebound.sensors.noise.laplace import Laplace, laplace_misfit

# The deviance beyond which a reading is an outlier: four deviations of normal noise.
GROSS = 16.0
_ROUNDS = 8
# With more outliers than this share, the rest may agree by chance.
_MOST_OUTLIERS = 1 / 3
# With fewer spare readings than this, the residuals do not show which reading is wrong, so each is left out in turn.
_TELLING = 3


@dataclass(frozen=True)
class Huber(Laplace):
    """Normal within one ``scale`` and Laplace beyond. It is convex, so it leads a search from afar."""

    @property
    def _formulas(self) -> Formulas:
        return Formulas(laplace_misfit, np.array([self.scale, self.scale]))


class Rejection(NamedTuple):
    ambiguous: Bools  # where leaving out another reading would do as well
    outliers: Bools
    overwhelmed: Bools  # where too many readings were outliers to trust the rest

    @classmethod
    def nothing(cls, epochs: Epochs) -> Rejection:
        return cls(
            np.zeros(len(epochs), bool), np.zeros(epochs.values.shape, bool), np.zeros(len(epochs), bool)
        )


@dataclass(frozen=True, eq=False)
class Trimmer:
    goodness: Goodness
    likelihood: Likelihood
    stages: Sequence[Stage]
    robust_stages: Sequence[Stage]

    def run(self, epochs: Epochs, initial: Poses | None) -> tuple[Rejection, Poses]:
        """The gross outliers, and the poses that the other readings give."""
        result, solution = Rejection.nothing(epochs), self._searched(epochs, self.stages, initial).best
        suspect = self._deviances(epochs, result.outliers, solution).max(axis=1) > GROSS
        spare = self.goodness.redundancy(epochs.values)
        ample, scarce = (
            np.flatnonzero(suspect & (spare >= _TELLING)),
            np.flatnonzero(suspect & (spare < _TELLING)),
        )
        if len(ample):
            rough = self._searched(
                epochs[ample], self.robust_stages, initial and initial[ample], thorough=True
            ).best
            solution[ample], outliers = self._trim(epochs[ample], rough)
            count, present = outliers.sum(axis=1), np.sum(~np.isnan(epochs.values[ample]), axis=1)
            result.outliers[ample] = outliers
            result.overwhelmed[ample] = (count > _MOST_OUTLIERS * present) | (count > spare[ample] - 2)
        scarce = scarce[spare[scarce] > 0]
        if len(scarce):
            self._leave_one_out(epochs, scarce, solution, result)
        return result, solution.poses

    def _searched(
        self, epochs: Epochs, stages: Sequence[Stage], initial: Poses | None, thorough: bool = False
    ) -> Search:
        search = Search(self.goodness, stages, epochs)
        search.run(initial, thorough)
        return search

    def _deviances(self, epochs: Epochs, left_out: Bools, solution: Solution) -> Floats:
        size = self.likelihood.chunk_size
        parts = (slice(start, start + size) for start in range(0, len(epochs), size))
        return np.concatenate(
            [self._chunk_deviances(epochs[part], left_out[part], solution[part]) for part in parts]
        )

    def _chunk_deviances(self, epochs: Epochs, left_out: Bools, solution: Solution) -> Floats:
        """Of each slot, with its residual scaled by how much the fit has absorbed or adds to it."""
        goodness, problem, poses, nuisances = (
            self.goodness,
            self.goodness.problem,
            solution.poses,
            solution.nuisances,
        )
        information, predicted = self.likelihood.quadratic(
            poses, nuisances, epochs.without(left_out), expected=True
        )
        rows, shares = (
            problem.jacobian(problem.linearised(poses, nuisances)[0]),
            1.0 if epochs.shares is None else epochs.shares,
        )
        rows = np.concatenate([rows[..., :6] @ problem.freedom.basis(poses), rows[..., 6:]], axis=-1)
        with np.errstate(all="ignore"):
            matrix = information.regular(1e-12, len(problem.freedom.free))
            values, centres = (problem.unbiased(each, nuisances) for each in (epochs.values, predicted))
            leverage = (
                np.sum((rows @ np.linalg.inv(matrix)) * rows, axis=-1)
                * problem.intensities(centres)
                * shares**2
            )
            errors = shares * problem.residuals(values, centres) - goodness.mean_error
            errors /= np.sqrt(np.maximum(1 + np.where(left_out, leverage, -leverage), 1e-4))
            cost = problem.misfits(problem.noises, values, values - goodness.mean_error - errors)[0]
        return np.asarray(np.nan_to_num(2 * (cost - goodness.perfect_costs(values)), nan=np.inf))

    def _trim(self, epochs: Epochs, rough: Solution) -> tuple[Solution, Bools]:
        """From a robust fit, leave out and take back readings until the rest agree."""
        problem, solution = self.goodness.problem, rough.copy()
        predicted = problem.linearised(rough.poses, rough.nuisances)[1]
        errors = problem.residuals(epochs.values, predicted) - self.goodness.mean_error
        left_out = errors**2 > GROSS * problem.per_slot(problem.sigmas) ** 2
        active = np.arange(len(epochs))
        for rounds_left in reversed(range(_ROUNDS)):
            solution[active] = self.likelihood.descend(
                epochs.without(left_out), active, solution[active], UNDAMPED
            )
            if not rounds_left:
                break
            scores = self._deviances(epochs[active], left_out[active], solution[active])
            # One outlier raises its neighbours' scores too, so only the worst goes in each round.
            worst = np.where(left_out[active], 0.0, scores).argmax(axis=1)
            verdict = (scores > GROSS) & (left_out[active] | (np.arange(len(problem.row)) == worst[:, None]))
            changed = (verdict != left_out[active]).any(axis=1)
            left_out[active], active = verdict, active[changed]
            if not len(active):
                break
        return solution, left_out

    def _leave_one_out(self, epochs: Epochs, which: Ints, solution: Solution, result: Rejection) -> None:
        """Take the omission that gives the best possible fit. An epoch that no single omission mends stays as it is."""
        problem = self.goodness.problem
        number, slot = np.nonzero(~np.isnan(epochs.values[which]))
        epoch = which[number]
        trials = epochs[epoch].without(np.arange(len(problem.row)) == slot[:, None])
        search = self._searched(trials, self.stages, None)
        rivals.settle(search, uncertainty_at(self.likelihood, trials, search.best))
        best, uncertainty = search.best, uncertainty_at(self.likelihood, trials, search.best)
        surprise = self.goodness.judge(trials.values, best.cost, best.nuisances)[1]
        possible = (surprise < DOUBTFUL) & ~beyond_confines(
            problem.scenario, best.poses, uncertainty.covariance
        )
        # A blocked path makes a range too long, and hardly ever too short.
        error = epochs.values[epoch, slot] - uncertainty.predicted[np.arange(len(slot)), slot]
        too_short = problem.positive[slot] & (error < 0)
        merit = np.where(possible, best.cost + rivals.RIVAL_COST / 2 * too_short, np.inf)
        order = np.lexsort((merit, epoch))
        chosen = order[np.unique(epoch[order], return_index=True)[1]]
        alternatives = np.bincount(number, merit < merit[chosen][number] + rivals.RIVAL_COST)
        # With no reading to spare there is a mirror image, which only a box can rule out.
        alternatives += (self.goodness.redundancy(trials.values[chosen]) < 1) & (
            problem.scenario.confined is None
        )
        mended = possible[chosen]
        result.ambiguous[which[mended]], chosen = alternatives[mended] > 1, chosen[mended]
        result.outliers[epoch[chosen], slot[chosen]], solution[epoch[chosen]] = True, best[chosen]

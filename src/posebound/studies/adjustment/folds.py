"""Five-fold cross-validation of the terms. The folds are stretches of time, since errors last."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.studies.adjustment.fit import Adjustment, covariance, solve

FOLDS = 5
# Of the logarithm of the held-out error, or of the log-likelihood for a reading.
_LEAST_GAIN = 0.003


def stretches(count: int) -> Ints:
    return np.arange(count) * FOLDS // count


def is_proven(gains: Floats) -> bool:
    """Whether the gains on the held-out stretches are worth having, and larger than their disagreement."""
    return bool(gains.mean() > max(_LEAST_GAIN, gains.std(ddof=1) / np.sqrt(FOLDS)))


class Folds:
    """The fit, linearised where the adjustment stands, as one matrix for each stretch.

    For any coefficients, such a matrix gives the stretch's χ² with its poses fitted anew.
    """

    def __init__(self, adjustment: Adjustment, prior_sigma: Floats | None = None) -> None:
        state = adjustment.state
        edges = np.searchsorted(stretches(len(state.poses)), range(FOLDS + 1)).tolist()
        self.spans = list(map(slice, edges, edges[1:]))
        parts = [adjustment.bundle.reduced(state, span) / adjustment.lasting for span in self.spans]
        matrices = np.array([*parts, adjustment.beside_log(state.coefficients, prior_sigma)[1]])
        # From here on, the errors are those without any correction.
        here = np.r_[state.coefficients, 1.0]
        pulls = matrices @ here
        matrices[:, -1] = matrices[:, :, -1] = pulls
        matrices[:, -1, -1] = pulls @ here
        self.matrices, self.total = matrices[:FOLDS], matrices.sum(axis=0)

    def fit(self, active: Bools, without: int | None = None) -> Floats:
        matrix = self.total if without is None else self.total - self.matrices[without]
        coefficients = np.zeros(len(active))
        coefficients[active] = solve(matrix[:-1, :-1][np.ix_(active, active)], matrix[:-1, -1][active])
        return coefficients

    def covariance(self, active: Bools) -> Floats:
        return covariance(self.total[:-1, :-1], active)

    def explained(self, active: Bools) -> float:
        """The χ² that these coefficients take off the whole log."""
        return float(self.fit(active) @ self.total[:-1, -1])

    def losses(self, active: Bools) -> Floats:
        """For each stretch, the logarithm of its RMS error under a fit to the others."""
        misses = np.array([np.r_[-self.fit(active, fold), 1.0] for fold in range(FOLDS)])
        squares = np.einsum("fi,fij,fj->f", misses, self.matrices, misses)
        return np.asarray(0.5 * np.log(np.maximum(squares, 1e-12)))

    def choose(
        self,
        offered: Mapping[str, Bools],
        given: Bools,
        first: Sequence[str] = (),
        helps: Callable[[Floats], bool] = is_proven,
    ) -> tuple[list[str], dict[str, float]]:
        """The terms, added one at a time, and by what share each lowered the held-out error, or would have.

        The ``first`` terms go before the others where they help, or those would stand in for them.
        """
        chosen: list[str] = []
        gains: dict[str, float] = {}
        losses = self.losses(given)
        while left := [term for term in offered if term not in chosen]:
            drops = {term: losses - self.losses(given | offered[term]) for term in left}
            gains |= {term: float(-np.expm1(-drop.mean())) for term, drop in drops.items()}
            proven = [term for term, drop in drops.items() if helps(drop)]
            if not proven:
                break
            best = next((term for term in first if term in proven), max(proven, key=gains.__getitem__))
            chosen.append(best)
            given, losses = given | offered[best], losses - drops[best]
        return chosen, gains

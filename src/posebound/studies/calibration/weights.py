"""An adjustment that knows which readings passed a wall. Otherwise a fitted pose spreads their errors to the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.pose import Poses
from posebound.studies.adjustment.bundle import Bundle, Chunk, State
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.robust import robust_loss
from posebound.studies.calibration.materials import in_the_clear


class _WalledBundle(Bundle):
    """``sigma`` is the deviation in the clear. Each row is scaled so that its error has that size."""

    def __init__(self, bundle: Bundle, variance: Floats) -> None:
        super().__init__(bundle.terms, bundle.values, bundle.sensed, bundle.velocities, bundle.robust)
        self.sigma, self.variance = bundle.sigma, variance

    def shares(self, epochs: slice = slice(None)) -> Floats:
        # The repeats of a link have the wall's error in common, so together they count it once.
        repeats = self.terms.scenario._rows.repeats[self.problem.row]
        return np.asarray(self.sigma / np.sqrt(self.sigma**2 + repeats * self.variance[epochs]))

    def chunks(self, state: State, epochs: slice = slice(None)) -> Iterator[Chunk]:
        for chunk in super().chunks(state, epochs):
            shares, sigma = self.shares(chunk.epochs).T, self.sigma[:, None]
            columns, own = chunk.columns * shares, chunk.own * shares[:, None]
            cost, weights = robust_loss(columns[-1] / sigma)
            weights = (weights if self.robust else 1.0) * (chunk.weights > 0) / sigma**2
            curvature = np.einsum("sie,sje->eij", own * weights[:, None], own) + np.diag(
                self._prior_weight**2
            )
            cost += np.sum(chunk.prior_errors**2)
            yield chunk._replace(cost=cost, weights=weights, columns=columns, own=own, curvature=curvature)

    def leftovers(
        self, state: State, epochs: slice = slice(None), rng: np.random.Generator | None = None
    ) -> Floats:
        return super().leftovers(state, epochs, rng) / self.shares(epochs)

    def plain(self, sensed: Floats | None) -> Bundle:
        return _WalledBundle(super().plain(sensed), self.variance)


class WalledAdjustment(Adjustment):
    """``variance`` (epochs, slots) is what the walls add."""

    bundle: _WalledBundle

    def __init__(self, bundle: Bundle, poses: Poses, variance: Floats) -> None:
        super().__init__(_WalledBundle(bundle, variance), poses)

    def studentised(self) -> Floats:
        """Those in the clear, so that the noise does not depend on how right the materials are."""
        errors, variance = super().studentised() / self.bundle.shares(), self.bundle.variance
        return in_the_clear(errors, np.where(variance > 0, np.nan, errors), variance, self.terms.slot_group)

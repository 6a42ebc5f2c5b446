"""An adjustment that knows which readings passed a wall. Otherwise a fitted pose spreads their errors to the others."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.geometry.pose import Poses
from posebound.studies.adjustment.bundle import Bundle
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.calibration.materials import in_the_clear


class WalledAdjustment(Adjustment):
    """``variance`` (epochs, slots) is what the walls add."""

    def __init__(self, bundle: Bundle, poses: Poses, variance: Floats) -> None:
        bundle.wall_variance = self.variance = variance
        super().__init__(bundle, poses)

    def studentised(self) -> Floats:
        """Those in the clear, so that the noise does not depend on how right the materials are."""
        errors, variance = super().studentised() / self.bundle.shares(), self.variance
        return in_the_clear(errors, np.where(variance > 0, np.nan, errors), variance, self.terms.slot_group)

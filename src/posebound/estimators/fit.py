"""What an estimator returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Bools, Floats, Ints
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy, embedded

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

STATUSES = ("fine", "ambiguous", "poor_fit", "unobservable", "not_converged")
FINE, AMBIGUOUS, POOR_FIT, UNOBSERVABLE, NOT_CONVERGED = range(len(STATUSES))


class Outcome(NamedTuple):
    """The result for a chunk of epochs, in space, with arrays over slots."""

    poses: Poses
    status: Ints
    misfit: Floats
    covariances: Floats | None
    predicted: Floats
    outliers: Bools
    ambiguous: Bools


# Made once for a problem, and then called with each chunk's values, sensed components and initial poses.
Estimator = Callable[[Floats, Floats, Poses | None], Outcome]
EstimatorFactory = Callable[[Problem], Estimator]


@dataclass(frozen=True, eq=False)
class Fit:
    """One entry an epoch. Look at ``status`` before you trust a pose.

    ``positions`` (epochs, η) and ``matrices`` (epochs, η, η) are NaN where the readings do not fix them.
    ``covariances`` are ordered as a bound's; they and the two bounds are those of the readings that were used,
    at the estimate, and None for a baseline. ``residuals`` and ``outliers`` have the shape of the readings.
    ``misfit`` is the size of the residuals over what the noise model expects: about 1 for a good fit, and infinite
    where a robust fit found too many outliers. ``ambiguous`` marks every epoch with a rival pose, also where the
    status names a graver fault.
    """

    positions: Floats
    matrices: Floats
    status: NDArray[Any]
    misfit: Floats
    covariances: Floats | None
    position_bound_m: Floats | None
    orientation_bound_rad: Floats | None
    residuals: Floats
    outliers: Bools
    ambiguous: Bools

    def __len__(self) -> int:
        return len(self.status)

    @cached_property
    def rotations(self) -> Rotation:
        """A SciPy ``Rotation`` cannot hold NaN, so it has the identity where ``matrices`` has that."""
        matrices = embedded(self.matrices)
        return as_scipy(np.where(np.isnan(matrices).any(axis=(1, 2), keepdims=True), np.eye(3), matrices))

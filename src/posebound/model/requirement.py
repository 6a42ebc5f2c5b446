"""What an installation must achieve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Real
from posebound.base.checks import above


@dataclass(frozen=True)
class Requirement:
    """Upper limits on the position bound in metres and on the orientation bound in radians; either may be None."""

    position_m: float | None = None
    orientation_rad: float | None = None

    def __post_init__(self) -> None:
        for key in ("position_m", "orientation_rad"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, above(getattr(self, key), key))

    def __bool__(self) -> bool:
        return self.position_m is not None or self.orientation_rad is not None

    def met(self, position_bound_m: Real, orientation_bound_rad: Real) -> Bools:
        """Whether bounds, or arrays of them, are within the limits."""
        return np.asarray(
            np.less_equal(position_bound_m, self.position_m or np.inf)
            & np.less_equal(orientation_bound_rad, self.orientation_rad or np.inf)
        )

"""What an installation must achieve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Bools, Real
from posebound.base.checks import above
from posebound.base.errors import PoseboundError, shown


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

    def _for_body(self, is_point: bool) -> Requirement:
        """A body that is a point is judged by its position alone, unless nothing but an orientation is asked of it."""
        return Requirement(self.position_m) if is_point and self.position_m else self

    def met(self, position_bound_m: Real, orientation_bound_rad: Real) -> Bools:
        """Whether bounds, or arrays of them, are within the limits."""
        return np.asarray(
            np.less_equal(position_bound_m, self.position_m or np.inf)
            & np.less_equal(orientation_bound_rad, self.orientation_rad or np.inf)
        )


def given_requirement(requirement: object) -> Requirement:
    """A caller's requirement, where None asks for nothing."""
    if not isinstance(requirement, Requirement | None):
        raise PoseboundError(f"expected a Requirement, got {shown(requirement)}", ("requirement",))
    return requirement or Requirement()

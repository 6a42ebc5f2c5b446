"""The density that additive gamma and Nakagami errors share."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.sensors.noise.definition import Misfit

NO_BOUND = "otherwise the density meets zero so steeply that its information is not finite"


def positive_error_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """``a e + b e² - c ln e`` for an error e > 0, which is gamma or Nakagami. p: a, b, c, floor.

    Below the floor it goes on as a parabola, so that a search can cross the edge of the support.
    """
    error = np.maximum(r - g, p[3])
    beyond = r - g - error
    cost = p[0] * error + p[1] * error * error - p[2] * np.log(error)
    slope = p[0] + 2.0 * p[1] * error - p[2] / error
    curvature = 2.0 * p[1] + p[2] / (error * error)
    return cost + beyond * (slope + 0.5 * curvature * beyond), -slope - curvature * beyond, curvature

"""Information and negative log-density of the built-in noise models, for NumPy and Numba alike.

``g`` is the noise-free value, ``r`` the reading and ``p`` a model's parameters. A ``*_misfit`` returns the
negative log-density without its constant, its slope in ``g``, and a positive curvature to step with.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, Real

Misfit = tuple[Real, Real, Real]

# The asymptotic series below are good to 1e-13 once their argument has been raised by this much.
_SHIFT = 12


def trigamma(k: Real) -> Real:
    total = 0.0 * k
    for step in range(_SHIFT):
        total = total + 1.0 / ((k + step) * (k + step))
    u = 1.0 / (k + _SHIFT)
    s = u * u
    return total + u + s / 2.0 + u * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))


def stirling_remainder(k: Real) -> tuple[Real, Real]:
    """``ln Γ(k)`` minus Stirling's formula, and its derivative; this form does not cancel at large k."""
    u = 1.0 / (k + _SHIFT)
    s = u * u
    value = u * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    slope = -s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    for step in range(_SHIFT):
        x = k + step
        growth = np.log1p(1.0 / x)
        value = value + (x + 0.5) * growth - 1.0
        slope = slope + growth - (x + 0.5) / (x * (x + 1.0))
    return value, slope


def normal_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: 1/σ²."""
    error = r - g
    return 0.5 * p[0] * error * error, -p[0] * error, p[0] + 0.0 * error


def pathloss_information(g: Real, p: Floats) -> Real:
    """p: alpha, beta."""
    return 1.0 / (p[1] * g ** p[0]) + 0.5 * p[0] * p[0] / (g * g)


def pathloss_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    variance = p[1] * g ** p[0]
    error = r - g
    squared = error * error / variance
    slope = -error / variance + 0.5 * p[0] * (1.0 - squared) / g
    return 0.5 * (squared + np.log(variance)), slope, pathloss_information(g, p)


def von_mises_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: concentration."""
    half = np.sin(0.5 * (r - g))
    return 2.0 * p[0] * half * half, -p[0] * np.sin(r - g), p[0] + 0.0 * half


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


def gamma_reading_information(g: Real, p: Floats) -> Real:
    """p: 1/σ²."""
    k = g * g * p[0]
    return (4.0 * k * trigamma(k) - 3.0) * p[0]


def gamma_reading_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    k = g * g * p[0]
    excess = (r - g) / g
    deviance = excess - np.log1p(excess)
    remainder, remainder_slope = stirling_remainder(k)
    slope = (2.0 * k * (deviance + remainder_slope) - 1.0 - k * excess) / g
    return k * deviance + np.log(r / g) + remainder, slope, gamma_reading_information(g, p)


def nakagami_reading_information(g: Real, p: Floats) -> Real:
    """p: m."""
    return 4.0 * p[0] / (g * g)


def nakagami_reading_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    excess = (r * r - g * g) / (g * g)
    cost = p[0] * (excess - np.log1p(excess)) + np.log(r)
    return cost, -2.0 * p[0] * excess / g, nakagami_reading_information(g, p)


def laplace_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: scale, and the half-width within which the kink is rounded off."""
    error = r - g
    size = np.maximum(np.abs(error), p[1])
    curvature = 1.0 / (p[0] * size)
    return 0.5 * (error * error + size * size) * curvature, -error * curvature, curvature


def student_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: dof + 1, dof · scale²."""
    error = r - g
    curvature = p[0] / (p[1] + error * error)
    return 0.5 * p[0] * np.log1p(error * error / p[1]), -error * curvature, curvature


def mixture_misfit(r: Real, g: Real, p: Floats) -> Misfit:
    """p: the number of components, then ln(weight/σ), mean and 1/σ² of each."""
    error = r - g
    peak = 0.0 * error - np.inf
    for at in range(1, 1 + 3 * int(p[0]), 3):
        peak = np.maximum(peak, p[at] - 0.5 * p[at + 2] * (error - p[at + 1]) ** 2)
    total, pull, curvature = 0.0 * error, 0.0 * error, 0.0 * error
    for at in range(1, 1 + 3 * int(p[0]), 3):
        share = np.exp(p[at] - 0.5 * p[at + 2] * (error - p[at + 1]) ** 2 - peak)
        total = total + share
        pull = pull + share * p[at + 2] * (error - p[at + 1])
        curvature = curvature + share * p[at + 2]
    return -peak - np.log(total), -pull / total, curvature / total

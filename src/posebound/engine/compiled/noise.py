"""The stages that weigh one link by its noise: for a bound by its information, for an estimate by its misfit."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.work import Context, add_vector, vector_at
from posebound.geometry.components import select, times
from posebound.geometry.rotations import wrap
from posebound.model.error_sources import BY_MINUS_ONE, BY_ONE
from posebound.sensors.noise.definition import bias_slope, widened_slope

Formula = Callable[..., Any]


@cache
def intensity_stage(information: Formula, own: bool) -> Kernel:
    """For noise that depends on the value."""

    def weigh(work: Any, at: Context) -> None:
        for i in range(work.count):
            intensity = information(work.value[i], at.group.parameters)
            work.weight[i] *= select(intensity < np.inf, intensity, 0.0)
            if own:
                work.doubt[i] += not 0 <= intensity < np.inf

    return Kernel(weigh, information.__name__, own)


@Kernel
def add_link_variance(work: Any, at: Context) -> None:
    variance = at.step.link_variance
    for i in range(work.count):
        work.weight[i] = 1.0 / (1.0 / work.weight[i] + variance)


@cache
def misfit_stage(misfit: Formula, bias_apart: bool, own: bool) -> Kernel:
    """The cost of the slot's reading, its slope, and its curvature as the weight.

    A lane that is ``expected`` keeps the weight that it has. With ``bias_apart`` the noise depends on the value, so
    a bias or a wall moves the reading with a slope of its own.
    """

    def add_misfit(work: Any, at: Context) -> None:
        slot, parameters, is_angle = at.slot, at.group.parameters, at.group.is_angle
        per_repeat = 1.0 / at.group.repeats
        for i in range(work.count):
            value, bias = work.value[i], work.shift[BY_ONE, i] - work.shift[BY_MINUS_ONE, i]
            error, share = slot.reading[i] - bias - value, slot.share[i]
            present, reading = (
                slot.reading[i] == slot.reading[i],
                value + share * (wrap(error) if is_angle else error),
            )
            cost, slope, curvature = misfit(reading, value, parameters)
            by_bias = bias_slope(misfit, reading, value, parameters, curvature) if bias_apart else slope
            slope = select(present, widened_slope(slope, by_bias, share), 0.0)
            curvature = select(work.expected[i] > 0, work.weight[i] * per_repeat, curvature)
            slot.predicted[i] = value + bias
            work.cost[i] += select(present, cost, 0.0)
            work.weight[i] = select(present, share * share * curvature, 0.0)
            work.slope[i], work.bias_slope[i] = slope, select(present, share * by_bias, 0.0)
            add_vector(work.pull, i, times(vector_at(work.gradient, i), slope), 0)

    return Kernel(add_misfit, f"{misfit.__name__}_{bias_apart:d}", own)

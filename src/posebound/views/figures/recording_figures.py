"""Readings and the samples of motion sensors, over time."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from posebound.base.arrays import Floats
from posebound.base.units import BASE_UNIT
from posebound.model.log import Log
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.figures import drawing

# Matplotlib has so many colours.
_MOST_NAMED = 10
_UNITS = {"angular_velocity": "rad/s", "acceleration": "m/s²", "velocity": "m/s"}


def log_figure(log: Log, scenario: Scenario | None) -> Figure:
    groups = len(scenario.measurements) if scenario else 1
    with drawing.new_figure(9, 1.2 + 2.8 * groups) as figure:
        for group, axes in enumerate(figure.subplots(groups, sharex=True, squeeze=False)[:, 0]):
            draw_readings(axes, log, scenario, group)
            axes.label_outer()
        drawing.shared_legend(figure)
    return figure


def draw_readings(axes: Axes, log: Log, scenario: Scenario | None, group: int) -> None:
    """Of one group, with a colour for each anchor."""
    times, readings = np.asarray(log.times) - log.times[:1], np.asarray(log.readings)
    axes.set(xlabel="time (s)" if log.timed else "epoch", ylabel="reading")
    axes.grid()
    if scenario is None:
        axes.plot(times, readings, ".", ms=2, rasterized=True)
        return
    rows = scenario._rows
    anchors = np.where(rows.group == group, rows.anchor, -1)[rows.readings]
    for number, name in enumerate(scenario.anchors.names):
        own = readings[:, anchors == number]
        if own.size:
            label = words.safe(name)[:24] if len(scenario.anchors) <= _MOST_NAMED else ""
            axes.plot(
                times.repeat(own.shape[1]),
                own.ravel(),
                ".",
                ms=2,
                c=f"C{number}",
                label=label,
                rasterized=True,
            )
    unit = BASE_UNIT[scenario.measurements[group].type.quantity]
    axes.set_ylabel(words.safe(scenario._group_labels[group]) + (f" ({unit})" if unit else ""))


def draw_samples(axes: Axes, times: Floats, quantity: str, samples: Floats) -> None:
    for name, values, colour in zip("xyz", samples.T, cycle(drawing.PALETTE)):
        axes.plot(times - times[:1], values, lw=0.8, color=colour, label=name)
    axes.set(xlabel="time (s)", ylabel=f"{quantity.replace('_', ' ')} ({_UNITS[quantity]})")
    axes.grid()

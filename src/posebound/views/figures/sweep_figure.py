"""A sweep's bounds against one of its axes, with a curve for each combination of the others."""

from __future__ import annotations

import math
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from posebound.base.errors import choice
from posebound.studies.sweep import Sweep
from posebound.views import words
from posebound.views.figures import drawing

# An axis is logarithmic if its values span at least this factor.
_WIDE = 10.0
_UNITS = {"m": "m", "cm": "cm", "mm": "mm", "deg": "°", "rad": "rad", "s": "s", "hz": "Hz", "db": "dB"}


def sweep_figure(sweep: Sweep, x: str | None) -> Figure:
    quantities = sweep._quantities
    with drawing.new_figure(1.5 + 4.25 * len(quantities), 4.4) as figure:
        for axes, quantity in zip(
            figure.subplots(1, len(quantities), squeeze=False)[0], quantities, strict=True
        ):
            draw_sweep(axes, sweep, quantity, x)
        # With estimators, two columns put each one's error beside its bound.
        drawing.shared_legend(figure, 2 if sweep._estimators else 1 + len(quantities))
    return figure


def draw_sweep(axes: Axes, sweep: Sweep, quantity: str, x: str | None) -> None:
    """By default against the first axis that has several values."""
    varied = [name for name, values in sweep.axes.items() if len(values) > 1] or list(sweep.axes)
    across = varied[0] if x is None else choice("axis", x, sweep.axes, ("x",))
    values = sweep.axes[across]
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    places = np.array(values, dtype=float) if numeric else np.arange(len(values))
    order, bounds = np.argsort(places), sweep._bound_curves(quantity)
    finite = np.concatenate([each[np.isfinite(each)] for each in bounds.values()])
    size, unit = drawing.unit_of(quantity, float(np.median(finite)) if len(finite) else 1.0)
    numbers = np.moveaxis(np.arange(len(sweep)).reshape(sweep.shape), list(sweep.axes).index(across), -1)
    curves = numbers.reshape(-1, len(values))[:, order]
    for curve, colour in zip(curves, cycle(drawing.PALETTE)):
        others = [_setting(name, sweep.settings[curve[0]][name]) for name in varied if name != across]
        # A single curve leaves the colours to the estimators.
        colours = cycle(drawing.PALETTE if len(curves) == 1 else [colour])
        for (name, each), dashes in zip(bounds.items(), ("-", "--"), strict=False):
            style: Any = {"color": "black" if len(curves) == 1 else colour, "marker": ".", "ms": 4, "lw": 1.2}
            shown = np.where(np.isfinite(each), each / size, np.nan)[curve]
            axes.plot(places[order], shown, ls=dashes, label=", ".join([name, *others]), **style)
        for name, marker in zip(sweep._estimators, cycle("osD^v")):
            table = np.array([(score.rmse, *score.interval) for score in sweep._scores(name, quantity)])
            rmse, low, high = table[curve].T / size
            style = {"fmt": marker, "color": next(colours), "mfc": "none", "ms": 5, "lw": 1, "capsize": 2}
            label = ", ".join([f"RMSE of {words.safe(name)}", *others])
            axes.errorbar(places[order], rmse, [rmse - low, high - rmse], label=label, **style)
    unbounded = places[order][np.isinf(bounds["bound"][curves]).any(axis=0)]
    if len(unbounded):
        top: Any = {"transform": axes.get_xaxis_transform(), "color": drawing.RED, "label": words.UNBOUNDED}
        axes.plot(unbounded, np.full(len(unbounded), 0.97), "^", **top)
    subject, its_unit = _name_and_unit(across)
    xlabel = f"{subject} ({its_unit})" if its_unit else subject
    axes.set(title=quantity.capitalize(), xlabel=xlabel, ylabel=f"RMS error ({unit})")
    if not numeric:
        axes.set_xticks(places, [words.setting(value)[:20] for value in values])
    elif _is_wide(places):
        axes.set_xscale("log")
        drawing.plain_log_ticks(axes.xaxis, math.log10(places.max() / places.min()))
    elif (places % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if _is_wide(finite):
        axes.set_yscale("log")
        drawing.plain_log_ticks(axes.yaxis, float(np.ptp(np.log10(axes.get_ylim()))))
    else:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.grid()


def _name_and_unit(argument: str) -> tuple[str, str]:
    """``size_m`` is a size in metres."""
    stem, _, ending = argument.rpartition("_")
    return (words.safe(stem), _UNITS[ending]) if stem and ending in _UNITS else (words.safe(argument), "")


def _setting(argument: str, value: Any) -> str:
    name, unit = _name_and_unit(argument)
    return f"{name} = {words.setting(value)} {unit}".rstrip().replace(" °", "°")


def _is_wide(values: Any) -> bool:
    return bool(len(values) and 0 < _WIDE * values.min() <= values.max() < np.inf)

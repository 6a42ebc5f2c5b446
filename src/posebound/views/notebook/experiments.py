"""The views of simulations and sweeps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.errors import PoseboundError, choice, listed
from posebound.views import words
from posebound.views.notebook.bounds import TrackBoundView, pose_row
from posebound.views.notebook.view import (
    QUANTITIES,
    Columns,
    View,
    as_columns,
    span,
)
from posebound.views.terminal import tracking_tables
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from posebound.studies.paper import PaperResult
    from posebound.studies.simulation.simulate import Simulation
    from posebound.studies.simulation.tracking import TrackSimulation
    from posebound.studies.sweep import Sweep


class SimulationView(View):
    result: Simulation

    def line(self) -> str:
        rows = self.result.rows
        names = listed(dict.fromkeys(row.estimator for row in rows), 4)
        return f"{names}; {words.count(len(rows), 'row')} of {words.count(rows[0].trials, 'trial')}"

    def columns(self) -> Columns:
        from posebound.views.terminal.simulation_tables import simulation_columns

        return simulation_columns(self.result)

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal.simulation_tables import simulation_tables

        return simulation_tables(self.result)

    def figure(self) -> Figure:
        from posebound.views.figures.simulation_figure import simulation_figure

        return simulation_figure(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.simulation_figure import draw_rmse

        draw_rmse(axes, self.result, quantity)


class TrackSimulationView(View):
    result: TrackSimulation
    quantities = TrackBoundView.quantities

    def line(self) -> str:
        return f"{words.count(self.result.trials, 'trial')} of {span(self.result._bound.times, 'epoch')}"

    def columns(self) -> Columns:
        return TrackBoundView(self.result._bound).columns() | {
            f"{row.estimator.replace(', as ', '_as_')}_{name}": values
            for row in self.result.rows
            for name, values in zip(("position_rmse_m", "orientation_rmse_rad"), row._errors.T, strict=True)
        }

    def tables(self) -> Iterable[Table]:
        return *tracking_tables.trials(self.result), tracking_tables.never_noticed(
            self.result._bound.unobservable
        )

    def figure(self) -> Figure:
        from posebound.views.figures.track_figure import trials_course

        return trials_course(self.result).figure()

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.track_figure import trials_course

        trials_course(self.result).draw(axes, quantity)


class SweepView(View):
    result: Sweep

    def line(self) -> str:
        axes = " × ".join(f"{len(values)} of {name}" for name, values in self.result.axes.items())
        return f"{words.count(len(self.result.bounds), 'scenario')} ({axes})"

    def columns(self) -> Columns:
        sweep, rows = self.result, [pose_row(bound) for bound in self.result.bounds]
        for name in sweep._estimators:
            for quantity, unit in zip(QUANTITIES, ("m", "rad"), strict=True):
                for row, score in zip(rows, sweep._scores(name, quantity), strict=True):
                    sizes = zip(("rmse", "rmse_low", "rmse_high"), (score.rmse, *score.interval), strict=True)
                    row |= {f"{name}_{quantity}_{key}_{unit}": size for key, size in sizes}
                    row[f"{name}_{quantity}_count"] = score.count
        settings = as_columns(
            {name: value if np.isscalar(value) else words.setting(value) for name, value in each.items()}
            for each in sweep.settings
        )
        return settings | as_columns(rows)

    def tables(self) -> Iterable[Table]:
        sweep = self.result
        columns = {name: [words.setting(each[name]) for each in sweep.settings] for name in sweep.axes}
        for quantity in sweep._quantities:
            write = words.length if quantity == "position" else words.angle
            for label, values in sweep._bound_curves(quantity).items():
                columns[f"{quantity} {label}"] = [write(value) for value in values]
            for name in sweep._estimators:
                columns[f"{quantity} RMSE, {name}"] = [
                    write(each.rmse) for each in sweep._scores(name, quantity)
                ]
        return [Table("", list(columns), list(zip(*columns.values(), strict=True)), labels=0)]

    def figure(self, x: str | None = None) -> Figure:
        from posebound.views.figures.sweep_figure import sweep_figure

        return sweep_figure(self.result, x)

    def draw(self, axes: Axes, quantity: str, x: str | None = None) -> None:
        from posebound.views.figures.sweep_figure import draw_sweep

        draw_sweep(axes, self.result, quantity, x)


class PaperResultView(View):
    result: PaperResult

    def line(self) -> str:
        return f"{words.count(len(self.result.points), 'point')}, from {words.count(self.result.trials, 'trial')} each"

    def columns(self) -> Columns:
        return as_columns(map(asdict, self.result.points))

    def plot(self, axes: Axes | None, quantity: str | None = None, **options: Any) -> Figure:
        from posebound.views.figures.paper_figures import FIGURES, paper_figure

        if axes is not None:
            raise PoseboundError("each of the paper's figures has four panels; leave it out", ("ax",))
        name = choice("figure", quantity or FIGURES[0], FIGURES, ("quantity",))
        return paper_figure(self.result.points, name, **options)

"""The views of what was fitted to readings: poses, shapes, corrections and anchors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.estimators.fit import Fit
from posebound.io.poses.files import TUM_SUFFIXES
from posebound.io.poses.fits import fit_columns, write_fit
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.notebook.view import (
    QUANTITIES,
    Columns,
    View,
    along_axes,
    as_columns,
    first_rows,
    median,
)
from posebound.views.terminal import fit_tables
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from posebound.estimators.shape import ShapeFit
    from posebound.estimators.tracker.result import Track
    from posebound.studies.calibration.calibrate import Calibration
    from posebound.studies.evaluation.evaluate import Evaluation
    from posebound.studies.survey.survey import Survey
    from posebound.views.figures.track_figure import Course


class FitView(View):
    result: Fit
    quantities = ("path", *QUANTITIES)
    suffixes = (".csv", *TUM_SUFFIXES)

    @property
    def _times(self) -> Any:
        return self.result._times

    def _scenario_and_times(self) -> tuple[Scenario, Any]:
        if self.result._scenario is None:
            raise PoseboundError("this fit does not come from estimate or track, so it names no scenario")
        return self.result._scenario, np.arange(len(self.result)) if self._times is None else self._times

    def line(self) -> str:
        counts = [
            f"{count:,} {status}" for status, count in fit_tables.status_counts(self.result).items() if count
        ]
        return ", ".join([words.count(len(self.result), "epoch"), *counts])

    def columns(self) -> Columns:
        return fit_columns(*self._scenario_and_times(), self.result)

    def tables(self) -> Iterable[Table]:
        fit, scenario = self.result, self.result._scenario
        if scenario is not None:
            bounds = (fit.position_bound_m, fit.orientation_bound_rad)
            yield fit_tables.statuses(
                fit, scenario, *(np.nan if each is None else median(each) for each in bounds)
            )
            yield from (fit_tables.outliers(fit, scenario), first_rows(self.columns()))

    def _course(self) -> Course:
        from posebound.views.figures.track_figure import Course, Line

        fit, lines = self.result, []
        if fit.position_bound_m is not None and fit.orientation_bound_rad is not None:
            lines.append(Line("stated error", fit.position_bound_m, fit.orientation_bound_rad, {}))
        return Course(fit._scenario, self._times, fit.positions, lines, fit.matrices, fit.status)

    def figure(self) -> Figure:
        return self._course().figure()

    def draw(self, axes: Axes, quantity: str) -> None:
        self._course().draw(axes, quantity)

    def write(self, path: Path) -> None:
        write_fit(path, *self._scenario_and_times(), self.result)


class TrackView(FitView):
    result: Track

    @property
    def _times(self) -> Any:
        return self.result.times

    def columns(self) -> Columns:
        return {**super().columns(), **along_axes("v{}", self.result.velocities)}


class ShapeFitView(View):
    result: ShapeFit
    quantities = ("path",)

    def line(self) -> str:
        epochs, tags = self.result.shapes.shape[:2]
        return f"{words.count(epochs, 'epoch')}, {words.count(tags, 'tag')}"

    def columns(self) -> Columns:
        columns = {"epoch": np.arange(len(self.result.centroids))} | along_axes("{}", self.result.centroids)
        for number, offsets in enumerate(self.result.shapes.swapaxes(0, 1), 1):
            columns |= along_axes(f"tag_{number}_d{{}}", offsets)
        return columns

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.track_figure import Course

        tags = self.result.centroids[:, None, :2] + self.result.shapes[..., :2]
        axes.plot(*tags.reshape(-1, 2).T, ".", ms=2, label="tag", rasterized=True)
        Course(None, None, self.result.centroids, []).draw(axes, quantity)


class CalibrationView(View):
    result: Calibration
    quantities = ("residuals",)

    def line(self) -> str:
        return f"{words.count(len(self.result.times), 'epoch')}, fitted {', '.join([*self.result.fitted, 'noise'])}"

    def columns(self) -> Columns:
        return as_columns(map(asdict, self.result.corrections), ("term", "group", "of", "value", "deviation"))

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal.calibration_tables import calibration_tables

        return calibration_tables(self.result)

    def figure(self) -> Figure:
        from posebound.views.figures.calibration_figure import calibration_figure

        return calibration_figure(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.calibration_figure import draw_by_anchor

        for group in self.result.groups[:1]:
            draw_by_anchor(axes, self.result, group)


class EvaluationView(View):
    result: Evaluation

    def line(self) -> str:
        score = self.result.position
        return f"{words.count(score.count, 'pose')}, RMSE {words.length(score.rmse)}, bound {words.length(score.bound)}"

    def columns(self) -> Columns:
        errors, bounds = self.result.errors, self.result.bounds
        return {
            "time": self.result.times,
            "position_error_m": np.linalg.norm(errors[:, :3], axis=1),
            "position_bound_m": bounds[:, 0],
            "orientation_error_rad": np.linalg.norm(errors[:, 3:], axis=1),
            "orientation_bound_rad": bounds[:, 1],
            **along_axes("{}_error_m", errors[:, :3]),
            **along_axes("r{}_error_rad", errors[:, 3:]),
        }

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal.evaluation_tables import evaluation_table

        return [evaluation_table(self.result)]

    def notices(self) -> Iterable[Notice]:
        return self.result.hints

    def figure(self) -> Figure:
        from posebound.views.figures.evaluation_figure import evaluation_figure

        return evaluation_figure(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.evaluation_figure import draw_errors

        draw_errors(axes, self.result, quantity)


class SurveyView(View):
    result: Survey
    quantities = ("above",)

    def line(self) -> str:
        anchors = self.result.scenario.anchors
        placed = f"{len(anchors) - len(anchors._unplaced)} of {words.count(len(anchors), 'anchor')} placed"
        return f"{placed}, largest deviation {words.length(float(anchors.position_sigma.max()))}"

    def columns(self) -> Columns:
        anchors = self.result.scenario.anchors
        sigma = np.where(np.isnan(anchors.positions), np.nan, anchors.position_sigma)
        return {
            "name": anchors.names,
            **along_axes("{}_m", anchors.positions),
            **along_axes("{}_std_m", sigma),
        }

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal import survey_tables

        yield from survey_tables.survey_tables(self.result)
        if self.result.suggestion:
            yield Table("", ("",), [(survey_tables.advice(self.result.suggestion),)])

    def figure(self) -> Figure:
        from posebound.views.figures.survey_figure import survey_figure

        return survey_figure(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.survey_figure import draw_survey

        draw_survey(axes, self.result)

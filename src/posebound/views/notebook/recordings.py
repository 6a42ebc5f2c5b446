"""The views of what was recorded: readings, poses and the samples of motion sensors."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from posebound.geometry.trajectory import Trajectory
from posebound.io.logs.files import log_columns, write_log
from posebound.io.motion_files import sample_columns
from posebound.io.poses.files import TUM_SUFFIXES, trajectory_columns, write_trajectory
from posebound.model.log import Log
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.notebook.view import (
    Columns,
    View,
    span,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class LogView(View):
    result: Log
    quantities = ("readings",)

    def line(self) -> str:
        log = self.result
        epochs = span(log.times, "epoch") if log.timed else words.count(len(log), "epoch")
        return f"{epochs}, {words.count(int(np.count_nonzero(~np.isnan(log.readings))), 'reading')}"

    def _scenario(self) -> Scenario | None:
        """Unless the table has since been given other columns."""
        scenario = self.result._scenario
        return (
            scenario
            if scenario and len(scenario._rows.readings) == np.shape(self.result.readings)[1]
            else None
        )

    def columns(self) -> Columns:
        log = self.result
        if scenario := self._scenario():
            return log_columns(scenario, log)
        readings = {f"reading_{index}": values for index, values in enumerate(np.transpose(log.readings))}
        return {"time" if log.timed else "epoch": log.times} | readings | dict(log.components)

    def figure(self) -> Figure:
        from posebound.views.figures.recording_figures import log_figure

        return log_figure(self.result, self._scenario())

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.recording_figures import draw_readings

        draw_readings(axes, self.result, self._scenario(), 0)

    def write(self, path: Path) -> None:
        if scenario := self._scenario():
            write_log(path, scenario, self.result)
        else:
            super().write(path)


class TrajectoryView(View):
    result: Trajectory
    quantities = ("path",)
    suffixes = (".csv", *TUM_SUFFIXES)

    def line(self) -> str:
        path, noun = self.result, "position" if self.result.rotations is None else "pose"
        return span(path.times, noun) if path.timed else words.count(len(path), noun)

    def columns(self) -> Columns:
        return trajectory_columns(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.track_figure import Course

        path = self.result
        matrices = (
            None if path.rotations is None else np.broadcast_to(path.rotations.as_matrix(), (len(path), 3, 3))
        )
        Course(None, path.times, np.asarray(path.positions), [], matrices, path.status).draw(axes, quantity)

    def write(self, path: Path) -> None:
        write_trajectory(path, self.result)


class ImuView(View):
    result: Imu | Odometry
    quantities: ClassVar[Sequence[str]] = ("angular_velocity", "acceleration")

    def line(self) -> str:
        return span(self.result.times, "sample")

    def columns(self) -> Columns:
        return sample_columns(self.result)

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.recording_figures import draw_samples

        draw_samples(axes, self.result.times, quantity, getattr(self.result, quantity))


class OdometryView(ImuView):
    quantities = ("velocity", "angular_velocity")

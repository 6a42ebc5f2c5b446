"""The views of a scenario, its maps, its placement and its report."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from posebound.base.errors import PoseboundError, choice
from posebound.io.mounting_list import mounting_list
from posebound.io.tables.writer import write_table
from posebound.io.text import FilePath, write_text
from posebound.model.requirement import Requirement, given_requirement
from posebound.model.scenario import Scenario
from posebound.views import words
from posebound.views.notebook.view import (
    QUANTITIES,
    Columns,
    View,
    as_columns,
    first_rows,
    median,
)
from posebound.views.terminal.text_table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from posebound.studies.maps.result import Coverage, CoverageSummary
    from posebound.studies.placement.place import PlacementResult
    from posebound.views.report.report import Report


_MAPS = (*QUANTITIES, "horizontal_95", "anchors_heard", "verdict")


class ScenarioView(View):
    result: Scenario
    quantities = ("above", "side")
    suffixes = (".yaml", ".yml", ".json", ".csv")

    def line(self) -> str:
        return words.outline(self.result)

    def columns(self, devices: str = "anchors") -> Columns:
        return mounting_list(
            self.result, choice("kind of device", devices, ("anchors", "tags"), ("devices",))
        )

    def tables(self) -> Iterable[Table]:
        from posebound.views.assumptions import assumptions
        from posebound.views.report.devices import device_table

        return (
            assumptions(self.result),
            device_table(self.result, "anchors"),
            device_table(self.result, "tags"),
        )

    def draw(self, axes: Axes, quantity: str) -> None:
        from posebound.views.figures.scenario_figure import draw_scenario

        if quantity == "side" and self.result.dimension == 2:
            raise PoseboundError("a planar problem has no view from the side", ("quantity",))
        draw_scenario(axes, self.result, (0, 1) if quantity == "above" else (0, 2))

    def write(self, path: Path, devices: str = "anchors", like: FilePath | None = None) -> None:
        from posebound.io.scenarios.dump import own_types, save_scenario
        from posebound.io.scenarios.reader import read_scenario
        from posebound.io.scenarios.writer import write_scenario

        if path.suffix.lower() == ".csv":
            write_table(path, self.columns(devices))
        elif like is None:
            save_scenario(path, self.result)
        else:
            write_scenario(path, read_scenario(like, own_types(self.result), unplaced=True), self.result)


def _limits(requirement: Requirement | None, scenario: Scenario) -> Requirement:
    return given_requirement(requirement)._for_body(scenario._is_point)


class CoverageView(View):
    result: Coverage
    quantities = _MAPS
    suffixes = (".csv", ".npz")

    def line(self) -> str:
        coverage, counted = self.result, ~self.result.in_obstacle
        typical = words.length(median(coverage.position_bound_m[counted]))
        if not coverage.scenario._is_point:
            typical += f" and {words.angle(median(coverage.orientation_bound_rad[counted]))}"
        return f"{words.count(int(counted.sum()), 'place')}, median {typical}"

    def columns(self, requirement: Requirement | None = None) -> Columns:
        from posebound.io.maps import coverage_columns

        return coverage_columns(self.result, _limits(requirement, self.result.scenario))

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal import coverage_tables

        summary = self.result.summary()
        return coverage_tables.spreads(self.result, summary), coverage_tables.shares(summary, Requirement())

    def figure(self, requirement: Requirement | None = None) -> Figure:
        from posebound.views.figures.map_figure import map_figure

        return map_figure(self.result, _limits(requirement, self.result.scenario))

    def draw(self, axes: Axes, quantity: str, requirement: Requirement | None = None) -> None:
        from posebound.views.figures.map_figure import draw_map

        draw_map(axes, self.result, _limits(requirement, self.result.scenario), quantity)

    def write(self, path: Path, requirement: Requirement | None = None) -> None:
        from posebound.io.maps import write_coverage

        write_coverage(path, self.result, _limits(requirement, self.result.scenario))


class CoverageSummaryView(View):
    result: CoverageSummary

    def line(self) -> str:
        summary, position = self.result, self.result.position_bound_m
        within = "" if summary.within_share is None else f", {words.percent(summary.within_share)} pass"
        bounds = f"median {words.length(position.median)}, worst {words.length(position.worst)}"
        return f"{words.count(summary.places, 'place')}, {bounds}{within}"

    def columns(self) -> Columns:
        return as_columns(
            {"bound": key} | {name: getattr(spread, name) for name in ("median", "p95", "worst", "rms")}
            for key in ("position_bound_m", "orientation_bound_rad", "horizontal_95_m")
            if (spread := getattr(self.result, key))
        )

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal import coverage_tables

        # A summary does not know its limits, and its first line gives the share that passes.
        return first_rows(self.columns()), coverage_tables.shares(
            replace(self.result, within_share=None), Requirement()
        )


class PlacementResultView(View):
    result: PlacementResult
    quantities = _MAPS

    @property
    def _moved(self) -> str:
        return self.result.scenario.placement.move if self.result.scenario.placement else "anchors"

    def line(self) -> str:
        result = self.result
        verdict = {None: "", True: ", requirement met", False: ", requirement missed"}[result.requirement_met]
        change = f"from {words.digits(result.objective_before)} to {words.digits(result.objective_after)}"
        devices = words.count(len(getattr(result.scenario, self._moved)), self._moved[:-1])
        return f"{devices}, objective '{result.objective}' {change}{verdict}"

    def columns(self) -> Columns:
        return mounting_list(self.result.scenario, self._moved)

    def tables(self) -> Iterable[Table]:
        from posebound.views.terminal.placement_tables import placement_tables

        return placement_tables(self.result, self._moved, self.result._requirement, self.result._share)

    def figure(self) -> Figure:
        from posebound.views.figures.map_figure import comparison_figure

        return comparison_figure(self.result.before, self.result.after, self.result._requirement)

    def draw(self, axes: Axes, quantity: str) -> None:
        CoverageView(self.result.after).draw(axes, quantity, self.result._requirement)


class ReportView(View):
    result: Report
    quantities = ("verdict", *_MAPS[:-1])
    suffixes = (".html", ".htm", ".csv")

    def line(self) -> str:
        return self.result._findings.headline

    def columns(self) -> Columns:
        return CoverageView(self.result.coverage).columns(self.result._findings.requirement)

    def html(self) -> str:
        # A frame keeps the page's styles and the notebook's apart.
        style = "width: 100%; height: 60em; border: 1px solid #ccc"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{escape(self.result.html)}"></iframe>'

    def figure(self) -> Figure:
        from posebound.views.report.pictures import lead_figure

        return lead_figure(self.result._findings)

    def draw(self, axes: Axes, quantity: str) -> None:
        CoverageView(self.result.coverage).draw(axes, quantity, self.result._findings.requirement)

    def save(self, path: FilePath, **options: Any) -> None:
        if Path(path).suffix.lower() == ".pdf":
            raise PoseboundError("for a PDF, save the report as .html and print it from a browser", file=path)
        super().save(path, **options)

    def write(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            super().write(path)
        else:
            write_text(path, self.result.html)

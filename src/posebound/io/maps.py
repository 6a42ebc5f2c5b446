"""A coverage as CSV or NPZ."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from posebound.io.tables.writer import write_table
from posebound.io.text import FilePath, written_whole
from posebound.model.requirement import Requirement
from posebound.studies.coverage import Coverage

DATA_SUFFIXES = (".csv", ".npz")


def coverage_columns(coverage: Coverage, requirement: Requirement) -> dict[str, Any]:
    """One row a place."""
    columns = _places(coverage) | _values(coverage, requirement)
    if not coverage.in_obstacle[~coverage.outside].any():
        columns.pop("in_obstacle", None)
    return {name: column[~coverage.outside] for name, column in columns.items()}


def _places(coverage: Coverage) -> dict[str, Any]:
    times = {} if coverage.times is None else {"time": coverage.times}
    return times | dict(zip("xyz", coverage.positions.T, strict=False))


def _values(coverage: Coverage, requirement: Requirement) -> dict[str, Any]:
    position, orientation = coverage.position_bound_m, coverage.orientation_bound_rad
    values = {
        "position_bound_m": position,
        "orientation_bound_rad": orientation,
        "observable": np.isfinite(position + orientation),
    }
    if coverage.in_obstacle.any():
        values["in_obstacle"] = coverage.in_obstacle
    if requirement:
        values["within_requirement"] = coverage.met(requirement)
    values |= {
        "horizontal_95_m": coverage.horizontal_95_m,
        "anchors_heard": coverage.anchors_heard,
        "cause": coverage.causes(requirement),
    }
    if coverage._rivals:
        values["ambiguous"] = coverage.ambiguous
    if coverage.reference_hidden.any():
        values["reference_hidden"] = coverage.reference_hidden
    if coverage.critical_anchor is not None:
        values["critical_anchor"] = coverage.critical_anchor
    return values


def write_coverage(path: FilePath, coverage: Coverage, requirement: Requirement) -> None:
    """CSV has one row a place. NPZ has the same as arrays of the grid's shape, and each heading's bounds."""
    if Path(path).suffix.lower() == ".csv":
        write_table(path, coverage_columns(coverage, requirement))
        return
    places, values = _places(coverage), _values(coverage, requirement)
    if coverage.outside.any():
        values["outside"] = coverage.outside
    shape = coverage.region.shape if coverage.region else coverage.position_bound_m.shape
    arrays: dict[str, Any] = {name: array.reshape(shape) for name, array in values.items()}
    if coverage.region:
        places = dict(zip("xyz", coverage.region.axes, strict=False))
        arrays["position_bounds_m"] = coverage.position_bounds_m.reshape(*shape, -1)
        arrays["orientation_bounds_rad"] = coverage.orientation_bounds_rad.reshape(*shape, -1)
    with written_whole(path) as scratch, open(scratch, "wb") as stream:
        np.savez(stream, **places, yaw_deg=coverage.yaw_deg, **arrays)

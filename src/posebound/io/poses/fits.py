"""An estimator's poses as a CSV or TUM file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.estimators.fit import Fit, incomplete
from posebound.geometry.trajectory import Trajectory
from posebound.io.poses.files import TUM_SUFFIXES, trajectory_columns, write_trajectory
from posebound.io.tables.writer import Cells
from posebound.model.scenario import Scenario

_FAR_WORSE = 5.0


def _faulty(fit: Fit) -> Bools:
    """Judged against the log itself, so that a noise model which is too tight rejects nothing."""
    finite = fit.misfit[np.isfinite(fit.misfit)]
    usual = max(1.0, float(np.median(finite))) if len(finite) else 1.0
    return np.asarray((fit.status == "poor_fit") & (fit.misfit > _FAR_WORSE * usual))


def write_fit(path: Path, scenario: Scenario, times: Floats, fit: Fit) -> dict[str, int]:
    """Returns notes on what the file leaves out."""
    trajectory, extra, notes = _rows(scenario, times, fit, path.suffix.lower() in TUM_SUFFIXES)
    write_trajectory(path, trajectory, extra)
    return notes


def fit_columns(scenario: Scenario, times: Floats, fit: Fit) -> dict[str, Cells]:
    """The columns of the CSV file."""
    return trajectory_columns(*_rows(scenario, times, fit, for_tum=False)[:2])


def _rows(
    scenario: Scenario, times: Floats, fit: Fit, for_tum: bool
) -> tuple[Trajectory, dict[str, Any], dict[str, int]]:
    rejected = _faulty(fit)
    positions = np.where(rejected[:, None], np.nan, fit.positions)
    notes = {"poor fits far worse than the log's others, written without a pose": int(rejected.sum())}
    unturned = np.asarray(np.isnan(fit.matrices).any(axis=(1, 2)))
    positions_only = scenario._is_point or (unturned.all() and np.isfinite(positions).any())
    if for_tum:
        doubtful = ~np.isin(fit.status, ("fine", "ambiguous"))
        notes["epochs left out of the TUM file, which cannot mark a pose as unsound"] = int(doubtful.sum())
        positions = np.where(doubtful[:, None], np.nan, positions)
    elif not positions_only:
        # A row is a whole pose or none.
        positions = np.where(unturned[:, None], np.nan, positions)
    extra: dict[str, Any] = {}
    if fit.covariances is not None:
        extra |= {
            "position_bound_m": fit.position_bound_m,
            "orientation_bound_rad": fit.orientation_bound_rad,
        }
    extra["misfit"] = fit.misfit
    extra["readings"] = fit.readings_used
    extra["ambiguous"] = fit.ambiguous
    if fit.outliers.any():
        names = np.array(scenario._link_names(scenario._rows.readings))
        extra["outliers"] = ["; ".join(names[row]) for row in fit.outliers]
    extra |= _tag_columns(scenario, fit, rejected)
    rotations = None if positions_only else fit.rotations
    trajectory = Trajectory(times, positions, rotations, fit.covariances, tuple(fit.status.tolist()))
    return trajectory, extra, {why: count for why, count in notes.items() if count}


def _tag_columns(scenario: Scenario, fit: Fit, rejected: Bools) -> dict[str, Any]:
    """Where the tags are, if the readings fix them in epochs that have no whole pose."""
    lacking = incomplete(scenario, fit)
    if not lacking.any() or np.isnan(fit.tag_positions[lacking]).all() or fit.tag_bounds_m is None:
        return {}
    places = np.where(rejected[:, None, None], np.nan, fit.tag_positions)
    columns: dict[str, Any] = {}
    for index, name in enumerate(scenario.tags.names):
        columns |= {
            f"tag_{name}_{axis}": values for axis, values in zip("xyz", places[:, index].T, strict=False)
        }
        columns[f"tag_{name}_bound_m"] = fit.tag_bounds_m[:, index]
    return columns

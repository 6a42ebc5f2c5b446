"""The bound over time: the posterior Cramér-Rao bound of a filter and a smoother, linearised on a trajectory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.base.errors import PoseboundError, shown
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.bounds.joint import masked_covariance
from posebound.bounds.notices import motion_notices, scenario_notices
from posebound.bounds.unbounded import (
    free_bounds,
    named_motions,
    unbounded_components,
    unbounded_directions,
)
from posebound.bounds.unobservable import FreeMotion, remedy
from posebound.engine.chain.paths import body_poses, true_drives, true_states, with_steps
from posebound.engine.chain.readings import linearise_each, with_components
from posebound.engine.chain.states import States
from posebound.engine.chain.sweeps import Path, Readings, sweep
from posebound.engine.crossings import through_walls
from posebound.engine.system import System
from posebound.geometry.curve import Curve
from posebound.geometry.pose import pose_axes
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario
from posebound.model.schedule import Schedule
from posebound.model.trajectories import trajectory_poses

# For some epochs, the epoch (counted from the first of them), the row and the number of repeats of each reading.
Due = Callable[[slice], tuple[Ints, Ints, Floats]]
BOUND_COLUMNS = (
    "filter_position_bound_m", "filter_orientation_bound_rad",
    "smoother_position_bound_m", "smoother_orientation_bound_rad",
)  # fmt: skip
_LONG_GAP = 10.0  # of the trajectory's usual steps


@dataclass(frozen=True, eq=False, repr=False)
class TrackBound(Result):
    """One entry an epoch. The filter has the readings up to each epoch, and the smoother has them all.

    ``positions`` are the trajectory's at those ``times``, and ``readings`` counts the links that are not lost.
    Covariances are ordered as a ``Bound``'s; an unbounded component has an infinite variance, and NaN in the rest of
    its row and column. ``unobservable`` names what even the smoother cannot find, at the first epoch that has any.
    """

    scenario: Scenario
    times: Floats
    positions: Floats
    readings: Ints
    filter_position_bound_m: Floats
    filter_orientation_bound_rad: Floats
    smoother_position_bound_m: Floats
    smoother_orientation_bound_rad: Floats
    filter_covariances: Floats
    smoother_covariances: Floats
    unobservable: tuple[FreeMotion, ...]
    warnings: tuple[Notice, ...]

    def __len__(self) -> int:
        return len(self.times)

    def summary(self) -> dict[str, dict[str, float]]:
        """The ``median``, ``p95`` and ``worst`` of each of the four bounds."""
        shares = {"median": 0.5, "p95": 0.95, "worst": 1.0}
        return {
            key: {
                name: float(np.quantile(getattr(self, key), share, method="higher"))
                for name, share in shares.items()
            }
            for key in BOUND_COLUMNS
        }


def bound_track(
    scenario: Scenario, trajectory: Trajectory, *, progress: Progress | None = None
) -> TrackBound:
    """How well a body that follows ``trajectory`` can be tracked, with the scenario's ``motion`` and rates.

    The first epoch is at the trajectory's first time, and nothing is known of pose or velocity before it.
    """
    require_scenario(scenario)
    states, curve = States(scenario, pivoted=False), curve_of(scenario, trajectory)
    schedule = Schedule.over(scenario, curve.duration)

    def due(epochs: slice) -> tuple[Ints, Ints, Floats]:
        epoch, links = np.nonzero(schedule.due(epochs))
        return epoch, links, scenario._rows.repeats[links]

    most = len(scenario._rows)
    return bound_along(states, curve, schedule.times, due, most, False, progress or silent)


def curve_of(scenario: Scenario, trajectory: Trajectory) -> Curve:
    if not isinstance(trajectory, Trajectory):
        raise PoseboundError(f"expected a Trajectory, got {shown(trajectory)}", ("trajectory",))
    if not trajectory.timed:
        raise PoseboundError("needs a time for each pose; add a time column", ("trajectory",))
    poses, times = trajectory_poses(scenario, trajectory)
    return Curve(np.asarray(times, dtype=float), poses)


def bound_along(
    states: States,
    curve: Curve,
    epochs: Floats,
    due: Due,
    most: int,
    heard: bool,
    progress: Progress = silent,
) -> TrackBound:
    """For ``epochs`` in the curve's own time, none of which has more than ``most`` readings."""
    scenario, (times, places) = states.scenario, with_steps(states, epochs)
    drives = true_drives(states, curve, np.r_[times[0], times[:-1]], times)
    path = Path(times, true_states(states, curve, times), drives, np.isin(np.arange(len(times)), places))
    received = np.zeros(len(epochs), dtype=np.intp)

    def readings(nodes: slice) -> Readings:
        some = slice(*np.searchsorted(places, (nodes.start, nodes.stop)))
        epoch, links, repeats = due(some)
        poses, node = body_poses(states, path.states[nodes]), places[some][epoch] - nodes.start
        found = linearise_each(scenario, poses, node, links, heard)
        is_heard = (found.intensities > 0) & ~scenario._rows.pivot[links]
        received[some] = np.bincount(epoch[is_heard], minlength=some.stop - some.start)
        counts, zeros = np.bincount(node, minlength=len(poses)), np.zeros(len(links))
        plain = Readings(
            counts,
            np.ascontiguousarray(links),
            found.gradients,
            through_walls(found.intensities * repeats, found.extra_variances),
            zeros,
        )
        return with_components(states, plain, poses, np.repeat(path.shown[nodes, None], 6, axis=1))

    result = sweep(states, path, readings, states.ignorance(), most + 6, ("filtered", "smoothed"), progress)
    poses, axes = curve.at(epochs), pose_axes(scenario.dimension)
    first = int(unbounded_components(states, result.smoothed).any(axis=1).argmax())
    free = unbounded_directions(states, result.smoothed[first])
    filtered, smoothed = (
        masked_covariance(each, unbounded_components(states, each))
        for each in (result.filtered, result.smoothed)
    )
    return TrackBound(
        scenario,
        curve.start + epochs,
        poses.positions[:, : scenario.dimension],
        received,
        *free_bounds(states, filtered),
        *free_bounds(states, smoothed),
        filtered[:, axes][:, :, axes],
        smoothed[:, axes][:, :, axes],
        named_motions(System.at(scenario, poses[first : first + 1]), free),
        (
            *scenario_notices(scenario),
            *motion_notices(scenario),
            *_gap_notices(curve),
            *_free_turn_notices(states, smoothed),
        ),
    )


def _gap_notices(curve: Curve) -> Iterator[Notice]:
    gaps = np.diff(curve.times)
    if gaps.max() > _LONG_GAP * curve.step:
        yield Notice(
            "trajectory_gap",
            f"The trajectory has no pose for {gaps.max():.3g} s from {curve.start + curve.times[gaps.argmax()]:.15g} "
            "s on. The body is taken to move smoothly across that gap.",
        )


def _free_turn_notices(states: States, covariances: Floats) -> Iterator[Notice]:
    """On a given path, a turn that no reading sees can be bounded by the smoothness that the model asks for."""
    if states.free.count and np.isfinite(covariances).all(axis=(1, 2)).any():
        yield Notice(
            "free_turn",
            "The body can turn without moving any tag. The bound on that turn rests on the motion model alone, and a "
            f"tracker does not reach it. {remedy(states.scenario)}",
        )

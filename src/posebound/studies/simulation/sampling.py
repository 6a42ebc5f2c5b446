"""Drawing poses and readings from a scenario's own model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.checks import above, share, whole
from posebound.base.errors import PoseboundError
from posebound.engine.crossings import site_of
from posebound.engine.links import Linearisation
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import as_scipy, from_quaternions, wrap
from posebound.geometry.trajectory import Trajectory
from posebound.model.freedom import Freedom, sensed_components
from posebound.model.log import Log
from posebound.model.occupancy import inside_obstacles
from posebound.model.propagation import Loss
from posebound.model.regions import outside_region
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.simulation.tour import ALL_BLOCKED, jump_notices, tour

# A wholly unknown bias is drawn this many times as large as the noise, so that ignoring it shows.
_UNKNOWN_BIAS = 10.0


def sample_readings(
    scenario: Scenario, positions: ArrayLike, rotations: object = None, *, seed: int = 0, steady: bool = False
) -> Floats:
    """Noisy readings (poses, links) as ``estimate`` takes them, NaN where a link is lost.

    Biases and survey errors are drawn from their priors: for each pose, or with ``steady`` once for all, as in
    one installation.
    """
    require_scenario(scenario)
    poses = Poses.checked(
        positions, scenario._default_axes if rotations is None else rotations, scenario.dimension
    )
    return Sampler(Problem(scenario)).readings(poses, np.random.default_rng(seed), steady)


class Sampler:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._sigmas = problem.per_slot(problem.sigmas)

    def readings(self, poses: Poses, rng: np.random.Generator, steady: bool = False) -> Floats:
        problem, lasting = self.problem, self._nuisances(1, rng) if steady else None
        result, size = np.empty((len(poses), len(problem.columns))), max(1, 200_000 // len(problem.row))
        for start in range(0, len(poses), size):
            part = poses[start : start + size]
            nuisances = self._nuisances(len(part), rng)
            for source, span in problem.blocks:
                if lasting is not None and not source.in_noise:
                    nuisances[:, span] = lasting[:, span]
            result[start : start + size] = self._readings(part, nuisances, rng)
        return result

    def over_time(self, poses: Poses, times: Floats, rng: np.random.Generator) -> Floats:
        """For one run. A bias is constant or fades, but a wholly unknown one is new in each epoch."""
        nuisances = self._nuisances(len(poses), rng)
        for source, span in self.problem.blocks:
            if source.correlation_time is not None:
                for epoch, kept in enumerate(np.exp(-np.diff(times) / source.correlation_time), 1):
                    nuisances[epoch, span] = (
                        kept * nuisances[epoch - 1, span] + np.sqrt(1 - kept**2) * nuisances[epoch, span]
                    )
            elif not source.is_fresh:
                nuisances[:, span] = nuisances[0, span]
        size = max(1, 200_000 // len(self.problem.row))
        parts = (slice(start, start + size) for start in range(0, len(poses), size))
        return np.concatenate([self._readings(poses[part], nuisances[part], rng) for part in parts])

    def _readings(self, poses: Poses, nuisances: Floats, rng: np.random.Generator) -> Floats:
        problem = self.problem
        here, predicted = problem.linearised(poses, nuisances, visibility=True)
        values = problem.unbiased(predicted, nuisances)
        apart = predicted - values + self._wall_errors(here, rng)
        lost = ((here.loss != Loss.NONE) & (here.loss != Loss.NO_GRADIENT)) | ~np.isfinite(values)
        for noise, span in zip(problem.noises, problem.spans, strict=True):
            if noise._positive_only and not noise._constant_information:
                lost[:, span] |= values[:, span] <= 0
            values[:, span] = noise.sample(np.where(lost[:, span], 1.0, values[:, span]), rng)
        values = np.where(lost, np.nan, values + apart + problem.scenario._rows.offset[problem.row])
        wraps = problem.per_slot([group.type._traits.wraps for group in problem.scenario.measurements])
        return self._as_differences(problem.in_columns(np.where(wraps, wrap(values), values)))

    def _wall_errors(self, here: Linearisation, rng: np.random.Generator) -> Floats:
        """One draw for each link, which its repeats share."""
        scenario = self.problem.scenario
        if site_of(scenario) is None:
            return here.extra_mean
        draws = rng.standard_normal((len(here.value), len(scenario._rows)))[:, self.problem.row]
        return np.asarray(here.extra_mean + np.sqrt(here.extra_variance) * draws)

    def _as_differences(self, readings: Floats) -> Floats:
        """Arrivals without a fixed reference are counted from the first anchor that hears the tag."""
        scenario, rows = self.problem.scenario, self.problem.scenario._rows
        for index, group in enumerate(scenario.measurements):
            if not (group._by_arrivals and any_reference(scenario.anchors, group)):
                continue
            for tag in np.unique(rows.tag[rows.spans[index]]):
                columns = np.flatnonzero(
                    (rows.group[rows.readings] == index) & (rows.tag[rows.readings] == tag)
                )
                arrivals = readings[:, columns].reshape(len(readings), -1, group.repeats)
                first = np.take_along_axis(arrivals, np.isnan(arrivals).argmin(axis=1, keepdims=True), axis=1)
                readings[:, columns] = (arrivals - first).reshape(len(readings), -1)
        return readings

    def _nuisances(self, count: int, rng: np.random.Generator) -> Floats:
        draws = rng.standard_normal((count, self.problem.nuisance_count))
        for source, span in self.problem.blocks:
            if source.covariance is not None:
                sizes, directions = np.linalg.eigh(source.covariance)
                # The symmetric root is the same whichever eigenvectors LAPACK picks.
                draws[:, span] = draws[:, span] @ (directions * np.sqrt(sizes.clip(0))) @ directions.T
            elif np.isfinite(source.sigma).all():
                draws[:, span] *= source.sigma
            else:
                noise = self._sigmas[self.problem.first_slot[source.row[0]]]
                draws[:, span] *= 0.0 if source.in_noise else _UNKNOWN_BIAS * noise
        return draws


def trial_poses(scenario: Scenario, count: int, rng: np.random.Generator, scattered: bool) -> Poses:
    """The scenario's pose, or ``scattered`` ones: anywhere in the region, and turned every way that is left."""
    size, region = scenario.dimension, scenario.region
    if not scattered or region is None:
        poses = Poses.of(scenario._required_pose("a simulation that is not spread over a region"), count)
        if not scattered:
            return poses
        positions = poses.positions
    else:
        positions, redraw = np.empty((count, 3)), np.arange(count)
        for _ in range(200):
            positions[redraw] = in_space(rng.uniform(region.min, region.max, (len(redraw), size)))
            outside = outside_region(region, scenario.floor_plan, positions[redraw])
            redraw = redraw[outside | inside_obstacles(scenario, positions[redraw])]
            if not len(redraw):
                break
        else:
            raise PoseboundError(ALL_BLOCKED, ("region",))
    matrices = from_quaternions(rng.normal(size=(count, 4)) * [size == 3, size == 3, 1, 1])
    freedom = Freedom.of(scenario)
    # A vehicle whose tilt is measured is about level, wherever it is.
    tilt_priors = replace(freedom, prior_weight=freedom.prior_weight * [0, 0, 0, 1, 1, 0])
    return tilt_priors.held(Poses(positions, matrices), sensed_components(scenario), priors=True)


def prior_errors(scenario: Scenario, count: int, rng: np.random.Generator) -> Floats:
    """(count, 6): the errors of the sensors behind ``prior_sigma``."""
    weight = Freedom.of(scenario).prior_weight
    return np.asarray(rng.standard_normal((count, 6)) / np.where(weight > 0, weight, np.inf))


def erasures(scenario: Scenario, count: int, observed: float, rng: np.random.Generator) -> Bools:
    """(count, rows): True for the links that go unobserved, each on its own."""
    return np.asarray(rng.random((count, len(scenario._rows))) >= observed)


def with_noise_scaled(scenario: Scenario, factor: float) -> Scenario:
    """Biases, survey errors and priors stay as they are."""
    if factor == 1:
        return scenario
    return scenario.replace(
        measurements=[
            group.replace(noise=group.noise.scaled(factor))
            if group.noise
            else group.replace(covariance=factor**2 * np.asarray(group.covariance))
            for group in scenario.measurements
        ]
    )


def synthetic_log(
    scenario: Scenario, epochs: int = 2000, *, rate: float = 10.0, observed: float = 1.0, seed: int = 0
) -> tuple[Log, Trajectory]:
    """A log and its truth, for a body that tours the region at ``rate`` epochs a second, or stands at the pose.

    Biases and survey errors are drawn once, as in one installation. The body goes around obstacles, and jumps
    where it finds no way; the log's ``warnings`` then say so.
    """
    require_scenario(scenario)
    epochs, rng = whole(epochs, "epochs"), np.random.default_rng(whole(seed, "seed", 0))
    times, sensed = np.arange(epochs) / above(rate, "rate"), sensed_components(scenario)
    region = scenario.region
    poses = tour(scenario, region, epochs) if region else trial_poses(scenario, epochs, rng, False)
    jumps = tuple(jump_notices(region, poses.positions)) if region else ()
    # An estimate takes the scenario's values for what other sensors say, so the truth scatters about them.
    poses = Freedom.of(scenario).held(poses, sensed + prior_errors(scenario, epochs, rng), priors=True)
    readings = Sampler(Problem(scenario)).readings(poses, rng, steady=True)
    if share(observed, "observed") < 1:
        readings[erasures(scenario, epochs, observed, rng)[:, scenario._rows.readings]] = np.nan
    return Log(times, readings, warnings=jumps, _scenario=scenario), Trajectory(
        times, poses.positions[:, : scenario.dimension], as_scipy(poses.matrices)
    )

"""The readings and motion samples of a body that follows a trajectory."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import share, whole
from posebound.bounds.tracking import curve_of
from posebound.engine.chain.motion import LINEAR_NOISE
from posebound.engine.chain.paths import true_drives
from posebound.engine.chain.states import States
from posebound.engine.problem import Problem
from posebound.estimators.tracker.feed import Samples
from posebound.geometry.pose import COMPONENTS
from posebound.geometry.rotations import as_scipy
from posebound.geometry.trajectory import Trajectory
from posebound.model.log import Log
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.scenario import Scenario, require_scenario
from posebound.model.schedule import Schedule
from posebound.studies.simulation.sampling import Sampler, erasures, prior_errors

SAMPLE_RATES = {"imu": 200.0, "odometry": 50.0, "constant_velocity": 100.0}  # Hz


class SyntheticRun(NamedTuple):
    """``truth`` has the pose at each of the log's epochs. Only the motion model's own sensor is not None."""

    log: Log
    truth: Trajectory
    imu: Imu | None
    odometry: Odometry | None


def synthetic_run(
    scenario: Scenario, trajectory: Trajectory, *, observed: float = 1.0, seed: int = 0
) -> SyntheticRun:
    """What ``track`` would be given for a body that follows ``trajectory``, with the scenario's rates and errors."""
    require_scenario(scenario)
    mover, rng = Mover(scenario, trajectory), np.random.default_rng(whole(seed, "seed", 0))
    log, (times, values), model = (
        mover.log(rng, share(observed, "observed")),
        mover.samples(rng),
        mover.states.motion,
    )
    truth = Trajectory(
        log.times, mover.poses.positions[:, : scenario.dimension], as_scipy(mover.poses.matrices)
    )
    axes = model.mount._axes if model.mount else np.eye(3)
    linear, angular = values[:, :3] @ axes, values[:, 3:] @ axes
    return SyntheticRun(
        log,
        truth,
        Imu(times, angular, linear) if model.model == "imu" else None,
        Odometry(times, linear, angular) if model.model == "odometry" else None,
    )


class Mover:
    def __init__(self, scenario: Scenario, trajectory: Trajectory) -> None:
        self.scenario, self.states, curve = scenario, States(scenario), curve_of(scenario, trajectory)
        self.schedule, self.sampler = Schedule.over(scenario, curve.duration), Sampler(Problem(scenario))
        self.times, self.poses = curve.start + self.schedule.times, curve.at(self.schedule.times)
        self.step = 1 / SAMPLE_RATES[self.states.motion.model]
        moments = np.arange(np.ceil(curve.duration / self.step) + 1) * self.step
        self.sample_times = curve.start + moments
        self.drives = true_drives(self.states, curve, moments - self.step / 2, moments + self.step / 2)

    def log(self, rng: np.random.Generator, observed: float = 1.0) -> Log:
        scenario, count = self.scenario, len(self.times)
        readings = self.sampler.over_time(self.poses, self.schedule.times, rng)
        absent = ~self.schedule.due(slice(None)) | erasures(scenario, count, observed, rng)
        readings[absent[:, scenario._rows.readings]] = np.nan
        sensed = self.poses.components() + prior_errors(scenario, count, rng)
        names = (*scenario.known, *scenario.prior_sigma)
        return Log(
            self.times,
            readings,
            components={name: sensed[:, COMPONENTS.index(name)] for name in names},
            _scenario=scenario,
        )

    def samples(self, rng: np.random.Generator) -> Samples:
        """Along the body's axes. At constant velocity they are the accelerations, with that model's noise."""
        shape, imu = (len(self.drives), 6), self.states.imu
        errors: Floats = rng.standard_normal(shape) * np.sqrt(self.states.noise.repeat(3) / self.step)
        if self.states.motion.model == "imu":
            start, walk = (
                np.repeat([imu[f"accelerometer_{key}"], imu[f"gyroscope_{key}"]], 3)
                for key in ("bias_sigma", "random_walk")
            )
            errors += (
                start * rng.standard_normal(6)
                + walk * np.cumsum(rng.standard_normal(shape), axis=0) * self.step**0.5
            )
        return Samples(self.sample_times, self.drives[:, :LINEAR_NOISE] + errors)

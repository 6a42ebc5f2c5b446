"""The filter against FilterPy's, the smoother against GTSAM's, and how both grow with the log."""

import tracemalloc

import gtsam
import numpy as np
from common import fastest, report
from filterpy.kalman import ExtendedKalmanFilter
from scipy.spatial.transform import Rotation

import posebound as pb

RATE, SIGMA = 200.0, 0.05
ANCHORS = np.array([[5, 5, 0], [-5, 5, 4], [-5, -5, 0], [5, -5, 4]], dtype=float)
TAGS = np.array([[0.4, 0, 0], [-0.2, 0.3, 0], [-0.2, -0.3, 0.1]])
CRUISE = pb.Motion(
    "constant_velocity", acceleration_noise_density=0.5, angular_acceleration_noise_density=0.3
)
ODOMETRY = pb.Motion("odometry", velocity_noise_density=0.05, gyroscope_noise_density=0.02)


def run_of(motion, readings):
    """A body in space that flies a figure of eight, with one range at a time."""
    ranges = pb.Measurement("range", pb.Normal(SIGMA), rate=RATE, schedule="round_robin")
    scenario, times = (
        pb.Scenario(ANCHORS, TAGS, ranges, motion=motion),
        np.linspace(0, readings / RATE, readings // 20),
    )
    places = np.c_[2 * np.sin(0.5 * times), np.sin(times), 1.5 + 0.3 * np.sin(0.7 * times)]
    turns = Rotation.from_euler("ZY", np.c_[0.4 * times, 0.2 * np.sin(0.6 * times)])
    return scenario, pb.synthetic_run(scenario, pb.Trajectory(times, places, turns))


def turned_by(vector):
    """Rodrigues' formula, which is quicker than SciPy for one vector."""
    (x, y, z), angle = vector, np.sqrt(vector @ vector) + 1e-300
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / angle
    return np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew


def filterpy_positions(run):
    """The same error-state model, started at the true pose: position, turn, velocity and angular velocity."""
    dt, events, axes = 1 / RATE, run.log.events, run.truth.rotations[0].as_matrix()
    ekf, noise = ExtendedKalmanFilter(12, 1), np.diag(np.repeat([0.5, 0.3], 3) ** 2)
    ekf.x, ekf.R = np.r_[run.truth.positions[0], np.zeros(9)], np.array([[SIGMA**2]])
    ekf.F, ekf.Q = (
        np.eye(12) + dt * np.eye(12, k=6),
        np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], noise),
    )
    positions, row = np.empty((len(events), 3)), np.zeros((1, 12))
    for index, (column, value) in enumerate(
        zip(events.columns.tolist(), events.values.tolist(), strict=True)
    ):
        ekf.predict()
        axes, ekf.x[3:6] = turned_by(ekf.x[3:6]) @ axes, 0.0
        lever = axes @ TAGS[column % len(TAGS)]
        sight = ekf.x[:3] + lever - ANCHORS[column // len(TAGS)]
        distance = np.sqrt(sight @ sight)
        (a, b, c), (x, y, z) = lever, sight / distance
        row[0, :6] = x, y, z, b * z - c * y, c * x - a * z, a * y - b * x
        ekf.update(value, lambda _: row, lambda _, distance=distance: np.array([distance]))
        positions[index] = ekf.x[:3]
    return positions


def gtsam_problem(run):
    """A pose for each reading, started at the truth."""
    graph, values, events, dt = gtsam.NonlinearFactorGraph(), gtsam.Values(), run.log.events, 1 / RATE
    middles, odometry = events.times[1:] - dt / 2, run.odometry
    rates = np.c_[odometry.angular_velocity, odometry.velocity]
    steps = dt * np.column_stack([np.interp(middles, odometry.times, column) for column in rates.T])
    drift = gtsam.noiseModel.Diagonal.Sigmas(np.repeat([0.02, 0.05], 3) * dt**0.5)
    noise, offsets = (
        gtsam.noiseModel.Isotropic.Sigma(1, SIGMA),
        [gtsam.Pose3(gtsam.Rot3(), tag) for tag in TAGS],
    )
    for index, anchor in enumerate(ANCHORS):
        values.insert(len(events) + index, anchor)
        graph.add(gtsam.NonlinearEqualityPoint3(len(events) + index, anchor))
    matrices = run.truth.rotations.as_matrix()
    for index, (column, value) in enumerate(
        zip(events.columns.tolist(), events.values.tolist(), strict=True)
    ):
        values.insert(index, gtsam.Pose3(gtsam.Rot3(matrices[index]), run.truth.positions[index]))
        anchor, tag = divmod(column, len(TAGS))
        graph.add(gtsam.RangeFactorWithTransform3D(index, len(events) + anchor, value, noise, offsets[tag]))
        if index:
            graph.add(gtsam.BetweenFactorPose3(index - 1, index, gtsam.Pose3.Expmap(steps[index - 1]), drift))
    return graph, values


def require_agreement(ours, theirs, bounds):
    """To a third of the error; ours gives less weight to readings that are far off."""
    later = slice(len(bounds) // 10, None)
    difference = np.sqrt(np.mean(np.sum((ours - theirs)[later] ** 2, axis=1)))
    assert difference < np.median(bounds) / 3, difference


def against_filterpy():
    scenario, run = run_of(CRUISE, 50_000)
    ours = pb.track(scenario, run.log, smooth=False)
    require_agreement(ours.positions, filterpy_positions(run), ours.position_bound_m)
    times = fastest(
        lambda: pb.track(scenario, run.log, smooth=False), lambda: filterpy_positions(run), repeats=2
    )
    report("Filter against FilterPy's extended Kalman filter", times[1] / times[0], at_least=10)
    report("Filter, for each reading", 1e6 * times[0] / len(run.log), unit=" µs")


def against_gtsam():
    scenario, run = run_of(ODOMETRY, 50_000)
    graph, values = gtsam_problem(run)

    def theirs():
        return gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()

    ours = pb.track(scenario, run.log, odometry=run.odometry)
    require_agreement(ours.positions, gtsam.utilities.extractPose3(theirs())[:, 9:], ours.position_bound_m)
    times = fastest(lambda: pb.track(scenario, run.log, odometry=run.odometry), theirs, repeats=2)
    report("Smoother with covariances, against GTSAM's optimiser alone", times[1] / times[0], at_least=3)
    report("Smoother, for each reading", 1e6 * times[0] / len(run.log), unit=" µs")


def growth():
    scenario, run = run_of(CRUISE, 1_000_000)
    tenth = run.log.select(slice(100_000))
    for name, smooth in (("Filter", False), ("Smoother", True)):
        works = [
            lambda log=log, smooth=smooth: pb.track(scenario, log, smooth=smooth) for log in (tenth, run.log)
        ]
        small, large = fastest(*works, repeats=1 if smooth else 2)
        report(f"{name}: a million readings against a hundred thousand", large / small, at_most=12)


def live():
    scenario, run = run_of(CRUISE, 12_000)
    tracker, sizes = pb.Tracker(scenario), []

    def add(epochs):
        for epoch in epochs:
            tracker.add_epoch(run.log.times[epoch], run.log.readings[epoch])

    add(range(2000))
    report(
        "Tracker, for each reading",
        1e6 * fastest(lambda: add(range(2000, 4000)), repeats=1)[0] / 2000,
        unit=" µs",
    )
    tracemalloc.start()
    for start in (4000, 8000):
        add(range(start, start + 4000))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    report("Tracker's memory after 12,000 readings against 8,000", sizes[1] / sizes[0], at_most=1.05)


if __name__ == "__main__":
    against_filterpy()
    against_gtsam()
    growth()
    live()

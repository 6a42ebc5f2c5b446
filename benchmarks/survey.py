"""The bundle adjustment against GTSAM, its growth with the log, its accuracy, and a survey of 200 anchors."""

import time
import tracemalloc

import gtsam
import numpy as np
from common import fastest, report
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import posebound as pb
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import fit_poses, from_rotation_vectors
from posebound.studies.adjustment.bundle import Bundle
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.terms import ANCHORS, Terms

SIGMA, ROUGH = 0.03, 0.3
RANGES = pb.Measurement("range", pb.Normal(SIGMA))
ROOM = np.array(
    [[0, 0, 3.5], [9, 0, 0.3], [9, 6, 3.7], [0, 6, 0.4], [4, 7, 3.9], [5, -1, 3.2], [-1, 3, 2.4], [10, 3, 1]]
)
TAGS = np.array([[0.4, 0, 0], [-0.3, 0.3, 0], [-0.3, -0.3, 0], [0, 0, 0.4]])


def walk(size, tags, epochs, rng):
    """The true scenario, poses all over the room, and their readings."""
    scenario = pb.Scenario(ROOM[:, :size], tags[:, :size], RANGES)
    positions = rng.uniform([1, 1, 0.3], [8, 5, 3], (epochs, 3)) * [1, 1, size == 3]
    matrices = from_rotation_vectors(rng.normal(size=(epochs, 3)) * [size == 3, size == 3, 1])
    readings = pb.sample_readings(scenario, positions[:, :size], matrices, seed=int(rng.integers(2**31)))
    return scenario, Poses(positions, matrices), readings


def rough_problem(size, epochs):
    """Anchors that are known to 30 cm, and poses that start 10 cm and 0.1 rad off."""
    rng = np.random.default_rng(0)
    scenario, poses, readings = walk(size, TAGS[: size + 1], epochs, rng)
    anchors = scenario.anchors.positions + rng.normal(0, ROUGH, (len(ROOM), size))
    starts = poses.moved(rng.normal(0, 0.1, (epochs, 6)) * [1, 1, size == 3, size == 3, size == 3, 1])
    return scenario.replace(anchors=anchors), starts, readings


def adjust(scenario, starts, readings):
    terms = Terms(scenario, [ANCHORS])
    bundle = Bundle(terms, readings, np.zeros((len(starts), 6)), robust=False)
    bundle.sigma = np.full(readings.shape[1], SIGMA)
    adjustment = Adjustment(bundle, starts)
    adjustment.prior_sigma[:] = ROUGH
    adjustment.descend()
    return terms.moved(scenario, adjustment.state.coefficients).anchors.positions


def gtsam_solver(scenario, starts, readings):
    """Building the graph is not timed."""
    size, count = scenario.dimension, len(scenario.anchors)
    graph, values, noise = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.noiseModel.Isotropic

    def pose(position, matrix):
        if size == 2:
            return gtsam.Pose2(*position[:2], np.arctan2(matrix[1, 0], matrix[0, 0]))
        return gtsam.Pose3(gtsam.Rot3(matrix), position)

    for key, anchor in enumerate(scenario.anchors.positions):
        values.insert(key, anchor)
        graph.add(getattr(gtsam, f"PriorFactorPoint{size}")(key, anchor, noise.Sigma(size, ROUGH)))
    factor, model = getattr(gtsam, f"RangeFactorWithTransform{size}D"), noise.Sigma(1, SIGMA)
    mounts = [pose(tag, np.eye(3)) for tag in scenario.tags.positions]
    for epoch, row in enumerate(readings):
        values.insert(count + epoch, pose(starts.positions[epoch], starts.matrices[epoch]))
        for link, value in enumerate(row):
            graph.add(factor(count + epoch, link // len(mounts), value, model, mounts[link % len(mounts)]))

    def solve():
        result = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
        return np.array([getattr(result, f"atPoint{size}")(key) for key in range(count)])

    return solve


def against_gtsam(size, where):
    problem = rough_problem(size, 2000)
    solve = gtsam_solver(*problem)
    # Only the rough priors hold the frame, and neither solver converges far in it. The shape is firm.
    np.testing.assert_allclose(pdist(adjust(*problem)), pdist(solve()), rtol=0, atol=2e-4)
    ours, theirs = fastest(lambda: adjust(*problem), solve, repeats=3)
    report(f"Adjustment {where}, 2,000 epochs, over GTSAM's Levenberg-Marquardt", theirs / ours, at_least=5)


def peak_memory(problem):
    tracemalloc.start()
    adjust(*problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    short, long = rough_problem(3, 2000), rough_problem(3, 20_000)
    times = fastest(lambda: adjust(*short), lambda: adjust(*long), repeats=3)
    report("Time for ten times the epochs", times[1] / times[0], at_most=12)
    report("Memory for ten times the epochs", peak_memory(long) / peak_memory(short), at_most=12)


def accuracy(size, where, trials=150):
    """One tag walks among η + 1 known anchors and the rest, which are known roughly."""
    rng, squares, variances = np.random.default_rng(1), 0.0, 0.0
    sigma = ROUGH * (np.arange(len(ROOM)) > size)
    for _ in range(trials):
        scenario, _, readings = walk(size, 0 * TAGS[:1], 400, rng)
        places = scenario.anchors.positions
        guess = scenario.anchors.replace(positions=rng.normal(places, sigma[:, None]), position_sigma=sigma)
        result = pb.survey(scenario.replace(anchors=guess), readings)
        squares += np.sum((result.scenario.anchors.positions - places) ** 2)
        variances += np.einsum("aii->", result.covariances)
    report(
        f"Anchors' RMSE over their bound {where}, {trials} surveys", np.sqrt(squares / variances), 0.9, 1.1
    )


def large_site():
    """A hall of 160 m by 80 m. No anchor is known, ranges reach 18 m, a tenth are lost, and 2 % are outliers."""
    rng = np.random.default_rng(2)
    places = 8.0 * np.indices((20, 10)).reshape(2, -1).T + rng.uniform(-2, 2, (200, 2))
    actual = pb.Scenario(places, [[0, 0]], RANGES.replace(max_range=18))
    names, pairs = np.array(actual.anchors.names), KDTree(places).query_pairs(18, output_type="ndarray")

    def spoilt(values):
        draws = rng.random(values.shape)
        return np.where(
            draws < 0.1, np.nan, values + 0.2 + (draws > 0.98) * rng.uniform(0.5, 3, values.shape)
        )

    lengths = spoilt(rng.normal(np.linalg.norm(np.diff(places[pairs], axis=1)[:, 0], axis=1), SIGMA))
    between = [(*ends, value) for ends, value in zip(names[pairs], lengths, strict=True) if value > 0]
    readings = spoilt(pb.sample_readings(actual, rng.uniform(0, [152, 72], (2000, 2))))
    unknown = actual.replace(anchors={name: {} for name in names})
    for label, arguments in (("ranges between them", {"between": between}), ("a walk", {"log": readings})):
        start = time.perf_counter()
        anchors = pb.survey(unknown, **arguments).scenario.anchors
        report(f"200 anchors from {label}: time", time.perf_counter() - start, unit=" s")
        errors = []
        for image in (anchors.positions, anchors.positions * [1, -1]):
            position, matrix = fit_poses(image, places)
            errors.append(np.sqrt(np.mean(np.sum((image @ matrix.T + position - places) ** 2, axis=1))))
        report("  RMS error after alignment", 100 * min(errors), at_most=10, unit=" cm")
        report(
            "  RMS of the stated deviations",
            100 * np.sqrt(2 * np.mean(anchors.position_sigma**2)),
            unit=" cm",
        )


if __name__ == "__main__":
    for dimension, name in ((2, "in the plane"), (3, "in space")):
        against_gtsam(dimension, name)
        accuracy(dimension, name)
    growth()
    large_site()

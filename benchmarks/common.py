"""What the benchmarks share. Each compares things in one run, and checks that their answers agree."""

import time
from pathlib import Path

import gtsam
import numpy as np
from scipy.spatial.transform import Rotation

import posebound as pb

EXAMPLES = Path(__file__).parents[1] / "examples"
CUBE = pb.load(EXAMPLES / "cube.yaml")
SIGMA = CUBE.measurements[0].noise.sigma


def fastest(*works, repeats=5):
    """The least time of each piece of work. They take turns, so that a busy machine slows all alike."""
    times = np.empty((repeats, len(works)))
    for row in times:
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            row[index] = time.perf_counter() - start
    return times.min(axis=0)


def report(label, value, at_least=None, at_most=None, unit="×"):
    missed = (at_least is not None and value < at_least) or (at_most is not None and value > at_most)
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}" if at_most else ""
    print(f"{label:<72}{value:>10,.2f}{unit:<4} {target}{'  MISSED' * bool(missed)}", flush=True)


def random_poses(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-8, 8, (count, 3)), Rotation.random(count, rng=rng)


def gtsam_problem(position, matrix, ranges):
    """The cube's graph for one epoch, with the given pose as its values."""
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    values.insert(0, gtsam.Pose3(gtsam.Rot3(matrix), position))
    noise, tags = gtsam.noiseModel.Isotropic.Sigma(1, SIGMA), CUBE.tags.positions
    for index, anchor in enumerate(CUBE.anchors.positions):
        values.insert(1 + index, anchor)
        graph.add(gtsam.NonlinearEqualityPoint3(1 + index, anchor))
        for tag, measured in zip(tags, ranges[index * len(tags) :], strict=False):
            offset = gtsam.Pose3(gtsam.Rot3(), tag)
            graph.add(gtsam.RangeFactorWithTransform3D(0, 1 + index, measured, noise, offset))
    return graph, values


def true_ranges(positions, matrices):
    tags = positions[:, None] + CUBE.tags.positions @ matrices.transpose(0, 2, 1)
    return np.linalg.norm(tags[:, None] - CUBE.anchors.positions[:, None], axis=-1).reshape(len(tags), -1)

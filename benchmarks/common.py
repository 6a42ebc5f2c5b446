"""What the benchmarks share. Each compares things in one run, and checks that their answers agree."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import gtsam
import numpy as np
from scipy.spatial.transform import Rotation

import posebound as pb

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
RELEASE = "79efebd"
# Speeds are those of compiled code, however small a benchmark's first call is.
os.environ.setdefault("POSEBOUND_COMPILE", "always")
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


@contextmanager
def released():
    """A folder that holds the release which speeds are compared with."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder, filter="data")
        yield Path(folder)


def python_in(checkout, *arguments, **environment):
    """Run Python with the posebound of a checkout, and return what it prints."""
    settings = os.environ | {"PYTHONPATH": str(checkout / "src")} | environment
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=settings, check=True, capture_output=True, text=True).stdout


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

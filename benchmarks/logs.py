"""Long logs of the cube: time and memory for 10⁶ and 10⁷ readings. With --read, the reader alone."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import CUBE, EXAMPLES, SIGMA, report, true_ranges
from scipy.spatial.transform import Rotation

import posebound as pb
from posebound.io.logs.files import write_log
from posebound.io.poses.files import read_trajectory
from posebound.io.tables.writer import write_table
from posebound.model.log import Log

SCENARIO = EXAMPLES / "cube.yaml"
LINKS = [f"{anchor}-{tag}" for anchor in CUBE.anchors.names for tag in CUBE.tags.names]
SMALL, LARGE = 10**6, 10**7

# A child inherits its parent's peak memory, so a small process stands between this one and the work.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)
"""
READER = """
import sys, posebound
from posebound import read_log
readings = read_log(sys.argv[2], posebound.load(sys.argv[1])).readings
assert abs(readings.sum() / float(sys.argv[3]) - 1) < 1e-12
"""


def measured(*arguments):
    """The seconds and the peak resident megabytes of Python with these arguments."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return tuple(map(float, done.stdout.split()))


def flight(readings):
    """A smooth, tumbling path at 100 Hz, with noisy ranges to the millimetre."""
    times = np.arange(readings // len(LINKS)) / 100
    positions = 7 * np.sin(times[:, None] * (0.11, 0.17, 0.07) + (0, 1, 2))
    rotations = Rotation.from_euler("xyz", times[:, None] * (0.13, 0.05, 0.3))
    ranges = true_ranges(positions, rotations.as_matrix())
    ranges += np.random.default_rng(0).normal(0, SIGMA, ranges.shape)
    return Log(1.7e9 + times, ranges.round(3)), positions, rotations


def error_over_bound(path, positions, rotations):
    """The RMS errors of position and rotation in a file of poses, each over its bound."""
    poses, bound = read_trajectory(path, 3), pb.bound_many(CUBE, positions, rotations)
    assert len(poses) == len(positions)
    assert np.isfinite(poses.positions).all()
    shifts = np.linalg.norm(poses.positions - positions, axis=1) / bound.position_bound_m
    turns = (poses.rotations * rotations.inv()).magnitude() / bound.orientation_bound_rad
    return np.sqrt(np.mean(shifts**2)), np.sqrt(np.mean(turns**2))


def report_growth(label, runs, megabytes):
    report(f"{label}: time for 10⁷ readings", runs[LARGE][0], unit=" s")
    report(f"{label}: the same over the time for 10⁶", runs[LARGE][0] / runs[SMALL][0], at_most=13)
    report(f"{label}: peak memory for 10⁷ readings", runs[LARGE][1], at_most=megabytes, unit=" MB")


def run(folder, estimate):
    long, wide, output = folder / "long.csv", folder / "wide.csv", folder / "poses.csv"
    reads, fits = {long: {}, wide: {}}, {}
    for count in (SMALL, LARGE):
        log, positions, rotations = flight(count)
        write_log(long, CUBE, log)
        write_table(wide, {"time": log.times, **dict(zip(LINKS, log.readings.T, strict=True))})
        for path, runs in reads.items():
            runs[count] = measured("-c", READER, SCENARIO, path, log.readings.sum())
        if estimate:
            # The first run of the command may compile its kernels.
            arguments = ("-m", "posebound", "estimate", SCENARIO, long, "--output", output)
            fits[count] = min(measured(*arguments) for _ in range(2 if count == SMALL else 1))
    for path, runs in reads.items():
        report_growth(f"read_log, {path.stem} table", runs, 500)
    if estimate:
        report_growth("posebound estimate", fits, 1000)
        ratios = error_over_bound(output, positions, rotations)
        for name, ratio in zip(("position", "rotation"), ratios, strict=True):
            report(f"posebound estimate: RMS {name} error over the bound", ratio, at_most=1.05)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), estimate="--read" not in sys.argv)

"""A long Motive export and a long bag of poses: time and memory for ten times the rows."""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from common import fastest, report
from scipy.spatial.transform import Rotation

import posebound as pb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import pose_files
from bag_files import header, write_bag

SMALL, LARGE = 10_000, 100_000


def flight(count):
    times = np.arange(count) / pose_files.RATE
    positions = 7 * np.sin(times[:, None] * (0.11, 0.17, 0.07) + (0, 1, 2))
    return times, positions, Rotation.from_euler("xyz", times[:, None] * (0.13, 0.05, 0.3))


def write_motive(path, times, positions, rotations, markers=10):
    path.write_text(pose_files.motive(times, {"cart": (positions, rotations)}, markers=markers))
    return path


def write_poses_bag(path, times, positions, rotations):
    def message(time, position, turn):
        pose = {"position": dict(zip("xyz", position, strict=True))}
        pose["orientation"] = dict(zip("xyzw", turn, strict=True))
        return "/cart", "geometry_msgs/msg/PoseStamped", time, {"header": header(time), "pose": pose}

    return write_bag(path, "mcap", map(message, pose_files.UNIX + times, positions, rotations.as_quat()))


def peak_bytes(path, positions):
    tracemalloc.start()
    poses = pb.read_trajectory(path, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(poses.positions, positions, atol=1e-6)
    return peak


def run(folder):
    flights = {count: flight(count) for count in (SMALL, LARGE)}
    for label, write in (("Motive, 10 markers", write_motive), ("MCAP bag", write_poses_bag)):
        paths = [write(folder / f"{write.__name__}{count}", *flights[count]) for count in flights]
        small, large = fastest(*(partial(pb.read_trajectory, path, 3) for path in paths), repeats=3)
        report(f"{label}: time for 10⁵ poses", large, unit=" s")
        report(f"{label}: the same over the time for 10⁴", large / small, at_most=12)
        report(
            f"{label}: peak memory for 10⁵ poses", peak_bytes(paths[1], flights[LARGE][1]) / 1e6, unit=" MB"
        )
    peaks = [
        peak_bytes(write_motive(folder / "wide.csv", *flights[SMALL], markers), flights[SMALL][1])
        for markers in (30, 300)
    ]
    report("Motive: peak memory with 300 markers over that with 30", peaks[1] / peaks[0], at_most=1.5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch))

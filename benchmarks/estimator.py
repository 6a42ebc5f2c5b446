"""Batch estimation against GTSAM and SciPy, both started at the truth."""

import gtsam
import numpy as np
from common import CUBE, fastest, gtsam_problem, random_poses, report, true_ranges
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import posebound as pb

EPOCHS, FOR_PEERS = 100_000, 500


def scipy_position(position, rotation, ranges):
    def misses(x):
        return true_ranges(x[None, :3], Rotation.from_rotvec(x[None, 3:]).as_matrix())[0] - ranges

    return least_squares(misses, np.r_[position, rotation.as_rotvec()], method="lm").x[:3]


if __name__ == "__main__":
    positions, rotations = random_poses(EPOCHS)
    readings = pb.sample_readings(CUBE, positions, rotations)
    few = positions[:FOR_PEERS], rotations[:FOR_PEERS], readings[:FOR_PEERS]
    problems = list(map(gtsam_problem, few[0], few[1].as_matrix(), few[2]))
    works = {
        "posebound": lambda: pb.estimate(CUBE, readings).positions,
        "GTSAM Levenberg-Marquardt": lambda: [
            gtsam.LevenbergMarquardtOptimizer(*problem).optimize().atPose3(0).translation()
            for problem in problems
        ],
        "scipy.optimize.least_squares": lambda: list(map(scipy_position, *few)),
    }
    ours, *theirs = (np.array(work()) for work in works.values())
    own_time, *times = fastest(*works.values(), repeats=3)
    report(
        "An epoch, with no initial guess, covariance and status included", own_time / EPOCHS * 1e6, unit=" µs"
    )
    for name, found, time, target in zip(list(works)[1:], theirs, times, (15, None), strict=True):
        np.testing.assert_allclose(ours[:FOR_PEERS], found, rtol=0, atol=2e-4)
        report(f"Against {name}", (time / FOR_PEERS) / (own_time / EPOCHS), target)
        report(
            "  RMSE over theirs",
            np.linalg.norm(ours[:FOR_PEERS] - few[0]) / np.linalg.norm(found - few[0]),
            at_most=1.001,
        )

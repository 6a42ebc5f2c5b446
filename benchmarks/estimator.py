"""Estimation against GTSAM and SciPy, both started at the truth, and against the first release."""

import gtsam
import numpy as np
from common import (
    CUBE,
    EXAMPLES,
    RELEASE,
    ROOT,
    fastest,
    gtsam_problem,
    python_in,
    random_poses,
    released,
    report,
    true_ranges,
)
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import posebound as pb

EPOCHS, FOR_PEERS = 100_000, 500


def scipy_position(position, rotation, ranges):
    def misses(x):
        return true_ranges(x[None, :3], Rotation.from_rotvec(x[None, 3:]).as_matrix())[0] - ranges

    return least_squares(misses, np.r_[position, rotation.as_rotvec()], method="lm").x[:3]


def against_peers():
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
    for name, found, time, target in zip(list(works)[1:], theirs, times, (60, None), strict=True):
        np.testing.assert_allclose(ours[:FOR_PEERS], found, rtol=0, atol=2e-4)
        report(f"Against {name}", (time / FOR_PEERS) / (own_time / EPOCHS), target)
        report(
            "  RMSE over theirs",
            np.linalg.norm(ours[:FOR_PEERS] - few[0]) / np.linalg.norm(found - few[0]),
            at_most=1.001,
        )
    estimator = pb.Estimator(CUBE)
    one_by_one, peer = fastest(
        lambda: list(map(estimator.estimate, few[2])), works["GTSAM Levenberg-Marquardt"]
    )
    report(
        f"One epoch at a time ({one_by_one / FOR_PEERS * 1e6:.0f} µs), against GTSAM", peer / one_by_one, 2
    )


TIMED_ESTIMATES = """
import sys, timeit, numpy as np, posebound as pb
scenario = pb.load(sys.argv[1])
log, truth = pb.synthetic_log(scenario, 20_000)
error = np.median(np.linalg.norm(pb.estimate(scenario, log).positions - truth.positions, axis=1))
print(min(timeit.repeat(lambda: pb.estimate(scenario, log), number=1, repeat=3)) / len(log), error)
"""


def against_release(release):
    for label, scenario in (("today's room", EXAMPLES), ("that release's room", release / "examples")):
        # The release has no 'confined'.
        lines = (scenario / "room.yaml").read_text(encoding="utf-8").splitlines()
        path = release / "compared.yaml"
        path.write_text(
            "\n".join(line for line in lines if not line.startswith("confined")), encoding="utf-8"
        )
        (ours, error), (theirs, their_error) = (
            map(float, python_in(each, "-c", TIMED_ESTIMATES, path).split()) for each in (ROOT, release)
        )
        np.testing.assert_allclose(error, their_error, rtol=0.01)
        report(f"On {label} ({ours * 1e6:.0f} µs an epoch), against {RELEASE}", theirs / ours, 4)


def scaling():
    def timed(scenario, count):
        readings = pb.sample_readings(scenario, np.tile(scenario.pose.position, (count, 1)))
        return lambda: pb.estimate(scenario, readings)

    rng, ranges = np.random.default_rng(0), CUBE.measurements[0]
    biased = CUBE.replace(measurements=ranges.replace(bias=pb.Bias("anchor", 0.05)))
    few, many = fastest(
        *(timed(biased.replace(anchors=rng.uniform(-20, 20, (n, 3))), 500) for n in (40, 400)), repeats=3
    )
    report("Time for 400 anchors with biases over that for 40", many / few, at_most=15)
    few, many = fastest(
        *(timed(CUBE.replace(measurements=ranges.replace(repeats=n)), 64) for n in (100, 1_000)), repeats=2
    )
    report("Time for 1,000 repeats over that for 100", many / few, at_most=15)


if __name__ == "__main__":
    against_peers()
    scaling()
    with released() as release:
        against_release(release)

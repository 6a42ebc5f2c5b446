"""bound_many against hand-vectorised NumPy and GTSAM, and how it scales."""

import tempfile
import tracemalloc
from functools import partial

import gtsam
import numpy as np
from common import (
    CUBE,
    EXAMPLES,
    RELEASE,
    ROOT,
    SIGMA,
    fastest,
    gtsam_problem,
    python_in,
    random_poses,
    released,
    report,
    true_ranges,
)

import posebound as pb

ANGLE_SIGMA, BIAS_SIGMA = 0.02, 0.15
RANGES = CUBE.measurements[0]
ANGLES = [pb.Measurement(kind, pb.Normal(ANGLE_SIGMA)) for kind in ("azimuth", "elevation")]


def numpy_chunk(positions, matrices, angles, bias):
    lever = (CUBE.tags.positions @ matrices.transpose(0, 2, 1))[:, None]
    sight = positions[:, None, None] + lever - CUBE.anchors.positions[:, None]
    squared = np.einsum("...i,...i", sight, sight)[..., None]
    gradients = [sight / (np.sqrt(squared) * SIGMA)]
    if angles:
        x, y, z = np.moveaxis(sight, -1, 0)
        level = (x * x + y * y)[..., None]
        gradients.append(np.stack([-y, x, 0 * z], axis=-1) / (level * ANGLE_SIGMA))
        gradients.append(
            np.stack([-x * z, -y * z, level[..., 0]], -1) / (np.sqrt(level) * squared * ANGLE_SIGMA)
        )
    information = 0
    for gradient in gradients:
        rows = np.concatenate([gradient, np.cross(lever, gradient)], axis=-1)
        flat = rows.reshape(len(rows), -1, 6)
        information = information + flat.transpose(0, 2, 1) @ flat
    if bias:
        coupling = rows.sum(axis=2) / SIGMA
        information -= coupling.transpose(0, 2, 1) @ coupling / (rows.shape[2] / SIGMA**2 + BIAS_SIGMA**-2)
    variances = np.diagonal(np.linalg.inv(information), axis1=1, axis2=2)
    return np.sqrt(variances.reshape(-1, 2, 3).sum(axis=-1))


def numpy_bounds(positions, rotations, angles=False, bias=False):
    """In chunks that fit the cache, which is NumPy at its best."""
    matrices = rotations.as_matrix()
    chunks = (slice(start, start + 500) for start in range(0, len(positions), 500))
    return np.concatenate([numpy_chunk(positions[part], matrices[part], angles, bias) for part in chunks])


def against_numpy(label, scenario, target, poses, **features):
    ours, theirs = pb.bound_many(scenario, *poses), numpy_bounds(*poses, **features)
    np.testing.assert_allclose(np.c_[ours.position_bound_m, ours.orientation_bound_rad], theirs, rtol=1e-8)
    # Our runs are short, so more of them find a quiet moment as often as one long run does.
    slow, *fast = fastest(
        lambda: numpy_bounds(*poses, **features), *[lambda: pb.bound_many(scenario, *poses)] * 3, repeats=2
    )
    report(
        f"{label} ({min(fast) / len(theirs) * 1e9:.0f} ns a pose), against NumPy", slow / min(fast), target
    )


def against_gtsam(poses, count=2000):
    positions, matrices = poses[0][:count], poses[1][:count].as_matrix()
    problems = list(map(gtsam_problem, positions, matrices, true_ranges(positions, matrices)))

    def marginals():
        return np.array([gtsam.Marginals(*problem).marginalCovariance(0) for problem in problems])

    theirs = np.sqrt(np.trace(marginals()[:, 3:, 3:], axis1=1, axis2=2))
    np.testing.assert_allclose(pb.bound_many(CUBE, positions, matrices).position_bound_m, theirs, rtol=1e-7)
    slow, fast = fastest(marginals, lambda: pb.bound_many(CUBE, *poses))
    report("Ranges, against GTSAM Marginals", (slow / count) / (fast / len(poses[0])), 400)


def scaling(poses):
    one, two = fastest(*(lambda n=n: pb.bound_many(CUBE, *poses, threads=n) for n in (1, 2)), repeats=15)
    report("Two threads against one", one / two, 1.6)
    many = random_poses(10**7)
    small, large = fastest(lambda: pb.bound_many(CUBE, *poses), lambda: pb.bound_many(CUBE, *many))
    report("Time for 10⁷ poses over that for 10⁶", large / small, at_most=13)
    tracemalloc.start()
    result = pb.bound_many(CUBE, *many)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    report(f"Working memory for {len(result):,} poses", (peak - held) / 1e6, at_most=200, unit=" MB")


def own_types(poses):
    def distance(x, y, z):
        return np.sqrt(x * x + y * y + z * z)

    def direction(x, y, z):
        length = distance(x, y, z)
        return x / length, y / length, z / length

    for label, gradient in (("with a gradient", direction), ("without one", None)):
        own = CUBE.replace(measurements=RANGES.replace(type=pb.MeasurementType("own", distance, gradient)))
        bounds = [pb.bound_many(scenario, *poses).position_bound_m for scenario in (own, CUBE)]
        np.testing.assert_allclose(*bounds, rtol=1e-8)
        slow, fast = fastest(lambda own=own: pb.bound_many(own, *poses), lambda: pb.bound_many(CUBE, *poses))
        report(f"Time of a user's own range {label}, over the built-in one", slow / fast, at_most=10)


TIMED_BOUNDS = """
import sys, timeit, numpy as np, posebound as pb
from scipy.spatial.transform import Rotation
rng, cube = np.random.default_rng(0), pb.load(sys.argv[1])
poses = rng.uniform(-8, 8, (10**6, 3)), Rotation.random(10**6, rng=rng)
print(min(timeit.repeat(lambda: pb.bound_many(cube, *poses), number=1, repeat=8)))
"""


def against_release(release):
    def timed(checkout):
        return float(python_in(checkout, "-c", TIMED_BOUNDS, EXAMPLES / "cube.yaml"))

    ours, theirs = np.min([[timed(ROOT), timed(release)] for _ in range(4)], axis=0)
    report(f"Ranges, against {RELEASE}", theirs / ours, 1)

    def first_map(checkout, name):
        with tempfile.TemporaryDirectory() as cache:
            scenario = release / "examples" / f"{name}.yaml"
            python_in(
                checkout, "-m", "posebound", "map", scenario, NUMBA_CACHE_DIR=cache, POSEBOUND_COMPILE="auto"
            )

    for name in ("room", "warehouse"):
        ours, theirs = fastest(*(partial(first_map, each, name) for each in (ROOT, release)), repeats=2)
        report(
            f"First map of the {name} with an empty cache ({ours:.1f} s), over {RELEASE}",
            ours / theirs,
            at_most=0.6,
        )


if __name__ == "__main__":
    poses = random_poses(10**6)
    against_numpy("Ranges", CUBE, 44, poses)
    against_gtsam(poses)
    against_numpy(
        "Range, azimuth, elevation", CUBE.replace(measurements=[RANGES, *ANGLES]), 8, poses, angles=True
    )
    biased = CUBE.replace(measurements=RANGES.replace(bias=pb.Bias("anchor", BIAS_SIGMA)))
    against_numpy("A bias for each anchor", biased, 25, poses, bias=True)
    own_types(poses)
    scaling(poses)
    with released() as release:
        against_release(release)

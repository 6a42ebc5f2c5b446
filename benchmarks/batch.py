"""bound_many against hand-vectorised NumPy and GTSAM, and how it scales."""

import os
import subprocess
import sys
import tempfile
import tracemalloc

import gtsam
import numpy as np
from common import CUBE, EXAMPLES, SIGMA, fastest, gtsam_problem, random_poses, report, true_ranges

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


def first_compile():
    for name in ("cube", "warehouse"):
        code = (
            f"import posebound as pb; pb.bound_many(pb.load({str(EXAMPLES / f'{name}.yaml')!r}), [[1, 2, 0]])"
        )
        with tempfile.TemporaryDirectory() as cache:
            run = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True, "capture_output": True}
            (seconds,) = fastest(
                lambda code=code, run=run: subprocess.run([sys.executable, "-c", code], **run), repeats=1
            )
        report(f"First run with an empty cache, {name}", seconds, at_most=20, unit=" s")


if __name__ == "__main__":
    poses = random_poses(10**6)
    against_numpy("Ranges", CUBE, 15, poses)
    against_gtsam(poses)
    against_numpy(
        "Range, azimuth, elevation", CUBE.replace(measurements=[RANGES, *ANGLES]), 8, poses, angles=True
    )
    biased = CUBE.replace(measurements=RANGES.replace(bias=pb.Bias("anchor", BIAS_SIGMA)))
    against_numpy("A bias for each anchor", biased, 3, poses, bias=True)
    scaling(poses)
    first_compile()

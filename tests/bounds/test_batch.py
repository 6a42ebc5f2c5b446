import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats
from scipy.spatial.transform import Rotation
from support import ROOT, cube, example, obstructed, random_rotations, random_scenario, ranges

import posebound as pb
from posebound.bounds import batch

pytestmark = pytest.mark.usefixtures("compiled")
HALVING = """
import numpy as np
from posebound.engine.compiled.compiler import Kernel
@Kernel
def halve(values): values[0] /= 2
values = np.ones(1); halve(values); print(values[0])
"""


def random_poses(scenario, count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-4, 4, (count, scenario.dimension)), random_rotations(rng, count, scenario.dimension)


def assert_equals_single(scenario, positions, rotations, every=1):
    many = pb.bound_many(scenario, positions, rotations, covariance=True)
    for index in range(0, len(positions), every):
        one = pb.bound(scenario, pb.Pose(positions[index], rotations[index]))
        assert many.observable[index] == one.observable
        for key in ("position_bound_m", "orientation_bound_rad", "position_std_m", "rpy_std_rad"):
            np.testing.assert_allclose(getattr(many, key)[index], getattr(one, key), rtol=1e-8, err_msg=key)
        if one.observable:
            np.testing.assert_allclose(
                many.covariance[index], one.covariance, atol=1e-8 * one.covariance.max()
            )
        else:
            assert np.isinf(np.diag(many.covariance[index])).any()
    return many


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_features_equals_single_bounds(seed):
    scenario = obstructed(random_scenario(seed), seed) if seed % 2 else random_scenario(seed)
    assert_equals_single(scenario, *random_poses(scenario, 70, seed), every=9)


@pytest.mark.parametrize(
    "scenario",
    [
        cube(ranges(bias=[pb.Bias("anchor"), pb.Bias("tag"), pb.Bias("all")])),
        cube(ranges(covariance=None, bias=pb.Bias("link", covariance=0.01 * np.eye(64) + 0.001))),
        cube(
            pb.Measurement("tdoa", pb.Normal(0.1), reference="A1"),
            known=["z", "roll"],
            prior_sigma={"yaw": 0.1},
        ),
        cube(
            pb.Measurement("squared_range", pb.Gamma(sigma=2), scale=1.1),
            pb.Measurement("range", scipy.stats.t(5)),
        ),
        cube(tags=[[0, 0, 0]]),
        cube(tags=[[0, 0, 0]], prior_sigma={"roll": 0.1, "pitch": 0.1}),
        cube(ranges(max_range=0.1)),
    ],
)
def test_the_kernel_itself_handles(scenario, monkeypatch):
    monkeypatch.setattr(batch._Batch, "_carefully", lambda *_: pytest.fail("took the careful path"))
    assert_equals_single(scenario, *random_poses(scenario, 10))


def test_singular_poses_among_regular_ones():
    flat = pb.Scenario([[0, 0, 3], [5, 0, 3], [5, 9, 3], [0, 9, 3]], np.eye(3) * [1, 1, 0], [ranges()])
    positions = np.array([[2, 4, 1], [2, 4, 3], [2, 4, 3 + 1e-5], [0, 0, 3], [2, 4, 1.0]])
    rotations = Rotation.from_euler("xyz", [[0, 0, 0]] * 4 + [[10, 90, 0]], degrees=True)
    assert assert_equals_single(flat, positions, rotations).observable.tolist() == [
        True,
        False,
        True,
        False,
        True,
    ]
    assert not assert_equals_single(example("drone"), *random_poses(flat, 5)).observable.any()


def test_threads_and_forms_of_rotation_agree():
    positions, rotations = random_poses(cube(), 5000)
    one = pb.bound_many(cube(), positions, rotations, threads=1)
    assert one.covariance is None
    np.testing.assert_array_equal(
        pb.bound_many(cube(), positions, rotations, threads=3).rpy_std_rad, one.rpy_std_rad
    )
    by_matrix = pb.bound_many(cube(), np.asfortranarray(positions), rotations.as_matrix())
    np.testing.assert_allclose(by_matrix.position_std_m, one.position_std_m, rtol=1e-12)
    by_default = pb.bound_many(cube(), [cube().pose.position] * 2).orientation_bound_rad
    np.testing.assert_allclose(by_default, pb.bound(cube()).orientation_bound_rad)
    assert len(pb.bound_many(cube(), np.zeros((0, 3)))) == 0


@pytest.mark.parametrize(
    ("name", "positions", "rotations", "message"),
    [
        ("cube", np.zeros((4, 2)), None, r"expected shape \(n, 3\), got \(4, 2\)"),
        ("cube", [[0, 0, 0], [0, np.nan, 0]], None, r"positions\[1\]"),
        ("cube", np.zeros((4, 3)), Rotation.identity(3), "1 or 4"),
        ("cube", np.zeros((1, 3)), 2 * np.eye(3), "no rotation"),
        ("trolley", np.zeros((1, 2)), Rotation.from_euler("x", 1), "planar"),
    ],
)
def test_bad_poses(name, positions, rotations, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.bound_many(example(name), positions, rotations)


def test_works_and_says_so_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "halving.py").write_text(HALVING)
    settings = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    run = subprocess.run(
        [sys.executable, tmp_path / "halving.py"], env=os.environ | settings, capture_output=True, text=True
    )
    assert run.stdout == "0.5\n"
    assert "Compiling machine code" in run.stderr
    assert "NUMBA_CACHE_DIR" in run.stderr


def test_a_damaged_cache_is_compiled_again(tmp_path):
    (tmp_path / "halving.py").write_text(HALVING)

    def run():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, tmp_path / "halving.py"], env=settings, capture_output=True, text=True
        )
        assert done.stdout == "0.5\n", done.stderr
        return "Compiling" in done.stderr

    assert run()
    for pattern, share in (("*.nbi", 0), ("*.nbc", 0.5)):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
        assert run()
    assert not run()


def test_a_small_job_does_not_wait_for_the_compiler(tmp_path):
    program = (
        f"import sys, posebound as pb; room = pb.load({str(ROOT / 'examples/room.yaml')!r});"
        "pb.bound_many(room, [[4, 3, 1]] * 100); pb.estimate(room, pb.sample_readings(room, [[4, 3, 1]] * 10));"
        "print('numba' in sys.modules)"
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "POSEBOUND_COMPILE": "auto"}
    assert subprocess.check_output([sys.executable, "-c", program], env=settings, text=True) == "False\n"

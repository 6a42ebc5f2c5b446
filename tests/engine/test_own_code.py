"""A user's own type or noise model is compiled where Numba can, and gives NumPy's numbers either way."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.stats
from support import cube, random_rotations, ranges

import posebound as pb
from posebound.bounds.batch import bound_runner

pytestmark = pytest.mark.usefixtures("compiled")
HEIGHT = 1.0


def assert_equals_single(scenario, compiled):
    rng = np.random.default_rng(0)
    positions, rotations = rng.uniform(-4, 4, (5, 3)), random_rotations(rng, 5, 3)
    assert (bound_runner(scenario, 1.0) is not None) == compiled
    many = pb.bound_many(scenario, positions, rotations, covariance=True)
    for index, covariance in enumerate(many.covariance):
        one = pb.bound(scenario, pb.Pose(positions[index], rotations[index])).covariance
        assert covariance == pytest.approx(one, abs=1e-8 * one.max())


def own(value, gradient=None):
    return cube(pb.Measurement(pb.MeasurementType("own", value, gradient), pb.Normal(0.1)))


def lifted(z):
    return z - HEIGHT


def slant(x, y, z, stretch=1.0):
    return math.hypot(np.hypot(x, y), stretch * lifted(z))


def slant_gradient(x, y, z):
    length = slant(x, y, z)
    return [x / length, y / length, lifted(z) / length]


def test_a_changed_global_is_seen_in_a_helper(monkeypatch):
    assert_equals_single(own(slant), compiled=True)
    monkeypatch.setitem(globals(), "HEIGHT", 5.0)
    assert_equals_single(own(slant), compiled=True)


def test_a_given_gradient_is_compiled_and_a_wrong_one_refused():
    assert_equals_single(own(slant, slant_gradient), compiled=True)
    with pytest.raises(pb.PoseboundError, match="finite differences"):
        pb.bound_many(own(partial(slant, stretch=2.0), slant_gradient), [[1, 2, 3]])


def test_an_exception_in_compiled_code_is_raised():
    def picky(x, y, z):
        if x > 100:
            raise ValueError("too far")
        return math.sqrt(x * x + y * y + z * z)

    positions = np.zeros((50, 3))
    assert pb.bound_many(own(picky), positions).observable.all()
    assert bound_runner(own(picky), 1.0) is not None
    positions[7, 0] = 200
    with pytest.raises(pb.PoseboundError, match="too far"):
        pb.bound_many(own(picky), positions)


def test_what_numba_cannot_compile_runs_on_numpy_with_a_note(caplog):
    sizes = []
    kind = pb.MeasurementType("counting", lambda x, y, z: sizes.append(len(x)) or np.hypot(x, y))
    assert_equals_single(cube(ranges(), pb.Measurement(kind, pb.Normal(0.1))), compiled=False)
    assert max(sizes) == 5
    assert caplog.text.count("Numba cannot compile the type 'counting'") == 1


def test_a_subclass_of_a_built_in_model_has_its_own_information():
    class Growing(pb.Normal):
        def information(self, g):
            return 1 / (self.sigma * np.asarray(g)) ** 2

    assert_equals_single(cube(pb.Measurement("range", Growing(0.01))), compiled=True)
    assert_equals_single(cube(pb.Measurement("range", scipy.stats.logistic(scale=0.1))), compiled=True)

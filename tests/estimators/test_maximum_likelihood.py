import numpy as np
import pytest
import scipy.stats
from scipy.optimize import least_squares, minimize
from scipy.spatial.transform import Rotation
from support import cube, example, random_rotations, random_scenario, ranges

import posebound as pb
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.estimators.uncertainty import uncertainty_at
from posebound.geometry.pose import Poses
from posebound.studies.simulation.sampling import with_noise_scaled

pytestmark = pytest.mark.usefixtures("compiled")
ANGLES = [pb.Measurement(kind, pb.VonMises(sigma=0.005)) for kind in ("azimuth", "elevation")]


def readings_at(scenario, count, seed=0):
    return pb.sample_readings(scenario, np.tile(scenario.pose.position, (count, 1)), seed=seed)


def exact_readings(scenario):
    quiet = with_noise_scaled(scenario, 1e-9)
    return readings_at(quiet, 1)


def distances(scenario, position, rotation):
    tags = position + rotation.apply(scenario.tags.positions.copy())
    return np.linalg.norm(tags - scenario.anchors.positions[:, None], axis=-1).ravel()


def assert_path(scenario, compiled):
    assert (Likelihood(Problem(scenario, compiled=True)).loop is not None) == compiled


@pytest.mark.parametrize("seed", range(24))
def test_the_compiled_descent_takes_numpys_steps_and_the_slope_is_that_of_the_cost(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    compiled, plain = (Likelihood(Problem(scenario, flag)) for flag in (True, False))
    assert compiled.loop is not None
    assert plain.loop is None
    values, poses = plain.problem.values(readings_at(scenario, 3)), Poses.of(scenario.pose, 3)
    values[rng.random(values.shape) < 0.2] = np.nan
    shares = rng.uniform(0.5, 1, values.shape) if seed % 2 and not plain.problem.varying.any() else None
    epochs, start = (
        Epochs(values, poses.components(), shares),
        Solution.starting(poses, plain.problem.nuisance_count),
    )
    start.nuisances[:] = 0.02 * rng.normal(size=start.nuisances.shape)
    for iterations in (1, 2, 3):
        ours, theirs = (
            each.descend(epochs, np.arange(3), start, 1e-3, 0.0, iterations) for each in (compiled, plain)
        )
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
        assert ours.poses.minus(theirs.poses) == pytest.approx(0, abs=1e-8)
    ours, theirs = (uncertainty_at(each, epochs, start) for each in (compiled, plain))
    assert ours.covariance == pytest.approx(theirs.covariance, abs=1e-8 * theirs.covariance.max())
    assert ours.predicted == pytest.approx(theirs.predicted, rel=1e-8)
    slope = plain.terms(poses, start.nuisances, epochs).slope
    step = 1e-7 * rng.normal(size=slope.shape)
    step[:, 2:5] *= scenario.dimension == 3
    ahead, back = (
        plain.terms(poses.moved(side * step[:, :6]), start.nuisances + side * step[:, 6:], epochs).cost
        for side in (1, -1)
    )
    assert (ahead - back) / 2 == pytest.approx(np.sum(slope * step, axis=1), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_any_mix_is_solved_without_a_guess_and_its_covariance_is_the_bound(seed):
    scenario = random_scenario(seed)
    fit, bound = pb.estimate(scenario, readings_at(scenario, 6)), pb.bound(scenario)
    assert set(fit.status) <= {"fine", "ambiguous"}
    errors = np.linalg.norm(fit.positions - scenario.pose.position, axis=1)[fit.status == "fine"]
    assert (errors < 6 * bound.position_bound_m).all()
    there = pb.bound(scenario, pb.Pose(fit.positions[0], matrix=fit.matrices[0])).covariance
    assert fit.covariances[0] == pytest.approx(there, abs=0.05 * np.abs(there).max())


def test_ranges_give_scipys_least_squares_optimum():
    scenario = cube()
    readings = readings_at(scenario, 4)
    readings[1, ::3] = np.nan
    fit = pb.estimate(scenario.replace(pose=None), readings)
    for epoch, row in enumerate(readings):
        start = np.r_[scenario.pose.position, scenario.pose.rotation.as_rotvec()]

        def misses(x, row=row):
            return np.nan_to_num(row - distances(scenario, x[:3], Rotation.from_rotvec(x[3:])))

        best = least_squares(misses, start, xtol=1e-14, ftol=1e-14).x
        assert np.r_[fit.positions[epoch], fit.rotations[epoch].as_rotvec()] == pytest.approx(best, abs=1e-6)
        assert fit.residuals[epoch] == pytest.approx(misses(best) + 0 * row, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    "noise",
    [
        pb.StudentT(0.1, 3),
        pb.Gamma(shape=6, scale=0.05),
        pb.NormalPathloss(2, 1e-4),
        pb.Additive(scipy.stats.gumbel_r(0, 0.1)),
    ],
    ids=lambda noise: type(noise).__name__,
)
def test_the_true_likelihood_is_maximised(noise):
    scenario = cube(pb.Measurement("range", noise))
    assert_path(scenario, compiled=not isinstance(noise, pb.Additive))
    readings = readings_at(scenario, 1)
    fit = pb.estimate(scenario, readings)

    def cost(x):
        return -noise.log_density(readings[0], distances(scenario, x[:3], Rotation.from_rotvec(x[3:]))).sum()

    found = np.r_[fit.positions[0], fit.rotations[0].as_rotvec()]
    assert cost(found) <= minimize(cost, found + 0.002, method="Nelder-Mead", tol=1e-9).fun + 1e-6


def test_tdoa_is_generalised_least_squares_on_the_differences():
    scenario = cube(pb.Measurement("tdoa", pb.Normal(0.05), reference="A1"))
    readings = readings_at(scenario, 2)
    readings[1, 3] = np.nan
    covariance = 0.05**2 * (np.eye(56) + np.kron(np.ones((7, 7)), np.eye(8)))
    direct = cube(pb.Measurement("tdoa", covariance=covariance, reference="A1"))
    first, second = pb.estimate(scenario, readings), pb.estimate(direct, readings)
    assert first.positions == pytest.approx(second.positions, abs=1e-6)
    assert first.covariances == pytest.approx(second.covariances, abs=1e-8)


@pytest.mark.parametrize(
    ("groups", "observed"),
    [
        ([ranges(0.001)], 1),
        ([ranges(0.1)], 1),
        ([ranges(0.01)], 0.8),
        ([pb.Measurement("range", pb.Gamma(sigma=0.02)), *ANGLES], 1),
        (ANGLES, 1),
        ([pb.Measurement("tdoa", pb.Normal(0.01), reference="A1")], 1),
        ([ranges(0.01, bias=pb.Bias("anchor", 0.15))], 1),
    ],
    ids=["1 mm", "10 cm", "80 %", "gamma and von Mises", "angles", "tdoa", "anchor bias"],
)
def test_the_bound_is_reached_at_random_poses(groups, observed):
    (row,) = pb.simulate(cube(*groups), trials=2000, observed=observed, random_poses=True).rows
    assert [row.position.ratio, row.orientation.ratio] == pytest.approx([1, 1], abs=0.03)
    assert row.nees == pytest.approx(1, abs=0.05)
    assert row.outcomes["fine"] == 2000


def test_robust_withstands_and_names_gross_outliers():
    scenario, rng = cube(), np.random.default_rng(1)
    positions, rotations = rng.uniform(-8, 8, (400, 3)), random_rotations(rng, 400, 3)
    readings = pb.sample_readings(scenario, positions, rotations)
    wrong = rng.random(readings.shape) < 0.1
    readings += wrong * rng.uniform(1, 50, readings.shape)
    fit, bounds = pb.estimate(scenario, readings, robust=True), pb.bound_many(scenario, positions, rotations)
    assert np.sum((fit.positions - positions) ** 2) < 1.3**2 * np.sum(bounds.position_bound_m**2)
    assert np.sum((fit.rotations * rotations.inv()).magnitude() ** 2) < 1.3**2 * np.sum(
        bounds.orientation_bound_rad**2
    )
    assert fit.outliers[wrong].all()
    assert fit.outliers[~wrong].mean() < 1e-3
    assert (pb.estimate(scenario, readings).status[wrong.any(axis=1)] == "poor_fit").all()


def test_epochs_without_enough_readings_have_no_pose():
    readings = readings_at(cube(), 4)
    readings[0] = np.nan
    readings[1, 5:] = 0.0
    readings[2, np.arange(64) % 8 > 1] = np.inf
    fit = pb.estimate(cube(), readings)
    assert fit.status.tolist() == ["unobservable"] * 3 + ["fine"]
    assert np.isnan(fit.positions[:3]).all()
    assert np.isinf(fit.orientation_bound_rad[:3]).all()
    assert len(fit.rotations) == 4
    assert len(pb.estimate(cube(), np.empty((0, 64)))) == 0


def test_a_single_tag_has_a_position_and_no_orientation():
    scenario = cube(tags=[[0, 0, 0]])
    fit = pb.estimate(scenario, readings_at(scenario, 3))
    assert np.abs(fit.positions - scenario.pose.position).max() < 0.3
    assert np.isnan(fit.matrices).all()
    assert np.isinf(fit.orientation_bound_rad).all()
    assert set(fit.status) == {"fine"}


def ceiling(**changes):
    anchors = [[0, 0, 3], [8, 0, 3], [8, 6, 3], [0, 6, 3], [4, 1, 3]]
    return pb.Scenario(
        anchors, 2 * np.eye(3) * [1, 1, 0], ranges(0.01), pb.Pose([3, 2, 5], yaw_deg=20)
    ).replace(**changes)


def test_a_mirror_image_is_ambiguous_and_what_else_is_known_picks_the_side():
    readings = readings_at(ceiling(), 5)
    assert set(pb.estimate(ceiling(), readings).status) == {"ambiguous"}
    facing_up = ceiling().anchors.replace(field_of_view=np.pi, boresight=[0, 0, 1])
    for changes, status in (
        ({"region": pb.Region([0, 0, 4], [8, 6, 6], 1)}, "ambiguous"),
        ({"anchors": facing_up}, "fine"),
        ({"known": ["z", "roll", "pitch"]}, "fine"),
        ({"prior_sigma": {"z": 0.1, "roll": 0.05, "pitch": 0.05}}, "fine"),
    ):
        fit = pb.estimate(ceiling(**changes), readings)
        assert set(fit.status) == {status}
        assert fit.positions[:, 2] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("name", ["trolley", "drone_imu", "ble_room", "two_vehicles", "room"])
def test_the_examples_are_solved_exactly_from_exact_readings_and_a_wrong_pose(name):
    scenario = example(name)
    scenario = scenario.replace(
        anchors=scenario.anchors.replace(position_sigma=0),
        measurements=[group.replace(bias=None) for group in scenario.measurements],
    )
    wrong = (
        scenario
        if scenario.known or scenario.prior_sigma
        else scenario.replace(pose=pb.Pose(50 + scenario.pose.position))
    )
    fit = pb.estimate(wrong, exact_readings(scenario))
    assert fit.positions[0] == pytest.approx(scenario.pose.position, abs=1e-6)
    assert fit.matrices[0] == pytest.approx(scenario.pose.matrix, abs=1e-6)


def test_map_coordinates_and_an_own_type():
    far = np.array([5e6, 4e5, 100.0])
    scenario = cube(
        pb.Measurement(lambda x, y, z: np.sqrt(x * x + y * y + z * z), pb.Normal(0.1)),
        anchors=cube().anchors.transformed(pb.Pose(far)),
    )
    readings = readings_at(cube(), 3)
    for each in (scenario, scenario.replace(measurements=ranges())):
        assert pb.estimate(each, readings).positions - far == pytest.approx(
            pb.estimate(cube(), readings).positions, abs=1e-5
        )


def test_threads_and_chunks_change_nothing():
    readings = readings_at(cube(), 700)
    whole, part = pb.estimate(cube(), readings, threads=2), pb.estimate(cube(), readings[300:], threads=1)
    assert whole.positions[300:] == pytest.approx(part.positions, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"readings": np.zeros((2, 63))}, r"expected shape \(epochs, 64\)"),
        ({"method": "mdss"}, "did you mean 'mds'"),
        ({"method": "mds", "robust": True}, "belongs to maximum likelihood"),
        ({"scenario": cube(pose=None, known=["z"])}, "needs a pose"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.estimate(**{"scenario": cube(), "readings": np.ones((1, 64))} | arguments)


def ratios(scenario, trials=1500):
    row = pb.simulate(scenario, trials=trials).rows[0]
    return [row.position.ratio, row.orientation.ratio, row.nees]


@pytest.mark.parametrize(
    "noise", [pb.NormalPathloss(2, 1e-6), pb.Gamma(sigma=0.02), pb.Nakagami(1e5)], ids=repr
)
def test_noise_that_depends_on_the_distance_does_not_depend_on_the_clock(noise):
    trolley = example("trolley")
    tdoa = trolley.replace(measurements=pb.Measurement("tdoa", noise, reference="a0"))
    assert ratios(tdoa) == pytest.approx([1, 1, 1], abs=0.07)
    clocked = trolley.replace(measurements=pb.Measurement("range", noise, bias=pb.Bias("tag")))
    readings = readings_at(clocked, 5)
    near, far = (pb.estimate(clocked, readings + shift) for shift in (0, 100))
    assert far.positions == pytest.approx(near.positions, abs=1e-4)


def test_nees_is_honest_when_a_known_angle_lies_nearly_along_an_axis():
    scenario = cube().replace(pose=pb.Pose([1, 1, 1], yaw_deg=0.5), known=["roll"])
    assert ratios(scenario) == pytest.approx([1, 1, 1], abs=0.07)


def test_a_mixture_with_a_distant_component_comes_near_its_bound():
    noise = pb.Mixture([(0.7, 0.0, 0.03), (0.3, 1.0, 0.3)])
    assert max(ratios(example("trolley").replace(measurements=pb.Measurement("range", noise)), 600)[:2]) < 1.2


def test_a_rival_is_marked_also_where_the_status_names_a_graver_fault():
    anchors = [[0, 0, 3], [8, 0, 3.01], [8, 6, 3], [0, 6, 2.99], [4, 7, 3]]
    scenario = pb.Scenario(anchors, [[0.3, 0, 0], [-0.3, 0, 0]], ranges(), pb.Pose([3, 2, 1]))
    fit = pb.estimate(scenario, readings_at(scenario, 5))
    assert set(fit.status) == {"unobservable"}
    assert fit.ambiguous.all()

import numpy as np
import oracle
import pytest
from scipy.spatial.transform import Rotation
from support import cube, obstructed, random_pose, random_scenario, ranges

import posebound as pb


def assert_close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("range", {}),
        ("squared_range", {}),
        ("azimuth", {}),
        ("elevation", {}),
        ("azimuth", {"measured_at": "body"}),
        ("elevation", {"measured_at": "body"}),
        ("adoa", {"reference": "A1"}),
        ("tdoa", {"reference": "A1", "independent": True}),
        ("rss", {"exponent": 2.5}),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_values_and_gradients_match_finite_differences(kind, keys, seed):
    base = random_scenario(seed + (kind == "elevation" and seed % 3 == 0), systems=False)
    scenario = base.replace(measurements=[pb.Measurement(kind, pb.Normal(0.1), **keys)])
    information = pb.information(scenario)
    assert_close(information.values, oracle.readings(scenario), 1e-12)
    axes = [0, 1, 5] if scenario.dimension == 2 else slice(None)
    assert_close(information.gradients, oracle.pose_jacobian(scenario)[:, axes], 1e-8)


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_features_matches_the_dense_matrix(seed):
    scenario = random_scenario(seed)
    assert_close(pb.bound(scenario).covariance, oracle.covariance(scenario))


@pytest.mark.parametrize("seed", range(30))
def test_leave_one_out_equals_recomputing(seed):
    scenario = random_scenario(seed)
    information = pb.information(obstructed(scenario, seed) if seed % 2 else scenario)
    parts = information.bound().contributions
    cases = [(entry, {"links": [entry.name]}) for entry in parts.links[::5]]
    used = {
        "anchors": {link.anchor for link in information.links},
        "tags": {link.tag for link in information.links},
    }
    for key in ("anchors", "tags", "types"):
        cases += [
            (entry, {key: entry.name})
            for entry in getattr(parts, key)
            if entry.name in used.get(key, entry.name)
        ]
    for entry, removed in cases:
        afresh = information.without(**removed).bound()
        assert entry.position_bound_m == pytest.approx(afresh.position_bound_m, rel=1e-7)
        assert entry.orientation_bound_rad == pytest.approx(afresh.orientation_bound_rad, rel=1e-7)
        assert entry.essential == (len(afresh.unobservable) > len(information.bound().unobservable))


@pytest.mark.parametrize("seed", range(20))
def test_leaving_out_a_link_matches_the_dense_matrix(seed):
    scenario = random_scenario(seed)
    keep = np.arange(len(scenario.links)) != 3
    variance = np.trace(oracle.covariance(scenario, keep)[: scenario.dimension, : scenario.dimension])
    assert pb.bound(scenario).contributions.links[3].position_bound_m == pytest.approx(
        np.sqrt(variance), rel=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_papers_matrices_match_finite_differences(seed):
    scenario = random_scenario(seed, systems=False)
    information, size = pb.information(scenario), scenario.dimension
    weights, matrix = information.intensities[:, None], scenario.pose.rotation.as_matrix()

    def with_entries(entries):
        changed = matrix.copy()
        changed[:size, :size] = entries.reshape(size, size, order="F")
        return oracle.readings(scenario, matrix=changed)

    def with_points(points):
        free = scenario.replace(tags=dict(zip(scenario.tags.names, points.reshape(-1, size), strict=True)))
        return oracle.readings(free, np.zeros(3), np.eye(3))

    for found, gradients in (
        (information.translation, oracle.pose_jacobian(scenario)[:, :size]),
        (information.rotation_matrix, oracle.derivative(with_entries, scenario.pose.matrix.ravel(order="F"))),
        (
            information.points,
            oracle.derivative(with_points, scenario.tags.transformed(scenario.pose).positions.ravel()),
        ),
    ):
        assert_close(found, gradients.T @ (weights * gradients))


def test_constrained_bound_is_the_papers_formula():
    scenario = random_scenario(1).replace(
        measurements=[ranges(), pb.Measurement("azimuth", pb.Normal(0.02), measured_at="body")]
    )
    information, zero = pb.information(scenario), np.zeros(3)
    q1, q2, q3 = scenario.pose.matrix.T
    m = np.array([np.r_[-q3, zero, q1], np.r_[zero, -q3, q2], np.r_[q2, -q1, zero]]).T
    expected = m @ np.linalg.inv(m.T @ information.rotation_matrix @ m) @ m.T
    assert_close(information.constrained_covariance, expected, 1e-10)
    assert information.bound().decoupled.rotation_matrix_constrained == pytest.approx(np.trace(expected) / 9)


def test_rank_one_sum_equals_the_element_centric_matrix():
    """E[∇ ln L ∇ ln Lᵀ] of the whole likelihood, by Monte Carlo and finite differences."""
    noises = [pb.Gamma(sigma=0.5), pb.VonMises(concentration=20)]
    scenario = cube(pb.Measurement("range", noises[0]), pb.Measurement("azimuth", noises[1]))
    rng, values = np.random.default_rng(0), oracle.readings(scenario).reshape(2, -1)
    drawn = [
        noise.sample(np.tile(value, (20_000, 1)), rng) for noise, value in zip(noises, values, strict=True)
    ]

    def log_likelihood(change):
        matrix = (Rotation.from_rotvec(change[3:]) * scenario.pose.rotation).as_matrix()
        moved = oracle.readings(scenario, scenario.pose.position + change[:3], matrix).reshape(2, -1)
        return sum(
            noise.log_density(r, g).sum(axis=1) for noise, r, g in zip(noises, drawn, moved, strict=True)
        )

    scores = (
        np.stack([log_likelihood(1e-5 * axis) - log_likelihood(-1e-5 * axis) for axis in np.eye(6)], 1) / 2e-5
    )
    information = pb.information(scenario)
    gradients = information.gradients
    assert_close(information.matrix, gradients.T @ (information.intensities[:, None] * gradients), 1e-12)
    assert_close(information.matrix, scores.T @ scores / len(scores), 0.04)


def test_matrix_with_priors_inverts_to_the_covariance():
    scenario = cube(
        ranges(bias=pb.Bias("anchor", 0.1)),
        prior_sigma={"roll": 0.01, "yaw": 0.02, "z": 0.03},
        pose=random_pose(np.random.default_rng(0)),
    )
    assert_close(np.linalg.inv(pb.information(scenario).matrix), oracle.covariance(scenario))

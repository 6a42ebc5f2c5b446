import dataclasses

import numpy as np
import pytest
from support import cube, example, random_pose, random_rotations, random_scenario, ranges

import posebound as pb

seeded = pytest.mark.parametrize("seed", range(30))


def headline(bound):
    return np.array([bound.position_bound_m, bound.orientation_bound_rad])


def moved_world(scenario, motion):
    pose = pb.Pose(
        motion.matrix @ scenario.pose.position + motion.position, motion.rotation * scenario.pose.rotation
    )
    return scenario.replace(anchors=scenario.anchors.transformed(motion), pose=pose, region=None)


def rescaled(scenario, factor):
    return scenario.replace(
        anchors=scenario.anchors.replace(positions=scenario.anchors.positions * factor),
        tags=scenario.tags.replace(positions=scenario.tags.positions * factor),
        pose=pb.Pose(scenario.pose.position * factor, scenario.pose.rotation),
        confined=scenario.confined and pb.Box(scenario.confined.min * factor, scenario.confined.max * factor),
        measurements=[
            group.replace(noise=group.noise.scaled(factor)) if group.type.name == "range" else group
            for group in scenario.measurements
        ],
    )


@seeded
def test_a_reading_never_raises_a_bound(seed):
    information = pb.information(random_scenario(seed))
    link = information.scenario.links[seed % len(information.scenario.links)]
    gain = information.without([link]).bound().covariance - information.bound().covariance
    assert np.linalg.eigvalsh(gain)[0] >= -1e-9 * np.abs(information.bound().covariance).max()


@seeded
def test_joint_bound_is_at_least_the_decoupled_and_that_its_approximation(seed):
    bound = pb.bound(random_scenario(seed).replace(known=(), prior_sigma={}))
    paper, size, slack = bound.decoupled, bound.pose.dimension, 1 + 1e-9
    assert paper.translation_approx <= paper.translation * slack
    assert paper.rotation_matrix_approx <= paper.rotation_matrix * slack
    assert paper.rotation_matrix_constrained <= paper.rotation_matrix * slack
    assert size * paper.translation <= bound.position_bound_m**2 * slack
    assert size**2 * paper.rotation_matrix_constrained / 2 <= bound.orientation_bound_rad**2 * slack


@seeded
def test_moving_and_turning_the_world_changes_nothing(seed):
    scenario, rng = random_scenario(seed, systems=False), np.random.default_rng(seed)
    motion = pb.Pose(np.full(scenario.dimension, 5e6), random_rotations(rng, 1, scenario.dimension)[0])
    before, after = pb.bound(scenario), pb.bound(moved_world(scenario, motion))
    np.testing.assert_allclose(headline(after), headline(before), rtol=1e-6)
    np.testing.assert_allclose(
        dataclasses.astuple(after.decoupled), dataclasses.astuple(before.decoupled), rtol=1e-6
    )


@pytest.mark.parametrize("factor", [1e-4, 1e-9, 1e6])
@pytest.mark.parametrize("name", ["cube", "drone", "trolley", "two_vehicles"])
def test_the_unit_of_length_changes_nothing(name, factor):
    before, after = pb.bound(example(name)), pb.bound(rescaled(example(name), factor))
    np.testing.assert_allclose(headline(after), headline(before) * [factor, 1], rtol=1e-9)
    assert [motion.description for motion in after.unobservable] == [
        m.description for m in before.unobservable
    ]
    assert [warning.code for warning in after.warnings] == [warning.code for warning in before.warnings]


@seeded
def test_a_singular_layout_stays_singular_far_from_the_origin(seed):
    flat = pb.Scenario(
        [[0, 0, 0], [5, 0, 0], [5, 9, 0], [0, 9, 0]], np.eye(3) * [1, 1, 0], [ranges()], pb.Pose([2, 4, 0])
    )
    motion = pb.Pose([5e6, -5e6, 5e6], random_pose(np.random.default_rng(seed)).rotation)
    assert len(pb.bound(moved_world(flat, motion)).unobservable) == 3


def test_tdoa_does_not_depend_on_its_reference_and_equals_unknown_clocks():
    clocks = pb.bound(cube(ranges(bias=pb.Bias("tag")))).covariance
    for reference in ("A1", "A5", "A8"):
        tdoa = pb.bound(cube(pb.Measurement("tdoa", pb.Normal(0.1), reference=reference)))
        np.testing.assert_allclose(tdoa.covariance, clocks, atol=1e-14)


@pytest.mark.parametrize(
    "components", [["z"], ["roll", "pitch"], ["x", "yaw"], ["x", "y", "z", "roll", "pitch", "yaw"]]
)
def test_a_prior_tends_to_known_and_to_nothing(components):
    def covariance(**keys):
        return pb.bound(cube(**keys)).covariance

    for tight in (1e-8, 1e-14):
        prior = covariance(prior_sigma=dict.fromkeys(components, tight))
        np.testing.assert_allclose(prior, covariance(known=components), atol=1e-14)
    np.testing.assert_allclose(
        covariance(prior_sigma=dict.fromkeys(components, 1e6)), covariance(), atol=1e-14
    )


@pytest.mark.parametrize("per", ["all", "anchor", "tag"])
def test_a_bias_prior_tends_to_unknown_and_to_nothing(per):
    def bounds(bias):
        return headline(pb.bound(cube(ranges(bias=bias))))

    np.testing.assert_allclose(bounds(pb.Bias(per, 1e9)), bounds(pb.Bias(per)), rtol=1e-9)
    np.testing.assert_allclose(bounds(pb.Bias(per, 1e-9)), bounds(None), rtol=1e-9)


def test_one_very_precise_reading_hides_no_other():
    sharp = pb.bound(cube(ranges(10), ranges(1e-12, links=[("T1", "A1")])))
    milder = pb.bound(cube(ranges(10), ranges(1e-4, links=[("T1", "A1")])))
    np.testing.assert_allclose(headline(sharp), headline(milder), rtol=1e-7)


def test_error_budget_gives_the_bound_without_each_cause():
    biased = cube(ranges(bias=pb.Bias("anchor", 0.15)))
    surveyed = biased.anchors.replace(position_sigma=0.05)
    bound = pb.bound(biased.replace(anchors=surveyed))
    expected = [pb.bound(scenario).position_bound_m for scenario in (cube(anchors=surveyed), biased, cube())]
    assert [entry.cause for entry in bound.error_budget] == [
        "range bias per anchor",
        "anchor survey",
        "all nuisances",
    ]
    assert [entry.position_bound_m for entry in bound.error_budget] == pytest.approx(expected)
    assert bound.error_budget[2].position_share == pytest.approx(
        1 - (expected[2] / bound.position_bound_m) ** 2
    )


def test_decoupled_and_point_bounds_ignore_nuisances_and_priors():
    plain = pb.bound(cube())
    burdened = pb.bound(cube(ranges(bias=pb.Bias("anchor")), known=["z"], prior_sigma={"yaw": 0.01}))
    assert dataclasses.astuple(burdened.decoupled) == pytest.approx(dataclasses.astuple(plain.decoupled))
    assert burdened.point_bounds_m == pytest.approx(plain.point_bounds_m)

import math

import numpy as np
import pytest
import scipy.stats
from support import cube, ranges

import posebound as pb

AZIMUTH = pb.Measurement("azimuth", pb.VonMises(sigma=0.01))


def assert_same(information, scenario, rtol=1e-11):
    expected = pb.bound(scenario).covariance
    np.testing.assert_allclose(
        information.bound().covariance, expected, atol=rtol * np.abs(expected).max(), rtol=0
    )


def test_adding_and_removing_equal_rebuilding():
    both = cube(ranges(), AZIMUTH)
    assert_same(pb.information(cube()).adding(AZIMUTH), both)
    assert_same(pb.information(cube()) + pb.information(cube(AZIMUTH)), both)
    assert_same(pb.information(both).without(types="azimuth"), cube())
    assert_same(
        pb.information(cube()).without(anchors=["A1", "A2"]), cube(ranges(anchors=cube().anchors.names[2:]))
    )


def test_adding_an_anchor():
    wider = cube(
        anchors=dict(zip([*cube().anchors.names, "B"], [*cube().anchors.positions, [0, 0, 0]], strict=True))
    )
    assert_same(pb.information(cube()).adding(ranges(anchors="B"), anchors={"B": [0, 0, 0]}), wider)


def test_changing_one_noise_leaves_the_original():
    information = pb.information(cube())
    others = [link[:2] for link in cube().links[1:]]
    changed = information.with_noise(pb.Gamma(sigma=0.01), [("T1", "A1")])
    assert_same(
        changed,
        cube(ranges(links=others), pb.Measurement("range", pb.Gamma(sigma=0.01), links=[("T1", "A1")])),
    )
    assert_same(information, cube())


def test_changes_do_not_evaluate_the_other_readings_again():
    calls = []
    counted = pb.MeasurementType("counted", lambda x, y, z: calls.append(1) or np.sqrt(x * x + y * y + z * z))
    information = pb.information(cube(pb.Measurement(counted, pb.Normal(0.1))))
    before = len(calls)
    information.adding(AZIMUTH).without(tags="T1").with_noise(pb.Normal(0.2), types="counted").bound()
    assert len(calls) == before


def test_information_of_different_poses_does_not_add():
    with pytest.raises(pb.PoseboundError, match="same anchors"):
        pb.information(cube()) + pb.information(cube(), pb.Pose([0, 0, 0]))


@pytest.mark.parametrize(
    "kind",
    [
        pb.MeasurementType("own", lambda x, y, z: np.arctan2(y, x), quantity="angle"),
        pb.MeasurementType("own", lambda x, y, z: math.atan2(y, x), quantity="angle"),
        pb.MeasurementType(
            "own",
            lambda x, y, z: np.arctan2(y, x),
            lambda x, y, z: (-y / (x * x + y * y), x / (x * x + y * y), 0),
        ),
    ],
)
def test_a_users_type_equals_the_built_in_one(kind):
    own = cube(ranges(), pb.Measurement(kind, scipy.stats.norm(scale=0.01)))
    assert_same(pb.information(own), cube(ranges(), pb.Measurement("azimuth", pb.Normal(0.01))), 1e-9)


def test_a_users_wrong_gradient_is_refused():
    wrong = pb.MeasurementType("own", lambda x, y, z: x * x + y * y + z * z, lambda x, y, z: (x, y, z))
    with pytest.raises(pb.PoseboundError, match="finite differences"):
        pb.bound(cube(pb.Measurement(wrong, pb.Normal(1))))


def test_a_users_type_finds_the_same_free_motion_and_kink():
    def length(x, y, z):
        return np.sqrt(x * x + y * y + z * z)

    two_tags = cube(pb.Measurement(length, pb.Normal(0.1), tags=["T1", "T8"]))
    assert len(pb.bound(two_tags).unobservable) == 1
    kinked = pb.Scenario(
        [[0, 0, 0]], [[0, 0, 0]], pb.Measurement(lambda x, y, z: abs(x), pb.Normal(1)), pb.Pose([0, 1, 0])
    )
    assert [lost.reason for lost in pb.bound(kinked).lost_links] == ["no_gradient"]

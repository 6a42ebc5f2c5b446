"""A turn that no reading notices must not be learnt from noise."""

from dataclasses import replace

import numpy as np
import pytest
from moving import CRUISE, ODOMETRY, errors, rms
from scipy.spatial.transform import Rotation

import posebound as pb

ANCHORS = np.array(
    [[0, 0, 3], [10, 0, 0.3], [10, 8, 3], [0, 8, 0.3], [5, -0.5, 2.5], [5, 8.5, 0.2], [-0.5, 4, 2.8], [10.5, 4, 1]]
)  # fmt: skip
ON_LINE, OFF_LINE = [[0.4, 0, 0], [-0.4, 0, 0]], [[0.4, 0, 0.3], [-0.4, 0, 0.3]]
AGILE = CRUISE.replace(angular_acceleration_noise_density=1.0)
LEVEL = {"known": ["roll", "pitch"]}
both = pytest.mark.parametrize("smooth", [False, True], ids=["filter", "smoother"])


def circling(tags, seconds=4, **changes):
    """A level body's scenario, and a run of it."""
    size, times = len(tags[0]), np.arange(0, seconds, 0.05)
    places = np.c_[5 + 3.5 * np.sin(times / 2), 4 + 2.8 * np.sin(0.37 * times + 1), 1 + 0 * times][:, :size]
    group = pb.Measurement("range", pb.Normal(0.03), rate=20)
    scenario = pb.Scenario(ANCHORS[:, :size], tags, group, pb.Pose(places[0]), motion=CRUISE).replace(
        **changes
    )
    path = pb.Trajectory(times, places, Rotation.from_euler("z", 0.4 * times[:, None]))
    return scenario, pb.synthetic_run(scenario, path, seed=0)


def tag_ratio(track, scenario, truth):
    """The errors of the tags that have a position, over their bounds."""
    size = scenario.dimension
    turned = scenario.tags.positions @ truth.rotations.as_matrix()[:, :size, :size].swapaxes(1, 2)
    misses = np.linalg.norm(track.tag_positions - turned - truth.positions[:, None], axis=2)
    placed = np.isfinite(track.tag_bounds_m)
    assert (np.isfinite(misses) == placed).all()
    return rms((misses / track.tag_bounds_m)[placed])


@both
@pytest.mark.parametrize(
    ("tags", "changes", "turn", "is_placed"),
    [
        ([[0.4, 0.1]], {}, "rotation about T1", False),
        ([[0.4, 0.1, 0]], {}, "along y through T1", False),
        ([[0.3, 0, 0.3]], {"known": ["z", "roll", "pitch"]}, "along z through T1", False),
        (ON_LINE, {}, "the line through T1 and T2", True),
        (OFF_LINE, {}, "the line through T1 and T2", False),
        ([[0, 0, 0.3], [0, 0, 0.9]], LEVEL, "the line through T1 and T2", True),
    ],
)
def test_a_free_turn_is_named_and_the_rest_is_kept(tags, changes, turn, is_placed, smooth):
    scenario, run = circling(tags, **changes)
    track = pb.track(scenario, run.log, smooth=smooth)
    assert (track.status == "unobservable").all()
    assert np.isnan(track.matrices).all()
    assert np.isinf(track.orientation_bound_rad).all()
    for values in (track.positions, track.position_bound_m, track.velocities[5:]):
        assert (np.isfinite(values) == is_placed).all()
    if is_placed:
        assert 0.7 < rms(errors(track, run.truth)[0] / track.position_bound_m) < 1.2
    assert np.median(track.tag_bounds_m, axis=0).max() < 0.04
    assert 0.7 < tag_ratio(track, scenario, run.truth) < 1.2
    (notice,) = track.warnings
    assert notice.code == "unobservable"
    assert turn in notice.message
    assert ("put it at the body's origin" if len(tags) == 1 else "Add a tag off the line") in notice.message


def test_the_live_tracker_names_a_free_turn_once(caplog):
    scenario, run = circling([[0.4, 0.1]], 1)
    tracker = pb.Tracker(scenario)
    for time, readings in zip(run.log.times, run.log.readings, strict=True):
        pose = tracker.add_epoch(time, readings)
        assert (pose.status, pose.position_bound_m) == ("unobservable", np.inf)
    assert np.isnan(pose.position).all()
    assert caplog.text.count("rotation about T1") == 1
    assert tracker.predict(100).status == "lost"


@both
@pytest.mark.parametrize(
    ("tags", "changes"),
    [
        (OFF_LINE, LEVEL),
        (OFF_LINE, {"prior_sigma": {"roll": 0.02}}),
        ([[0.4, 0.1]], {"motion": ODOMETRY}),
        ([[0, 0, 0.3]], LEVEL),  # whose heading is free, but does not move the origin
    ],
)
def test_a_turn_that_another_source_gives_is_not_free(tags, changes, smooth):
    scenario, run = circling(tags, **changes)
    track = pb.track(scenario, run.log, smooth=smooth, odometry=run.odometry)
    assert (track.status[40:] == "fine").all()
    assert rms((errors(track, run.truth)[0] / track.position_bound_m)[40:]) < 1.3
    assert not track.warnings


def test_a_known_origin_or_a_reading_at_the_body_gives_the_turn_about_one_tag(monkeypatch):
    monkeypatch.setenv("POSEBOUND_COMPILE", "never")
    scenario, run = circling([[0.4, 0.1]], 0.1)
    bearing = pb.Measurement("azimuth", pb.Normal(0.03), measured_at="body", rate=20)
    still = replace(run.truth, positions=np.tile(scenario.pose.position, (len(run.truth), 1)))
    for changes in ({"known": ["x", "y"]}, {"measurements": [*scenario.measurements, bearing]}):
        other = scenario.replace(**changes)
        track = pb.track(other, pb.synthetic_run(other, still).log, smooth=False)
        assert (track.status == "fine").all()
        assert errors(track, still)[1].max() < 0.1


@both
def test_a_silent_tag_counts_as_absent(smooth):
    scenario, run = circling([[0.4, 0.1], [-0.4, 0]], 7, motion=AGILE)
    times, second = run.log.times, [link.tag == "T2" for link in scenario.links]
    is_silent = (times > 0.5) & (times < 1) | (times > 1.5) & (times < 5.5)
    log = pb.Log(times, np.where(np.outer(is_silent, second), np.nan, run.log.readings))
    track, loose = pb.track(scenario, log, smooth=smooth), (times > 2.4) & (times < 5.5)
    assert (track.status[(times < 1.5) | (times > 6.5)] == "fine").all()
    assert (track.status[loose] == "unobservable").all()
    assert np.isnan(track.positions[loose]).all()
    assert (np.isfinite(track.tag_positions[loose, :, 0]) == [True, False]).all()
    (notice,) = track.warnings
    assert (notice.code, "of T2 are" in notice.message) == ("silent_tags", True)
    if smooth:
        assert 0.5 < tag_ratio(track, scenario, run.truth) < 1.2
    else:
        tracker = pb.Tracker(scenario)
        live = [tracker.add_epoch(*each).status for each in zip(times, log.readings, strict=True)]
        assert live == track.status.tolist()


def test_a_bound_that_rests_on_the_model_alone_says_so():
    for tags, expected in ((OFF_LINE, ["free_turn"]), ([*OFF_LINE, [0, 0.4, 0]], [])):
        scenario, run = circling(tags)
        assert [each.code for each in pb.bound_track(scenario, run.truth).warnings] == expected

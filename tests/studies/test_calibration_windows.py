"""Logs whose readings come one after another, from a body that moves at about 1.5 m/s."""

import numpy as np
import pytest
from support import ranges

import posebound as pb

ANCHORS = np.array([[0, 0], [10, 0], [10, 8], [0, 8], [5, -0.5], [5, 8.5], [-0.5, 4], [10.5, 4]])
STILL = pb.Scenario(ANCHORS, [[0, 0]], ranges(0.03))
MOVING = STILL.replace(motion=pb.Motion("constant_velocity", acceleration_noise_density=0.5))


def round_robin(folder, scenario, window=0.2, period=0.2):
    times = (period * np.arange(250)[:, None] + window * np.arange(8) / 8).ravel()
    places = np.c_[5 + 3.5 * np.sin(0.5 * times), 4 + 2.8 * np.sin(0.37 * times + 1)]
    anchors = np.arange(len(times)) % 8
    values, references = np.linalg.norm(places - ANCHORS[anchors], axis=1), [""] * len(times)
    if scenario.measurements[0].reference:
        values -= np.linalg.norm(places - ANCHORS[anchors - 1], axis=1)
        references = [scenario.anchors.names[anchor - 1] for anchor in anchors]
    values += np.random.default_rng(0).normal(0, 0.03, len(times))
    rows = zip(times, np.array(scenario.anchors.names)[anchors], references, values, strict=True)
    lines = ["time,anchor,reference,value", *(",".join(map(str, row)) for row in rows)]
    (folder / "log.csv").write_text("\n".join(lines))
    return pb.read_log(folder / "log.csv", scenario, window=window), pb.Trajectory(times, places)


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("with_truth", [False, True])
def test_motion_within_a_window_is_no_error_of_the_sensors(tmp_path, with_truth):
    log, truth = round_robin(tmp_path, MOVING)
    result = pb.calibrate(MOVING, log, truth if with_truth else None)
    assert (result.fitted, result.warnings, result.groups[0].noise_model) == ((), (), "normal")
    assert result.scenario.measurements[0].noise.sigma == pytest.approx(0.03, rel=0.05)


def test_without_motion_the_noise_is_what_estimate_meets(tmp_path):
    log, truth = round_robin(tmp_path, STILL)
    result = pb.calibrate(STILL, log, truth, covariance=False)
    places = np.column_stack([np.interp(log.times, truth.times, axis) for axis in truth.positions.T])
    errors = log.readings - np.linalg.norm(places[:, None] - ANCHORS, axis=2)
    assert result.groups[0].sigma == pytest.approx(errors.std(), rel=0.03)
    assert (result.fitted, codes(result)) == ((), ["window_motion"])


def test_epochs_too_far_apart_to_show_the_path_get_a_warning(tmp_path):
    log, _ = round_robin(tmp_path, MOVING, period=10)
    assert "window_motion" in codes(pb.calibrate(MOVING, log))


def test_chained_differences_get_a_warning(tmp_path):
    scenario = MOVING.replace(measurements=pb.Measurement("tdoa", pb.Normal(0.03), reference="any"))
    assert "window_motion" in codes(pb.calibrate(scenario, *round_robin(tmp_path, scenario)))

"""A log's single readings, and the epochs that are a view of them."""

from dataclasses import replace

import numpy as np
import pytest

import posebound as pb

SITE = pb.Scenario({"a": [0, 0], "b": [8, 0], "c": [8, 6]}, [[0, 0]], pb.Measurement("range", pb.Normal(0.1)))
ROWS = [
    (0.0, "a", 1),
    (0.1, "a", 2),
    (0.2, "b", 3),
    (0.3, "a", 4),
    (1.0, "c", 5),
    (1.1, "c", 6),
    (1.4, "b", 7),
]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,anchor,value\n" + "".join("{},{},{}\n".format(*row) for row in ROWS))
    return path


def test_a_window_keeps_every_reading(path):
    log = pb.read_log(path, SITE, window=0.5)
    np.testing.assert_allclose(log.times, [0.15, 1.2])
    np.testing.assert_array_equal(log.readings, [[2, 3, np.nan], [np.nan, 7, 6]])
    assert log.events.times.tolist() == [row[0] for row in ROWS]
    assert log.events.values.tolist() == [row[2] for row in ROWS]
    assert log.events.columns.tolist() == [0, 0, 1, 0, 2, 2, 1]
    assert log.events.epochs.tolist() == [0, 0, 0, 0, 1, 1, 1]


def test_readings_one_at_a_time_need_no_window(path):
    log = pb.read_log(path, SITE, one_at_a_time=True)
    assert log.times.tolist() == log.events.times.tolist() == [row[0] for row in ROWS]


def test_a_selection_keeps_events_and_components(path):
    log = replace(pb.read_log(path, SITE, window=0.5), components={"yaw": [0.1, 0.2]}).select(slice(1, None))
    assert log.events.values.tolist() == [5, 6, 7]
    assert log.events.epochs.tolist() == [0, 0, 0]
    assert log.components["yaw"].tolist() == [0.2]


def test_events_follow_a_table_that_was_changed(path):
    log = pb.read_log(path, SITE, window=0.5)
    assert replace(log, times=log.times + 10).events.times.min() > 10
    log.readings[:, 0] = np.nan
    assert log.events.values.tolist() == [3, 7, 6]


def test_components_must_fit_the_epochs():
    with pytest.raises(pb.PoseboundError, match="each of the 2 epochs"):
        pb.Log(np.arange(2.0), np.ones((2, 3)), components={"z": [1.0]})

"""Data frames are read as the same table in a file is."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import example

import posebound as pb

ROOM = example("room")


@pytest.mark.parametrize("form", ["to_pandas", "to_polars"])
def test_a_log_and_a_trajectory_come_back_from_their_own_frames(form):
    log, truth = pb.synthetic_log(ROOM, 12, observed=0.8)
    read = pb.read_log(getattr(log, form)(), ROOM)
    np.testing.assert_array_equal(read.readings, log.readings)
    np.testing.assert_array_equal(read.times, log.times)
    path = pb.read_trajectory(getattr(truth, form)(), 3)
    np.testing.assert_array_equal(path.positions, truth.positions)
    np.testing.assert_allclose(path.rotations.as_matrix(), truth.rotations.as_matrix(), atol=1e-14)


def test_several_frames_and_a_pivot_table_are_one_log():
    log = pb.synthetic_log(ROOM, 6)[0]
    frame = log.to_pandas()
    halves = [frame[frame.time < 0.25], frame[frame.time >= 0.25]]
    wide = frame.pivot(index="time", columns=["tag", "anchor"], values="value")
    for given in (halves, wide):
        np.testing.assert_array_equal(pb.read_log(given, ROOM).readings, log.readings)


def test_an_index_of_dates_or_durations_is_the_time():
    places, steps = {"x": [1.0, 2.0], "y": [3.0, 4.0]}, pd.to_timedelta([0, 250], unit="ms")
    dates = pd.Timestamp("2024-01-01 01:00", tz="Europe/Berlin") + steps
    assert pb.read_trajectory(pd.DataFrame(places, index=dates), 2).times.tolist() == [
        1704067200,
        1704067200.25,
    ]
    assert pb.read_trajectory(pd.DataFrame(places, index=steps), 2).times.tolist() == [0, 0.25]
    frame = pl.DataFrame(places).with_columns(time=pl.duration(milliseconds=pl.Series([0, 250])))
    assert pb.read_trajectory(frame.lazy(), 2).times.tolist() == [0, 0.25]


def test_a_frame_without_the_columns_is_refused_by_name():
    with pytest.raises(pb.PoseboundError, match="<data frame>"):
        pb.read_log(pd.DataFrame({"colour": ["red"]}), ROOM)

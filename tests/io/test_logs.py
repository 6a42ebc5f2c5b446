from pathlib import Path

import numpy as np
import pytest

from posebound.base.errors import PoseboundError
from posebound.io.logs import epochs as log_epochs
from posebound.io.logs.files import read_log, write_log
from posebound.io.tables import decoding
from posebound.io.tables.options import TableOptions
from posebound.model.log import Log
from posebound.model.measurement import Measurement
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
NAN = np.nan


def group(kind="range", **keys):
    return Measurement(kind, Normal(0.1), **keys)


def scenario(anchors=("A1", "A2"), tags=("T1",), groups=None):
    return Scenario(
        {name: (index, 5) for index, name in enumerate(anchors)},
        {name: (index, 0) for index, name in enumerate(tags)},
        groups or group(),
    )


def noted(log, words):
    return sum(count for reason, count in log.notes.items() if words in reason)


@pytest.fixture
def read(tmp_path):
    def read(text, setup=None, window=None, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_log(
            tmp_path / "log.csv", setup or scenario(), window=window, options=TableOptions(**options)
        )

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "time,tag,anchor,type,value\n0,T1,A1,range,1\n0,T1,A2,RANGE,2\n1,T1,A1,range,3\n1,T1,A2,range,4\n",
            {},
        ),
        ("Distance [mm],Anchor ID,Timestamp\n4000,A2,1\n1000,A1,0\n3000,A1,1\n2000,A2,0\n", {}),
        ("t,anchor,value,unit\n0,A1,100,cm\n0,A2,2,m\n1,A1,3000,mm\n1,A2,4,\n", {}),
        ("0,A1,1\n0,A2,2\n1,A1,3\n1,A2,4\n", {"columns": "time,anchor,value"}),
        ("time,T1_A2,a1-t1\n1,4,3\n0,2,1\n", {}),
        ("time_ms,A1 (cm),range_A2_mm,battery\n0,100,2000,9\n1000,300,4000,9\n", {}),
        ("time,A1,A2\n0,100,200\n1,300,400\n", {"length_unit": "cm"}),
        ("when,first [cm],second [cm]\n0,100,200\n1,300,400\n", {"columns": "time,links"}),
        ("0,9,1,2\n1,9,3,4\n", {"columns": "time,_,links"}),
        ("0,2,1\n1,4,3\n", {"columns": "time,A2,A1"}),
        ("0,1,2\n1,3,4\n", {}),
        ("1,2\n3,4\n", {}),
        ("anchor,range\nA1,1\nA2,2\nA2,4\nA1,3\n", {}),
    ],
)
def test_forms_give_the_same_readings(read, text, options):
    log = read(text, **options)
    assert log.times.tolist() == [0, 1]
    np.testing.assert_allclose(log.readings, [[1, 2], [3, 4]])


def test_columns_are_ordered_by_group_anchor_tag_and_repeat(read):
    setup = scenario(tags=("T1", "T2"), groups=[group(repeats=2), group("azimuth", anchors=["A2"])])
    rows = "0,T2,A2,aoa,90\n0,T2,A1,range,1\n0,T2,A1,range,2\n0,T1,A2,range,3\n"
    log = read("time,tag,anchor,type,value\n" + rows, setup, angle_unit="deg")
    np.testing.assert_allclose(log.readings, [[NAN, NAN, 1, 2, 3, NAN, NAN, NAN, NAN, np.pi / 2]])


def test_one_column_for_each_type(read):
    setup = scenario(groups=[group(), group("rss", exponent=2)])
    log = read("time,anchor,rssi,range\n0,A1,-60,1\n0,A2,-70,2\n", setup)
    assert log.readings.tolist() == [[1, 2, -60, -70]]


def test_numbers_as_names(read):
    setup = scenario(("0", "1", "007"))
    assert read("time,007,0,1,7\n0,3,1,2,9\n", setup).readings.tolist() == [[1, 2, 3]]
    assert read("007,0,1\n3.5,1.5,2.5\n", setup).readings.tolist() == [[1.5, 2.5, 3.5]]


def test_missing_skipped_and_unreadable_rows_are_counted(read):
    rows = "0,A1,\n0,A2,0\n1,A1,inf\n1,A2,2\n1,A9,2\n2,A9,1\n2,A1,oops\n2,A2,3\n3,A"
    log = read("time,anchor,value\n" + rows)
    np.testing.assert_array_equal(log.readings, [[NAN, NAN], [NAN, 2], [NAN, 3]])
    assert [noted(log, words) for words in ("empty", "0 or less", "'A9'", "line 8")] == [2, 1, 2, 2]


def test_a_link_heard_twice_opens_another_epoch(read):
    log = read("time,anchor,value\n0,A1,1\n0,A2,2\n0,A1,3\n")
    np.testing.assert_array_equal(log.readings, [[1, 2], [3, NAN]])
    assert noted(log, "heard again") == 1


@pytest.mark.parametrize("window", [0.09, 0.1, 0.13])
def test_a_window_finds_the_rounds_despite_jitter(read, monkeypatch, window):
    monkeypatch.setattr(log_epochs, "CHUNK", 37)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 999)
    times = 1.7e9 + 0.025 * np.arange(600) + np.random.default_rng(0).uniform(0, 0.002, 600)
    text = "time,anchor,value\n" + "".join(f"{t:.6f},{'abcd'[n % 4]},{n + 1}\n" for n, t in enumerate(times))
    with pytest.raises(PoseboundError, match=r"--window 0\.1 "):
        read(text, scenario("abcd"))
    log = read(text, scenario("abcd"), window)
    np.testing.assert_array_equal(log.readings.ravel(), np.arange(600) + 1)
    np.testing.assert_allclose(log.times, times.reshape(-1, 4).mean(axis=1), rtol=0, atol=0.002)


@pytest.mark.parametrize("timed", [True, False])
def test_a_written_log_reads_back_exactly(tmp_path, timed):
    groups = [group(repeats=2), group(), group("azimuth", name="@cam"), group("tdoa", reference="=A,1")]
    setup = scenario(("=A,1", "-2", 'Tür "3"', "#4"), ("+T", "007"), groups)
    random = np.random.default_rng(1)
    readings = random.uniform(0.1, 3, (5, len(setup._rows.readings)))
    readings[random.random(readings.shape) < 0.3] = readings[3] = NAN
    times = 1.7e9 + np.array([0, 1e-6, 1e-6, 0.1, 5]) if timed else np.arange(5.0)
    write_log(tmp_path / "log.csv", setup, Log(times, readings, timed))
    log = read_log(tmp_path / "log.csv", setup)
    np.testing.assert_array_equal(log.readings, readings)
    assert (log.times.tolist(), log.timed) == (times.tolist(), timed)
    assert ",'+T,\"'=A,1\",range#1," in (tmp_path / "log.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "setup", "line", "words"),
    [
        ("time,anchor,value\n0,A_1,1\n", None, 2, "did you mean 'A1'"),
        ("time,anchor,value\n0,A1,1\n", scenario(tags="ST"), 2, "add a column 'tag'"),
        ("time,anchor,type,value\n0,A1,range,1\n", scenario(groups=[group(), group()]), 2, "range#1"),
        ("time,anchor,range\n0,A1,1\n", scenario(groups=group("azimuth")), 1, "no column 'value'"),
        ("anchor,value\nA1,1\nA2,1\nA1,1\n", None, 1, "no time column"),
        ("time,A1,A2\n0,1,2\n1,45,2\n", scenario(groups=group("azimuth")), 3, "--angle-unit deg"),
        ("time,A1 [deg],A2\n0,1,2\n", None, 1, "unit of angle"),
        ("time,A1,a1\n0,1,2\n", None, 1, "one too many"),
        ("time,0-1\n0,1\n", scenario("01", "01"), 1, "fits the links"),
        ("time,left,right\n0,1,2\n", None, 1, "--columns"),
        ("0,1,2,3\n1,1,2,3\n", None, 1, "--columns"),
        ("0.0,1,\n0.13,2,\n0.2,2,\n", None, 1, "--columns"),
        ("3.1,1,2\n3.0,1,2\n3.2,1,2\n", None, 1, "--columns"),
        ("time,A1,A2\n" + "0,1,2 m\n" * 5, None, 2, "'2 m' in the column 'A2' is not a number"),
    ],
)
def test_errors_say_where_and_what_to_do(read, text, setup, line, words):
    with pytest.raises(PoseboundError, match=words) as caught:
        read(text, setup)
    assert (Path(caught.value.file).name, caught.value.line) == ("log.csv", line)


@needs_data
@pytest.mark.parametrize("columns", [None, "time,links"])
def test_trolley_logs(columns):
    setup, options = scenario("abcdefgh", "rst"), TableOptions(columns=columns)
    for name, early in (("ranges.csv", 10), ("static_ranges.csv", 6)):
        path = DATA / "trolley" / name
        log = read_log(path, setup, options=options)
        expected = np.genfromtxt(path, delimiter=",", usecols=range(1, 25))
        np.testing.assert_array_equal(log.readings, np.where(expected > 0, expected, NAN))
        assert noted(log, "end early") == early
        assert noted(log, "without a header") == (columns is None)


@needs_data
def test_bearings():
    path, setup = DATA / "bearings" / "(X1.5,Y1.5).csv", scenario("abcd", groups=group("azimuth"))
    log = read_log(path, setup, options=TableOptions(columns=["links"], angle_unit="deg"))
    np.testing.assert_allclose(log.readings, np.radians(np.loadtxt(path, delimiter=",")))
    assert not log.timed


def test_an_empty_cell_between_tabs_keeps_its_place(read):
    log = read("0.5\t\t2.5\n1.5\t3.5\t\n", window=2, columns="time,links")
    assert log.readings.tolist() == [[3.5, 2.5]]


def test_numbered_anchors_do_not_pass_as_readings(read):
    with pytest.raises(PoseboundError, match=r"anchors' names.*--columns"):
        read("0,1,2.5\n0,2,2.6\n1,1,2.5\n1,2,2.6\n", scenario("12"))


def test_a_wide_table_with_one_reading_a_row_is_gathered(read):
    text = "time,A1,A2\n0,1,\n0.05,,2\n0.1,3,\n0.15,,4\n"
    with pytest.raises(PoseboundError, match=r"--window 0\.1 "):
        read(text)
    log = read(text, window=0.1)
    assert (log.readings.tolist(), log.notes) == ([[1, 2], [3, 4]], {})
    assert noted(read("time,A1,A2\n0,1,2\n0.01,3,4\n", window=0.1), "window not used") == 1


def test_readings_without_a_row_are_counted(read):
    log = read("time,anchor,value\n0,a,1\n0,b,1\n1,a,1\n", scenario("abc"))
    assert [noted(log, words) for words in ("absent from their epoch", "without a reading: c-T1")] == [1, 1]


def test_a_nameless_first_column_is_noted(read):
    assert noted(read(",A1,A2\n0.5,1,2\n"), "without a name") == 1


def test_a_unit_on_some_columns_is_not_enough(read):
    with pytest.raises(PoseboundError, match=r"'A2' has none.*--length-unit"):
        read("time,A1_mm,A2\n0,1000,2000\n")
    assert read("time,A1_mm,A2\n0,1000,2\n", length_unit="m").readings.tolist() == [[1, 2]]

"""Tables that could be misread without a word, or stop the process."""

import multiprocessing

import numpy as np
import openpyxl
import pytest

import posebound as pb

SITE = pb.Scenario({"a": [0, 0], "b": [8, 0]}, [[0, 0]], pb.Measurement("range", pb.Normal(0.1)))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return pb.read_log(tmp_path / "log.csv", SITE, options=pb.TableOptions(**options))

    return read


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Time,header.stamp.secs,header.stamp.nsecs", "7.29,7,250000000", "7.54,7,500000000"),
        ("__time,/uwb/header/stamp/nanosec,/uwb/header/stamp/sec", "7.29,250000000,7", "7.54,500000000,7"),
        ("__time,/uwb/header/stamp", "7.29,7.25", "7.54,7.5"),
        ("Time,stamp.secs,stamp.nsecs", "7.29,7,250000000", "7.54,7,500000000"),
        ("time,sec,nanosec", "7.29,7,250000000", "7.54,7,500000000"),
        ("time,nsec", "7.25,250000000", "7.5,500000000"),
        ("time,nsec", "7,250000000", "7,500000000"),
        ("Time,header.stamp.secs,header.stamp.nsecs", "7.25,0,0", "7.5,0,0"),
        ("%time,field.header.stamp", "7290000000,7250000000", "7540000000,7500000000"),
        ("%time,field.header.stamp", "7250000000,0", "7500000000,0"),
    ],
)
def test_the_time_is_the_stamp_and_has_its_fraction_once(read, header, first, second):
    assert read(f"{header},a,b\n{first},1,2\n{second},3,4\n").times.tolist() == [7.25, 7.5]


@pytest.mark.parametrize(
    "header", ["%time,field.east,field.home", "# time,east,home", "# when,east,home", "time,101,102"]
)
def test_a_file_with_a_header_is_not_read_by_position(read, header):
    text = header + "".join(f"\n{1700000000 + n}.5,1.5,2.5" for n in range(40))
    with pytest.raises(pb.PoseboundError, match="--columns"):
        read(text)
    np.testing.assert_array_equal(read(text, columns="time,b,a").readings, [[2.5, 1.5]] * 40)


def test_a_row_of_dashes_below_the_header_stands_for_no_units(read):
    assert read("when,one,two\n-,-,-\n0.5,1,2\n", fields="time=when,a=two").readings[0, 0] == 2


def test_a_remark_is_no_header(read):
    assert read("# second run, door open, no people\n0.5,1,2\n1.5,3,4\n").readings.tolist() == [
        [1, 2],
        [3, 4],
    ]


def test_a_workbook_with_a_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "a", "b"])
    book.active.append([0, 1, 2])
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(pb.PoseboundError, match="column XFD and the row 1048576"):
        pb.read_log(tmp_path / "log.xlsx", SITE)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_the_remedy_and_does_not_hang(read, tmp_path):
    read("time,a,b\n0,1,2\n")
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(pb.PoseboundError, match="spawn"):
        pool.apply_async(pb.read_log, (tmp_path / "log.csv", SITE)).get(60)

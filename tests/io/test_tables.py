"""The shared table reader, seen through ``read_trajectory``, and the table writer."""

import csv
import datetime

import numpy as np
import pytest

from posebound.base.errors import PoseboundError
from posebound.io.layouts.reader import read_layout
from posebound.io.poses.files import read_trajectory
from posebound.io.tables import decoding
from posebound.io.tables.options import TableOptions
from posebound.io.tables.writer import write_table

CLEAN = "time,x,y,status\n0.5,1234.5,-2,Tür\n1.5,3,4.25,ok\n"
NOON = datetime.datetime(2024, 2, 1, 12, tzinfo=datetime.UTC).timestamp()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trajectory(tmp_path / "table", 2, options=TableOptions(**options))

    return read


def timed(*cells):
    return "time;x;y\n" + "".join(f"{cell};0;0\n" for cell in cells)


@pytest.mark.parametrize("block", [7, 2**20])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", ",,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Run 7, hall 2\nExported,2024-01-01\n\n" + CLEAN + ",,,\nTotal,1237.5,2.25,\n",
        "# note\n" + CLEAN.replace("Tür\n", "Tür\n\n# 1,9,9,no\n").rstrip(),
        'time,x,y,status,note\n"0.5","1,234.5",−2,"Tür","a,\nb"\n1.5,3,4.25,ok,6" off\n',
        "time;x;y;status\n0,5;1.234,5;-2;Tür\n1,5;3;4,25;ok\n",
        "time,x,y,status\n[ms],[mm],[cm],\n500,1234500,-200,Tür\n1500,3000,425,ok\n",
    ],
)
def test_same_table_however_saved(read, monkeypatch, content, block):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    poses = read(content)
    assert (poses.times.tolist(), poses.status) == ([0.5, 1.5], ("Tür", "ok"))
    np.testing.assert_allclose(poses.positions, [[1234.5, -2], [3, 4.25]])


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["2024-02-01 12:00:00.25"], {}),
        (["2024-02-01T13:30:00,25+01:30"], {}),
        (["2024/2/1 12:00:00.250Z"], {}),
        (["1 Feb 2024 12:00:00.25 PM"], {}),
        (["01/02/2024 12:00:00.25"], {"date_order": "dmy"}),
        (["01.02.2024 12:00:00.25", "13.02.2024 9:00"], {}),
        (["02/01/2024 12:00:00.25", "02/13/2024 9:00"], {}),
        *(([int((NOON + 0.25) * 1000) * 10**power], {}) for power in (0, 3, 6)),
    ],
)
def test_times(read, cells, options):
    assert read(timed(*cells), **options).times[0] == pytest.approx(NOON + 0.25, rel=0, abs=1e-6)


def test_times_in_two_columns_and_across_midnight(read):
    assert read("date,time,x,y\n2024-02-01,12:00:01,0,0\n").times[0] == NOON + 1
    assert read("sec,nanosec,x,y\n3,500000000,0,0\n").times[0] == 3.5
    assert read(timed("23:59:59", "00:00:01")).times.tolist() == [86399, 86401]


@pytest.mark.parametrize(
    ("content", "line", "words", "option", "expected"),
    [
        (timed("02/01/2024 12:00"), 2, "'02/01/2024'.*--date-order", {"date_order": "mdy"}, NOON),
        (timed(15200, 15300), 2, "15200.*--time-unit", {"time_unit": "ms"}, 15.2),
        (timed(1500000000, 1500010000), 2, "--time-unit", {"time_unit": "us"}, 1500),
        (timed("1,234"), 2, "'1,234'.*--decimal", {"decimal": ","}, 1.234),
        (timed("1,234"), 2, "--decimal", {"decimal": "."}, 1234),
        (timed("1.234", "2000,5"), 2, "'1.234'.*--decimal", {"decimal": ","}, 1234),
        ("time,x,y,status\n1,0,0,Гини\n".encode("cp1251"), 2, "--encoding", {"encoding": "cp1251"}, 1),
    ],
)
def test_doubt_names_the_option_that_settles_it(read, content, line, words, option, expected):
    with pytest.raises(PoseboundError, match=words) as caught:
        read(content)
    assert caught.value.line == line
    assert read(content, **option).times[0] == expected


def test_a_faulty_line_is_found_across_blocks(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1001)
    rows = [f"{n},1,2" for n in range(900)]
    rows[700] = "700,1,5,2"
    poses = read("\r\n".join(["title", "time,x,y", *rows, "900,1"]))
    assert len(poses) == 899
    assert [count for reason, count in poses.notes.items() if "line 703" in reason] == [2]


@pytest.mark.parametrize("content", [b"", b"\n\n", b"time,x,y\n", b"PK\x03\x04junk", bytes(range(256))])
def test_what_is_no_table_is_refused(read, content):
    with pytest.raises(PoseboundError) as caught:
        read(content)
    assert caught.value.file.endswith("table")


def test_workbook(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "book.xlsx"
    moment = datetime.datetime(2024, 2, 1, 12, 0, 0, 250000)
    for row in ([], ["Run 1"], ["time", "x", "y"], [moment, 1.234, 1.2345678e-8], [moment, "oops", 1]):
        book.active.append(row)
    points = book.create_sheet("Points")
    for row in (["id", "x\n[cm]", "y [cm]"], ["007", 100, 250.5], [8, 0, 0]):
        points.append(row)
    book.save(path)
    with pytest.raises(PoseboundError, match=r"'Points'.*--sheet"):
        read_trajectory(path, 2)
    poses = read_trajectory(path, 2, options=TableOptions(sheet=1, decimal=","))
    assert (poses.times[0], poses.positions[0].tolist()) == (NOON + 0.25, [1.234, 1.2345678e-8])
    assert any("line 5" in reason for reason in poses.notes)
    layout = read_layout(path, options=TableOptions(sheet="points"))
    assert layout.names == ("007", "8")
    np.testing.assert_allclose(layout.positions[0], [1, 2.505])


@pytest.mark.parametrize("name", ["length_unit", "decimal", "date_order", "encoding"])
def test_a_bad_option_is_named(name):
    with pytest.raises(PoseboundError, match=f"^--truth-{name.replace('_', '-')}: "):
        TableOptions(**{name: "deg"}, flag_prefix="--truth-")


def test_written_text_stays_text(tmp_path):
    columns = {"=name": ["=1+1", "-a,b", "\rc"], "n": np.array([-1.5, np.nan, np.inf]), "m": [-1, None, 0.1]}
    write_table(tmp_path / "out.csv", columns)
    with open(tmp_path / "out.csv", newline="") as stream:
        rows = list(csv.reader(stream))
    assert rows == [["'=name", "n", "m"], ["'=1+1", "-1.5", "-1"], ["'-a,b", "", ""], ["'\rc", "inf", "0.1"]]


@pytest.mark.parametrize(
    ("header", "options"),
    [("date time x y\n", {}), ("# date time x y\n", {}), ("", {"columns": "date,time,x,y"})],
)
def test_date_and_time_between_spaces(read, header, options):
    poses = read(header + "2024-02-01 12:00:00 1 2\n", **options)
    assert (poses.times.tolist(), poses.positions.tolist()) == ([NOON], [[1, 2]])


def test_a_month_name_does_not_make_spaces_the_separator(read):
    assert read("time,status,x,y\n1 Feb 2024 12:00:00,ok,,1\n").times.tolist() == [NOON]


def test_a_short_row_between_spaces_is_not_read_from_the_left(read):
    poses = read("time x y z\n0 1 2 9\n1   2 9\n2 3 4 9\n")
    assert poses.positions.tolist() == [[1, 2], [3, 4]]
    assert any("line 3" in reason and "fewer values" in reason for reason in poses.notes)
    assert len(read("time x y remark\n0 1 2 start\n1 3 4\n")) == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,x,y,z\n0,1,2,9\n1,2,9\n2,3,4,9\n", "fewer cells"),
        (timed("13/02/24 10:00"), "two-digit year"),
        (timed(45323.5, 45323.6), "count of days"),
    ],
)
def test_what_is_assumed_is_noted(read, content, words):
    assert any(words in reason for reason in read(content).notes)


def test_points_in_millimetres_may_stand_between_thousands(read):
    text = "time;x_mm;y_mm\n0;6.500;200\n"
    with pytest.raises(PoseboundError, match=r"'6\.500'.*--decimal"):
        read(text)
    assert read(text, decimal=",").positions.tolist() == [[6.5, 0.2]]
    assert read(text.replace("_mm", "")).positions.tolist() == [[6.5, 200]]
    np.testing.assert_allclose(read(text.replace("200", "0.5")).positions, [[0.0065, 0.0005]])


def test_a_sheet_of_prose_needs_no_choice(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Surveyed in hall 2"])
    points = book.create_sheet("Points")
    for row in (["id", "x", "y"], ["A", 1, 2]):
        points.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_layout(tmp_path / "book.xlsx").positions.tolist() == [[1, 2]]

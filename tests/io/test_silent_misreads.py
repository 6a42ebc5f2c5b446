"""Files that are joined, cut or marked, or that state their unit in an unusual place."""

import json

import numpy as np
import pytest

import posebound as pb
from posebound.io.layouts.reader import read_layout

SITE = pb.Scenario({"a": [0, 0], "b": [8, 0]}, [[0, 0]], pb.Measurement("range", pb.Normal(0.1)))
NAN = np.nan


@pytest.fixture
def file(tmp_path):
    def file(text, name="file.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


def truth(path, **options):
    return pb.read_trajectory(path, 2, options=pb.TableOptions(**options))


def noted(result, words):
    return sum(count for note, count in result.notes.items() if words in note)


@pytest.mark.parametrize("rows", [3, 500])
@pytest.mark.parametrize(
    "second", ["time,b,a", '"b","Time","a"', "# time,b,a", "time,a_mm,b_mm", "time,b", "time,c,d"]
)
def test_a_second_header_with_other_columns_is_refused(file, second, rows):
    with pytest.raises(pb.PoseboundError, match="differs from that on line 1") as caught:
        pb.read_log(file("time,a,b\n" + "0,1,2\n" * rows + f"{second}\n3,2,1\n"), SITE)
    assert caught.value.line == rows + 2


@pytest.mark.parametrize(
    "line", ["time,a,b", "Time, A, B,", "# time for a break, b is off", "time sync lost"]
)
def test_the_same_header_or_a_remark_is_passed_over(file, line):
    log = pb.read_log(file(f"time,a,b\n0,1,2\n1,1,2\n{line}\n2,1,2\n"), SITE)
    assert log.readings.tolist() == [[1, 2]] * 3


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ("15.02 15.02 1", False),
        ("5.41 5.4 5.", False),
        ("5.40 5.41 5.4", False),
        ("5.0 5.25 5", False),
        ("1.50e+01 1.51e+01 1.52e+0", False),
        ("5.41 " * 500 + "5.4", False),
        ("5.41 5.42 5.43", True),
        ("5.41 5.4 5.3", True),
        ("5.41 5 6", True),
        ("2.5 2.5 3", True),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_the_stump_of_a_last_number_is_skipped(file, cells, kept):
    rows = [f"{time},3.91,{cell}" for time, cell in enumerate(cells.split())]
    log = pb.read_log(file("\n".join(["time,a,b", *rows])), SITE)
    assert (len(log), noted(log, "cut short")) == (len(rows) - (not kept), not kept)


def test_complete_files_need_no_final_newline(file):
    assert len(pb.read_log(file("time,a,b\n0,3.9,5.41\n1,3.91,5.42\n2,4,5.5"), SITE)) == 3
    assert len(read_layout(file("name,x,y\na,0,2.55\nb,8,2.55\nc,4,3"))) == 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Name,X,Y,Unit\na,0,0,ft\nb,30,0,feet\n"),
        ("a.csv", "Unit,X [ft],Y [ft]\na,0,0\nb,30,0\n"),
        ("a.json", '{"settings": {"units": "feet"}, "anchors": {"a": [0, 0], "b": [30, 0]}}'),
        ("a.yaml", "units: {length: ft, angle: deg}\nanchors: {a: [0, 0], b: [30, 0]}"),
    ],
)
def test_a_layout_is_in_the_unit_that_it_states(file, name, text):
    layout = read_layout(file(text, name))
    assert (tuple(layout.names), layout.positions[1, 0]) == (("a", "b"), pytest.approx(9.144))
    with pytest.raises(pb.PoseboundError, match="but 'unit' says"):
        read_layout(file(text, name), unit="m")


def test_a_unit_that_may_be_of_something_else_is_noted(file, caplog):
    layout = read_layout(file("ranging: {unit: mm}\nanchors: {a: [0, 0], b: [30, 0]}", "a.yaml"))
    assert layout.positions[1, 0] == 30
    assert "'ranging.unit' not applied" in caplog.text


def test_a_truth_is_in_the_unit_that_it_states(file):
    text = "time,x,y,unit\n1,10,0,{}\n2,10,0,{}\n"
    np.testing.assert_allclose(truth(file(text.format("ft", "ft"))).positions[:, 0], 3.048)
    with pytest.raises(pb.PoseboundError, match="keep to one unit"):
        truth(file(text.format("ft", "m")))
    unknown = file(text.format("intl. feet", "intl. feet"))
    with pytest.raises(pb.PoseboundError, match="--length-unit"):
        truth(unknown)
    np.testing.assert_allclose(truth(unknown, length_unit="ft").positions[:, 0], 3.048)


@pytest.mark.parametrize(("column", "lag"), [("tag", ".01"), ("tag_id", ".01"), ("name", "")])
def test_the_tags_of_a_truth_are_bodies(file, column, lag):
    path = file(f"time,{column},x,y\n1,5,1,2\n1{lag},6,7,7\n2,5,1,2\n2{lag},6,7,7\n")
    with pytest.raises(pb.PoseboundError, match=r"'5' and '6'.*--body"):
        truth(path)
    assert truth(path, body="5").positions.tolist() == [[1, 2]] * 2


@pytest.mark.parametrize(
    ("column", "cells"), [("name", "pqpq"), ("id", "1234"), ("tag", "5555"), ("tag", "s   ")]
)
def test_labels_of_one_path_are_no_bodies(file, column, cells):
    rows = "".join(f"{time},{cell},1,2\n" for time, cell in enumerate(cells))
    assert len(truth(file(f"time,{column},x,y\n{rows}"))) == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,anchor,range_mm,status\n0,a,3000,NO_ERROR\n0,b,65535,RX_TIMEOUT\n", "column 'status'"),
        ("time,anchor,range,valid\n0,a,3,1\n0,b,oops,0\n", "column 'valid'"),
        (
            "%time,field.header.frame_id,field.min_range,field.max_range,field.range\n5,a,0,0,3\n5,b,0.1,30,31\n",
            "max_range",
        ),
    ],
)
def test_a_reading_that_is_marked_as_invalid_is_missing(file, text, words):
    log = pb.read_log(file(text), SITE)
    np.testing.assert_array_equal(log.readings, [[3, NAN]])
    assert noted(log, words) == noted(log, "missing") == 1


def test_a_wide_row_may_be_marked_but_not_by_a_number(file):
    log = pb.read_log(file("time,a,b,status\n0,3,5,OK\n1,9,9,ERROR\n2,3,5,0\n"), SITE)
    np.testing.assert_array_equal(log.readings, [[3, 5], [NAN, NAN], [3, 5]])


@pytest.mark.parametrize(
    ("header", "row", "line"),
    [
        ("time,a,b", "{0},3,5\n", 7),
        ("time,anchor,range", "{0},a,3\n{0},b,5\n", 12),
        ("boot", "12:00:0{0} -> from: a  Range: 3.91 m\n", 7),
    ],
)
def test_a_clock_that_starts_again_is_warned_of(file, header, row, line):
    rows = "".join(map(row.format, [1, 2, 3, 4, 5, 1.5, 2.5, 3.5]))
    (warning,) = pb.read_log(file(f"{header}\n{rows}"), SITE).warnings
    assert warning.code == "clock_restart"
    assert f"line {line}." in warning.message


def test_a_truth_whose_clock_starts_again_is_noted(file):
    rows = "".join(f"{time},1,2\n" for time in [1, 2, 3, 4, 1.5, 2.5])
    assert noted(truth(file(f"time,x,y\n{rows}")), "starts again on line 6")


@pytest.mark.parametrize("times", ["01324567", "76543210", "01923456", "12340567", "52704163"])
def test_rows_out_of_order_are_no_restart(file, times):
    rows = "".join(f"{time},{anchor},4\n" for anchor in "ab" for time in times)
    assert not pb.read_log(file(f"time,anchor,range\n{rows}"), SITE).warnings


def test_whole_heights_on_a_map_grid_are_plausible(file, caplog):
    read_layout(file("Name,Easting,Northing,Elevation\na,691000,5334000,520\nb,691010,5334000,521\n"))
    assert not caplog.text


def test_geojson_is_longitude_and_latitude(file):
    features = [
        {"properties": {"name": name}, "geometry": {"type": kind, "coordinates": [11.567, latitude, 5]}}
        for name, kind, latitude in [("a", "Point", 48.131), ("b", "Point", 48.1311), ("c", "LineString", 0)]
    ]
    collection = {"type": "FeatureCollection", "features": features}
    layout = read_layout(file(json.dumps(collection), "a.geojson"))
    assert tuple(layout.names) == ("a", "b")
    np.testing.assert_allclose(layout.positions, [[0, 0, 5], [0, 11.12, 5]], atol=0.01)
    with pytest.raises(pb.PoseboundError, match="as CSV"):
        read_layout(file(json.dumps(collection | {"crs": {"properties": {"name": "EPSG:3857"}}}), "a.json"))

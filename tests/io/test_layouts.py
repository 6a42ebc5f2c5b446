import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from posebound.base.errors import PoseboundError
from posebound.geometry.rotations import as_rpy
from posebound.io.layouts.reader import read_layout
from posebound.io.tables.options import TableOptions

SHARED = Path(__file__).parents[3] / "shared" / "layouts"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/layouts is absent")
ROOM = [(0, 0, 0.2), (6.5, 0, 2.4), (6.5, 4.25, 0.2), (0, 4.25, 2.4)]
HEX = ("0x6e04", "0x6a11", "0x6b20", "0x6c3f")


@pytest.fixture
def read(tmp_path):
    def read(name, text, **arguments):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_layout(tmp_path / name, **arguments)

    return read


@needs_shared
@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("room_by_id.yaml", ("0", "1", "2", "3")),
        ("room_ros_params.yaml", tuple(f"anchor{n}_pos" for n in range(4))),
        ("room_hex_ids.csv", HEX),
        ("room_millimetres.yaml", HEX),
        ("room_unnamed_ids.csv", ("10", "11", "4", "5")),
        ("room_spreadsheet.csv", ("Tür", "Süd", "Ost", "Nord")),
    ],
)
def test_every_form_of_the_room(file, names):
    layout = read_layout(SHARED / file, unit="mm" if "millimetres" in file else None)
    assert layout.names == names
    np.testing.assert_allclose(layout.positions, ROOM)


@needs_shared
def test_key_chooses_among_layouts():
    assert read_layout(SHARED / "miluv_tags.yaml", key="ifo002").names == ("20", "21")
    assert np.ptp(read_layout(SHARED / "miluv_anchors.yaml", key="1").positions[:, 2]) < 0.014
    with pytest.raises(PoseboundError, match=r"'0', '0b', '1', '2' and '2b'.*'key'"):
        read_layout(SHARED / "miluv_anchors.yaml")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "id,x,y\n007,1,2\n6e04,3,4.5\n"),
        ("a.csv", "Y (cm);Name;X (cm)\n200;007;100\n450;6e04;300\nTotal;;\n"),
        ("a.csv", "id,x,y\n,mm,mm\n007,1000,2000\n6e04,3000,4500\n"),
        ("a.txt", "# id x y\n007  1 2\n6e04 3 4.5  # by the door\n"),
        ("a.yaml", "007: [1, 2]\n6e04: '[3, 4.5]'\n"),
        ("a.yaml", "unit: cm\nsite:\n  007: {x: 100, y: 2 m}\n  6e04: {position: [300, 450]}\n"),
        ("a.yaml", "ids: [007, 6e04]\nx: [1, 3]\ny: [2, 4.5]\n"),
        ("a.json", '[{"id": "007", "x_mm": 1000, "y_mm": 2000}, {"id": 6e04, "pos": [3, 4.5]}]'),
        ("a.cfg", "007: [1, 2]\n6e04: [3, 4.5]\n"),
    ],
)
def test_names_stay_as_typed(read, name, text):
    layout = read(name, text)
    assert layout.names == ("007", "6e04")
    np.testing.assert_allclose(layout.positions, [(1, 2), (3, 4.5)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "name,x,y,z,roll_rad,yaw_deg,position_sigma [cm]\nA,0,0,1,0.1,90,2\nB,1,0,1,,,\n"),
        ("a.yaml", "A: {x: 0, y: 0, z: 1, roll: 0.1, yaw_deg: 90, position_sigma: 2 cm}\nB: [1, 0, 1]\n"),
    ],
)
def test_orientation_and_survey_error(read, name, text):
    layout = read(name, text)
    np.testing.assert_allclose(as_rpy(layout.rotations), [(0.1, 0, np.pi / 2), (0, 0, 0)], atol=1e-12)
    np.testing.assert_allclose(layout.position_sigma[:, 0], [0.02, 0])


def test_points_without_a_header(read):
    assert read("a.csv", "0.5,0,1\n2,0,1\n", prefix="T").names == ("T1", "T2")
    layout = read("a.csv", "1,0,1\n2,0,3\n", options=TableOptions(columns=["id", "x", "y"]))
    assert layout.positions.tolist() == [[0, 1], [0, 3]]


def test_anchors_and_tags_in_one_file(read):
    assert read("a.csv", "id,isAnchor,x,y\nA,1,0,0\nT,0,1,1\n", key="anchors").names == ("A",)
    text = "rate: 5\nanchor0: [0, 0]\nanchor1: [1, 0]\ntag0: [0, 1]\n"
    assert read("a.yaml", text, key="tag").names == ("tag0",)


@pytest.mark.parametrize(
    ("name", "text", "arguments", "line", "words"),
    [
        ("a.csv", "id,x [m],y [m]\nA,0,0\n", {"unit": "mm"}, 1, "'unit' says 'mm'"),
        ("a.yaml", "unit: m\nA: [0, 0]\n", {"unit": "mm"}, 1, "'unit' says 'mm'"),
        ("a.csv", "All in mm\nid,x,y\nA,0,0\n", {}, 1, "unit: mm"),
        ("a.csv", "id,x [furlong],y\nA,0,0\n", {}, 1, "unknown unit"),
        ("a.csv", "1,0,1\n2,0,3\n", {}, 1, "columns: "),
        ("a.csv", "id;x;y\nA;1,234;0\n", {}, 2, "'decimal'"),
        ("a.csv", "id,x,y\nA,0,0\nB,6,5,1\n", {}, 3, "more values"),
        ("a.csv", "id,x,y\nA,0,0\nB,,1\n", {}, 3, "no finite number"),
        ("a.csv", "id,x,y\nA,0,0\nA,1,1\n", {}, 3, "also on line 2"),
        ("a.csv", "id,x,y,yaw\nA,0,0,90\n", {}, 2, "yaw_deg"),
        ("a.csv", "id,x,y,z above floor\nA,0,0,1\n", {}, 1, "column z"),
        ("a.csv", "id,isAnchor,x,y\nA,1,0,0\nT,0,1,1\n", {}, None, "'key'"),
        ("a.yaml", "A1: [0, 0]\nA2: [1, 2, 3, 4]\n", {}, 2, "expected \\[x, y\\]"),
        ("a.yaml", "A1: [0, 0]\nA2: 5\n", {}, 2, "expected \\[x, y\\]"),
        ("a.yaml", "A1: [0, 0]\nA2: [1, 2, 3]\n", {}, 2, "mixed dimensions"),
        ("a.yaml", "A1: {x: 0, y: 0, yaw: 90}\n", {}, 1, "90 deg"),
        ("a.yaml", "A1: {x: 0, y: 0, rpy: [0, 0, 1]}\n", {}, 1, "rpy_deg"),
        ("a.yaml", "hall:\n  A: [0, 0]\n", {"key": "hal"}, None, "did you mean 'hall'"),
        ("a.yaml", "", {}, None, "no points"),
    ],
)
def test_errors_say_where_and_what_to_do(read, name, text, arguments, line, words):
    with pytest.raises(PoseboundError, match=words) as caught:
        read(name, text, **arguments)
    assert (Path(caught.value.file).name, caught.value.line) == (name, line)


def test_yaml_does_not_load_polars(tmp_path):
    (tmp_path / "a.yaml").write_text("A: [0, 0]\n")
    code = (
        "import sys, posebound.io.poses.files; from posebound.io.layouts.reader import read_layout;"
        "read_layout(sys.argv[1]); print('polars' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code, tmp_path / "a.yaml"], capture_output=True, text=True)
    assert result.stdout.strip() == "False", result.stderr


def test_field_of_view_in_a_table(read):
    layout = read("a.csv", "name,x,y,sigma,fov_deg,yaw_deg\nA,0,0,0.1,90,30\nB,1,0,,,\n")
    np.testing.assert_allclose(np.degrees(layout.field_of_view), [90, 360])
    np.testing.assert_allclose(np.degrees(as_rpy(layout.rotations)[:, 2]), [30, 0])
    with pytest.raises(PoseboundError, match=r"a\.csv:2: .*field_of_view_deg"):
        read("a.csv", "name,x,y,fov\nA,0,0,90\n")


def test_a_heading_is_not_taken_for_yaw(read):
    with pytest.raises(PoseboundError, match="name it yaw"):
        read("a.csv", "name,x,y,heading_deg\nA,0,0,90\n")

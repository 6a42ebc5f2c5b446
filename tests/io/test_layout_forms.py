import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutated import mutations
from support import ROOT

import posebound as pb
from posebound.geometry.rotations import as_rpy
from posebound.io.layouts.reader import read_layout

SAMPLES = ROOT / "tests" / "formats"
LAYOUTS = sorted(path.name for path in SAMPLES.glob("layout_*"))
ROOM = np.array([(0, 0, 2.5), (8, 0, 0.5), (8, 6, 2.5), (0, 6, 0.5)])
HEX = ("0x1A01", "0x1A02", "0x1A03", "0x1A04")
SURVEYED = ROOM + np.array([1000, 5000, 100])
# The files that cannot say what they mean, with what their error must name and the keys that settle it.
REFUSED = {
    "layout_note_below.csv": ("'unit: mm'", {"unit": "mm"}),
    "layout_pnezd.csv": (
        "columns: [name, northing, easting, z, _]",
        {"columns": "name,northing,easting,z,_"},
    ),
    "layout_total_station.txt": ("columns: [name, easting, northing, z, _]", {"columns": "name,x,y,z,_"}),
}


def scenario_text(anchors, dimension=3):
    groups = [{"type": "range", "noise": {"model": "normal", "sigma": 0.1}}]
    pose = {"position": [3, 2, 1][:dimension]}
    return json.dumps({**anchors, "tags": {"T": [0] * dimension}, "measurements": groups, "pose": pose})


def load(content, name="a.csv", dimension=3, **keys):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (Path(folder) / "s.json").write_text(
            scenario_text({"anchors_file": {"path": name, **keys}}, dimension)
        )
        return pb.load(Path(folder) / "s.json")


def load_sample(name, **keys):
    return load((SAMPLES / name).read_bytes(), name, 2 if name == "layout_latlon.yaml" else 3, **keys).anchors


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_sample_gives_the_room_or_names_the_key(name):
    remedy, keys = REFUSED.get(name, (None, {}))
    if remedy:
        with pytest.raises(pb.PoseboundError) as caught:
            load_sample(name)
        assert remedy in str(caught.value)
    anchors = load_sample(name, **keys)
    expected = SURVEYED if "pnezd" in name or "station" in name else ROOM
    np.testing.assert_allclose(anchors.positions, expected[:, : anchors.dimension], atol=1e-3)


def test_the_names_and_orientations_of_the_samples():
    assert load_sample("layout_id_list.yaml").names == ("0", "1", "2", "3")
    assert load_sample("layout_id_list.yaml", key="anchor").names[0] == "anchor_0"
    assert load_sample("layout_latlon.yaml").names == load_sample("layout_pozyx_mm.yaml").names == HEX
    angles = np.degrees(as_rpy(load_sample("layout_position_data.yaml").rotations))
    np.testing.assert_allclose(angles, [(0, 0, yaw) for yaw in (45, 135, -135, -45)], atol=1e-3)


def geodetic(points, latitude, longitude):
    """By the ellipsoid's two radii of curvature, which is exact enough across a few metres."""
    squared = 6.69437999014e-3
    factor = 1 - squared * np.sin(np.radians(latitude)) ** 2
    across, along = 6378137 / factor**0.5, 6378137 * (1 - squared) / factor**1.5
    east = np.degrees(points[:, 0] / across / np.cos(np.radians(latitude)))
    return np.column_stack(
        [latitude + np.degrees(points[:, 1] / along), (longitude + east + 180) % 360 - 180, points[:, 2]]
    )


def table(header, rows):
    return "\n".join(
        [header, *(",".join([str(index), *map(str, row)]) for index, row in enumerate(rows.tolist()))]
    )


def tree(keys, rows):
    return json.dumps({"site": [dict(zip(keys.split(), row, strict=True)) for row in rows.tolist()]})


FORMS = {
    "survey.csv": lambda points: table("Pt,Northing (Y),Easting (X),Elev", points[:, [1, 0, 2]]),
    "german.csv": lambda points: table("Nr,Rechtswert [mm],Hochwert [mm],Höhe [mm]", points * 1000),
    "geodetic.csv": lambda points: table("Nr,X (North),Y (East),H", points[:, [1, 0, 2]]),
    "survey.json": lambda points: tree("northing easting elevation", points[:, [1, 0, 2]]),
    "ids.yaml": lambda points: (
        "anchor_list: [0, 1, 2]\n"
        + "".join(f"anchor_{index}: {row}\n" for index, row in enumerate(points.tolist()))
    ),
    "data.json": lambda points: json.dumps(
        {f"a{n}": [{"position": {"data": p}}] for n, p in enumerate(points.tolist())}
    ),
    "opencv.yml": lambda points: (
        "%YAML:1.0\n---\npoints: !!opencv-matrix\n  rows: 3\n  cols: 3\n  dt: d\n"
        f"  data: {points.ravel().tolist()}\n"
    ),
}


@settings(max_examples=settings.default.max_examples // 5)
@given(seed=st.integers(0, 1000), latitude=st.floats(-75, 75), longitude=st.floats(-180, 180))
def test_each_form_reads_back(seed, latitude, longitude):
    points = np.random.default_rng(seed).uniform(-9, 9, (3, 3))
    for name, write in FORMS.items():
        np.testing.assert_allclose(load(write(points), name).anchors.positions, points)
    rows = geodetic(points, latitude, longitude)
    for name, text in (
        ("a.csv", table("id,Lat [°],Lon [°],Alt", rows)),
        ("a.json", tree("lat lng altitude", rows)),
    ):
        anchors = load(text, name, origin=[latitude, longitude, 1]).anchors
        np.testing.assert_allclose(anchors.positions, points - (0, 0, 1), atol=1e-3)


@pytest.mark.parametrize("name", LAYOUTS)
@settings(max_examples=settings.default.max_examples // 5)
@given(data=st.data())
def test_a_mutated_file_gives_a_layout_or_a_clear_error(name, data):
    with contextlib.suppress(pb.PoseboundError):
        content = data.draw(mutations((SAMPLES / name).read_bytes()))
        assert np.isfinite(load(content, name, **REFUSED.get(name, ("", {}))[1]).anchors.positions).all()


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("id,lat,lon,alt\nA,48,11,0\n", {"origin": [11, 48, 0]}, "km from the origin"),
        ("id,lat,lon,alt\nA,48,11,0\n", {"origin": [100, 11]}, "anchors_file.origin: expected"),
        ("id,lat,lon,alt\nA,4807.03,1131.0,0\n", {}, "decimal degrees"),
        ("id,lat_rad,lon_rad,alt\nA,0.8,0.2,0\n", {}, "must be in degrees"),
        ("id,x,y,z\nA,0,0,0\n", {"origin": [48, 11, 0]}, "anchor_pose"),
        ("A,48.000134,11.0001,2\nB,48.0002,11.0001,2\n", {}, "latitude, longitude"),
        ("id,x,y,z\nA,0,0,0\nB,,,\n", {}, "no finite number"),
    ],
)
def test_doubts_are_refused(text, keys, words):
    with pytest.raises(pb.PoseboundError, match=words):
        load(text, **keys)


def test_a_geographic_point_without_its_longitude_is_reported():
    with pytest.raises(pb.PoseboundError, match=r"a\.yaml:2: door: needs x and y"):
        load("desk: {lat: 48, lon: 11}\ndoor: {lat: 48}\n", "a.yaml", 2)


def test_a_small_array_of_antennas_is_not_taken_for_degrees():
    assert load("id,x,y,z\nA,5,3,1\nB,5.0025,3,1\n").anchors.positions[1, 0] == 5.0025


def test_a_sites_latitude_and_an_anchors_elevation_angle_leave_x_and_y_alone(caplog):
    text = "site: {latitude: 48, longitude: 11}\nA: {x: 0, y: 0}\nB: {x: 1, y: 2}\n"
    assert load(text, "a.yaml", 2).anchors.positions.tolist() == [[0, 0], [1, 2]]
    assert load("id,n,x,y,elevation\nA,5,1,2,30\n", dimension=2).anchors.positions.tolist() == [[1, 2]]
    assert "'elevation' ignored" in caplog.text


@pytest.mark.parametrize(
    "extra",
    [
        "Total,1,1,1\n",
        "TOTAL (2 anchors),1,1,1\nMeasured on a Monday,,,\n",
        "Sum:,1,,\n,,,by tape\n",
        "-,-,-,-\n",
    ],
)
def test_totals_remarks_and_rules_are_no_points(extra):
    text = f"id,x,y,z\n--,--,--,--\nA,0,0,0\nTotal station,1,1,1\n{extra}"
    assert load(text).anchors.names == ("A", "Total station")


@pytest.mark.parametrize("command", ["bound", "estimate", "simulate"])
def test_commands_report_skipped_rows_and_the_code_page(cli, tmp_path, command):
    (tmp_path / "a.csv").write_bytes((table("id,x,y,z,Tür", ROOM) + "\nTotal,1,1,1\n").encode("cp1252"))
    (tmp_path / "s.json").write_text(scenario_text({"anchors_file": "a.csv"}))
    (tmp_path / "log.csv").write_text("time,anchor,value\n0,9,1\n")
    flags = {"estimate": ["log.csv", "-o", "poses.csv"], "simulate": ["--log", "l.csv", "--truth", "t.csv"]}
    errors = cli(command, "s.json", *flags.get(command, [])).err
    assert "a.csv: 1 row of totals on line 6, skipped" in errors
    assert "read as Windows-1252" in errors


def test_the_code_page_of_yaml_is_reported(caplog):
    assert load("Tür: [0, 0, 0]\n".encode("cp1252"), "a.yaml").anchors.names == ("Tür",)
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("header", "scale", "keys", "words"),
    [
        ("id,x,y,z", 1500, {}, "span 12 km. If they are in mm, add 'unit: mm'"),
        ("id,x,y,z", 100, {}, "'unit: cm'"),
        ("id,x,y,z", 1, {"unit": "mm"}, "span only 0.008 m. Check 'unit'"),
        ("id,x,y,z", 1e-5, {}, "Check 'unit'"),
        ("id,x,y,z", 1500, {"unit": "m"}, None),
        ("id,x_m,y_m,z_m", 1500, {}, None),
        ("id,x,y,z", 30, {}, None),
    ],
)
def test_an_implausible_size_gets_a_warning_that_names_the_key(header, scale, keys, words):
    warnings = pb.bound(load(table(header, ROOM * scale), position_sigma=0.01, **keys)).warnings
    messages = [warning.message for warning in warnings if warning.code == "implausible_size"]
    assert [words in message for message in messages] == ([True] if words else [])


def test_anchors_in_the_scenario_get_the_warning_once_unless_they_have_units(cli, tmp_path):
    for unit, count in (("", 1), (" m", 0)):
        anchors = {f"A{index}": [f"{value}{unit}" for value in row] for index, row in enumerate(ROOM * 1000)}
        (tmp_path / "s.json").write_text(scenario_text({"anchors": anchors}))
        run = cli("bound", "s.json")
        assert (run.out + run.err).count("as in '8000 mm'") == count


def test_degrees_under_x_and_y_are_reported(cli, tmp_path):
    shutil.copy(SAMPLES / "layout_latlon_xy.csv", tmp_path / "a.csv")
    (tmp_path / "s.json").write_text(scenario_text({"anchors_file": "a.csv"}))
    assert (
        "read as longitude and latitude; if they are something else, give 'unit: m'"
        in cli("bound", "s.json").err
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.yaml",
            "anchor_ids: [1, 2, 3]\nanchor_x: [0, 8, 8]\nanchor_y: [0, 0, 6]\nanchor_z: [2.5, 0.5, 2.5]\n",
        ),
        ("a.csv", "Point ID,Easting,Northing,Ortho. Height\n1,0,0,2.5\n2,8,0,0.5\n3,8,6,2.5\n"),
        (
            "a.csv",
            "Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height\n"
            "1,,,,0,0,2.5\n2,,,,0.00007187,0,0.5\n3,,,,0.00007187,0.00005426,2.5\n",
        ),
    ],
)
def test_coordinates_under_the_names_of_other_tools(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    layout = read_layout(tmp_path / name)
    assert layout.names == ("1", "2", "3")
    np.testing.assert_allclose(layout.positions - layout.positions[0], ROOM[:3] - ROOM[0], atol=1e-3)

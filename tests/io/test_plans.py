import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.render import forms
from ezdxf.xclip import XClip
from hypothesis import given
from mutated import mutations
from PIL import Image
from support import shared

import posebound as pb
from posebound.io.plans import dxf

ROOM = [(0, 0), (20, 0), (20, 12), (0, 12)]


def drawing(unit=6, version="R2010"):
    document = ezdxf.new(version)
    if version != "R12":
        document.header["$INSUNITS"] = unit
    return document, document.modelspace()


def read(tmp_path, document, fmt="asc", **keys):
    document.saveas(tmp_path / "plan.dxf", fmt=fmt)
    return pb.read_floor_plan(tmp_path / "plan.dxf", **keys)


def distance(plan, expected):
    """The furthest that the walls are from these lines, or the lines from them."""
    return shapely.hausdorff_distance(shapely.multilinestrings(plan.segments), expected, densify=0.05)


def test_the_office_is_read_in_its_true_unit_and_its_header_is_doubted():
    path = shared("plans/office.dxf")
    plan = pb.read_floor_plan(path, unit="in", layers={"*a-wall": "thin", "S-COLS": None})
    np.testing.assert_allclose(plan.extent, [[-0.075, -0.075], [20.075, 12.075]], atol=1e-6)
    assert (set(plan.materials), plan.notes) == ({"thin", None}, ())
    x, y = np.transpose([(10, 6), (2, 6), (5, 5.5), (19, 11), (5, 3), (10, 4), (14, 4), (16, 11.9), (21, 6)])
    assert shapely.contains_xy(plan.free_space, x, y).tolist() == 4 * [True] + 5 * [False]
    (doubt,) = pb.read_floor_plan(path, layers="*WALL").notes
    assert "'unit: in'" in doubt.message
    with pytest.raises(pb.PoseboundError, match=r"A-NOTE.*A-CASE"):
        pb.read_floor_plan(path)

    plan = pb.read_floor_plan(shared("plans/depot.yaml"))
    assert plan.free_space.area == pytest.approx(170_587 * 0.05**2, rel=0.02)
    x, y = np.transpose([(5, 8), (29.9, 4), (18.3, 3.2), (15.4, 5.5)])
    assert shapely.contains_xy(plan.free_space, x, y).tolist() == [True, True, False, False]


@pytest.mark.parametrize(("version", "fmt"), [("R12", "asc"), ("R2018", "asc"), ("R2010", "bin")])
def test_every_form_of_file_gives_the_same_walls(tmp_path, version, fmt):
    document, space = drawing(version=version)
    space.add_polyline2d(ROOM, close=True)
    assert distance(read(tmp_path, document, fmt, unit="m"), shapely.LinearRing(ROOM)) < 1e-12


def test_curves_and_fills_are_followed(tmp_path):
    document, space = drawing()
    space.add_lwpolyline([(0, 0, 0), (10, 0, 1), (10, 8, 0)], "xyb")
    space.add_arc((-3, 0), 2, 0, 90, dxfattribs={"extrusion": (0, 0, -1)})
    space.add_hatch().paths.add_polyline_path([(20, 0), (22, 0), (22, 1)])
    space.add_text("Hall")
    turn = np.linspace(-np.pi / 2, np.pi / 2, 61)
    circle = np.c_[np.cos(turn), np.sin(turn)]
    lines = [
        np.r_[[[0, 0]], [10, 4] + 4 * circle],
        [3, 0] + [-2, 2] * circle[30:],
        [(20, 0), (22, 0), (22, 1), (20, 0)],
    ]
    plan = read(tmp_path, document)
    assert distance(plan, shapely.MultiLineString(lines)) < 0.02
    assert plan.notes == ()


def test_wide_polylines_and_meshes_give_both_faces_and_a_thick_wall_holds_no_room(tmp_path):
    document, space = drawing()
    space.add_lwpolyline(ROOM, close=True, dxfattribs={"const_width": 0.8})
    space.add_polyline2d([(5, 2), (5, 8)], dxfattribs={"default_start_width": 0.2, "default_end_width": 0.2})
    forms.cube().translate(10, 6, 0).render_mesh(space)
    plan = read(tmp_path, document, unit="m")
    floor = shapely.box(0.4, 0.4, 19.6, 11.6) - shapely.box(4.9, 2, 5.1, 8) - shapely.box(9.5, 5.5, 10.5, 6.5)
    assert (plan.free_space ^ floor).area < 0.1


def test_a_polyline_keeps_each_width_and_drops_its_splines_control_points(tmp_path):
    document, space = drawing(unit=10)
    space.add_lwpolyline([(0, 0, 0.1, 0.1), (10, 0, 0.8, 0.8), (20, 0, 0, 0)], format="xyse")
    curve = space.add_polyline2d([], dxfattribs={"flags": 4})
    curve.append_vertices([(0, 5), (10, 10), (20, 5)], dxfattribs={"flags": 8})
    curve.append_vertices([(10, 15)], dxfattribs={"flags": 16})
    points = read(tmp_path, document).segments.reshape(-1, 2) / 0.9144
    assert sorted(set(points[:, 1].round(6))) == [-0.4, -0.05, 0.05, 0.4, 5, 10]


def test_what_a_cad_program_hides_is_no_wall(tmp_path):
    document, space = drawing()
    document.layers.add("WALL")
    document.layers.add("WALL-OLD").freeze()
    space.add_line((0, 0), (20, 0), {"layer": "wall"})
    space.add_line((0, 1), (20, 1), {"layer": "wall-old"})
    document.blocks.new("wing").add_line((0, 2), (90, 2), {"layer": "Wall"})
    space.add_blockref("wing", (0, 5), {"layer": "WALL-OLD"})
    XClip(space.add_blockref("wing", (1, 1))).set_block_clipping_path([(-1, 0), (9, 9)])
    assert read(tmp_path, document, layers="wall*").segments.tolist() == [
        [[0, 0], [20, 0]],
        [[1, 3], [10, 3]],
    ]
    assert read(tmp_path, document, layers="*old").segments.tolist() == [[[0, 1], [20, 1]]]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Wände", "utf-16"),
        ("Wände", "utf-8-sig"),
        ("Wände", "utf-8"),
        ("Wände", "cp1252"),
        (r"W\U+00E4nde", "ascii"),
    ],
)
def test_a_layer_keeps_its_name_however_the_file_was_saved(tmp_path, name, encoding):
    (tmp_path / "plan.dxf").write_text(SMALL_DRAWING.replace("\nw\n", f"\n{name}\n"), encoding)
    plan = pb.read_floor_plan(tmp_path / "plan.dxf", layers="wände", unit="m")
    assert (plan.extent[1, 0], plan.notes) == (20, ())


def test_strays_and_other_floors_are_said_and_a_crop_chooses(tmp_path):
    document, space = drawing()
    for left in (500_000, 500_025):
        space.add_lwpolyline(np.add(ROOM, [left, 0]), close=True)
    space.add_line((0, 0), (1, 0))
    plan = read(tmp_path, document)
    assert plan.extent.tolist() == [[500_000, 0], [500_045, 12]]
    strays, floors = (note.message for note in plan.notes)
    assert "without 1 of its lines" in strays
    assert "'crop: [499999, -1, 500021, 13]'" in floors
    plan = read(tmp_path, document, crop=[499_999, -1, 500_010, 13])
    assert (plan.extent.tolist(), plan.notes) == ([[500_000, 0], [500_010, 12]], ())
    with pytest.raises(pb.PoseboundError, match="crop: holds no wall"):
        read(tmp_path, document, crop=[5, 5, 6, 6])


def test_walls_too_thin_for_the_headers_unit_are_doubted(tmp_path):
    document, space = drawing(unit=4)
    for ring in (shapely.box(0, 0, 6000, 3000), shapely.box(20, 20, 5980, 2980)):
        space.add_lwpolyline(shapely.get_coordinates(ring))
    assert "With 'unit: cm' it would be 60 × 30 m" in read(tmp_path, document).notes[0].message


def test_nested_blocks_are_placed_as_ezdxf_explodes_them_and_layer_0_is_inherited(tmp_path):
    document, space = drawing()
    inner, outer = document.blocks.new("inner", base_point=(1, 0)), document.blocks.new("outer")
    inner.add_line((1, 0), (3, 1))
    inner.add_line((0, 0), (50, 50), {"layer": "furniture"})
    outer.add_blockref("inner", (2, 2), {"rotation": 30, "xscale": -1})
    references = [
        space.add_blockref("outer", (5, 1), {"layer": "walls", "rotation": 100}).set_scale(2),
        *space.add_blockref("outer", (0, 9), {"layer": "walls"}).grid((2, 3), (4, 5)).multi_insert(),
    ]
    space.add_blockref("outer", (70, 70), {"layer": "other"})
    lines = [
        line for one in references for block in one.virtual_entities() for line in block.virtual_entities()
    ]
    ends = [(tuple(line.dxf.start.vec2), tuple(line.dxf.end.vec2)) for line in lines if line.dxf.layer == "0"]
    plan = read(tmp_path, document, layers=["walls"])
    assert len(plan.segments) == 7
    assert distance(plan, shapely.multilinestrings(ends)) < 1e-9


@pytest.mark.parametrize(
    ("unit", "size"), [("mm", 1e-3), ("cm", 0.01), ("in", 0.0254), ("ft", 0.3048), ("m", 1)]
)
def test_a_drawing_without_a_unit_gets_the_one_that_suits_its_walls_and_a_warning(tmp_path, unit, size):
    document, space = drawing(unit=0)
    for ring in (shapely.box(0, 0, 20, 12), shapely.box(0.2, 0.2, 19.8, 11.8)):
        space.add_lwpolyline(shapely.get_coordinates(ring) / size)
    plan = read(tmp_path, document)
    assert plan.extent[1] == pytest.approx([20, 12])
    assert f"taken as {unit}" in plan.notes[0].message


def test_what_cannot_be_read_on_a_wall_layer_is_named(tmp_path):
    document, space = drawing()
    space.add_lwpolyline(ROOM)
    space.add_xline((0, 0), (1, 0))
    document.add_xref_def("core.dwg", "core")
    space.add_blockref("core", (0, 0))
    (note,) = read(tmp_path, document).notes
    assert "XLINE" in note.message
    assert "'core'" in note.message
    space.add_xline((0, 1), (1, 0), {"layer": "walls"})
    with pytest.raises(pb.PoseboundError, match=r"no line of any length.*XLINE"):
        read(tmp_path, document, layers="walls")


@pytest.mark.parametrize(
    ("depth", "copies", "last", "complaint"),
    [
        (25, 10, None, "limit of 5,000,000 entities"),
        (40, 1, None, "nests blocks"),
        (2, 1, "0", "contains itself"),
    ],
)
def test_blocks_beyond_the_limits_are_refused(tmp_path, depth, copies, last, complaint):
    document, space = drawing()
    for level in range(depth):
        block = document.blocks.new(str(level))
        block.add_line((0, 0), (1, 1))
        for _ in range(copies if level < depth - 1 or last else 0):
            block.add_blockref(str(level + 1) if level < depth - 1 else last, (1, 0))
    space.add_blockref("0", (0, 0))
    with pytest.raises(pb.PoseboundError, match=complaint):
        read(tmp_path, document)


def test_a_gate_does_not_let_the_free_space_out_and_the_corner_of_an_l_stays_outside():
    corners = np.array([(9, 0), (60, 0), (60, 15), (30, 15), (30, 30), (0, 30), (0, 0), (4, 0)])
    plan = pb.FloorPlan(np.stack([corners[:-1], corners[1:]], axis=1))
    assert plan.free_space.area == pytest.approx(60 * 15 + 30 * 15, rel=0.002)


def picture(unknown=205):
    """A room of 4 × 2 m at 10 cm a pixel, with a block in its upper left, and unknown floor in its lower right."""
    pixels = np.full((22, 42), 254, dtype=np.uint8)
    pixels[[0, -1]] = pixels[:, [0, -1]] = pixels[1:8, 1:8] = 0
    pixels[12:21, 31:41] = unknown
    return pixels


def ros_map(tmp_path, pixels, name="map.pgm", **keys):
    Image.fromarray(pixels).save(tmp_path / name)
    keys = {"image": name, "resolution": 0.1, "origin": [0, 0, 0], "free_thresh": 0.25} | keys
    (tmp_path / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return tmp_path / "map.yaml"


@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        (picture(), {}),
        (picture(), {"image": "/home/robot/maps/map.pgm"}),
        (picture(), {"origin": [-3, 7, 0.5]}),
        (255 - picture(128), {"negate": 1}),
        (np.select([picture() == 0, picture() == 205], [100, 255]).astype(np.uint8), {"mode": "raw"}),
        (
            np.dstack([picture(254), 255 * (picture() != 205).astype(np.uint8)]),
            {"mode": "scale", "name": "m.png"},
        ),
    ],
    ids=["plain", "path on the robot", "turned", "negated", "raw", "transparent"],
)
def test_an_occupancy_map_has_its_first_row_on_top_and_no_room_in_the_unknown(tmp_path, pixels, keys):
    plan = pb.read_floor_plan(ros_map(tmp_path, pixels, **keys))
    *origin, yaw = keys.get("origin", [0, 0, 0])
    points = np.array([(0.11, 0.5), (0.4, 0.4), (3.6, 1.8), (0.09, 0.5), (0.4, 1.8), (3.6, 0.5)])
    x, y = (origin + points @ [[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]]).T
    assert shapely.contains_xy(plan.solid, x, y).tolist()[1:] == [False, False, True, True, True]
    assert shapely.distance(shapely.multilinestrings(plan.segments), shapely.Point(x[0], y[0])) < 0.06


def test_a_laser_map_keeps_its_open_floor_but_not_its_rays_and_noise(tmp_path):
    pixels = np.full((160, 300), 205, dtype=np.uint8)
    pixels[20:140, 20:220] = pixels[80, 220:290] = 254
    pixels[140, 20:100:2] = pixels[60, 60] = 0
    pixels[30:130:8, 30:210:8] = 205
    path = ros_map(tmp_path, pixels, resolution=0.05, origin="[0, 0, -nan]")
    plan = pb.read_floor_plan(path, min_size=0.1)
    assert (plan.free_space ^ shapely.box(1, 1, 11, 7)).area < 0.5
    assert plan.extent[1] == pytest.approx([11, 7], abs=0.15)
    assert (len(plan.segments), plan.segments[..., 1].max()) == (40 * 4, pytest.approx(1, abs=0.01))
    assert "taken as 0" in plan.notes[0].message


def test_init_leaves_out_the_lettering_and_frame_of_a_scan_and_grey_walls_are_said(cli, tmp_path):
    pixels = np.full((300, 400), 250, dtype=np.uint8)
    pixels[[2, -3]] = pixels[:, [2, -3]] = pixels[50:250, 50:350] = 0
    pixels[60:240, 60:340] = 250
    pixels[140:150, 100:300:5] = 0
    Image.fromarray(pixels).save(tmp_path / "scan.png")
    assert "min_thickness" in cli("init", "--plan", "scan.png", "--resolution", "2cm").out
    plan = pb.load(tmp_path / "scenario.yaml").floor_plan
    assert (plan.free_space ^ shapely.box(1.2, 1.2, 6.8, 4.8)).area < 0.2
    assert plan.notes == ()
    pixels[50:250, 50:350] = np.maximum(pixels[50:250, 50:350], 160)
    Image.fromarray(pixels).save(tmp_path / "scan.png")
    assert "darken them" in pb.read_floor_plan(tmp_path / "scan.png", resolution=0.02).notes[0].message


@pytest.mark.parametrize("mode", ["L", "1", "RGB", "P", "I;16", "RGBA"])
def test_an_image_reads_the_same_in_every_mode(tmp_path, mode):
    pixels = np.where(picture() == 0, 0, 255).astype(np.uint8)
    image = (
        Image.fromarray(pixels.astype(np.uint16) * 257)
        if mode == "I;16"
        else Image.fromarray(pixels).convert(mode)
    )
    if mode == "RGBA":
        image = Image.fromarray(np.dstack([0 * pixels] * 3 + [255 - pixels]))
    image.save(tmp_path / "plan.png")
    plan = pb.read_floor_plan(tmp_path / "plan.png", resolution=0.1, origin=[1, 2])
    np.testing.assert_allclose(plan.extent, [[1, 2], [5.2, 4.2]], atol=1e-3)
    assert plan.free_space.area == pytest.approx(8 - 0.49, rel=0.05)


def test_no_link_slips_between_pixels_that_touch_at_a_corner(tmp_path):
    Image.fromarray(255 - 255 * np.eye(30, dtype=np.uint8)).save(tmp_path / "plan.png")
    plan = pb.read_floor_plan(tmp_path / "plan.png", resolution=0.1)
    scenario = pb.Scenario([[0.5, 0.5]], [[0, 0]], pb.Measurement("range", pb.Normal(0.1)), floor_plan=plan)
    assert np.isnan(pb.sample_readings(scenario, np.linspace([2, 2.5], [2.5, 2], 41))).all()


@pytest.mark.parametrize(
    ("name", "content", "keys", "complaint"),
    [
        ("plan.dxf", b"", {}, "is empty"),
        ("plan.dxf", b"  0\nSECTION\n  2\nENTITIES\n  0\nLINE\n 10\n0", {}, "cut short"),
        ("plan.dxf", b"AC1032\0\0", {}, "DWG"),
        ("plan.pdf", b"%PDF-1.7", {}, "PDF"),
        ("plan.png", b"text", {}, "needs 'resolution'"),
        ("plan.png", b"text", {"resolution": 0.1}, "no floor plan that can be read"),
        ("plan.pgm", b"P5 40 40 255 \0\0", {"resolution": 0.1}, "damaged image"),
        ("plan.pgm", b"P5 13000 13000 255 \0", {"resolution": 0.1}, "limit of 150,000,000 pixels"),
        ("plan.pgm", b"P5 90000 90000 255 \0", {"resolution": 0.1}, "limit of 150,000,000 pixels"),
        ("plan.pgm", b"P2 2 1 255 255 255 ", {"resolution": 0.1}, "no walls"),
        ("map.yaml", b"anchors: {}", {}, "no ROS occupancy map"),
        ("map.yaml", b"{image: lost.pgm, resolution: 0.05}", {}, "no file"),
        ("map.yaml", b"{image: lost.pgm, resolution: 0}", {}, "resolution: must be above 0"),
        ("map.yaml", b"{image: a.pgm, resolution: 1}", {"unit": "m"}, "does not apply to a ROS map"),
    ],
)
def test_a_plan_that_cannot_be_used_gets_an_error_that_says_why(tmp_path, name, content, keys, complaint):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pb.PoseboundError, match=complaint):
        pb.read_floor_plan(tmp_path / name, **keys)


def test_too_large_a_plan_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(dxf, "MAX_BYTES", 1000)
    with pytest.raises(pb.PoseboundError, match="larger than the limit"):
        read(tmp_path, drawing()[0])
    Image.fromarray(np.random.default_rng(0).random((3200, 3200)) < 0.5).save(tmp_path / "noise.pbm")
    with pytest.raises(pb.PoseboundError, match="wall segments"):
        pb.read_floor_plan(tmp_path / "noise.pbm", resolution=0.05)


SMALL_DRAWING = (
    "0 SECTION 2 BLOCKS 0 BLOCK 2 b 10 0 20 0 0 ARC 10 1 20 1 40 2 50 0 51 90 0 ENDBLK 0 ENDSEC 0 SECTION 2 ENTITIES "
    "0 LINE 8 w 10 0 20 0 11 20 21 0 0 INSERT 8 w 2 b 10 5 20 5 41 2 70 2 44 3 0 ENDSEC 0 EOF "
).replace(" ", "\n")


@given(mutations(SMALL_DRAWING.encode()))
def test_a_damaged_drawing_is_read_or_refused(tmp_path, content):
    (tmp_path / "plan.dxf").write_bytes(content)
    try:
        plan = pb.read_floor_plan(tmp_path / "plan.dxf", layers="*")
    except pb.PoseboundError:
        return
    assert np.isfinite(plan.extent).all()


def test_init_writes_a_scenario_that_maps_the_plan_from_another_folder(cli, tmp_path):
    document, space = drawing(unit=4)
    for ring in (shapely.box(0, 0, 20, 12), shapely.box(0.2, 0.2, 19.8, 11.8), shapely.box(8, 0.2, 8.2, 9)):
        space.add_lwpolyline(shapely.get_coordinates(ring) / 0.0254, dxfattribs={"layer": "Wände #1 [alt]"})
    space.add_line((0, 0), (9000, 0), {"layer": "Bemaßung"})
    document.saveas(tmp_path / "plan.dxf")
    (tmp_path / "work").mkdir()
    run = cli("init", "--plan", "plan.dxf", "-o", "work/site.yaml")
    assert run.status == 0
    assert "'unit: in'" in run.out
    summary = cli("map", "work/site.yaml", "--step", "2", "--require-position", "20cm", "--json").json
    assert (summary["places"], summary["warnings"], summary["requirement_met"]) == (60, [], True)
    assert cli("map", "work/site.yaml", "-o", "plan.dxf").status == 2

import csv
from pathlib import Path

import numpy as np
import pytest
from browser import opened
from support import ROOT, example

import posebound as pb

ROOM = ROOT / "examples" / "room.yaml"
MARKUP = "</script><img src=x onerror=alert(1)><b>$x^$ =1+1"


def awkward_scenario():
    text = (
        ROOM.read_text()
        .replace("A1:", f'"{MARKUP}":')
        .replace("max: [11, 7, 1]", "max: [11, 7, 2]")
        .replace("0.25", "1")
    )
    Path("site.yaml").write_text(
        text.replace("# obstacles", "obstacles").replace("# max_range: 25", "max_range: 8")
    )
    return "site.yaml"


def test_map_writes_every_format_and_they_agree(cli):
    names = ["m.csv", "m.npz", "m.png", "m.svg", "m.pdf"]
    run = cli(
        "map",
        awkward_scenario(),
        *(f"--output={name}" for name in names),
        "--require-position",
        "15cm",
        "--json",
    )
    assert (run.status, run.json["requirement_met"], run.json["position_bound_m"]["worst"]) == (
        1,
        False,
        None,
    )
    rows, arrays = list(csv.DictReader(Path("m.csv").read_text().splitlines())), np.load("m.npz")
    assert [float(row["position_bound_m"]) for row in rows] == arrays["position_bound_m"].ravel().tolist()
    assert arrays["position_bounds_m"].shape == (11, 7, 2, 4)
    rows = [row for row in rows if row["in_obstacle"] == "false"]
    assert run.json["within_share"] == pytest.approx(
        np.mean([row["within_requirement"] == "true" for row in rows])
    )
    assert (
        0
        < run.json["unobservable_share"]
        == pytest.approx(np.mean([row["observable"] == "false" for row in rows]))
    )
    assert Path("m.png").read_bytes()[1:4] + Path("m.pdf").read_bytes()[1:4] == b"PNGPDF"
    assert "unobservable" in Path("m.svg").read_text()


def test_map_follows_a_tum_trajectory_and_a_share_can_be_enough(cli):
    Path("path.txt").write_text("0.5 4 3 1 0 0 0 1\n1.5 40 3 1 0 0 0 1\n")
    run = cli(
        "map",
        ROOM,
        "--trajectory",
        "path.txt",
        "-o",
        "p.csv",
        "--plot",
        "p.png",
        "--require-position",
        "10cm",
        "--require-share",
        "50%",
    )
    assert (run.status, "is met" in run.out) == (0, True)
    first = next(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert float(first["position_bound_m"]) == pytest.approx(
        pb.bound(example("room"), pb.Pose([4, 3, 1])).position_bound_m
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["map", ROOM, "--step", "0.1mm"], "would fit"),
        (["map", ROOM, "-o", "m.txt"], "the choices are"),
        (["map", ROOM, "--trajectory", "p.csv", "-o", "p.csv"], "is an input"),
        (["map", ROOM, "--require-share", "95%"], "goes with"),
        (["map", ROOT / "tests/reference/paper/cube.yaml"], "region: is needed here; add"),
        (["report", ROOM, "-o", "missing/r.html"], "folder does not exist"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message):
    Path("p.csv").write_text("time,x,y,z\n0,1,1,1\n")
    run = cli(*arguments)
    assert (run.status, message in run.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["p.csv"]


@pytest.mark.parametrize("name", ["trolley", "drone", "two_vehicles"])
def test_a_report_needs_no_region_and_no_observable_pose(cli, name):
    assert cli("report", ROOT / "examples" / f"{name}.yaml", "-o", "r.html").status == 0
    with opened(Path("r.html")) as (page, faults):
        assert ("cannot be determined" in page.inner_text("#verdict")) == (name == "drone")
    assert faults == []


def test_the_report_works_offline_in_chromium_and_names_stay_text(cli):
    assert cli("report", awkward_scenario(), "-o", "r.html", "--require-position", "15cm").status == 1
    coverage = pb.coverage(pb.load("site.yaml"))
    with opened(Path("r.html")) as (page, faults):
        assert page.inner_text("#verdict").startswith("The requirement of 15 cm is missed.")
        page.select_option("#height", label="z = 2 m")
        page.select_option("#heading", label="45°")
        shown = page.evaluate("map0.data[0].customdata")
        expected = 100 * coverage.position_bounds_m.reshape(11, 7, 2, 4)[:, :, 1, 1].T
        assert np.array(shown) == pytest.approx(np.where(np.isinf(expected), -1, expected), rel=1e-3)
        camera = "JSON.stringify(site._fullLayout.scene._scene.getCamera().eye)"
        before, box = page.evaluate(camera), page.locator("#site").bounding_box()
        page.mouse.move(box["x"] + 200, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 320, box["y"] + 230, steps=4)
        page.mouse.up()
        page.wait_for_function(f"before => {camera} !== before", arg=before)
        page.evaluate("Plotly.Fx.hover('map0', [{curveNumber: map0.data.length - 1, pointNumber: 0}])")
        assert page.text_content("#map0 .hovertext") == MARKUP
        assert MARKUP in page.inner_text("pre")
        assert page.locator("img").count() == 0
        assert f"posebound {pb.__version__}" in page.inner_text("body")
    assert faults == []

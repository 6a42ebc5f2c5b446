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
        text.replace("# obstacles", "obstacles").replace("# max_range: 25", "max_range: 6.5")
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
    assert (
        cli(
            "report", ROOT / "examples" / f"{name}.yaml", "-o", "r.html", "--rivals", "0", "--step", "1"
        ).status
        == 0
    )
    assert ("cannot be determined" in Path("r.html").read_text(encoding="utf-8")) == (name == "drone")


def test_the_report_works_offline_fits_a_phone_and_a4_and_names_stay_text(cli):
    limits = ["--require-position", "15cm", "--rivals", "0"]
    run = cli("report", awkward_scenario(), "-o", "r.html", "--title", MARKUP, *limits, "--json")
    assert (run.status, run.json["requirement_met"]) == (1, False)
    with opened(Path("r.html")) as (page, faults):
        assert page.inner_text("h1") == page.title() == MARKUP
        assert page.inner_text("#verdict").startswith("The requirement of 15 cm is missed.")
        assert f"{100 * run.json['map']['within_share']:.1f}".removesuffix(".0") in page.inner_text(".facts")
        assert page.locator("h2").all_inner_texts()[:3] == ["Mounting list", "Weak places", "Assumptions"]
        assert page.locator("#mounting tbody tr").first.inner_text().split("\t") == [
            MARKUP,
            "0.00",
            "0.00",
            "2.90",
        ]
        assert {MARKUP[:24], "A2"} <= set(page.locator("#map .wide text").all_text_contents())
        assert MARKUP in page.inner_text("pre")
        assert page.locator("img, script").count() == 0
        for medium, width in (("screen", 390), ("print", 657)):  # the second is A4 within its margins
            page.emulate_media(media=medium)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width
    assert faults == []


def test_weak_places_are_the_failing_places_gathered_by_cause():
    from posebound.studies.maps.weak_places import weak_areas

    # Ranges end at 3.2 m, so only the middle of this strip hears two anchors.
    scenario = pb.Scenario(
        [[5, -1], [5, 1], [5.5, 0]], [[0, 0]], pb.Measurement("range", pb.Normal(0.01), max_range=3.2)
    )
    coverage = pb.coverage(scenario, pb.Region([0, 0.25], [12, 0.25], 1), rivals=0)
    areas, count = weak_areas(coverage, pb.Requirement(1), 5)
    assert count == 2
    assert [(area.cause, area.places.tolist()) for area in areas] == [
        ("too_few_anchors", [9, 10, 11, 12]),
        ("too_few_anchors", [0, 1, 2]),
    ]
    assert areas[1].middle == 1

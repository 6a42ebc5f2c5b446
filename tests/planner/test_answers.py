"""The planner's pictures and words say what the library and plain geometry say."""

import base64
import json
import re
import shlex

import numpy as np
import pytest
from planning import serving

import posebound as pb
from posebound.base.units import parse_scalar
from posebound.studies.coverage import grid
from posebound.views import words
from posebound.views.planner.goal import Goal
from posebound.views.planner.maps import Maps, Superseded
from posebound.views.planner.picture import View

CORNER = """\
anchors: {A: [0, 0, 3], B: [9, 0, 0.5], C: [0, 6, 0.5], D: [3, 3, 3], E: [1, 5, 3]}
tags: {front: [0.4, 0, 0], rear: [-0.4, 0, 0]}
known: [roll, pitch]
measurements: [{type: range, noise: {model: normal, sigma: 5 cm}, max_range: 9}]
obstacles: [{min: [6.5, 0.5, 0], max: [7.5, 1.5, 3]}]
region: {min: [1, 1, 1], max: [12, 5, 2], step: 1, yaw_deg: [0, 60]}
"""
# At the origin, two anchors lie along the direction of 30°, and one across it.
POINT = {
    "anchors": {"A": [4 * 3**0.5, 4], "B": [-4 * 3**0.5, -4], "C": [-4, 4 * 3**0.5], "far": [50, 0]},
    "tags": {"T": [0, 0]},
    "measurements": [{"type": "range", "noise": {"model": "normal", "sigma": 0.1}, "max_range": 9}],
    "region": {"min": [-5, -5], "max": [5, 5], "step": 1},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "my corner.yaml"
    path.write_text(CORNER)
    return path


def labels(picture):
    """The legend's label for each place (x, y), or an empty one."""
    cells = np.frombuffer(base64.b64decode(picture["cells"]), np.uint8).reshape(picture["shape"][::-1]).T
    texts = [entry["label"] for entry in picture["legend"]]
    return np.array(texts + [""] * (256 - len(texts)))[cells]


def band(label):
    """The lowest and highest length that a label stands for."""
    ends = [parse_scalar(text, "length") for text in re.findall(r"[\d.]+ \w+", label)]
    return (0, *ends) if label.startswith("up") else (*ends, np.inf)[:2]


@pytest.mark.parametrize(("height", "heading"), [(None, None), (0, None), (1, 60)])
def test_each_cell_has_the_colour_of_its_bound(path, height, heading):
    scenario = pb.load(path)
    region = scenario.region.replace(yaw_deg=[heading]) if heading else scenario.region
    expected = pb.coverage(scenario, region, rivals=0)
    stack = np.where(expected.in_obstacle, -1, expected.position_bound_m).reshape(region.shape)
    values = stack.max(axis=2) if height is None else stack[..., height]
    goal, view = Goal(pb.Requirement(0.13)), {"height": height, "heading": heading}
    bands, outcomes = (
        labels(Maps().answer(scenario, goal, View(layer=layer, **view), "fine")["picture"])
        for layer in ("position", "verdict")
    )
    assert ((outcomes == "passes") == ((values > 0) & (values <= 0.13))).all()
    assert ((bands == "") == (values < 0)).all()
    assert ((bands == "unbounded") == np.isinf(values)).all()
    finite = np.isfinite(values) & (values > 0)
    for value, label in zip(values[finite], bands[finite], strict=True):
        assert band(label)[0] < value <= band(label)[1]


def test_the_verdict_is_that_of_the_command_that_the_page_names(path, cli):
    with serving(path) as client:
        for key, value in (
            ("position", "0.3 m"),
            ("orientation", "12"),
            ("share", "5"),
            ("survive_loss", True),
        ):
            command = client.ask("goal", key=key, value=value)["command"]
        assert "motion" in client.ask("goal", 422, key="tracked", value=True)["message"]
        fine, checked = (client.ask("map", view={}, stage=stage)["verdict"] for stage in ("fine", "checked"))
    assert "30cm --require-orientation 12deg --require-share 5% --survive-loss" in command
    printed = cli(*shlex.split(command)[1:], "--json").json
    assert 0 < checked["share"] == printed["within_share"]
    assert (checked["outcome"] == "met") == printed["requirement_met"]
    assert fine["headline"] != "Requirement met"


def test_a_drag_is_answered_coarsely_and_changes_nothing(tmp_path):
    (tmp_path / "fine.json").write_text(json.dumps(POINT | {"region": POINT["region"] | {"step": 0.05}}))
    with serving(tmp_path / "fine.json", 0.2) as client:
        here, away = (
            client.ask("preview", view={}, edit={"op": "move", "name": "far", "at": at})
            for at in ([3, -4], [50, 0])
        )
        assert here["verdict"]["share"] > away["verdict"]["share"] + 0.1
        assert np.prod(here["picture"]["shape"]) < 201**2 / 10
        assert not client.ask("scene")["unsaved"]


def test_a_fine_map_gives_way_to_a_drag(path, monkeypatch):
    maps = Maps()
    monkeypatch.setattr("posebound.studies.coverage.grid", lambda region: maps.interrupt() or grid(region))
    with pytest.raises(Superseded):
        maps.answer(pb.load(path), Goal(), View(), "fine")


def test_a_place_shows_its_ellipse_its_links_and_what_limits_it(tmp_path):
    (tmp_path / "point.json").write_text(json.dumps(POINT))
    with serving(tmp_path / "point.json", 0.1, rivals=0) as client:
        here, blind, outside = (client.ask("probe", view={}, at=at) for at in ([0.2, -0.1], [5, -4], [9, 0]))
    # The radius of 95 % of a normal error in the plane is 2.448 deviations.
    assert here["ellipse"] == pytest.approx(
        {"long_m": 0.2448, "short_m": 0.1731, "heading_deg": 120}, rel=1e-3
    )
    assert here["figures"][0] == ["Position bound", words.length(0.1 * 1.5**0.5)]
    assert here["headline"] == "Fails: position above its limit"
    assert [link["state"] for link in here["links"]] == ["clear", "clear", "clear", "lost"]
    assert here["limits"][0] == "Of 4 links, 1 is out of range."
    assert "cannot do without C" in here["limits"][1]
    assert (blind["ellipse"], blind["headline"]) == (None, "Fails: too few anchors heard")
    assert "translation along" in blind["limits"][1]
    assert "outside the region" in outside["headline"]

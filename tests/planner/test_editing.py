"""Edits, their history, and the file that they are saved to."""

import numpy as np
import pytest
from planning import serving, workshop
from support import ROOT

import posebound as pb

SITE = """\
# A hall.
anchors:
  A1: [0, 0, 2]  # by the door
  A2: {position: [1000 cm, 0, 2], position_sigma: &survey 2 cm}
  A3: {position: [10, 8, 2], position_sigma: *survey, rpy_deg: [0, 30, 180], field_of_view: 170 deg}
  A4: [0, 8, 2]
  A5: [5, 8, 2]
tags: {T: [0, 0, 0]}
known: [z]
materials: {brick: {sigma: 10 cm}}
measurements:
  - {type: range, anchors: [A1, A2, A3, A5], noise: {model: normal, sigma: 5 cm}, offsets: {A2: {T: 0.1}}}
  - {type: tdoa, reference: A4, noise: {model: normal, sigma: 5 cm}}
region: {min: [1, 1, 1], max: [9, 7, 1], step: 2}  # the floor
placement: {within: [{min: [0, 0, 2], max: [10, 0, 2]}], fixed: [A2]}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "hall.yaml").write_text(SITE)
    return tmp_path / "hall.yaml"


@pytest.fixture
def client(path):
    with serving(path, 0.1) as one:
        yield one


def saved(client, path):
    assert not client.ask("save")["unsaved"]
    return pb.load(path)


def test_every_edit_reaches_the_file_and_its_comments_stay(client, path):
    client.edit("move", name="A1", at=[0.5, 0.25])
    client.edit("set", name="A1", key="z", value="250 cm")
    client.edit("delete", name="A2")
    client.edit("add", at=[4, 0.1], snap=0.2)
    client.edit("aim", name="A3", heading_deg=-135)
    client.edit("fix", name="A5", fixed=True)
    client.edit("wall", points=[[4, 2], [4, 6]], material="brick", top="3")
    client.edit("region", points=[[1, 1], [9, 1], [9, 7]])
    client.edit("set_region", key="highest", value="1.5")
    scenario = saved(client, path)
    assert dict(zip(scenario.anchors.names, scenario.anchors.positions.tolist(), strict=True)) == {
        "A1": [0.5, 0.25, 2.5], "A3": [10, 8, 2], "A4": [0, 8, 2], "A5": [5, 8, 2], "A6": [4, 0, 2],
    }  # fmt: skip
    tilt = np.radians(30)
    aim = [-np.cos(tilt) / np.sqrt(2), -np.cos(tilt) / np.sqrt(2), -np.sin(tilt)]
    np.testing.assert_allclose(scenario.anchors.rotations[1, :, 0], aim)
    assert scenario.anchors.position_sigma[1, 0] == 0.02
    assert (scenario.measurements[0].anchors, scenario.placement.fixed) == (("A1", "A3", "A5", "A6"), ("A5",))
    assert [(wall.z.tolist(), wall.material) for wall in scenario.walls] == [([0, 3], "brick")]
    assert (len(scenario.region.polygon), scenario.region.max[2]) == (3, 1.5)
    comments = [line[line.index("#") :] for line in path.read_text().splitlines() if "#" in line]
    assert comments == ["# A hall.", "# before editing: by the door", "# before editing: the floor"]


def test_undoing_past_a_save_brings_back_the_files_own_text(client, path):
    client.edit("delete", name="A1")
    client.ask("save")
    scene = client.ask("undo")
    assert (scene["unsaved"], scene["undo"], scene["redo"]) == (True, None, "delete A1")
    assert not client.ask("redo")["unsaved"]
    client.ask("undo")
    client.ask("save")
    assert path.read_text() == SITE
    assert client.edit("move", name="A1", at=[1, 1])["redo"] is None


@pytest.mark.parametrize(
    ("op", "keys", "words"),
    [
        ("set", {"name": "A1", "key": "x", "value": "1,5"}, "decimal point"),
        ("set", {"name": "A1", "key": "field_of_view", "value": "400"}, "at most 360°"),
        ("move", {"name": "A9", "at": [0, 0]}, "unknown anchor"),
        ("delete", {"name": "A4"}, "reference"),
        ("wall", {"points": [[1, 1], [1, 1]]}, "two different points"),
        ("wall", {"points": [[1, 1], [2, 2]], "material": "steel"}, "unknown material"),
        ("delete_wall", {"index": -1}, "no wall"),
        ("region", {"points": [[0, 0], [4, 4], [4, 0], [0, 4]]}, "crosses another"),
        ("region", {"points": []}, "no 'floor_plan'"),
        ("set_region", {"key": "step", "value": "1 mm"}, "would fit"),
    ],
)
def test_a_bad_edit_is_explained_and_changes_nothing(client, op, keys, words):
    before = client.ask("scene")
    assert words in client.edit(op, 422, **keys)["message"]
    assert client.ask("scene") == before


def test_an_edit_from_a_page_that_missed_one_is_refused(client):
    revision = client.ask("scene")["revision"]
    client.edit("delete", name="A1")
    refusal = client.ask("edit", 409, revision=revision, edit={"op": "delete", "name": "A2"})
    assert (refusal["code"], len(client.ask("scene")["anchors"])) == ("out_of_date", 4)


def test_a_file_that_changed_on_disk_is_overwritten_only_on_request(client, path):
    client.edit("delete", name="A1")
    theirs = SITE.replace("A5: [5, 8", "A5: [6, 8")
    path.write_text(theirs)
    assert (client.ask("save", 409)["code"], path.read_text()) == ("changed_on_disk", theirs)
    assert client.ask("reload")["anchors"][-1]["x"] == 6
    assert len(client.ask("undo")["anchors"]) == 4
    path.write_text("anchors: [")
    client.ask("reload", 422)
    client.ask("save", 409)
    client.ask("save", overwrite=True)
    assert pb.load(path).anchors.names == ("A2", "A3", "A4", "A5")
    assert [file.name for file in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda file: file.stem)
def test_each_example_can_be_edited_inspected_and_saved(tmp_path, example):
    path = tmp_path / example.name
    path.write_bytes(example.read_bytes())
    with serving(path, 0.1, rivals=0) as client:
        scene = client.ask("scene")
        first = scene["anchors"][0]
        client.edit("move", name=first["name"], at=[first["x"] + 0.5, first["y"]])
        client.edit("aim", name=first["name"], heading_deg=10)
        assert client.ask("probe", view={}, at=np.mean(scene["region"]["points"], axis=0).tolist())[
            "headline"
        ]
        old, new = pb.load(example).anchors, saved(client, path).anchors
    np.testing.assert_allclose((new.positions - old.positions)[:, 0], np.eye(len(old))[0] / 2, atol=1e-9)
    assert "&id0" not in path.read_text()
    np.testing.assert_allclose(new.rotations[1:], old.rotations[1:])


def test_a_drag_snaps_to_the_face_of_a_floor_plans_wall(tmp_path):
    with serving(workshop(tmp_path)) as client:
        near, far = (client.edit("move", name="A1", at=[x, 6], snap=0.3)["anchors"][0] for x in (0.45, 0.9))
        assert (near["x"], far["x"]) == (pytest.approx(0.25, abs=0.03), 0.9)
        assert (near["in_wall"], client.edit("move", name="A1", at=[0.1, 6])["anchors"][0]["in_wall"]) == (
            False,
            True,
        )


def test_a_placement_blocks_edits_and_can_be_cancelled(tmp_path):
    path = tmp_path / "room.yaml"
    path.write_bytes((ROOT / "examples" / "room.yaml").read_bytes())
    with serving(path) as client:
        assert "requirement" in client.ask("place", 422, mode="fewest", mounts="scenario")["message"]
        before = client.ask("place", mode="count", number=7, mounts="scenario")
        assert "being placed" in client.ask("undo", 422)["message"]
        scene = client.ask("stop")
        assert client.edit("delete", name="A1")["undo"] == "delete A1"
    assert (scene["anchors"], scene["undo"]) == (before["anchors"], None)
    assert "cancelled" in scene["placing"]["message"]

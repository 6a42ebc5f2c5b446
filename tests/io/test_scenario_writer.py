import json

import numpy as np
import pytest
from support import ROOT

import posebound as pb
from posebound.io.scenarios.reader import read_scenario
from posebound.io.scenarios.writer import write_scenario

TEXT = """\
# head
anchor_pose: {position: [1, 2, 3], rpy_deg: [10, 0, 90]}
anchors:   # on the walls
  007: [0, 0, 250 cm]   # first
  # between
  0x6e04:
    position: [8, 0, 2]  # second
    quaternion_xyzw: [0, 0, 1, 0]
    position_sigma: &survey 2 cm
  "a: #b": {position: [8, 6, 0], position_sigma: *survey, field_of_view: 120 deg}
  no: [0, 6, 1]  # last
tags_file: tags.csv  # measured
measurements:
  - &base
    type: Range
    noise:
      model: normal  # guessed
      sigma: 1e-1
  # the second group
  - <<: *base
    name: again
# tail
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "tags.csv").write_text("name,x,y,z\n1.10,1,0,0\nT2,0,1,0\nT3,0,0,1\n")
    (tmp_path / "site.yaml").write_text(TEXT)
    (tmp_path / "out").mkdir()
    return read_scenario(tmp_path / "site.yaml")


def assert_same(path, scenario):
    read = pb.load(path)
    for key in ("anchors", "tags"):
        ours, theirs = getattr(read, key), getattr(scenario, key)
        assert ours.names == theirs.names
        for part in ("positions", "rotations", "position_sigma", "field_of_view"):
            assert getattr(ours, part) == pytest.approx(getattr(theirs, part), abs=1e-9)
    for ours, theirs in zip(read.measurements, scenario.measurements, strict=True):
        assert (ours.noise, ours.offsets, ours.scale) == (theirs.noise, theirs.offsets, theirs.scale)
        assert np.array_equal(ours.covariance, theirs.covariance)


@pytest.mark.parametrize("name", ["new.yaml", "out/new.yaml", "out/new.json"])
@pytest.mark.parametrize("change", ["anchors", "tags", "first group", "second group"])
def test_changes_read_back_and_comments_stay(source, name, change):
    scenario, path = source.scenario, source.path.parent / name
    anchors, (first, second) = scenario.anchors, scenario.measurements
    fewer = anchors._take([0, 1, 2, 2], [*anchors.names[:3], "1e3"])
    calibrated = {
        "noise": None,
        "covariance": 0.01 * np.eye(12) + 0.001,
        "scale": 1.01,
        "offsets": {("1.10", "007"): 0.25},
    }
    changed = scenario.replace(
        **{
            "anchors": {"anchors": fewer.transformed(pb.Pose([1, 1, 1], rpy_deg=[5, 6, 7]))},
            "tags": {"tags": scenario.tags.transformed(pb.Pose([0.1, 0, 0])).replace(rotations=None)},
            "first group": {"measurements": [first.replace(**calibrated), second]},
            "second group": {
                "measurements": [first.replace(noise=pb.StudentT(0.1, 4)), second.replace(**calibrated)]
            },
        }[change]
    )
    write_scenario(path, source, changed, "Changed.")
    assert_same(path, changed)
    if name.endswith("yaml"):
        text = path.read_text()
        for comment in ("head", "on the walls", "between", "the second group", "tail"):
            assert f"# {comment}\n" in text
        for comment, changed_by in (("first", "anchors"), ("second", "anchors"), ("measured", "tags")):
            assert f"# {'before editing: ' * (change == changed_by)}{comment}\n" in text
        assert ("# last" in text) == (change != "anchors")
        assert ("# before editing: guessed" if "group" in change else "# guessed") in text
    else:
        assert json.loads(path.read_text())["anchor_pose"]["position"] == [1, 2, 3]


def test_json_can_be_the_source(source):
    folder = source.path.parent
    write_scenario(folder / "a.json", source, source.scenario, "")
    write_scenario(folder / "b.yaml", read_scenario(folder / "a.json"), source.scenario, "From JSON.")
    assert_same(folder / "b.yaml", source.scenario)


def test_a_stored_calibration_of_version_1_opens():
    bound = pb.bound(pb.load(ROOT / "tests" / "stored" / "calibrated.yaml"))
    assert bound.scenario.measurements[0].offsets["T2", "A3"] == -0.02
    # From the inverse of JᵀC⁻¹J, with the ranges' gradients scaled by 1.01.
    information = pb.information(bound.scenario)
    expected = np.linalg.inv(
        information.gradients.T @ np.linalg.solve(0.0016 * np.eye(6) + 0.0009, information.gradients)
    )
    assert bound.covariance == pytest.approx(expected)
    assert np.linalg.norm(information.gradients[:, :2], axis=1) == pytest.approx(1.01)

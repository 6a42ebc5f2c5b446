"""Programs and files made with a released posebound keep working."""

import json
import os
import pickle
import shutil
import subprocess
import tarfile

import griffe
import pytest
from released import record
from support import ROOT

import posebound as pb

RELEASE = "79efebd"
STORED = ROOT / "tests" / "stored"
COMMANDS = json.loads((STORED / "commands.json").read_text())
# How a value is computed is no part of the API.
HARMLESS = (griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE,)
# The release's needed two private arguments, so no program could call it.
PRIVATE_CONSTRUCTOR = ["Coverage", "__init__"]


@pytest.fixture(scope="module")
def released_source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = ["git", "archive", "--output", folder / "source.tar", RELEASE, "src"]
    if not shutil.which("git") or subprocess.run(archive, cwd=ROOT, capture_output=True).returncode:
        stop = pytest.fail if os.environ.get("POSEBOUND_REQUIRE_HISTORY") else pytest.skip
        stop(f"commit {RELEASE} is not in this copy's history")
    with tarfile.open(folder / "source.tar") as source:
        source.extractall(folder, filter="data")
    return folder / "src"


def public_api(source):
    """The names of ``import posebound``, wherever they are defined."""
    package = griffe.load("posebound", search_paths=[source], resolve_aliases=True, allow_inspection=False)
    stub = (source / "posebound" / "__init__.pyi").read_text(encoding="utf-8")
    package.exports = [line.split()[-1] for line in stub.splitlines() if line.startswith("from ")]
    for module in package.modules.values():
        module.public = False
    return package


def breaks(old, new):
    found = griffe.find_breaking_changes(public_api(old), public_api(new))
    return [
        f"{each.obj.name}: {each.kind.value}"
        for each in found
        if each.kind not in HARMLESS and each.obj.path.split(".")[-2:] != PRIVATE_CONSTRUCTOR
    ]


def test_names_and_arguments_stay(released_source):
    assert breaks(released_source, ROOT / "src") == []


def test_the_check_sees_a_renamed_argument_and_a_lost_method(released_source, tmp_path):
    changed = shutil.copytree(released_source, tmp_path / "src")
    for name, old, new in (
        ("bounds/batch.py", "covariance: bool = False", "matrices: bool = False"),
        ("model/layout.py", "def transformed", "def moved"),
    ):
        path = changed / "posebound" / name
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert sorted(breaks(released_source, changed)) == [
        "bound_many: Parameter was removed",
        "transformed: Public object was removed",
    ]


@pytest.mark.parametrize("command", COMMANDS["flags"])
def test_flags_stay(command):
    old, new = COMMANDS["flags"][command], record.flags()[command]
    assert set(old["options"]) <= set(new["options"])
    assert len(old["arguments"]) <= len(new["arguments"])


def test_json_fields_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in ("drone", "warehouse", "room"):
        shutil.copy(STORED / f"{example}.yaml", "scenario.yaml" if example == "room" else tmp_path)
    lines = [line for line in COMMANDS["fields"] if "--json" in line]
    found = record.json_fields(lines)
    # The items of a list that is now empty, such as warnings that no longer apply, cannot be seen.
    lost = {
        line: [
            path
            for path in COMMANDS["fields"][line]
            if path not in found[line] and not path.startswith(".warnings[]")
        ]
        for line in lines
    }
    assert {line: paths for line, paths in lost.items() if paths} == {}


@pytest.mark.parametrize(("name", "expected"), json.loads((STORED / "bounds.json").read_text()).items())
def test_stored_scenarios_give_the_same_bounds(name, expected):
    bound = pb.bound(pb.load(STORED / name))
    assert [bound.position_bound_m, bound.orientation_bound_rad] == pytest.approx(
        list(map(float, expected)), rel=1e-9
    )


def test_a_stored_checkpoint_with_many_kinds_of_field_resumes(tmp_path):
    path = shutil.copy(STORED / "mixed.checkpoint", tmp_path)
    before = (STORED / "mixed.checkpoint").read_text()
    (row,) = pb.simulate(pb.load(STORED / "mixed.yaml"), trials=20, seed=3, checkpoint=path).rows
    assert row.position.count == 20
    assert (tmp_path / "mixed.checkpoint").read_text() == before


def test_stored_logs_and_poses_open():
    scenario = pb.load(STORED / "room.yaml")
    log, poses = pb.read_log(STORED / "log.csv", scenario), pb.read_trajectory(STORED / "poses.csv", 3)
    assert pb.estimate(scenario, log).positions == pytest.approx(poses.positions, abs=1e-4)


def test_a_log_and_a_fit_pickle_even_if_their_scenario_does_not():
    own = pb.MeasurementType("distance", lambda x, y, z: (x**2 + y**2) ** 0.5)
    scenario = pb.Scenario(
        [[0, 0], [8, 0], [8, 6]], [[0, 0]], pb.Measurement(own, pb.Normal(0.05)), pb.Pose([3, 2])
    )
    log, _ = pb.synthetic_log(scenario, 3)
    fit = pb.estimate(scenario, log)
    log_again, fit_again = pickle.loads(pickle.dumps((log, fit)))
    assert (log_again.readings == log.readings).all()
    assert (fit_again.positions == fit.positions).all()

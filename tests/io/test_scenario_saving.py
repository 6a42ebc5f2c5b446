"""``Scenario.save`` and ``load`` undo each other."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from support import ROOT, example

import posebound as pb
from posebound.io.scenarios.schema import ScenarioSpec

FILES = sorted([*ROOT.glob("examples/*.yaml"), *ROOT.glob("tests/reference/*/*.yaml")])


def assert_same(one, other, where="scenario"):
    assert type(one) is type(other) or np.isscalar(one), where
    if isinstance(one, pb.MeasurementType):
        assert one is other, where
    elif dataclasses.is_dataclass(one):
        for part in dataclasses.fields(one):
            if part.compare:
                assert_same(getattr(one, part.name), getattr(other, part.name), f"{where}.{part.name}")
    elif isinstance(one, Mapping):
        assert set(one) == set(other), where
        for key in one:
            assert_same(one[key], other[key], f"{where}.{key}")
    elif isinstance(one, tuple | list):
        for index, pair in enumerate(zip(one, other, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    elif isinstance(one, np.ndarray | float):
        np.testing.assert_allclose(one, other, rtol=1e-14, atol=1e-11, err_msg=where)
    else:
        assert one == other, where


def everything(folder):
    """Every key that a scenario has, with names that YAML would read as something else."""
    picture = np.full((40, 60), 255, np.uint8)
    picture[[0, -1]] = picture[:, [0, -1]] = 0
    Image.fromarray(picture).save(folder / "plan.png")
    names = ["007", "null", "a: b #c", "1e3", "ü\n'"]
    anchors = pb.Layout(
        np.random.default_rng(0).uniform(1, 4, (5, 3)),
        names,
        rotations=pb.Pose([0, 0, 0], rpy_deg=[10, 90, 30]).matrix,
        position_sigma=np.tile([0.01, 0.02, 0.0], (5, 1)),
        field_of_view=2.0,
        boresight=[0, 1, 1],
    )
    bias = [
        pb.Bias("link", covariance=np.eye(2) / 300),
        pb.Bias("anchor", 0.1, correlation_time=2),
        pb.Bias("all"),
    ]
    groups = [
        pb.Measurement(
            "range", pb.Mixture([(0.9, 0, 0.1), (0.1, 0.3, 1)]), name="yes", links=[("true", "007"), ("true", "1e3")],
            bias=bias, offsets={("true", "007"): 0.1}, scale=1.01, max_range=9, max_walls=0, rate=5, repeats=2,
            schedule="round_robin",
        ),
        pb.Measurement("tdoa", pb.StudentT(0.1, 3), reference="any", independent=True, tags=["true"]),
        pb.Measurement("range", covariance=np.eye(2) / 7, anchors=names[:2], tags=["~"]),
        pb.Measurement("azimuth", pb.VonMises(sigma=0.1, as_published=True), measured_at="body"),
        pb.Measurement("rss", pb.Normal(2), exponent=2.5, power_dbm=0),
        pb.Measurement("sweep", pb.VonMises(concentration=100), tilt_deg=-30),
        pb.Measurement(
            "pixel", pb.Laplace(1), camera=pb.Camera(900, 880, 640, 360, 1280, 720, [-0.2, 0.05, 0, 0]),
            offsets={("~", "null"): (1, 2)},
        ),
        *(pb.Measurement("range", noise) for noise in (pb.Gamma(sigma=0.1), pb.NormalPathloss(1e-3, 2))),
    ]  # fmt: skip
    triangle = [[1, 1], [2, 1], [2, 2]]
    return pb.Scenario(
        anchors,
        pb.Layout(np.eye(3)[:2] / 3, ["true", "~"], rotations=pb.Pose([0, 0, 0], yaw_deg=5).matrix),
        groups,
        pb.Pose([3, 2, 1 / 3], rpy_deg=[1, 2, 3]),
        known=["z"],
        prior_sigma={"roll": 0.01},
        obstacles=[pb.Box([0, 0, 0], [1, 1, 1], "no"), pb.Obstacle(triangle, [0, 1])],
        walls=[pb.Wall(triangle, [0, 2], "no"), pb.Wall(triangle[:2])],
        floor_plan=pb.read_floor_plan(
            folder / "plan.png", resolution=0.1, origin=[0, 0], height=3, material="no"
        ),
        materials={"no": pb.Material(0.1, -0.1, 0.01, 3)},
        region=pb.Region(step=[0.5, 0.5, 1], z=[0, 1], yaw_deg=[0, 33]),
        placement=pb.Placement(
            [pb.Mount("walls", z=2), pb.Box([0, 0, 2], [1, 1, 2])],
            fixed=["007"],
            min_spacing=1,
            mounting_error=0,
        ),
        motion=pb.Motion(
            "imu", gyroscope_noise_density=1e-5, gyroscope_bias_sigma=0, mount=pb.Pose([0, 1, 0])
        ),
        confined=pb.Box([0, 0, 0], [6, 4, 2]),
    )


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
def test_every_key_survives(tmp_path, name):
    scenario, path = everything(tmp_path), tmp_path / "elsewhere" / name
    assert all(getattr(scenario, part.name) for part in dataclasses.fields(scenario))
    assert set(scenario.__dataclass_fields__) <= set(ScenarioSpec.model_fields)
    path.parent.mkdir()
    other_forms = scenario.replace(
        placement=pb.Placement(candidates={"1": [0, 0, 1], "2": [1, 0, 1]}, move="tags", objective="trace"),
        region=pb.Region(polygon=[[1, 1], [3, 1], [3, 3]], step=0.5),
    )
    unplaced = pb.Scenario(
        {"A": [0, 0], "B": {"y": 1}, "C": {}}, [[0, 0]], pb.Measurement("range", pb.Normal(1))
    )
    for each in (scenario, other_forms, unplaced):
        each.save(path)
        assert_same(each, pb.load(path))


def test_the_examples_and_references_survive(tmp_path):
    for file in FILES:
        scenario = pb.load(file)
        scenario.save(tmp_path / "saved.yaml")
        assert_same(scenario, pb.load(tmp_path / "saved.yaml"), file.name)


def test_any_change_survives_in_an_edit_of_a_file(tmp_path):
    whole, room, like = everything(tmp_path), example("room"), tmp_path / "like.yaml"
    whole.save(like)
    like.write_text(like.read_text().replace("anchors:\n", "anchors:  # mine\n", 1))
    backwards = room.replace(
        anchors=room.anchors._take([5, 4, 0], ["A6", "A5", "A1"]), region=None, pose=None
    )
    path = tmp_path / "elsewhere" / "saved.yaml"
    path.parent.mkdir()
    for scenario, source, comment in (
        (room, like, "# mine"),
        (whole.replace(motion=pb.Motion("imu"), floor_plan=None, region=None), like, "# mine"),
        (whole, ROOT / "examples" / "room.yaml", "# in the world frame"),
        (backwards, ROOT / "examples" / "room.yaml", "# in the world frame"),
    ):
        scenario.save(path, like=source)
        assert_same(scenario, pb.load(path))
        assert comment in path.read_text()


def test_like_writes_what_the_command_does(tmp_path, cli):
    (tmp_path / "site.yaml").write_text(
        "anchors:\n  A: [0, 0]\n  B: [400 cm, 0]  # exact\n  C: {}  # unknown\ntags: {T: [0, 0]}\n"
        "measurements: {type: range, noise: {model: normal, sigma: 3 cm}}\n"
    )
    (tmp_path / "tape.csv").write_text("from,to,distance\nA,B,4\nA,C,3\nB,C,5\n")
    assert cli("survey", "site.yaml", "--between", "tape.csv", "-o", "theirs.yaml").status == 0
    found = pb.survey(pb.load("site.yaml"), between=[("A", "B", 4), ("A", "C", 3), ("B", "C", 5)]).scenario
    found.save("site.yaml", like="site.yaml")
    theirs = (tmp_path / "theirs.yaml").read_text().partition("\n")[2]
    assert "# before the survey: unknown" in theirs
    assert (tmp_path / "site.yaml").read_text() == theirs.replace("the survey", "editing")
    for name, like, message in (
        ("a.csv", "site.yaml", "is for a scenario file"),
        ("a.yaml", ROOT / "examples" / "room.yaml", "3 coordinates"),
    ):
        with pytest.raises(pb.PoseboundError, match=message):
            found.save(name, like=like)


def test_an_own_type_is_named_and_what_a_file_cannot_hold_is_refused(tmp_path):
    path, height = tmp_path / "saved.yaml", pb.MeasurementType("height", lambda x, y, z: z)
    scenario = pb.Scenario(np.eye(3), np.eye(3), pb.Measurement(height, pb.Normal(0.1)))
    for changes, message in (
        ({"measurements": pb.Measurement("range", stats.logistic(0, 0.1))}, "code of your own"),
        ({"floor_plan": pb.FloorPlan([[[0, 0], [1, 0]]])}, "not read from a file"),
    ):
        with pytest.raises(pb.PoseboundError, match=message):
            scenario.replace(**changes).save(path)
    assert not path.exists()
    scenario.save(path)
    assert_same(scenario, pb.load(path, [height]))

import json

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML
from support import REFERENCE, ROOT

import posebound as pb
from posebound.io.scenarios.schema import json_schema

GOOD = """\
anchors:
  A1: [0, 0, 2.5]
  A2: {position: [8, 0, 0.5], rpy_deg: [0, 0, 90]}
  A3: [8, 6, 2.5]
  Tür: [0, 6, 0.5]
tags:
  T1: [0.3, 0, 0]
  T2: [0, 0.3, 0]
  T3: [0, 0, 0.3]
pose: {position: [3, 2, 1], yaw_deg: 45}
measurements:
  - type: range
    noise: {model: normal, sigma: 0.1}
"""
NOISE = "{model: normal, sigma: 0.1}"


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return pb.load(tmp_path / "s.yaml", **keys)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(load, encoding):
    assert load(GOOD.replace("\n", "\r\n"), encoding).anchors.names == ("A1", "A2", "A3", "Tür")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("sigma: 0.1", "sigma: 1e-1"),
        ("sigma: 0.1", "sigma: 10 CM"),
        ("sigma: 0.1", "sigma: '100mm'"),
        ("sigma: 0.1", "sigma: 0.333564095198 ns"),
        (f"noise: {NOISE}", "noise: {model: Normal, sigma: 0.25 ms}\n    propagation_speed: 400"),
        ("type: range", "type: RANGE"),
        ("yaw_deg: 45", "yaw_deg: 45°"),
        ("yaw_deg: 45", "rpy_deg: [0, 0, 0.785398163397 rad]"),
        ("yaw_deg: 45", "matrix: [[0.707, -0.707, 0], [0.707, 0.707, 0], [0, 0, 1]]"),
        ("[3, 2, 1]", "[300 cm, +2., .1e1]"),
        ("anchors:", "---\nversion: 1\nanchors:"),
        ("sigma: 0.1}", "sigma: 0.2}\n    repeats: 4"),
        ("  - type", "    type"),
    ],
)
def test_what_people_type(load, old, new):
    assert pb.bound(load(GOOD.replace(old, new))).position_bound_m == pytest.approx(
        pb.bound(load(GOOD)).position_bound_m
    )


def test_names_stay_as_typed(load):
    text = GOOD.replace("A1", "0x6e04").replace("A2", "6e04").replace("A3", "007").replace("Tür", "no")
    scenario = load(text + "    anchors: [007, 6e04, no]\n")
    assert scenario.anchors.names == ("0x6e04", "6e04", "007", "no")
    assert {link.anchor for link in scenario.links} == {"6e04", "007", "no"}


def test_json_with_tabs_and_escapes(load):
    tree = YAML(typ="safe").load(GOOD.replace("A1", "📡"))
    assert load(json.dumps(tree, indent="\t")).anchors.names == ("📡", "A2", "A3", "Tür")


def test_anchor_pose_moves_and_turns_the_anchors(load):
    anchors = load(GOOD + "anchor_pose: {position: [1, 0, 0], yaw_deg: 90}").anchors
    np.testing.assert_allclose(anchors.positions[1], [1, 8, 0.5], atol=1e-14)
    np.testing.assert_allclose(anchors.rotations[1], np.diag([-1, -1, 1]), atol=1e-14)


def test_a_file_may_name_a_users_type(load):
    own = pb.MeasurementType("height", lambda x, y, z: z)
    assert load(GOOD.replace("range", "Height"), types=[own]).measurements[0].type is own


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "message"),
    [
        ("measurements", "measurments", 11, "measurments", "did you mean 'measurements'"),
        ("sigma", "sigam", 13, "measurements[0].noise.sigam", "did you mean 'sigma'"),
        ("rpy_deg", "rpy", 3, "anchors.A2.rpy", "did you mean 'rpy_deg'"),
        ("range", "rnage", 12, "measurements[0].type", "did you mean 'range'"),
        ("normal", "gauss", 13, "measurements[0].noise.model", "choices are normal"),
        ("A3:", "A1:", 4, "anchors", "duplicate 'A1', first on line 2"),
        ("[8, 6, 2.5]", "[8, 6]", 4, "anchors.A3", "mixed dimensions"),
        ("[3, 2, 1]", "[3, 2]", 10, "pose.position", "mixed dimensions"),
        ("[3, 2, 1]", "[3, .nan, 1]", 10, "pose.position[1]", "finite"),
        ("[3, 2, 1]", "[3, 1e999, 1]", 10, "pose.position[1]", "finite"),
        ("0.1}", "3 deg}", 13, "measurements[0].noise.sigma", "unit of angle"),
        ("0.1}", "0.1 ms}", 13, "measurements[0].noise.sigma", "propagation_speed"),
        ("0.1}", "0}", 13, "measurements[0].noise.sigma", "above 0"),
        ("0.1}", "true}", 13, "measurements[0].noise.sigma", "number"),
        ("0.1}", "0.1, dof: 3}", 13, "measurements[0].noise.dof", "no parameter"),
        (", sigma: 0.1", "", 13, "measurements[0].noise", "needs 'sigma'"),
        (NOISE, "0.1", 13, "measurements[0].noise", "model: normal"),
        (NOISE, "{model: gamma, shape: 2, scale: 1}", 13, "measurements[0].noise.shape", "not finite"),
        (NOISE, "{model: nakagami, m: 1, spread: 1}", 13, "measurements[0].noise.m", "not finite"),
        (NOISE, "{model: von_mises, sigma: 3 deg}", 13, "measurements[0].noise.model", "does not fit range"),
        (
            NOISE,
            "{model: mixture, components: [{weight: 0.5, sigma: 1}]}",
            13,
            "measurements[0].noise.components",
            "up to 1",
        ),
        ("yaw_deg: 45", "matrix: [[1, 0, 0], [0, 2, 0], [0, 0, 1]]", 10, "pose.matrix", "no rotation"),
        ("yaw_deg: 45", "matrix: [[1, 0, 0], [0, -1, 0], [0, 0, 1]]", 10, "pose.matrix", "reflection"),
        ("yaw_deg: 45", "quaternion_xyzw: [0, 0, 1, 1]", 10, "pose.quaternion_xyzw", "length 1"),
        ("yaw_deg: 45", "yaw_deg: 45, rpy_deg: [0, 0, 0]", 10, "pose.yaw_deg", "keep one"),
        ("rpy_deg: [0, 0, 90]", "field_of_view: 120", 3, "anchors.A2.field_of_view", "120 deg"),
        ("type: range", "type: tdoa", 12, "measurements[0]", "needs 'reference'"),
        ("0.1}", "0.1}\n    anchors: [A1, A9]", 14, "measurements[0].anchors[1]", "unknown anchor 'A9'"),
        ("0.1}", "0.1}\n    links: [[A1, T1]]", 14, "measurements[0].links[0]", r"write \[T1, A1\]"),
        ("0.1}", "0.1}\n    exponent: 2", 14, "measurements[0].exponent", "belongs to rss"),
        ("0.1}", "0.1}\n    bias: {per: anchors}", 14, "measurements[0].bias.per", "did you mean 'anchor'"),
        ("0.1}", "0.1}\n    covariance: [[1]]", 14, "measurements[0].covariance", "place of 'noise'"),
        (f"noise: {NOISE}", "covariance: [[1, 2], [2, 1]]", 13, "measurements[0].covariance", "eigenvalue"),
        (f"noise: {NOISE}", "covariance: [[1]]", 13, "measurements[0].covariance", "12 links"),
        ("0.1}", "0.1}\nknown: [z]\nprior_sigma: {z: 1}", 15, "prior_sigma.z", "keep one"),
        ("0.1}", "0.1}\nprior_sigma: {roll: 2 cm}", 14, "prior_sigma.roll", "unit of length"),
        ("0.1}", "0.1}\nobstacles: [{min: [1, 1, 1], max: [0, 2, 2]}]", 14, "obstacles[0].max", "empty"),
        ("0.1}", "0.1}\nanchors_file: a.csv", 14, "anchors_file", "keep one"),
        ("0.1}", "0.1}\nversion: 2", 14, "version", "upgrade"),
        ("0.1}", "!!python/object/apply:os.getcwd []}", 13, "measurements[0].noise.sigma", "not allowed"),
        ("  A3", "\tA3", 4, "", "not valid YAML"),
    ],
)
def test_errors_give_line_key_and_remedy(load, old, new, line, key, message):
    with pytest.raises(pb.PoseboundError, match=message) as caught:
        load(GOOD.replace(old, new))
    assert (caught.value.file[-6:], caught.value.line, caught.value.key) == ("s.yaml", line, key)


def test_limits(load):
    bomb = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    crowd = "".join(
        f"{key}:\n" + "".join(f"  p{n}: [{n}, 0]\n" for n in range(1500)) for key in ("anchors", "tags")
    )
    for text, message in (
        (bomb, "aliases"),
        ("a: &a [*a]", "not defined"),
        ("a: " + "[" * 100_000, "nested"),
        ("#" * 2**24 + "\n", "MiB"),
        (crowd + GOOD[GOOD.index("measurements") :], "links"),
        ("", "posebound init"),
    ):
        with pytest.raises(pb.PoseboundError, match=message):
            load(text)


def test_published_schema_is_current_and_accepts_every_example():
    schema = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert schema == json_schema()
    validator = jsonschema.validators.validator_for(schema)(schema)
    for path in [*(ROOT / "examples").glob("*.yaml"), *REFERENCE.glob("*/*.yaml")]:
        validator.validate(YAML(typ="safe").load(path))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(YAML(typ="safe").load(GOOD.replace("sigma", "sigam")), schema)


def test_names_in_another_code_page_are_refused_but_comments_are_not(load, tmp_path):
    for text, encoding in ((GOOD.replace("Tür", "Дверь"), "cp1251"), (GOOD, "gbk")):
        with pytest.raises(pb.PoseboundError, match=r"s\.yaml:5: .*save it as UTF-8"):
            load(text, encoding)
    assert load(GOOD.replace("Tür", "A4") + "# Дверь\n", "cp1251").anchors.names[3] == "A4"
    (tmp_path / "s.yaml").write_bytes(GOOD.encode() + b"# 45\xb0\n")
    assert pb.load(tmp_path / "s.yaml").anchors.names[3] == "Tür"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"```yaml\n{GOOD}```\n", "remove the lines"),
        (GOOD.replace("type: ", "type:\xa0"), "no-break space"),
        ('// room\n{"anchors": {}}', "not //"),
    ],
)
def test_faults_of_pasted_text_are_named(load, text, words):
    with pytest.raises(pb.PoseboundError, match=words):
        load(text)


def test_unnamed_points_of_a_tags_file_are_tags(load, tmp_path):
    (tmp_path / "tags.csv").write_text("x,y,z\n0.3,0,0\n0,0.3,0\n")
    text = GOOD[: GOOD.index("tags:")] + "tags_file: tags.csv\n" + GOOD[GOOD.index("pose:") :]
    assert load(text).tags.names == ("T1", "T2")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("anchors: site.csv\ntags:" + GOOD.split("tags:")[1], "anchors_file"),
        ("anchors: {file: site.csv}\ntags:" + GOOD.split("tags:")[1], "anchors_file"),
        (GOOD.replace("sigma: 0.1", "sigma: 0,1"), "with a point"),
        (GOOD + "placement: {candidates: spots.csv}", "candidates_file"),
    ],
)
def test_likely_slips_get_their_remedy(load, text, remedy):
    with pytest.raises(pb.PoseboundError, match=remedy):
        load(text)

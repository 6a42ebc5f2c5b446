import numpy as np
import pytest
from support import ranges

import posebound as pb
from posebound.io.scenarios.reader import read_scenario
from posebound.io.scenarios.writer import write_scenario

TEXT = """\
anchors:
  A1: [0, 0, 2.5]
  A2: {z: 250 cm}   # above the door
  A3: {}
tags: {T: [0, 0, 0]}
pose: {position: [1, 1, 1]}
region: {min: [0, 0, 1], max: [2, 2, 1], step: 1}
motion: {model: constant_velocity, acceleration_noise_density: 0.30}   # a guess
measurements: [{type: range, noise: {model: normal, sigma: 0.1}}]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site.yaml").write_text(TEXT)
    return tmp_path / "site.yaml"


def test_a_file_and_python_say_the_same(path):
    built = pb.Scenario({"A1": [0, 0, 2.5], "A2": {"z": 2.5}, "A3": {}}, [[0, 0, 0]], ranges())
    for scenario in (pb.load(path), built):
        np.testing.assert_array_equal(
            scenario.anchors.replace(position_sigma=0.1).positions,
            [[0, 0, 2.5], [np.nan, np.nan, 2.5], [np.nan] * 3],
        )


def test_a_nan_is_no_way_to_say_unknown():
    with pytest.raises(pb.PoseboundError, match="finite"):
        pb.Scenario([[0, 0], [np.nan, 1]], [[0, 0]], ranges())


@pytest.mark.parametrize(
    "call",
    [pb.bound, pb.coverage, pb.place, pb.simulate, pb.synthetic_log, lambda s: pb.estimate(s, [[1, 2, 3]])],
)
def test_functions_refuse_and_point_to_survey(path, call):
    with pytest.raises(pb.PoseboundError, match=r"A2.*A3.*posebound survey"):
        call(pb.load(path))


def test_commands_refuse_at_the_anchors_line(path, cli):
    result = cli("bound", path)
    assert result.status == 2
    assert "posebound survey" in result.err


def test_found_positions_and_densities_are_written_into_the_users_text(path, tmp_path):
    source = read_scenario(path, unplaced=True)
    places = np.ma.masked_invalid([[0, 0, 2.5], [4, 0, 2.5], [np.nan] * 3])
    changed = source.scenario.replace(
        anchors=source.scenario.anchors.replace(positions=places),
        motion=source.scenario.motion.replace(angular_acceleration_noise_density=0.5),
    )
    write_scenario(tmp_path / "out.yaml", source, changed, "Surveyed by posebound.")
    text = " ".join((tmp_path / "out.yaml").read_text().split())
    assert "A2: {position: [4, 0, 2.5]} # before the survey: above the door A3: {}" in text
    assert "density: 0.30, angular_acceleration_noise_density: 0.5} # before the survey: a guess" in text

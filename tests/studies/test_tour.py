import numpy as np

import posebound as pb
from posebound.model.occupancy import inside_obstacles

HALL = """
anchors: {A1: [0, 0], A2: [20, 0], A3: [20, 12], A4: [0, 12]}
tags: {T: [0, 0]}
measurements: [{type: range, noise: {model: normal, sigma: 5 cm}}]
region: {min: [1, 1], max: [19, 11], step: 1}
obstacles: [{min: [8, 0], max: [12, TOP]}]
"""


def test_the_body_goes_around_an_obstacle(tmp_path):
    (tmp_path / "hall.yaml").write_text(HALL.replace("TOP", "7"))
    scenario = pb.load(tmp_path / "hall.yaml")
    positions = pb.synthetic_log(scenario, 600)[1].positions
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.3
    assert positions[:, 0].min() < 8 < 12 < positions[:, 0].max()
    assert not inside_obstacles(scenario, np.pad(positions, ((0, 0), (0, 1)))).any()


def test_jumps_between_closed_rooms_are_said(cli, tmp_path):
    (tmp_path / "hall.yaml").write_text(HALL.replace("TOP", "12"))
    run = cli("simulate", tmp_path / "hall.yaml", "--log", "l.csv", "--truth", "t.csv", "--epochs", "400")
    assert "path_jumps" in run.out
    assert "--trajectory" in run.out
    log = pb.synthetic_log(pb.load(tmp_path / "hall.yaml"), 400)[0]
    assert [warning.code for warning in log.warnings] == ["path_jumps"]

"""Notes and advice fit the case at hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import ranges

import posebound as pb
from posebound.base.counts import agreeing
from posebound.studies.evaluation.hints import hints
from posebound.views import words

POINT = """
anchors: {A1: [0, 0], A2: [9, 0], A3: [9, 6], A4: [0, 6]}
tags: {T: [0, 0]}
measurements: [{type: range, noise: {model: normal, sigma: 5 cm}}]
region: {min: [1, 1], max: [8, 5], step: 1}
"""


def test_estimates_own_columns_are_read_without_remark(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(POINT)
    cli("simulate", "s.yaml", "--log", "l.csv", "--truth", "t.csv", "--epochs", "20")
    cli("estimate", "s.yaml", "l.csv", "-o", "p.csv")
    assert "positions only" not in cli("evaluate", "s.yaml", "p.csv", "--truth", "t.csv").out
    (tmp_path / "p.csv").write_text((tmp_path / "p.csv").read_text().replace("misfit", "twist"))
    assert "twist" in cli("evaluate", "s.yaml", "p.csv", "--truth", "t.csv").out


@pytest.mark.parametrize("tracked", [False, True])
def test_robust_is_not_advised_for_tracked_poses(tracked):
    errors = np.random.default_rng(0).normal(0, 0.01, (100, 3))
    errors[7] = 5
    score = SimpleNamespace(ratio=50, bound=0.017, interval=(0.5, 1))
    matrices = np.tile(np.eye(3), (100, 1, 1))
    first = next(hints("position", score, errors, 0 * errors, matrices, 0, False, tracked))
    assert "1 pose is far off" in first.message
    assert ("--robust" in first.message) != tracked


def test_a_count_of_one_is_singular():
    note = "lines that are cut or hold no readings, skipped, the first on line 3"
    assert agreeing(note, 1) == "line that is cut or holds no readings, skipped, on line 3"
    assert agreeing(note, 2) == note
    assert agreeing("file without rows", 1) == "file without rows"


def test_zero_has_no_sign():
    assert words.percent(-1e-6) == "0 %"


def test_a_level_body_is_not_told_to_raise_its_tags():
    anchors = [[10, 0, 2], [10, 3, 2], [-10, 0, 2], [-10, -2, 2]]
    pose = pb.Pose([0, 0, 1], rpy_deg=[0, 0, 70])
    scenario = pb.Scenario(
        anchors, [[0.2, 0, 0], [-0.2, 0, 0]], [ranges(0.05)], pose, known=["z", "roll", "pitch"]
    )
    (message,) = [each.message for each in pb.bound(scenario).warnings if each.code == "mirror_ambiguity"]
    assert "further apart" in message

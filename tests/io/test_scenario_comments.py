"""A scenario that is written as an edit loses no comment, and keeps none that has become false."""

import re

import pytest
from support import ROOT

import posebound as pb
from posebound.io.scenarios.reader import parse_scenario
from posebound.io.scenarios.writer import write_scenario

PLACED = "The anchors were placed by posebound, for the objective 'position'."
SURVEYED = "Surveyed by posebound from tape.csv. A1 is the origin."
CALIBRATED = "Calibrated by posebound on log.csv: noise."
SITE = """\
# My hall.

anchors:          # in the world frame
  A1: [0, 0]      # by the door
  # the far side
  A2: [9, 0]	#no space, and a tab
  A3:             # on the pillar
    position: [9, 6]
    # Tom measured it
    position_sigma: 2 cm  # with a laser
  A4: [0, 6]      # by the window
# anchors_file: anchors.csv

tags: {T: [0, 0]}
measurements:
  - type: range   # UWB
    name: >-
      not # a comment
    noise: {model: normal, sigma: 5 cm}   # from the data sheet
    # max_range: 25
"""


def edited(folder, text, change, remark=""):
    source = parse_scenario(text, folder / "old.yaml")
    write_scenario(folder / "new.yaml", source, change(source.scenario), remark)
    return (folder / "new.yaml").read_text()


def moved(*rows):
    def change(scenario):
        positions = scenario.anchors.positions.copy()
        positions[list(rows), 0] += 1
        return scenario.replace(anchors=scenario.anchors.replace(positions=positions))

    return change


def only(*rows):
    return lambda old: old.replace(
        anchors=old.anchors._take(list(rows), [old.anchors.names[row] for row in rows])
    )


def noisier(scenario):
    group = scenario.measurements[0]
    return scenario.replace(measurements=group.replace(noise=pb.Normal(2 * group.noise.sigma)))


def test_without_a_change_the_text_stays(tmp_path):
    text = SITE.replace("\t", " ")
    assert edited(tmp_path, text, moved()) == text
    assert edited(tmp_path, text.replace("\n", "\r\n"), moved()) == text


def test_a_comment_on_a_changed_value_is_marked_once(tmp_path):
    once = edited(tmp_path, SITE, moved(0, 2), PLACED)
    assert once == f"# {PLACED}\n" + SITE.replace(
        "[0, 0]      # by", "[1, 0]      # before placement: by"
    ).replace("# on the pillar", "# before placement: on the pillar").replace("[9, 6]", "[10, 6]")
    twice = edited(tmp_path, edited(tmp_path, once, moved(0), SURVEYED), noisier, CALIBRATED)
    assert "[2, 0]      # before placement: by the door\n" in twice
    assert "sigma: 0.1}    # before calibration: from the data sheet\n" in twice
    assert "range   # UWB\n" in twice


def test_a_deleted_anchor_takes_only_its_own_comments(tmp_path):
    gone = ("A2", "A3", "position", "Tom")
    rest = [line for line in SITE.splitlines() if not any(word in line for word in gone)]
    assert edited(tmp_path, SITE, only(0, 3)).splitlines() == rest
    assert edited(tmp_path, SITE, only(0, 1, 2)) == re.sub(r"  A4.*\n", "", SITE)


def test_the_comment_of_a_removed_key_names_it(tmp_path):
    text = edited(tmp_path, SITE, lambda old: old.replace(anchors=old.anchors.replace(position_sigma=0.0)))
    assert "    # Tom measured it\n    # before editing: with a laser (about 'position_sigma')\n  A4" in text


def test_comments_within_brackets_stay_with_their_entries(tmp_path):
    text = (
        "anchors: {\n  A1: [0, 0],  # door\n  A2: [9, 0],  # window\n}  # all\n" + SITE[SITE.index("tags") :]
    )
    found = " ".join(edited(tmp_path, text, moved(1)).split())
    assert found.startswith("anchors: # all A1: [0, 0] # door A2: [10, 0] # before editing: window tags")


@pytest.mark.parametrize(
    ("first", "change", "second", "stays"),
    [
        (SURVEYED, moved(0), PLACED, False),
        (PLACED, moved(0), SURVEYED, False),
        (PLACED, moved(), PLACED, False),
        (PLACED, moved(0), "", False),
        (CALIBRATED, noisier, CALIBRATED, False),
        (CALIBRATED, moved(0), PLACED, False),
        (PLACED, noisier, CALIBRATED, True),
        (SURVEYED, noisier, "", True),
    ],
)
def test_a_header_stays_only_while_it_is_true(tmp_path, first, change, second, stays):
    text = edited(tmp_path, f"# {first}\n{SITE}", change, second)
    assert text.partition("# My hall.")[0] == f"# {second}\n" * bool(second) + f"# {first}\n" * stays


def test_the_default_examples_comments_need_no_mark(tmp_path):
    text = (ROOT / "examples" / "room.yaml").read_text(encoding="utf-8")

    def change(old):
        shift = pb.Pose([0.1, 0, 0])
        old = noisier(only(0, 1, 2, 3, 4)(old))
        return old.replace(anchors=old.anchors.transformed(shift), tags=old.tags.transformed(shift))

    assert re.findall("#.*", edited(tmp_path, text, change)) == re.findall("#.*", text)


def test_a_file_that_is_named_from_another_folder_has_not_changed(tmp_path):
    keys = [
        f"{one}_{other}"
        for one in ("accelerometer", "gyroscope")
        for other in ("noise_density", "random_walk")
    ]
    (tmp_path / "imu.yaml").write_text("".join(f"{key}: 0.01\n" for key in keys))
    source = parse_scenario(SITE + "motion: {model: imu, kalibr: imu.yaml}  # ours\n", tmp_path / "old.yaml")
    (tmp_path / "out").mkdir()
    write_scenario(tmp_path / "out" / "new.yaml", source, source.scenario)
    assert (tmp_path / "out" / "new.yaml").read_text().endswith('"../imu.yaml"}  # ours\n')

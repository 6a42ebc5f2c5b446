"""What a person at a terminal sees: captions on progress bars, and sentences that wrap at spaces."""

import io
import re
import sys

import pytest
from small_hall import hall

import posebound as pb
from posebound.base.progress import Captioned, announce, part_of, silent
from posebound.studies.placement.pace import Pace
from posebound.views.terminal import printing
from posebound.views.terminal.wrapping import wrapped


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def captions(work):
    said = []
    work(Captioned(silent, said.append))
    return list(dict.fromkeys(said))


def test_a_part_passes_captions_on_and_a_plain_callback_gets_numbers_only():
    assert captions(lambda progress: announce(part_of(part_of(progress, 0, 1), 0, 1), "x")) == ["x"]
    calls = []
    part = part_of(lambda *arguments: calls.append(arguments), 0.5, 1)
    announce(part, "x")
    part(1, 2)
    assert calls == [(0.75, 1.0)]


def test_a_placement_names_its_starts_and_stages(monkeypatch):
    monkeypatch.setenv("POSEBOUND_COMPILE", "never")
    scenario = hall([[0, 0], [9, 0], [5, 6]], fixed=["A1", "A2"]).replace(region=None)
    assert captions(lambda progress: pb.place(scenario, starts=2, progress=progress)) == [
        "Searching from start 1 of 2",
        "Searching from start 2 of 2",
        "Refining the best layout",
        "Looking for rival poses",
        "Checking the layout",
    ]


def test_a_repeated_report_stays_in_its_stage(monkeypatch):
    def work(progress):
        pace = Pace(progress)
        pace.begin("first", "second")
        pace.beat()

    monkeypatch.setattr("posebound.studies.placement.pace._PAUSE", -1)
    assert captions(work) == ["First"]


def test_the_search_for_the_fewest_names_the_number():
    def stop(caption):
        raise InterruptedError(caption)

    with pytest.raises(InterruptedError, match=r"^Trying 4 anchors$"):
        pb.place(hall(), fewest=True, requirement=pb.Requirement(0.1), progress=Captioned(silent, stop))


def test_a_simulation_names_its_setting_and_estimator():
    scenario = hall([[0, 0], [10, 0], [10, 6], [0, 6]])
    settings = {"trials": 2, "noise_scale": [2], "observed": [1, 0.8], "threads": 1}
    assert captions(lambda progress: pb.simulate(scenario, progress=progress, **settings)) == [
        "Trying noise ×2 with ml",
        "Trying noise ×2 and 80 % of links with ml",
        "",
    ]


def test_a_name_in_the_bar_is_text_and_leaves_room_for_the_share(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with printing.progress_bar("Running trials") as progress:
        announce(progress, "[/red] {a} :smile: \x1b[2J " + "long " * 30)
        progress(1, 2)
    assert re.search(r"\[/red\] \{a\} :smile: \\x1b\[2J long.*50%", terminal.getvalue())


def test_a_note_clears_the_line_of_the_bar_first(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with printing.progress_bar("Running trials"):
        printing.say("A note.", stderr=True)
    assert "\r\x1b[2KA note.\n" in terminal.getvalue()


@pytest.mark.parametrize(
    "whole",
    [
        "0.977",
        "4.2 cm",
        "95 %",
        "3 ± 0.2 m/s²",
        "(1.5, -2, 0.25) m",
        "'north door'",
        "http://127.0.0.1:8000/?key=a-b",
        "my site/new room.yaml:12:",
        "not there.csv",
    ],
)
def test_no_width_splits(whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["posebound", "./not there.csv"])
    (tmp_path / "my site").mkdir()
    (tmp_path / "my site" / "new room.yaml").touch()
    text = f"The body's words come first, then {whole} and then the tag's."
    for width in range(20, 80):
        lines = wrapped(text, width).split("\n")
        assert " ".join(lines) == text
        assert any(whole in line for line in lines)
        assert all(len(line) <= width or line == whole for line in lines)


def test_a_command_to_copy_stays_on_one_line():
    command = "posebound estimate room.yaml log.csv -o poses.csv"
    assert wrapped(f"Wrote room.yaml. Next: {command}", 30) == f"Wrote room.yaml. Next:\n{command}"


@pytest.mark.parametrize(("stream", "lines"), [(Terminal, 8), (io.StringIO, 1)])
def test_only_a_terminal_gets_wrapped_sentences(stream, lines, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr(sys, "stdout", output := stream())
    printing.say("word " * 120 + "end.")
    assert output.getvalue().count("\n") == lines

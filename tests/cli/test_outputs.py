import os
import signal
import stat
import subprocess
import sys
import traceback
from pathlib import Path

import pytest
from support import ROOT

from posebound.io.text import write_text

ROOM, STORED = ROOT / "examples" / "room.yaml", ROOT / "tests" / "stored"
LOG, POSES = STORED / "log.csv", STORED / "poses.csv"

pytestmark = pytest.mark.skipif(os.name != "posix", reason="modes and signals are those of POSIX")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("bound", ROOM, "--plot"), "a.png"),
        (("map", ROOM, "--output"), "a.csv"),
        (("report", ROOM, "--output"), "a.html"),
        (("place", ROOM, "--output"), "a.yaml"),
        (("simulate", ROOM, "--output"), "a.csv"),
        (("simulate", ROOM, "--checkpoint"), "a"),
        (("estimate", ROOM, LOG, "--output"), "a.csv"),
        (("calibrate", ROOM, LOG, "--truth", POSES, "--output"), "a.yaml"),
        (("evaluate", ROOM, POSES, "--truth", POSES, "--plot"), "a.png"),
    ],
)
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(
    cli, tmp_path, monkeypatch, command, name
):
    def refuse(path, *arguments, **keys):
        assert "check_outputs" in [frame.name for frame in traceback.extract_stack()], (
            "the work was done first"
        )
        raise PermissionError(13, "Permission denied")

    # Modes do not bind the superuser, whom CI often runs as.
    monkeypatch.setattr(Path, "touch", refuse)
    run = cli(*command, name)
    assert (run.status, run.out) == (2, "")
    assert f"{name}: cannot write it: Permission denied" in run.err


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "a.txt"
    path.touch()
    path.chmod(mode)
    write_text(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_new_file_has_the_usual_mode(tmp_path):
    write_text(tmp_path / "ours", "")
    (tmp_path / "usual").write_text("")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_the_old_file_alone(tmp_path, name):
    (tmp_path / "a.txt").write_text("old")
    script = f"""
import signal
from posebound.io.text import written_whole
signal.signal(signal.{name}, signal.SIG_DFL)
with written_whole("a.txt") as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.{name})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}


@pytest.mark.parametrize("name", ["a.pdf", "a.png", "a.svg"])
def test_a_full_disk_during_a_figure_is_an_error_and_leaves_nothing(tmp_path, name):
    import resource

    from posebound import PoseboundError
    from posebound.views.figures.drawing import new_figure, save

    with new_figure(2, 2) as figure:
        figure.subplots().plot(range(2000), [step % 7 for step in range(2000)])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(PoseboundError, match="cannot write it"):
            save(figure, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_under_the_printed_result_is_an_error():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "posebound", "--version"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, run.stderr) == (2, "Error: No space left on device\n")

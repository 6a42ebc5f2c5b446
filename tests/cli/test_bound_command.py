import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.yaml"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_starts_and_plots(cli, name):
    assert cli("init", name).status == 0
    assert cli("bound", f"{name}.yaml", "--plot", "layout.svg").status == 0
    assert "<svg" in Path("layout.svg").read_text()


def test_init_keeps_an_existing_file(cli):
    Path("scenario.yaml").write_text("mine")
    assert cli("init").status == 2
    assert Path("scenario.yaml").read_text() == "mine"
    assert cli("init", "--force").status == cli("bound", "scenario.yaml").status == 0


def test_real_layouts(cli):
    trolley = cli("bound", ROOT / "examples" / "trolley.yaml").out
    assert "4.17 cm" in trolley
    assert "8.67°" in trolley
    drone = cli("bound", ROOT / "examples" / "drone.yaml")
    assert drone.status == 0
    assert "rotation about the line through T1 and T2" in drone.out


@pytest.mark.parametrize(
    ("name", "limits", "status"),
    [
        ("cube", ["--require-position", "4cm", "--require-orientation", "3.1 deg"], 0),
        ("cube", ["--require-position", "0.03"], 1),
        ("cube", ["--require-orientation", "3deg"], 1),
        ("drone", ["--require-position", "1km"], 1),
        ("cube", ["--require-orientation", "3"], 2),
        ("cube", ["--require-position", "3deg"], 2),
    ],
)
def test_requirements(cli, name, limits, status):
    run = cli("bound", ROOT / "examples" / f"{name}.yaml", "--json", *limits)
    assert run.status == status
    assert run.out == "" if status == 2 else run.json["requirement_met"] == (status == 0)


def test_the_papers_table_comes_only_on_request(cli):
    cube = ROOT / "examples" / "cube.yaml"
    shown = ["Decoupled" in cli("bound", cube, *flags).out for flags in ([], ["--decoupled"], ["--all"])]
    assert shown == [False, True, True]
    assert "decoupled" in cli("bound", cube, "--json").json


def test_one_tag_is_told_what_is_left_out_and_why_its_box_does_not_help(cli):
    Path("s.yaml").write_text(
        "anchors: {A: [0, 0, 2], B: [9, 0, 2], C: [9, 6, 2], D: [0, 6, 2]}\n"
        "tags: {T: [0, 0, 0]}\npose: {position: [4, 3, 1]}\n"
        "measurements: [{type: range, noise: {model: normal, sigma: 10 cm}}]\n"
        "confined: {min: [0, 0, 0], max: [9, 6, 2.5]}\n"
    )
    run = cli("bound", "s.yaml", "--json", "--require-position", "1m", "--require-orientation", "5deg")
    assert "--require-orientation is left out" in run.err
    assert "outside 'confined', but within a few bounds" in run.json["warnings"][0]["message"]


def test_bad_input_is_one_message(cli):
    Path("s.yaml").write_text((ROOT / "examples" / "cube.yaml").read_text().replace("sigma", "sgima"))
    run = cli("bound", "s.yaml")
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("Error: s.yaml:27: measurements[0].noise.sgima: unknown key")
    assert cli("bound", "absent.yaml").status == 2


def test_names_stay_text(cli):
    text = (ROOT / "examples" / "cube.yaml").read_text()
    Path("s.yaml").write_text(text.replace("A1:", '"[red]\\e[2J:x:":').replace("A2:", "$\\frac{$:"))
    run = cli("bound", "s.yaml", "--all", "--plot", "p.png")
    assert run.status == 0
    assert "[red]\\x1b[2J:x:" in run.out


def test_one_bound_loads_no_heavy_library():
    program = (
        "import sys\nfrom posebound.cli.app import main\n"
        f"try: main(['bound', {str(ROOT / 'examples' / 'cube.yaml')!r}])\n"
        "except SystemExit: print({'numba', 'matplotlib', 'polars', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.endswith(
        "set()\n"
    )

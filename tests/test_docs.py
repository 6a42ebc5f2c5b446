"""The manual's examples run, its links lead somewhere, and it names the whole API."""

import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

import posebound as pb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|sh|yaml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, cli):
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "yaml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
            assert pb.load(code.split()[1]).links
        else:
            for line in code.splitlines():
                if line.startswith("posebound"):
                    run = cli(*shlex.split(line, comments=True)[1:])
                    expected = 1 if line.endswith("# missed") else 0
                    assert run.status == expected, f"{line}\n{run.out}{run.err}"
                    assert page.name != "README.md" or "Warning (" not in run.out + run.err, line


def test_the_readmes_output_is_the_commands(cli):
    cli("init")
    printed = [line.rstrip() for line in cli("bound", "scenario.yaml").out.splitlines()]
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)[1]
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]


def test_the_reference_names_the_whole_api():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in pb.__all__ if name[0] != "_" and not re.search(rf"`{name}\b", reference)] == []

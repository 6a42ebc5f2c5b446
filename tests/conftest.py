from dataclasses import dataclass

import pytest
from support import strict_json

from posebound.cli.app import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return strict_json(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run

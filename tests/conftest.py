from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from support import strict_json

from posebound.cli.app import main

# Property tests draw the same cases in every run. --hypothesis-profile=long runs them at length.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")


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


@pytest.fixture
def compiled(monkeypatch):
    """Compile however small the job. Without this, tests get whichever path is quicker, as users do."""
    monkeypatch.setenv("POSEBOUND_COMPILE", "always")

import pytest


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    """These maps are small, so compiling would take longer. Tests that place among walls ask for ``compiled``."""
    monkeypatch.setenv("POSEBOUND_COMPILE", "never")

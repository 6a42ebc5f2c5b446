"""The example scenarios that ``posebound init`` starts from."""

from __future__ import annotations

from pathlib import Path

DEFAULT_EXAMPLE = "room"


def examples() -> dict[str, Path]:
    """Each example's file by name: in the package once installed, else at the top of the checkout."""
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}

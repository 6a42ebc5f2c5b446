"""Print each dependency, and those of the extras for users, pinned to its declared lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))[
    "project"
]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} has no lower bound in pyproject.toml")
        print(requirement.replace(">=", "==", 1))

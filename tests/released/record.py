"""What the command offers to scripts: its flags, and the fields of its JSON.

To record a release, run this file with that release on the path and keep the output as commands.json.
"""

import contextlib
import io
import json
import tempfile

import typer

from posebound.cli.app import build_app, main

LINES = (
    "init --example drone --output drone.yaml",
    "bound drone.yaml --json",
    "init --example warehouse --output warehouse.yaml",
    "bound warehouse.yaml --json --all",
    "init",
    "bound scenario.yaml --json --require-position 1m",
    "map scenario.yaml --json --step 2 --require-position 1m",
    "report scenario.yaml --json --step 2 --output report.html",
    "place scenario.yaml --json --step 5 --yaw-deg 0 --starts 1 --require-position 1m --output placed.yaml",
    "simulate scenario.yaml --json --trials 20",
    "simulate scenario.yaml --json --log log.csv --truth truth.csv --epochs 200",
    "calibrate scenario.yaml log.csv --truth truth.csv --json --output fitted.yaml",
    "estimate scenario.yaml log.csv --json --output poses.csv",
    "evaluate scenario.yaml poses.csv --truth truth.csv --json",
    "paper --trials 2 --format png --json --output paper",
)


def flags():
    """For each command, its arguments in order and then every spelling of its options."""
    commands = typer.main.get_command(build_app()).commands
    return {
        name: {
            "arguments": [part.name for part in command.params if part.param_type_name == "argument"],
            "options": [
                flag
                for part in command.params
                if part.param_type_name == "option"
                for flag in part.opts + part.secondary_opts
            ],
        }
        for name, command in commands.items()
    }


def field_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in field_paths(item, f"{prefix}[]")}
    if isinstance(value, dict):
        return {prefix}.union(*(field_paths(item, f"{prefix}.{key}") for key, item in value.items()))
    return {prefix}


def json_fields(lines):
    """Run the lines in turn, in the current folder."""
    fields = {}
    for line in lines:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main(line.split())
        fields[line] = sorted(field_paths(json.loads(printed.getvalue())) - {""}) if "--json" in line else []
    return fields


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(json.dumps({"flags": flags(), "fields": json_fields(LINES)}, indent=1))
